"""Turns the outcomes of a study's scenarios into its tables."""

import json
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.errors import InputError
from jaxassess.simulation import measures
from jaxassess.simulation.checkpoints import read_outcome, write_outcome
from jaxassess.simulation.plan import Outcome, Plan
from jaxassess.simulation.result import StudyResult

_MEASURES = ("truth", "relative_error", "median_log2_ratio", "rmse", "within_10", "converged")
_TAKEN = re.compile(
    rf"({'|'.join(_MEASURES)}|relative_rmse|truth_sd|(truth|ratio)_p\d+)(_se)?|(coverage|no_interval|lower|upper)_.+_\d+"
    "|quantity|year|scenario|verdict|replicates?|estimate|used|missing|failed|errors?"
)


def joined(batches: Sequence[Outcome]) -> Outcome:
    """Consecutive batches as one. What a batch lacks, as when none of it could be fitted, is NaN."""
    sizes = [len(batch.converged) for batch in batches]
    starts = np.cumsum([0, *sizes[:-1]])

    def stack(groups: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
        shapes = {name: np.shape(array)[1:] for group in groups for name, array in group.items()}
        return {
            name: np.concatenate(
                [
                    group[name] if name in group else np.full((size, *shape), np.nan)
                    for group, size in zip(groups, sizes, strict=True)
                ],
                dtype=float,
            )
            for name, shape in shapes.items()
        }

    errors = {
        int(start + position): text
        for start, batch in zip(starts, batches, strict=True)
        for position, text in sorted(batch.errors.items())
    }
    converged = np.concatenate([batch.converged for batch in batches]).astype(bool)
    converged[list(errors)] = False
    kinds = dict.fromkeys(kind for batch in batches for kind in batch.intervals)
    return Outcome(
        converged=converged,
        truth=stack([batch.truth for batch in batches]),
        estimate=stack([batch.estimate for batch in batches]),
        intervals={kind: stack([batch.intervals.get(kind, {}) for batch in batches]) for kind in kinds},
        years={name: np.asarray(years) for batch in batches for name, years in batch.years.items()},
        errors=errors,
    )


def _quantities(outcome: Outcome) -> list[str]:
    return [name for name in outcome.truth if name in outcome.estimate or not outcome.estimate]


def _measure(outcome: Outcome, name: str, years: slice = slice(None)) -> dict[str, Any]:
    def cells(array: np.ndarray, *last: int) -> np.ndarray:
        return array.reshape(len(array), -1, *last)[:, years]

    if not outcome.estimate:
        return measures.describe(outcome.converged, cells(outcome.truth[name]))
    limits = {kind: cells(group[name], 2) for kind, group in outcome.intervals.items() if name in group}
    return measures.score(outcome.converged, cells(outcome.truth[name]), cells(outcome.estimate[name]), limits)


def _levels(values: list[Any]) -> list[Any]:
    """A factor's column: numbers if all are numbers, truth values if all are those, and else text."""
    flags = [isinstance(value, bool | np.bool_) for value in values]
    if all(flags) or (not any(flags) and all(isinstance(value, Real) for value in values)):
        return values
    return [value if isinstance(value, str) else json.dumps(value, default=str) for value in values]


class Tally:
    """Collects a study's measures, one scenario at a time. The replicates wait in a temporary folder."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        factors = dict.fromkeys(name for scenario in plan.scenarios for name in scenario.levels)
        for name in filter(_TAKEN.fullmatch, factors):
            raise InputError(f'{plan.name}: a factor cannot be called "{name}", a column of the results. Rename it.')
        self._keys = [scenario.key for scenario in plan.scenarios]
        self._levels = pd.DataFrame(
            {name: _levels([scenario.levels.get(name, "") for scenario in plan.scenarios]) for name in factors},
            index=range(len(self._keys)),
        )
        self._rows: dict[str, dict[str, list[dict[str, Any]]]] = {"table": {}, "by_year": {}, "convergence": {}}
        self._kinds: dict[str, None] = {}
        self._files: dict[str, Path] = {}
        self._folder = Path(tempfile.mkdtemp(prefix="jaxassess-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def add(self, key: str, outcome: Outcome) -> None:
        """Take in all the replicates of the scenarios with this key."""
        names = _quantities(outcome)
        self._rows["table"][key] = [{"quantity": name, **_measure(outcome, name)} for name in names]
        self._rows["by_year"][key] = [
            {"quantity": name, "year": year, **_measure(outcome, name, slice(i, i + 1))}
            for name in names
            if name in outcome.years
            for i, year in enumerate(outcome.years[name].tolist())
            if np.isfinite(outcome.truth[name][:, i]).any()
        ]
        failures = {"failed": int((~outcome.converged).sum()), "errors": len(outcome.errors)}
        error = next(iter(outcome.errors.values()), "")
        self._rows["convergence"][key] = [{**measures.convergence(outcome.converged), **failures, "error": error}]
        self._kinds |= dict.fromkeys(outcome.intervals)
        self._files[key] = self._folder / f"{len(self._files)}.npz"
        write_outcome(self._files[key], outcome)

    def result(self) -> StudyResult:
        """The study's result, once every scenario has been added."""
        plan, rest = self._plan, [*_MEASURES, "verdict", "scenario", "replicates", "used", "missing"]
        return StudyResult(
            name=plan.name,
            description=plan.description,
            seed=plan.seed,
            requested=plan.replicates,
            factors=tuple(self._levels.columns),
            settings=plan.settings,
            table=self._frame("table", ["quantity", *rest]),
            by_year=self._frame("by_year", ["quantity", "year", *rest]),
            convergence=self._frame("convergence", ["scenario"]),
            _parts=self._replicates,
        )

    def _with_factors(self, frame: pd.DataFrame) -> pd.DataFrame:
        levels = self._levels.iloc[frame["scenario"].to_numpy(dtype=int) - 1].reset_index(drop=True)
        return pd.concat([levels, frame], axis=1)

    def _frame(self, name: str, first: list[str]) -> pd.DataFrame:
        rows = [{"scenario": i, **row} for i, key in enumerate(self._keys, 1) for row in self._rows[name][key]]
        frame = pd.DataFrame(rows)
        frame = frame.reindex(columns=list(dict.fromkeys([*first, *frame.columns])))
        for column in {"quantity", "verdict"} & set(frame.columns):
            frame[column] = frame[column].astype(object).where(frame[column].notna(), "").astype(str)
        return self._with_factors(frame)

    def _replicates(self) -> Iterator[pd.DataFrame]:
        for number, key in enumerate(self._keys, 1):
            outcome = read_outcome(self._files[key])
            for name in _quantities(outcome) or [""]:
                yield self._with_factors(self._long(number, outcome, name))

    def _long(self, number: int, outcome: Outcome, name: str) -> pd.DataFrame:
        count = len(outcome.converged)
        years = np.asarray(outcome.years.get(name, [np.nan]), dtype=float)
        absent = np.full((count, len(years), 2), np.nan)
        columns = {
            "scenario": number,
            "replicate": np.arange(1, count + 1).repeat(len(years)),
            "converged": outcome.converged.repeat(len(years)),
            "quantity": name,
            "year": pd.array(np.tile(years, count), dtype="Int64"),
            "truth": outcome.truth.get(name, absent[..., 0]).ravel(),
            "estimate": outcome.estimate.get(name, absent[..., 0]).ravel(),
        }
        for kind in self._kinds:
            limits = outcome.intervals.get(kind, {}).get(name, absent).reshape(-1, 2)
            columns |= {f"lower_{kind}": limits[:, 0], f"upper_{kind}": limits[:, 1]}
        errors = np.array([outcome.errors.get(position, "") for position in range(count)], dtype=object)
        return pd.DataFrame(columns | {"error": errors.repeat(len(years))})

"""Reads a study, checks every cell of its grid, and makes its plan."""

import hashlib
import inspect
import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from jaxassess import bundled
from jaxassess.analysis.result import Fit
from jaxassess.data import read
from jaxassess.engine.user_model import fingerprint
from jaxassess.errors import InputError, require_known
from jaxassess.models.objective_file import Source, bundled_tables, dotted, merged
from jaxassess.settings import Settings, validated
from jaxassess.simulation.optimum import COLUMNS, GRID, OPTIMUM
from jaxassess.simulation.plan import Plan, Scenario
from jaxassess.simulation.scores import Scores, labels_of
from jaxassess.simulation.self_test import SelfTest, default_quantities
from jaxassess.simulation.trial import Bench, Trial

MOST_CELLS, MOST_REPLICATES = 10_000, 1_000_000
PARTS = ("operating_model", "observation", "estimators")
RESERVED = ("estimator", "quantity", "truth", "estimate", "year", "replicate", "replicates", "converged", "verdict")


class Common(Settings):
    """The keys of every study."""

    format_version: Literal[1] = 1
    name: str = "Study"
    description: str = ""
    replicates: Annotated[int, Field(ge=1, le=MOST_REPLICATES)] = 200
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    quantities: Annotated[list[str], Field(min_length=1)] | Annotated[dict[str, Any], Field(min_length=1)]
    longevity: Annotated[int, Field(ge=1, le=200)] | None = None

    def scores(self) -> Scores:
        """From Python, `quantities` may be a dict of functions of (values, stock), with None for a model's own."""
        named = self.quantities if isinstance(self.quantities, dict) else {}
        functions = {name: function for name, function in named.items() if function is not None}
        if not all(map(callable, functions.values())):
            raise InputError("quantities must be a list of names or, from Python, a dict of functions.")
        return Scores(list(self.quantities), functions, self.longevity)


class SelfTestSettings(Common):
    """The keys of a self-test."""

    intervals: bool = True


class Study(Common):
    """The keys of a study file. docs/studies.md explains each."""

    operating_model: dict[str, Any]
    observation: dict[str, Any] = {}
    estimators: dict[str, dict[str, Any]] = {}
    factors: dict[str, dict[str, Any]] = {}


def plan_study(
    source: Source | Fit,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Plan:
    """The plan of a bundled study, a TOML file, a dict laid out like one, or the self-test of a fit."""
    given = {key: value for key, value in (("replicates", replicates), ("seed", seed)) if value is not None}
    changes = dotted({**(settings or {}), **given})
    if isinstance(source, Fit):
        return _self_test(source, changes)
    tables, where = bundled_tables(source, "simest")
    for part in PARTS[:2]:
        if callable(tables.get(part)):
            tables[part] = {"function": tables[part]}
    if isinstance(tables.get("estimators"), Mapping):
        tables["estimators"] = {k: {"function": v} if callable(v) else v for k, v in tables["estimators"].items()}
    study = validated(Study, merged(tables, changes), where)
    base = {part: getattr(study, part) for part in PARTS}
    if not isinstance(source, Mapping) and str(source) not in bundled.entries("simest"):
        base["operating_model"] = _beside(study.operating_model, Path(source).parent)
        base["estimators"] = {name: _beside(table, Path(source).parent) for name, table in study.estimators.items()}
    factors = {name: _levels(name, table, study, where) for name, table in study.factors.items()}
    cells = math.prod(map(len, factors.values())) * max(len(study.estimators), 1)
    if cells > MOST_CELLS:
        raise InputError(f"{where}: {cells:,} cells is above the limit of {MOST_CELLS:,}.")
    scenarios, checked = [], set()
    for chosen in itertools.product(*factors.values()):
        parts = base
        for _, change in chosen:
            parts = merged(parts, change)
        for name in parts["estimators"] or [None]:
            levels = {factor: level for factor, (level, _) in zip(factors, chosen, strict=True)}
            levels |= {"estimator": name} if len(study.estimators) > 1 else {}
            own = {part: parts[part] for part in PARTS[:2]} | {"estimator": parts["estimators"].get(name)}
            files = [inputs_digest(table or {}) for table in own.values()]
            key = _digest(files, study.seed, study.quantities, study.longevity)
            scores = study.scores()
            if "kind" in own["operating_model"] and own["operating_model"].get("f_grid"):
                for taken in sorted({*factors} & {*COLUMNS, *OPTIMUM}):
                    raise InputError(f"{where}, factors.{taken}: with an f_grid, that names a column. Rename it.")
                scores = replace(scores, names=[*scores.names, *GRID])
            trial = Trial(key=key, seed=study.seed, where=where, scores=scores, **own)
            if key not in checked:
                _check(trial, levels)
                checked.add(key)
            scenarios.append(Scenario(levels=levels, key=key, run=trial))
    return _plan(study, scenarios)


def _plan(study: Common, scenarios: list[Scenario]) -> Plan:
    return Plan(
        name=study.name,
        description=study.description,
        seed=study.seed,
        replicates=study.replicates,
        scenarios=scenarios,
        settings=_savable({key: getattr(study, key) for key in type(study).model_fields}),
    )


def _check(trial: Trial, levels: Mapping[str, Any]) -> None:
    try:
        Bench(trial)
    except InputError as error:
        cell = ", ".join(f"{factor} = {level}" for factor, level in levels.items())
        raise InputError(f"{trial.where}{f' ({cell})' if cell else ''}: {error}") from None


def _beside(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A study file's stock, objective or results folder is looked for beside it first."""
    named = {key: table.get(key) for key in ("stock", "results", "objective")}
    paths = {key: folder / name for key, name in named.items() if isinstance(name, str)}
    found = {key: path for key, path in paths.items() if (path.is_file() if key == "objective" else path.exists())}
    return table | {key: str(path) for key, path in found.items()}


def inputs_digest(table: Mapping[str, Any]) -> str:
    """A digest of the settings of an operating model or an estimator, and of the files that they name."""
    objective = table.get("objective")
    text = Path(objective).read_bytes() if isinstance(objective, str) and Path(objective).is_file() else b""
    return _digest(table, _data_of(table), text)


def _data_of(operating_model: Mapping[str, Any]) -> str:
    """A digest of the stock's files, so that a run is not resumed after they have changed."""
    stock, kind = operating_model.get("stock"), operating_model.get("kind")
    if kind in ("age_strategy", "hindsight"):  # their folders need not be stocks
        source = operating_model.get("results", stock)
        if isinstance(source, str | Path) and Path(source).is_dir():
            return _digest([path.read_bytes() for path in sorted(Path(source).glob("*.*")) if path.is_file()])
        if kind == "age_strategy" and isinstance(source, str | Path) and Path(source).is_file():
            return _digest(Path(source).read_bytes())
    return _digest(read(stock)) if isinstance(stock, str) and Path(stock).exists() else ""


def _levels(name: str, table: Mapping[str, Any], study: Study, where: str) -> list[tuple[Any, dict[str, Any]]]:
    """Each level of a factor, with what it changes. A change to "estimator" is one to every estimator."""
    place = f"{where}, factors.{name}"
    if name in RESERVED:
        raise InputError(f'{place}: "{name}" is a column of the results. Give the factor another name.')
    if "set" in table or "values" in table:
        require_known(table, ("set", "values"), "key", place)
        if not (isinstance(table.get("set"), str) and isinstance(table.get("values"), list)):
            raise InputError(f"{place}: needs a key to `set`, and a list of `values`.")
        levels: list[tuple[Any, Any]] = [
            (value if np.isscalar(value) else str(value), {table["set"]: value}) for value in table["values"]
        ]
    else:
        levels = list(table.items())
    if not levels or len({level for level, _ in levels}) < len(levels):
        raise InputError(f"{place}: needs one or more levels, each once.")
    found = []
    for level, changes in levels:
        if not isinstance(changes, Mapping):
            raise InputError(f"{place}.{level}: must be a table of what the level changes.")
        change = dotted(changes)
        require_known(change, [*PARTS, "estimator"], "part", f"{place}.{level}")
        if not all(isinstance(part, Mapping) for part in change.values()):
            raise InputError(f"{place}.{level}: must change keys within {' or '.join(change)}.")
        require_known(change.get("estimators", {}), study.estimators, "estimator", f"{place}.{level}")
        if "estimator" in change:
            change = merged({"estimators": dict.fromkeys(study.estimators, change.pop("estimator"))}, change)
        found.append((level, change))
    return found


def _self_test(fit: Fit, changes: Mapping[str, Any]) -> Plan:
    if not fit.converged:
        raise InputError(f"The fit of {fit.name} did not converge, so it cannot stand as a truth.")
    defaults = {
        "name": f"Self-test of {fit.name}",
        "description": "The fit is the truth. New observations are drawn from its own likelihoods, and fitted again.",
        "quantities": default_quantities(fit),
    }
    study = validated(SelfTestSettings, defaults | dict(changes), "the self-test")
    x, subject = fit._solution.point.x, fit.stock or fit.problem
    key = _digest(fit.stock or fit.problem.assembly.numbers, fit.settings, x, study.model_dump(exclude={"replicates"}))
    test = SelfTest(
        key=key,
        seed=study.seed,
        subject=subject,
        objective=fit.settings,
        x=x,
        scores=study.scores(),
        intervals=study.intervals,
    )
    test.scores.years({name: value[None] for name, value in fit.estimates.items()}, labels_of(fit.problem), fit.stock)
    return _plan(study, [Scenario(levels={}, key=key, run=test)])


def _savable(value: Any) -> Any:
    """Settings as TOML can hold them: a function or a stock is only named."""
    if isinstance(value, Mapping):
        return {str(key): _savable(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_savable(item) for item in value]
    if isinstance(value, str | int | float | bool):
        return value
    return f"(from Python: {getattr(value, '__name__', getattr(value, 'name', type(value).__name__))})"


def _digest(*values: Any) -> str:
    def described(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, Mapping):
            return dict(value)
        if is_dataclass(value) and not isinstance(value, type):
            return {field.name: getattr(value, field.name) for field in fields(value)}
        return fingerprint(value) if inspect.isfunction(value) or isinstance(value, partial) else repr(value)

    return hashlib.sha256(json.dumps(values, default=described, sort_keys=True).encode()).hexdigest()[:24]

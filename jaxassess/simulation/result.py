"""What a study found."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from jaxassess.checks import Check, listing
from jaxassess.simulation.measures import LEAST_CONVERGED

FEW_REPLICATES = 30


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StudyResult:
    """The measures of a simulation study. docs/study-results.md describes the columns.

    factors: the names of the columns with which every table starts.
    requested: replicates in each scenario.
    table: one row for each scenario and quantity, with the years of a series pooled.
    by_year: the same for each year of each series.
    convergence: one row for each scenario.
    optimum, by_f: for harvest strategies run on a grid of F, the best F of each scenario, and its whole curve.
    """

    name: str
    description: str
    seed: int
    requested: int
    factors: tuple[str, ...]
    settings: Mapping[str, Any]
    table: pd.DataFrame
    by_year: pd.DataFrame
    convergence: pd.DataFrame
    optimum: pd.DataFrame | None = None
    by_f: pd.DataFrame | None = None
    _parts: Callable[[], Iterator[pd.DataFrame]] = field(repr=False)  # of `replicates`, all with the same columns

    def __repr__(self) -> str:
        return f"<StudyResult {self.name!r}: {len(self.convergence)} scenarios of {self.requested} replicates>"

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """Every replicate's truth, estimate and limits, failures included. Read from disk when first asked for."""
        return pd.concat(self._parts(), ignore_index=True)

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether the measures rest on enough replicates."""
        return tuple(_checks(self))


def _checks(result: StudyResult) -> Iterator[Check]:
    cells, table = result.convergence, result.table
    total = int(cells["replicates"].sum())
    message = f"{total - int(cells['failed'].sum()):,} of {total:,} replicates converged."
    poor = [str(number) for number in cells["scenario"][cells["converged"] < LEAST_CONVERGED]]
    if poor:
        message += (
            f" Under {LEAST_CONVERGED:.0%} did in scenario{'s' * (len(poor) > 1)} {listing(poor)}."
            " The measures leave out the failures, so may flatter the estimator."
        )
    yield Check("study_convergence", not poor, message)
    if errors := int(cells["errors"].sum()):
        first = cells[cells["errors"] > 0].iloc[0]
        message = f"{errors:,} replicates could not be fitted at all. In scenario {first['scenario']}: {first['error']}"
        yield Check("study_errors", False, message)
    gaps = {"missing": "are missing or not finite, and are left out of the measures"}
    for column in table.columns[len(result.factors) :]:
        if column.startswith("no_interval_"):
            gaps[column] = f"have no {column.removeprefix('no_interval_')} interval, and are left out of its coverage"
    for column, words in gaps.items():
        if count := int(table[column].sum()):
            names = listing(list(table["quantity"][table[column] > 0].unique()))
            yield Check(f"study_{column}", False, f"{count:,} values of {names} from converged replicates {words}.")
    if result.optimum is not None and result.optimum["at_edge"].any():
        edges = [str(number) for number in result.optimum["scenario"][result.optimum["at_edge"]]]
        message = f"The best F is at an end of f_grid in scenario{'s' * (len(edges) > 1)} {listing(edges)}."
        yield Check("study_optimum", False, f"{message} A better one may lie beyond it.")
    if result.requested < FEW_REPLICATES:
        message = f"With under {FEW_REPLICATES} replicates a scenario, percentiles and verdicts are rough. Run more."
        yield Check("study_replicates", False, message)

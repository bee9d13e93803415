"""A finished projection."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from jaxassess.analysis.result import Immutable
from jaxassess.checks import Check


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Projection(Immutable):
    """Summaries over `starts` starting populations, each projected `runs` times.

    table: `policy, year, quantity, mean, p5, p10, p50, p90, p95, p25, p75, sd`.
    probabilities: `policy, year, quantity, threshold, below, above, ever_below, ever_above`; "ever" is up to that year.
    harvest: `policy, year, kind, value, short`: what was asked for, and the share of runs that could not catch it.
    searches: `search, policy, year, target, probability, quantity, value`; NaN where no value meets the target.
    history: `year, quantity, estimate`, of the assessment.
    numbers: the starting populations, a row each, with a column for each age; empty for a model with lengths.
    labels: a `label` and `unit` for each quantity.
    """

    name: str
    seed: int
    starts: int
    runs: int
    table: pd.DataFrame
    probabilities: pd.DataFrame
    harvest: pd.DataFrame
    searches: pd.DataFrame
    history: pd.DataFrame
    numbers: pd.DataFrame
    labels: dict[str, dict[str, str]]
    settings: dict[str, Any]
    notes: tuple[str, ...]
    checks: tuple[Check, ...]

    def __repr__(self) -> str:
        harvest = self.harvest
        span, policies = f"{harvest['year'].min()}-{harvest['year'].max()}", "; ".join(harvest["policy"].unique())
        warnings = "".join(f"\n  {check}" for check in self.checks if not check.passed)
        return f"Projection of {self.name}, {span}, {self.starts:,} starts by {self.runs:,} runs: {policies}{warnings}"

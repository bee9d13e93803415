"""Reference points as a result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.analysis.result import Fit, Immutable
from jaxassess.checks import Check, listing
from jaxassess.errors import require_known

TABLES = ("curves", "status", "recruitment", "fleets", "losses", "stages", "life")
MOST_UNDEFINED = 0.025  # more could fill a whole tail of a 95% interval


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RefPoints(Immutable):
    """Reference points, with 95% percentile intervals. `points["f_0.1"]` is one value.

    kind: "assessment", "table", "mixed" or "sequential".
    table: `name, value, lower, upper, se, undefined, reason`. A value that does not exist is NaN, with its `reason`;
        `undefined` counts the draws in which it does not, and which its interval leaves out.
    draws, source_of_draws: how many sets of parameters the intervals come from, and what they are.
    docs/reference-points.md gives the columns of the other tables, which are empty if they do not apply.
    """

    kind: str
    name: str
    description: str = ""
    table: pd.DataFrame
    curves: pd.DataFrame
    status: pd.DataFrame = field(default_factory=pd.DataFrame)
    recruitment: pd.DataFrame = field(default_factory=pd.DataFrame)
    fleets: pd.DataFrame = field(default_factory=pd.DataFrame)
    losses: pd.DataFrame = field(default_factory=pd.DataFrame)
    stages: pd.DataFrame = field(default_factory=pd.DataFrame)
    life: pd.DataFrame = field(default_factory=pd.DataFrame)
    settings: dict[str, Any]
    draws: int = 0
    source_of_draws: str = ""
    seed: int | None = None
    notes: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    fit: Fit | None = None

    def __getitem__(self, name: str) -> float:
        values = self.table.set_index("name")["value"]
        require_known([name], values.index, "reference point")
        return float(values[name])

    @property
    def fishing(self) -> pd.DataFrame:
        """The rows of `table` that are F's."""
        return self.table[is_f(self.table["name"])]

    def __repr__(self) -> str:
        shown = self.fishing if len(self.fishing) else self.table
        return f"Reference points of {self.name}\n{shown[['name', 'value', 'lower', 'upper']].to_string(index=False)}"


def is_f(names: pd.Series) -> pd.Series:
    """Which names are of F's, with or without a species before them."""
    return names.str.contains(r"(?:^|:)f_[^:]*$")


def summary_of(value: Any, drawn: np.ndarray | None) -> dict[str, Any]:
    """A value with the spread of its draws."""
    value, drawn = float(np.ravel(value)[0]), np.empty(0) if drawn is None else drawn
    known = drawn[np.isfinite(drawn)]
    row = {"value": value if np.isfinite(value) else np.nan, "lower": np.nan, "upper": np.nan, "se": np.nan}
    if np.isfinite(value) and len(known) > 1:
        row["lower"], row["upper"] = np.quantile(known, [0.025, 0.975])
        row["se"] = known.std(ddof=1) if np.ptp(known) > 1e-12 * abs(value) else 0.0
    return row | {"undefined": len(drawn) - len(known)}


def tabulated(values: Mapping[str, Any], drawn: Mapping[str, np.ndarray], reasons: Mapping[str, str]) -> pd.DataFrame:
    """The `table` of a result."""
    table = pd.DataFrame([{"name": name, **summary_of(value, drawn.get(name))} for name, value in values.items()])
    why = [reasons.get(name, "It rests on a value that is undefined.") for name in values]
    return table.assign(reason=np.where(table["value"].isna(), why, ""))


def undefined_draws(table: pd.DataFrame, draws: int) -> tuple[Check, ...]:
    """Whether the intervals of the F's leave out so many draws that they mislead."""
    if not draws:
        return ()
    rows = table[is_f(table["name"]) & table["value"].notna() & (table["undefined"] > MOST_UNDEFINED * draws)]
    if rows.empty:
        return (Check("refpoints", True, f"Each F given exists in at least 97.5% of the {draws:,} draws."),)
    counts = listing([f"{row.name} in {row.undefined:,}" for row in rows.itertuples()])
    message = f"Of {draws:,} draws, these are undefined: {counts}. Intervals leave those draws out, so are too narrow."
    return (Check("refpoints", False, message),)

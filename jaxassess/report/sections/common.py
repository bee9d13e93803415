"""What several sections share."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from jaxassess.report.figures import Panel, draw
from jaxassess.report.records import Figure
from jaxassess.report.results import Results
from jaxassess.report.wording import place

Item = TypeVar("Item")
HEADLINE = ("ssb", "f", "recruitment")
_MOST_ROWS = 4
FEWEST_REPLICATES = 2  # with fewer, a bootstrap has no percentiles


def time_series(results: Results) -> dict[str, pd.DataFrame]:
    """Each time series in rising years, headline ones first, with the limits that `interval_method` names."""
    table = results.fit.timeseries
    if table.empty:
        return {}
    if results.bootstrap and results.bootstrap.converged >= FEWEST_REPLICATES:
        limits = results.bootstrap.summary().dropna(subset="year").drop_duplicates(["quantity", "year"])
        limits = limits[["quantity", "year", "lower", "upper"]].astype({"year": int})
        table = table.drop(columns=["lower", "upper"]).merge(limits, how="left", on=["quantity", "year"])
    found = {str(name): rows.sort_values("year") for name, rows in table.groupby("quantity", sort=False)}
    return {name: found[name] for name in (*HEADLINE, *found) if name in found}


def has_width(lower: Any, upper: Any) -> bool:
    """Whether any interval is wider than rounding error. One that is not says nothing of uncertainty."""
    with np.errstate(invalid="ignore"):
        return bool(np.any(upper - lower > 1e-9 * np.abs(lower)))


def headline(names: Sequence[str]) -> list[str]:
    """The three quantities that stand for the state of the stock."""
    return sorted(names, key=lambda name: (*HEADLINE, name).index(name))[: len(HEADLINE)]


def interval_method(results: Results) -> str:
    """A sentence on where the limits of `time_series` come from."""
    bootstrap = results.bootstrap
    if bootstrap and bootstrap.converged >= FEWEST_REPLICATES:
        return f"Intervals are 95% percentile intervals of {bootstrap.converged:,} converged bootstrap replicates."
    if not (results.fit.timeseries["se"] > 0).any():
        return "This fit gives no standard errors for its time series, so they have no intervals."
    return "Intervals are 95%, by the delta method."


def parts(items: Sequence[Item], most: int) -> Iterator[tuple[str, Sequence[Item]]]:
    """Nearly equal parts of at most `most` items, each with words for a caption if there are several."""
    count = -(-len(items) // most)
    for i in range(count):
        start, end = (-(-len(items) * edge // count) for edge in (i, i + 1))
        yield f" Part {i + 1} of {count}." if count > 1 else "", items[start:end]


def grids(name: str, caption: str, panels: Sequence[Panel], *, columns: int, height: float) -> list[Figure]:
    """Panels as figures that each fit on a printed page."""
    rows = [panels[i : i + columns] for i in range(0, len(panels), columns)]
    return [
        Figure(name, caption + part, draw([panel for row in shown for panel in row], columns=columns, height=height))
        for part, shown in parts(rows, _MOST_ROWS)
    ]


def series_of(rows: pd.DataFrame, keys: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
    """Residual rows split by the labels `keys`, with words for each. Series keep their order, and ages rise."""
    rows = rows.assign(
        series_order=pd.factorize(rows["series"])[0],
        age_order=pd.to_numeric(rows["age"].astype(str).str.extract(r"^(\d+)")[0]),
    )
    order = [{"series": "series_order", "age": "age_order"}.get(key, key) for key in keys]
    groups = rows.sort_values(order, kind="stable").groupby(list(keys), sort=False, dropna=False)
    return [(place(dict(zip(keys, labels, strict=True))), own) for labels, own in groups]


def column(rows: pd.DataFrame, name: str | int) -> np.ndarray:
    """A column as floats, with NaN for missing."""
    return rows[name].to_numpy(dtype=float, na_value=np.nan)

"""Residuals, as bubbles where they have years."""

from functools import partial

import numpy as np
import pandas as pd

from jaxassess.report.figures import Bubbles, Mark, Panel, Points, Rule, draw
from jaxassess.report.figures.sheet import ROW_HEIGHT
from jaxassess.report.records import Block, Figure, Notice, Section, Table
from jaxassess.report.results import Results
from jaxassess.report.sections.common import column, parts, series_of
from jaxassess.report.wording import Names, number, numbers, signed

_MOST_ROWS = 45
_Series = list[tuple[str, pd.DataFrame]]


def section(results: Results) -> Section:
    """For each term, a figure of its residuals and a table of their size."""
    names = Names(results.fit, "terms")
    blocks: list[Block] = []
    for term, rows in results.fit.residuals.groupby("term", sort=False):
        label, scale, finite = names.label(term), names.scale(term), np.isfinite(column(rows, "residual"))
        if not finite.all():
            text = f"{label}: {(~finite).sum():,} of {len(rows):,} residuals are not finite, and are left out here."
            blocks.append(Notice("Warning", text, "warning"))
        if not finite.any():
            continue
        rows = rows[finite]
        caption = f"{label}: residuals{' on the log scale' if scale == 'log' else ''}, before weights."
        caption += " Where the objective has standard deviations, they are in units of those."
        series = [(name or label, own) for name, own in series_of(rows, ["series", "age", "length"])]
        if rows["year"].notna().all() and not any(own["year"].duplicated().any() for _, own in series):
            blocks += _bubbles(term, caption, rows, series)
        else:
            blocks.append(_scatter(term, label, caption, rows))
        if scale == "composition" or rows["year"].isna().any():
            series = [(name or label, own) for name, own in series_of(rows, ["series"])]
        blocks.append(_sizes(caption, series))
    return Section("Residuals", blocks)


def _bubbles(term: str, caption: str, rows: pd.DataFrame, series: _Series) -> list[Figure]:
    largest = float(rows["residual"].abs().max()) or 1.0
    # Bubbles shrink as the years crowd together.
    diameter = float(np.clip(750 / (np.ptp(column(rows, "year")) + 1), 7, ROW_HEIGHT))
    bubbles = partial(Bubbles, largest=largest, size=diameter)
    key = float(f"{largest / 2:.1g}")
    keys = [
        bubbles(np.nan, np.nan, values=value, label=f"{value:+g}: observed {word} predicted")
        for value, word in ((key, "above"), (-key, "below"))
    ]
    years = Points([rows["year"].min() - 0.3, rows["year"].max() + 0.3], [np.nan, np.nan])  # one axis for all parts
    caption += f" The area of a bubble shows its size; the largest is {number(largest, 3)}."
    figures = []
    for part, shown in parts(series, _MOST_ROWS):
        own = pd.concat([own for _, own in shown])
        y = np.repeat(np.arange(len(shown)), [len(own) for _, own in shown])
        marks: list[Mark] = [bubbles(column(own, "year"), y, values=column(own, "residual"))]
        panel = Panel("", [*marks, *keys, years], rows=[name for name, _ in shown])
        figures.append(
            Figure(f"residuals-{term}", caption + part, draw([panel], height=ROW_HEIGHT * (len(shown) + 0.4)))
        )
    return figures


def _scatter(term: str, label: str, caption: str, rows: pd.DataFrame) -> Figure:
    dated = rows["year"].notna().all()
    x = column(rows, "year") if dated else np.arange(1.0, len(rows) + 1)
    marks = [Rule(np.nan, 0), Points(x, column(rows, "residual"))]
    panel = Panel(label, marks, x_label="Year" if dated else "Observation, in order", y_label="residual")
    return Figure(f"residuals-{term}", caption, draw([panel]))


def _sizes(caption: str, series: _Series) -> Table:
    residuals = [column(own, "residual") for _, own in series]
    return Table(
        caption,
        [
            ("Series", [name for name, _ in series]),
            ("Observations", [f"{len(own):,}" for own in residuals]),
            ("Mean", [signed(round(own.mean(), 3) + 0.0) for own in residuals]),
            ("Root mean square", numbers([np.hypot.reduce(own, initial=0) / len(own) ** 0.5 for own in residuals], 3)),
            ("Mean weight in the objective", numbers([own["weight"].mean() for _, own in series], 3)),
        ],
        words=["Series"],
    )

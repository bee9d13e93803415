"""Box plots of a study: of log2(estimate/truth), or of the quantity itself where nothing is estimated."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxassess.report.figures import BLUE, GREY, INK, ORANGE, Boxes, Line, Mark, Panel, Points, Rule, draw
from jaxassess.report.figures.canvas import text_width
from jaxassess.report.records import Figure
from jaxassess.simulation.measures import RATIO_PERCENTILES, VERDICTS, log2_ratio

LIMIT = 4  # log2 ratios are cut here, so that one wild scenario does not flatten the rest
_COLOURS = dict(zip(VERDICTS, (BLUE, "#8fd0f5", "#f0c22e", ORANGE), strict=True))
_ROW_HEIGHT, _MOST_ROWS = 11.5, 30
_SHORT_LABEL = 135  # points; two panels with such labels fit side by side
_RATIO = "log2(estimate / truth)"


def is_estimated(rows: pd.DataFrame) -> bool:
    """Whether the rows score estimates, rather than describe the truth."""
    return "ratio_p50" in rows and bool(rows["ratio_p50"].notna().any() or (rows["verdict"] != "").any())


def _percentiles(rows: pd.DataFrame, estimated: bool) -> np.ndarray:
    """[row, percentile], on the scale of the plot."""
    columns = [f"{'ratio' if estimated else 'truth'}_p{percent}" for percent in RATIO_PERCENTILES]
    values = rows.reindex(columns=columns).to_numpy(dtype=float)
    return np.clip(log2_ratio(values), -LIMIT, LIMIT) if estimated else values


def _span(rows: pd.DataFrame, estimated: bool) -> list[float]:
    values = np.append(_percentiles(rows, estimated), [-0.2, 0.2] if estimated else [])
    values = values[np.isfinite(values)]
    return [values.min(), values.max()] if values.size else []


def _marks(rows: pd.DataFrame, places: np.ndarray, estimated: bool, *, lying: bool) -> list[Mark]:
    values, order = _percentiles(rows, estimated), slice(None, None, -1 if lying else 1)
    marks: list[Mark] = [Rule(0, np.nan) if lying else Rule(np.nan, 0)] if estimated else []
    for verdict, colour in (_COLOURS | {"": GREY if estimated else BLUE}).items():
        own = (rows["verdict"] == verdict).to_numpy()
        if own.any() or (estimated and verdict):  # empty marks keep the legend whole and in order
            x, y = (places[own], values[own, 2])[order]
            marks.append(Boxes(x, y, ends=values[own][:, [0, 1, 3, 4]], colour=colour, label=verdict))
    cut, end = np.nonzero(estimated & (np.abs(values) == LIMIT))
    if cut.size:
        x, y = (places[cut], values[cut, end])[order]
        marks.append(Points(x, y, colour=INK, hollow=True, label=f"beyond ±{LIMIT}"))
    return marks


def by_scenario(name: str, rows: pd.DataFrame, labels: Mapping[int, str], heading: str) -> Figure:
    """One box for each scenario of a quantity. `heading` says what the labels are made of."""
    estimated = is_estimated(rows)
    names = [labels[number] for number in rows["scenario"]]
    count = -(-len(rows) // _MOST_ROWS)
    size, span = -(-len(rows) // count), _span(rows, estimated)
    panels = []
    for start in range(0, len(rows), size):
        part = rows.iloc[start : start + size]
        panels.append(
            Panel(
                name,
                _marks(part, np.arange(len(part)), estimated, lying=True),
                x_label=_RATIO if estimated else name,
                whole_x=False,
                rows=names[start : start + size],
                x_span=span,
            )
        )
    columns = 2 if count > 1 and max(map(text_width, names)) < _SHORT_LABEL else 1
    svg = draw(panels, columns=columns, height=_ROW_HEIGHT * size + 8)
    return Figure(f"{name} by scenario", f"{name} by scenario ({heading}).", svg)


def by_year(name: str, rows: pd.DataFrame, labels: Mapping[int, str], heading: str) -> Figure:
    """One panel for each scenario of a series, all on the same scale."""
    estimated = is_estimated(rows)
    span = _span(rows, estimated)
    years: Sequence[float] = [rows["year"].min() - 0.4, rows["year"].max() + 0.4]
    panels = [
        Panel(
            labels[number],
            _marks(part, part["year"].to_numpy(dtype=float), estimated, lying=False),
            y_label="log2 ratio" if estimated else name,
            x_span=years,
            y_span=span,
        )
        for number, part in rows.groupby("scenario")
    ]
    narrow = max(text_width(panel.title, bold=True) for panel in panels) < 200 and years[1] - years[0] < 30
    svg = draw(panels, columns=min(len(panels), 3 if narrow and len(panels) != 4 else 2), height=90)
    return Figure(f"{name} by year", f"{name} by year, in each scenario ({heading}).", svg)


def by_f(curves: pd.DataFrame, best: pd.DataFrame, labels: Mapping[int, str], heading: str) -> Figure:
    """One panel for each row of `best`: yield, risk and their difference against F."""
    panels = []
    for number, f, objective in zip(best["scenario"], best["optimal_f"], best["objective"], strict=True):
        own = curves[curves["scenario"] == number]
        marks = [
            Line(own["f"], own["objective"] + own["risk"], colour=GREY, dashed=True, label="yield / maximum"),
            Line(own["f"], own["risk"], colour=ORANGE, label="risk"),
            Line(own["f"], own["objective"], label="objective"),
            Points(f, objective, colour=INK, size=5, label="optimum"),
        ]
        panels.append(Panel(labels[number], marks, x_label="F", whole_x=False, y_span=[0, 1]))
    narrow = max(text_width(panel.title, bold=True) for panel in panels) < 200
    svg = draw(panels, columns=min(len(panels), 3 if narrow else 2), height=90)
    return Figure("Yield and risk by F", f"Yield, risk and the objective by F, in each scenario ({heading}).", svg)

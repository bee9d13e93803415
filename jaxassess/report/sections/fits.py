"""Observations against their predictions."""

import numpy as np
import pandas as pd

from jaxassess.report.figures import INK, Line, Mark, Panel, Points
from jaxassess.report.records import Block, Section, Text
from jaxassess.report.results import Results
from jaxassess.report.sections.common import column, grids, series_of
from jaxassess.report.wording import Names


def section(results: Results) -> Section:
    """A panel per series of each term. Compositions have a section of their own."""
    table, names = results.fit.residuals, Names(results.fit, "terms")
    blocks: list[Block] = [Text("No observations enter this objective, so there are no fits.")] if table.empty else []
    for term, rows in table.groupby("term", sort=False):
        if names.scale(term) == "composition":
            continue
        along = next((key for key in ("year", "length") if rows[key].notna().all()), None)
        keys = ["series", "age", "length"] if along == "year" else ["series", "age"] if along else ["series"]
        panels = [_panel(title or names.label(term), own, along, term, names) for title, own in series_of(rows, keys)]
        caption = f"{names.label(term)}: observed and predicted values."
        columns = len(panels) if len(panels) < 3 else 3
        blocks += grids(f"fit-{term}", caption, panels, columns=columns, height=100 if columns == 3 else 150)
    return Section("Fits to the data", blocks)


def _panel(title: str, rows: pd.DataFrame, along: str | None, term: str, names: Names) -> Panel:
    rows = rows.sort_values(along, kind="stable") if along else rows
    x = column(rows, along) if along else np.arange(1.0, len(rows) + 1)
    observed, predicted, used = column(rows, "observed"), column(rows, "predicted"), column(rows, "weight") != 0
    marks: list[Mark] = [Points(x[used], observed[used], colour=INK, label="Observed")]
    if not used.all():
        marks.append(Points(x[~used], observed[~used], colour=INK, hollow=True, label="Observed, with no weight"))
    steps = np.diff(x)
    if (steps == 0).any():
        marks.append(Points(x, predicted, hollow=True, size=4, label="Predicted, several at one place"))
    else:
        gaps = np.flatnonzero(steps > steps.min(initial=np.inf)) + 1 if along == "year" else np.array([], dtype=int)
        marks.append(Line(np.insert(x, gaps, np.nan), np.insert(predicted, gaps, np.nan), label="Predicted"))
    log = names.scale(term) == "log"
    return Panel(
        title,
        marks,
        x_label=along.capitalize() if along else "Observation, in order",
        y_label=names.unit(term) or "value",
        log=log,
        whole_x=along != "length",
    )

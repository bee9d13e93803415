"""Fits to compositions: over all years, as mean age or length, and year by year."""

import numpy as np
import pandas as pd

from jaxassess.analysis.reweighting import bins_of, mean_bins
from jaxassess.analysis.tables import Z_95
from jaxassess.report.figures import INK, Band, Line, Mark, Panel, Points
from jaxassess.report.records import Block, Section
from jaxassess.report.results import Results
from jaxassess.report.sections.common import column, grids
from jaxassess.report.wording import Names

_RECENT_AGES = 12  # years of age compositions drawn one by one; the residual bubbles show them all


def section(results: Results) -> Section:
    """For each series of compositions that has years and numbered bins."""
    names = Names(results.fit, "terms")
    blocks: list[Block] = []
    for (term, series), rows in results.fit.residuals.groupby(["term", "series"], sort=False):
        if names.scale(term) != "composition" or rows["year"].isna().any() or bins_of(rows).isna().any():
            continue
        rows = rows.assign(bin=bins_of(rows)).sort_values(["year", "bin"])
        axis = "Length (mm)" if rows["length"].notna().all() else "Age"
        title, name = ", ".join(filter(None, [names.label(term), series])), f"composition-{term}-{series}"
        years = list(rows.groupby("year"))
        pooled = rows.groupby("bin", as_index=False)[["observed", "predicted"]].mean()
        caption = f"{title}: the mean of the yearly proportions, and each year's mean."
        if rows["sample_size"].notna().all():
            caption += " The band holds 95% of the means that samples of the stated size would give."
        blocks += grids(name, caption, [_panel("All years", pooled, axis), _means(rows, axis)], columns=2, height=120)
        shown = years[-_RECENT_AGES:] if axis == "Age" else years
        caption = f"{title}: {'each year' if len(shown) == len(years) else f'the last {len(shown)} years'}."
        panels = [_panel(str(year), own, axis) for year, own in shown]
        blocks += grids(f"{name}-years", caption, panels, columns=4, height=60)
    return Section("Compositions", blocks)


def _panel(title: str, rows: pd.DataFrame, axis: str) -> Panel:
    x = column(rows, "bin")
    marks = [
        Points(x, column(rows, "observed"), colour=INK, size=3.2 if len(x) < 25 else 2, label="Observed"),
        Line(x, column(rows, "predicted"), label="Predicted"),
    ]
    return Panel(title, marks, x_label=axis, y_label="proportion", zero=True, whole_x=axis == "Age")


def _means(rows: pd.DataFrame, axis: str) -> Panel:
    means = mean_bins(rows)
    means = means.reindex(np.arange(means.index.min(), means.index.max() + 1))
    years, predicted, margin = means.index.to_numpy(), column(means, "predicted"), Z_95 * column(means, "se")
    marks: list[Mark] = [
        Band(years, predicted - margin, upper=predicted + margin),
        Points(years, column(means, "observed"), colour=INK),
        Line(years, predicted),
    ]
    return Panel(f"Mean {axis.split()[0].lower()}", marks, y_label="years" if axis == "Age" else "mm")

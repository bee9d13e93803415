"""The bootstrap's distributions and bias."""

import numpy as np
import pandas as pd

from jaxassess.report.figures import INK, ORANGE, Band, Panel, Rule
from jaxassess.report.records import Block, Notice, Section, Table, Text
from jaxassess.report.results import Results
from jaxassess.report.sections.common import FEWEST_REPLICATES, column, grids, headline
from jaxassess.report.wording import Names, numbers, signed, span

_METHODS = {
    "pooled": "resampled within each term",
    "series": "resampled within each series",
    "parametric": "drawn from their assumed distribution",
}
_MOST_HISTOGRAMS = 9


def section(results: Results) -> Section:
    """Histograms of the last year's state, or failing that of single numbers, and a table of bias."""
    bootstrap, names = results.bootstrap, Names(results.fit)
    if bootstrap is None:
        return Section("Bootstrap", [])
    failed = bootstrap.requested - bootstrap.converged
    blocks: list[Block] = [
        Text(
            f"The model was refitted to {bootstrap.requested:,} sets of data made from its predictions and from "
            f"residuals {_METHODS.get(bootstrap.method, bootstrap.method)}"
            f"{', inflated to allow for the fitted parameters' if bootstrap.inflate else ''}. "
            f"{bootstrap.converged:,} converged and {failed:,} failed."
        )
    ]
    if failed:
        text = f"{failed:,} of {bootstrap.requested:,} replicates failed, and are in no interval or figure."
        blocks.append(Notice("Warning", text, "warning"))
    if bootstrap.converged < FEWEST_REPLICATES:
        return Section("Bootstrap", blocks)
    summary, fit = bootstrap.summary(), results.fit
    dated = summary["quantity"].isin(fit.timeseries["quantity"])
    last = summary[dated & (summary["year"] == summary.groupby("quantity")["year"].transform("max"))]
    others = summary[~dated & (summary["se"] > 1e-12 * summary["estimate"].abs())]
    shown = last[last["quantity"].isin(headline(list(last["quantity"])))] if len(last) else others[:_MOST_HISTOGRAMS]
    kept = bootstrap.status["converged"].to_numpy()
    position = summary.groupby("quantity").cumcount()
    panels, beyond = [], 0
    for index, row in shown.iterrows():
        values = bootstrap.draws[row["quantity"]][kept].reshape(kept.sum(), -1)[:, position[index]]
        panel, hidden = _histogram(values, row, names)
        panels.append(panel)
        beyond += hidden
    caption = "Bootstrap distributions."
    if beyond:
        caption += f" Far-out values beyond the axes: {beyond:,} in all. They count in the intervals and the table."
    if not len(last) and len(others) > len(shown):
        caption += f" These are the first {len(shown)} rows of the table."
    blocks += grids("bootstrap", caption, panels, columns=min(max(len(panels), 1), 3), height=120)
    if len(last) or len(others):
        blocks.append(_table(summary.loc[[*last.index, *others.index]], names))
    return Section("Bootstrap", blocks)


def _histogram(values: np.ndarray, row: pd.Series, names: Names) -> tuple[Panel, int]:
    """A panel, and how many values it leaves out for lying more than an interval's width beyond the interval."""
    lower, upper = row["lower"], row["upper"]
    width = max(upper - lower, 1e-6 * abs(upper)) or 1.0
    inside = values[np.isfinite(values) & (values >= lower - width) & (values <= upper + width)]
    low, high = (inside.min(), inside.max()) if len(inside) else (0.0, 0.0)
    padding = width / 2 if high - low < 1e-3 * width else 0
    edges = np.linspace(low - padding, high + padding, int(np.clip(np.sqrt(len(inside)), 5, 30)) + 1)
    counts = np.histogram(inside, edges)[0].repeat(2) if len(inside) else np.zeros(2 * len(edges) - 2)
    marks = [
        Band(edges.repeat(2)[1:-1], 0 * counts, upper=counts, opacity=0.45, label="Replicates"),
        Rule(row["estimate"], np.nan, colour=INK, width=1.4, label="Estimate"),
        Rule(row["mean"], np.nan, colour=ORANGE, width=1.4, dashed=True, label="Bootstrap mean"),
        *(Rule(limit, np.nan, dashed=True, label="95% interval") for limit in (lower, upper)),
    ]
    name = row["quantity"]
    panel = Panel(
        names.title(name, row), marks, x_label=names.axis(name), y_label="replicates", zero=True, whole_x=False
    )
    return panel, len(values) - len(inside)


def _table(rows: pd.DataFrame, names: Names) -> Table:
    estimate = column(rows, "estimate")
    relative = column(rows, "bias") / np.where(estimate == 0, np.nan, np.abs(estimate))
    return Table(
        "Bootstrap summaries. Bias is the mean of the replicates less the estimate; no estimate is corrected for it.",
        [
            ("Quantity", [names.heading(row["quantity"], row) for row in rows.to_dict("records")]),
            ("Estimate", numbers(estimate)),
            ("Mean", numbers(rows["mean"])),
            ("Standard error", numbers(rows["se"], 3)),
            ("Bias", [signed(value, ".1%") for value in relative]),
            ("95% interval", list(map(span, rows["lower"], rows["upper"]))),
        ],
        words=["Quantity"],
    )

"""Each time series with its interval."""

import numpy as np

from jaxassess.report.figures import Band, Line, Mark, Panel, Rule, draw
from jaxassess.report.records import Figure, Section
from jaxassess.report.results import Results
from jaxassess.report.sections.common import column, interval_method, time_series
from jaxassess.report.wording import Names

_WIDEST = 3  # times the largest estimate: an interval beyond this would flatten the line


def section(results: Results) -> Section:
    """One figure per time series."""
    names, method, figures = Names(results.fit), interval_method(results), []
    for name, rows in time_series(results).items():
        years, estimate, lower, upper = (column(rows, key) for key in ("year", "estimate", "lower", "upper"))
        known = estimate[np.isfinite(estimate)]
        marks: list[Mark] = [Line(years, estimate, width=1.8, label="Estimate")]
        caption = f"{names.heading(name)}."
        if (lower < upper).any():
            limit = _WIDEST * np.abs(known).max(initial=0) or np.inf
            marks.insert(0, Band(years, lower.clip(-limit), upper=upper.clip(None, limit), label="95% interval"))
            caption += f" {method}"
            if (upper > limit).any() or (lower < -limit).any():
                caption += f" They are cut off at {_WIDEST} times the largest estimate; the table has them in full."
            if np.isnan(lower).any():
                caption += " Years with no band have no interval."
        else:
            caption += " It has no interval."
        if len(known) > 1:
            marks.append(Rule(np.nan, np.median(known), dashed=True, label="Median of the series"))
        panel = Panel(names.label(name), marks, y_label=names.axis(name), zero=True)
        figures.append(Figure(f"timeseries-{name}", caption, draw([panel], height=140)))
    return Section("Trends", figures)

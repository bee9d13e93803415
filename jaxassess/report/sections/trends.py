"""Each time series with its interval."""

import numpy as np

from jaxassess.report.figures import Band, Line, Mark, Panel, Rule, draw
from jaxassess.report.records import Figure, Section, Text
from jaxassess.report.results import Results
from jaxassess.report.sections.common import column, has_width, interval_method, time_series
from jaxassess.report.wording import Names

_WIDEST = 3  # times the largest estimate: an interval beyond this would flatten the line


def section(results: Results) -> Section:
    """One figure per time series."""
    names, method, figures = Names(results.fit), interval_method(results), []
    series = time_series(results)
    banded = [name for name, rows in series.items() if has_width(rows["lower"], rows["upper"])]
    for name, rows in series.items():
        years, estimate, lower, upper = (column(rows, key) for key in ("year", "estimate", "lower", "upper"))
        known = estimate[np.isfinite(estimate)]
        marks: list[Mark] = [Line(years, estimate, width=1.8, label="Estimate")]
        caption = f"{names.heading(name)}."
        if name in banded:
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
    caution = Text(
        "Intervals hold only if the model and its fixed inputs are right. Where a band narrows to nothing, those "
        "assumptions settle the value; it is not thereby known exactly."
    )
    return Section("Trends", [caution, *figures] if banded else figures)

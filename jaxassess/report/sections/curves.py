"""Derived quantities that run along age or length, such as selectivity and growth."""

from jaxassess.report.figures import Band, Line, Panel
from jaxassess.report.records import Block, Section
from jaxassess.report.results import Results
from jaxassess.report.sections.common import column, grids
from jaxassess.report.wording import Names


def section(results: Results) -> Section:
    """A panel for each element of each such quantity."""
    names = Names(results.fit)
    blocks: list[Block] = []
    for name, rows in results.fit.derived.groupby("quantity", sort=False):
        along = next((axis for axis in ("age", "length") if rows[axis].notna().all()), None)
        if along is None or rows["year"].notna().any():
            continue
        panels = []
        for element, own in rows.groupby("element", sort=False):
            x, estimate = column(own, along), column(own, "estimate")
            limit = 2 * abs(estimate).max()
            lower, upper = column(own, "lower").clip(0 if estimate.min() >= 0 else -limit), column(own, "upper")
            marks = [Band(x, lower, upper=upper.clip(None, limit)), Line(x, estimate, width=1.8)]
            axis, unit = "Age" if along == "age" else "Length (mm)", names.unit(name) or "relative"
            panels.append(Panel(element or names.label(name), marks, x_label=axis, y_label=unit, zero=True))
        caption = f"{names.heading(name)}, with 95% intervals by the delta method, cut at twice the highest value."
        blocks += grids(f"curve-{name}", caption, panels, columns=2, height=110)
    return Section("By age and length", blocks)

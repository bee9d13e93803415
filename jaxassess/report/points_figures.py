"""The figures of reference points."""

import numpy as np
import pandas as pd

from jaxassess.advice.point_result import RefPoints
from jaxassess.biology.recruitment import CURVES
from jaxassess.report.figures import BLUE, GREY, INK, ORANGE, Band, Line, Mark, Panel, Points, Rule, draw, ramp
from jaxassess.report.records import Figure

MARKED = {"f_0.1": "#009e73", "f_spr40": ORANGE, "f_mmy": "#cc79a7", "f_max": GREY, "f_msy": INK}


def _panel(title: str, marks: list[Mark], x_label: str, y_label: str) -> Panel:
    return Panel(title, marks, x_label=x_label, y_label=y_label, zero=True, whole_x=False)


def status_figure(points: RefPoints) -> Figure:
    """F and SSB over their reference values."""
    panels, status = [], points.status
    for (quantity, point), rows in status.groupby(["quantity", "point"], sort=False):
        marks = [Band(rows["year"], rows["lower"], upper=rows["upper"]), Rule(np.nan, 1, colour=ORANGE)]
        title = f"{str(quantity).upper()} / {point}"
        panels.append(Panel(title, [*marks, Line(rows["year"], rows["ratio"])], y_label="ratio", zero=True))
    path = status.pivot(index="year", columns="quantity", values="ratio").dropna()
    if path.shape[1] == 2 and len(path):
        marks = [
            Rule(np.nan, 1, colour=ORANGE),
            Rule(1, np.nan, colour=ORANGE),
            Line(path["ssb"], path["f"], width=0.8),
        ]
        for i in (0, -1):
            year = path.iloc[[i]]
            marks.append(Points(year["ssb"], year["f"], colour=INK, size=6, hollow=not i, label=str(year.index[0])))
        titles = [panel.title for panel in panels]
        panels.append(
            Panel("The stock's path", marks, x_label=titles[1], y_label=titles[0], zero=True, whole_x=False, x_span=[0])
        )
    caption = "Stock status. Every year is set against today's reference point; bands are 95% intervals."
    return Figure("refpoints-status", caption, draw(panels, columns=len(panels), height=150))


def stock_figure(points: RefPoints) -> Figure:
    """The curves of one stock."""
    curves, pairs = points.curves, points.recruitment
    f = curves["f"]
    rules: list[Mark] = [
        Rule(points[name], np.nan, colour=colour, label=name, dashed=True)
        for name, colour in MARKED.items()
        if points[name] <= f.max()
    ]
    shown = [("ypr", "Yield per recruit", "yield"), ("spr", "SSB per recruit (SPR)", "share of unfished")]
    shown.append(("yield", "Equilibrium yield on the curve", "yield"))
    panels = [
        _panel(title, [Line(f, curves[name], width=1.8), *rules], "F", unit)
        for name, title, unit in shown
        if name in curves and curves[name].notna().any()
    ]
    clark = curves.filter(like="clark_")
    if clark.notna().all(axis=1).any():
        lines = [Line(f, clark[name], colour=GREY, width=0.6) for name in clark]
        worst = Line(f, clark.min(axis=1), width=1.8)
        panels.append(
            _panel("Yield under Clark's six curves, and the lowest", [*lines, worst, *rules], "F", "share of MSY")
        )
    if len(pairs) and pairs["ssb"].notna().any():
        marks: list[Mark] = [Points(pairs["ssb"], pairs["recruits"], colour=INK), Points([0], [np.nan])]
        if "recruits" in curves:
            ssb = np.linspace(1e-9, 1.1, 100) * pairs["ssb"].max()
            marks.append(
                Line(ssb, CURVES[points.settings["curve"]].recruits(ssb, points["curve_a"], points["curve_b"]))
            )
        panels.append(_panel("Spawners and recruits", marks, "SSB", "recruits"))
    return Figure("refpoints-curves", "Equilibrium under a constant F.", draw(panels, columns=2))


def effort_figures(points: RefPoints) -> list[Figure]:
    """The curves of a mixed or sequential fishery: one figure for each gear whose effort changes."""
    figures, by = [], "species" if points.kind == "mixed" else "fleet"
    for changed, rows in points.curves.groupby("changed", sort=False):
        if not rows.groupby(by)["yield"].std().gt(1e-12 * rows["yield"].max()).any():
            continue
        panels = []
        for name, title in (("yield", "Yield"), ("revenue", "Revenue"), ("spr", "SPR")):
            if name in rows and rows[name].notna().any():
                wide = rows.pivot(index="effort", columns=by, values=name)
                panels.append(_panel(title, _lines(wide, total=name != "spr"), "multiple of present effort", ""))
        caption = f"As the effort of {'all gears' if changed == 'all' else f'{changed} alone'} changes."
        figures.append(Figure(f"refpoints-effort-{changed}", caption, draw(panels, columns=len(panels))))
    if len(points.stages):
        panels = [
            _panel(str(stage), [Line(rows["spawners"], rows["reached"])], "spawners", "numbers")
            for stage, rows in points.stages.groupby("stage", sort=False)
        ]
        figures.append(Figure("refpoints-stages", "The numbers that reach each stage.", draw(panels, columns=2)))
    return figures


def _lines(wide: pd.DataFrame, total: bool) -> list[Mark]:
    colours = [BLUE, ORANGE, "#009e73"] if wide.shape[1] <= 3 else ramp(wide.shape[1])
    marks: list[Mark] = [
        Line(wide.index, wide[name], colour=c, label=name) for name, c in zip(wide, colours, strict=False)
    ]
    if total:
        marks.append(Line(wide.index, wide.sum(axis=1, skipna=False), colour=INK, label="total", dashed=True))
    return [*marks, Rule(1, np.nan)]

"""Reference points as sections of a report, and as a page of their own."""

from pathlib import Path

import numpy as np
import pandas as pd

from jaxassess.advice.point_result import RefPoints
from jaxassess.report.document import write_page
from jaxassess.report.points_figures import effort_figures, status_figure, stock_figure
from jaxassess.report.records import Block, Card, Cards, Notice, Section, Table, Text
from jaxassess.report.sections.status import fit_banners, notice_of
from jaxassess.report.wording import flattened, number, numbers, plain, span

DEFAULT_PROXY = (
    "F at 40% of unfished SSB per recruit is this program's default proxy, not a management choice. "
    "Choose another with: jaxassess refpoints RESULTS --set status=NAME"
)
MEANINGS = {
    "max": "highest yield per recruit",
    "mmy": "Clark's maximin yield",
    "rep": "replaced at the median recruits per spawner",
    "sustained": "replaced at the mean recruits per spawner",
    "msy": "maximum sustainable yield",
}
AT_A_POINT = {"effort": "Multiple of effort", "ypr": "Yield per recruit", "spr": "SPR", "ssb": "SSB", "yield": "Yield"}


def write_points_page(points: RefPoints, folder: Path) -> None:
    """Write folder/report.html and its figures."""
    checks = [*(check for check in (points.fit.checks if points.fit else ()) if not check.passed), *points.checks]
    given = {k: v for k, v in flattened(points.settings).items() if v is not None and k not in ("name", "description")}
    names, values = list(given), list(map(plain, given.values()))
    inputs: list[Block] = [Table("Settings.", [("Setting", names), ("Value", values)], words=["Setting", "Value"])]
    if len(points.life):
        inputs.append(_table("By age.", points.life))
    sections = [status_section(points), points_section(points), Section("Checks", list(map(notice_of, checks)))]
    banners = fit_banners(points.fit) if points.fit else []
    write_page(
        points.name, [*sections, Section("Inputs", inputs)], folder, subtitle=points.description, banners=banners
    )


def status_section(points: RefPoints | None) -> Section:
    """The last year against the chosen point."""
    if points is None or points.kind != "assessment":
        return Section("Stock status", [])
    chosen = points.settings["status"]
    if points.status.empty:
        reason = points.table.set_index("name").loc[chosen, "reason"]
        return Section("Stock status", [Text(f"No status is given, as {chosen} is undefined. {reason}")])
    cards = []
    for row in points.status.groupby("quantity", sort=False).tail(1).itertuples():
        name, side = row.quantity.upper(), "above" if row.quantity == "f" else "below"
        details = [("95% interval", span(row.lower, row.upper, 3)), (row.point, number(points[row.point], 3))]
        details.append(
            (f"Chance that {name} is {side} it", "not available" if np.isnan(row.past) else f"{row.past:.1%}")
        )
        if row.undefined:
            details.append(("Draws left out as undefined", f"{row.undefined:,} of {points.draws:,}"))
        cards.append(Card(f"{name} / {row.point}, {row.year}", number(row.ratio, 3), "", details))
    proxy = [Notice("A default.", DEFAULT_PROXY)] if chosen == "f_spr40" else []
    text = "The chances take the model as true, and are not adjusted for any retrospective pattern."
    return Section("Stock status", [*proxy, Cards(cards), status_figure(points), Text(text)])


def points_section(points: RefPoints | None) -> Section:
    """The points, their curves, and what they rest on."""
    if points is None:
        return Section("Reference points", [])
    method = f" Intervals are 95% percentiles of {points.draws:,} {points.source_of_draws}." if points.draws else ""
    blocks: list[Block] = []
    if points.kind == "sequential":
        blocks.append(_table("The catch of each fleet.", points.fleets))
        if len(points.losses):
            caption = "What each fleet costs another. The ratios are the loss over the fleet's own catch."
            blocks.append(_table(caption, points.losses))
        if len(points.stages):
            rows = points.table.set_index("name").loc["equilibrium_spawners":, ["value", "reason"]].reset_index()
            blocks.append(_table("The chain of stages in equilibrium.", rows))
    else:
        blocks.append(_fishing(points, method))
        missing = points.fishing.query("reason != ''")
        blocks += [Notice(f"{row.name} is undefined.", row.reason) for row in missing.itertuples()]
    if points.kind == "mixed":
        blocks.append(_table(f"Yield and revenue at present effort.{method}", points.fleets))
    blocks += effort_figures(points) if points.kind in ("mixed", "sequential") else [stock_figure(points)]
    title = "Sequential fishery" if points.kind == "sequential" else "Reference points"
    return Section(title, [*blocks, Text(" ".join(points.notes))])


def _meaning(point: str) -> str:
    if point in MEANINGS:
        return MEANINGS[point]
    return (
        f"{point[3:]}% of unfished SSB per recruit"
        if point.startswith("spr")
        else f"{float(point):.0%} of the first slope"
    )


def _fishing(points: RefPoints, method: str) -> Table:
    rows, values = points.fishing, points.table.set_index("name")["value"].rename({"msy": "yield_msy"})
    parts = [name.rpartition("f_") for name in rows["name"]]
    columns = [("Point", [name.replace(":", ": ") for name in rows["name"]])]
    if points.kind != "mixed":  # whose table has no room
        columns.append(("Meaning", [_meaning(point) for _, _, point in parts]))
    columns.append(("F", numbers(rows["value"], 3)))
    if points.draws:
        columns.append(("95% interval", [span(row.lower, row.upper, 3) for row in rows.itertuples()]))
        if (rows["value"].notna() & (rows["undefined"] > 0)).any():
            columns.append(("Undefined draws", [f"{count:,}" for count in rows["undefined"]]))
    for prefix, heading in AT_A_POINT.items():
        own = [values.get(f"{species}{prefix}_{point}", np.nan) for species, _, point in parts]
        if np.isfinite(own).any():
            columns.append((heading, numbers(own, 3)))
    return Table(f"Each F, and the equilibrium under it.{method}", columns, words=["Point", "Meaning"])


def _table(caption: str, frame: pd.DataFrame) -> Table:
    frame = frame.dropna(axis=1, how="all").rename(columns=lambda name: name.replace("_", " ").capitalize())
    columns = [(name, numbers(own) if own.dtype.kind == "f" else list(map(plain, own))) for name, own in frame.items()]
    return Table(caption, columns, words=[name for name, own in frame.items() if own.dtype.kind not in "fi"])

"""The shape of the objective around the fit: profiles and jitter."""

import numpy as np
import pandas as pd

from jaxassess.analysis.profile import RISE_95
from jaxassess.report.figures import BLUE, GREY, INK, ORANGE, Line, Mark, Panel, Points, Rule, draw
from jaxassess.report.records import Block, Figure, Notice, Section, Table, Text
from jaxassess.report.results import Results
from jaxassess.report.sections.common import column
from jaxassess.report.sections.overlay import style
from jaxassess.report.sections.status import notice_of
from jaxassess.report.wording import Names, number, numbers

_MOST_PARTS, _MOST_PARAMETERS = 11, 20
_RISE = "fall in log-likelihood"


def profiles(results: Results) -> Section:
    """Each profile, whole and by source of data, and its limits."""
    profile = results.profile
    if profile is None:
        return Section("Likelihood profiles", [])
    text = (
        "The model is refitted with one quantity held at other values. The 95% limits lie where the log-likelihood "
        "has fallen by 1.92. Sources of data whose curves are lowest in different places disagree."
    )
    if results.fit.settings.get("least_squares"):
        text += " The rise in the sum of squares is divided by twice the error variance."
    blocks: list[Block] = [Text(text), *(notice_of(check) for check in profile.checks if not check.passed)]
    parts, limits = profile.parts, profile.limits
    for title, own in profile.points.groupby("quantity", sort=False):
        for row in own[~own["converged"]].itertuples():
            blocks.append(Notice("Warning", f"{title} at {number(row.value)} is not drawn. {row.message}", "warning"))
        x, rise = column(own, "value"), column(own, "rise")
        whole = [Rule(np.nan, RISE_95, dashed=True), Line(x, rise, colour=INK), Points(x, rise, colour=INK)]
        split = [Rule(np.nan, 0), *_parts(parts[parts["quantity"] == title], Names(results.fit, "terms"))]
        unit = Names(results.fit).unit(str(title).partition("[")[0])
        panels = [
            Panel(name, marks, x_label=f"{title} ({unit})" if unit else str(title), y_label=_RISE, whole_x=False)
            for name, marks in (("Total", whole), ("By source", split))
        ]
        caption = f"Profile of {title}. The dashed line is at 1.92."
        blocks.append(Figure(f"profile-{title}", caption, draw(panels, columns=2, height=150)))
    columns = [("Quantity", limits["quantity"].tolist())]
    columns += [(key.capitalize(), numbers(limits[key])) for key in ("estimate", "lower", "upper")]
    table = Table("95% likelihood-ratio limits.", [*columns, ("Note", limits["note"].tolist())], ("Quantity", "Note"))
    return Section("Likelihood profiles", [*blocks, table])


def _parts(rows: pd.DataFrame, names: Names) -> list[Mark]:
    """The parts that change most, and the sum of the others."""
    table = rows.pivot_table(index="value", columns=["term", "series"], values="rise")
    reach, x = table.abs().max().sort_values(ascending=False), table.index.to_numpy()
    shown = reach[reach > 0.01].index[:_MOST_PARTS].tolist()
    marks: list[Mark] = [
        Line(x, table[key].to_numpy(), label=", ".join(filter(None, [names.label(key[0]), key[1]])), **style(i))
        for i, key in enumerate(shown)
    ]
    if len(shown) < len(reach):
        marks.append(Line(x, table.drop(columns=shown).sum(axis=1).to_numpy(), colour=GREY, label="All others"))
    return marks


def jitter(results: Results) -> Section:
    """Where each restart ended, and a better optimum if one was found."""
    found = results.jitter
    if found is None:
        return Section("Jitter", [])
    status = found.status
    marks: list[Mark] = [Rule(np.nan, 0)]
    for outcome, colour in (("same", BLUE), ("worse", GREY), ("better", ORANGE)):
        own = status[status["outcome"] == outcome]
        if len(own):
            rise = column(own, "rise").round(2)
            marks.append(Points(column(own, "start"), rise, colour=colour, size=4, label=outcome.capitalize()))
    panel = Panel("Where each start ended", marks, x_label="Start", y_label=_RISE, y_span=(-1, 1))
    caption = f"Restarts against the fit (spread {found.spread:g}, seed {found.seed}). Failed ones are not drawn."
    blocks: list[Block] = [notice_of(found.checks[0]), Figure("jitter", caption, draw([panel]))]
    moved = found.moved.head(_MOST_PARAMETERS)
    if len(moved):
        columns = [("Parameter", moved["name"].tolist()), ("Element", moved["element"].tolist())]
        columns += [("Fit", numbers(moved["estimate"])), ("Better optimum", numbers(moved["best"]))]
        blocks.append(Table("The parameters that differ most.", columns, ("Parameter", "Element")))
    return Section("Jitter", blocks)

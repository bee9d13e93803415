"""The retrospective analysis."""

import numpy as np
import pandas as pd

from jaxassess.report.figures import INK, Line, Mark, Panel, Points, Rule, draw, ramp
from jaxassess.report.records import Block, Figure, Notice, Section, Table, Text
from jaxassess.report.results import Results
from jaxassess.report.sections.common import column, headline
from jaxassess.report.wording import MISSING, Names, signed

_YEARS_BEFORE = 10  # shown before the end of the deepest peel, in the relative panel


def section(results: Results) -> Section:
    """Each peel against the full fit, and the differences that make up Mohn's rho."""
    retrospective, names = results.retrospective, Names(results.fit)
    if retrospective is None:
        return Section("Retrospective", [])
    status, rho = retrospective.status.query("peel > 0"), retrospective.mohn_rho
    blocks: list[Block] = [
        Text(
            "Peel k is the model refitted without the last k years. Mohn's rho is the mean, over peels, of the "
            "relative difference from the full fit in the peel's last year. A positive rho means that estimates "
            "have been revised down as data were added."
        )
    ]
    for row in status.itertuples():
        message = row.message if isinstance(row.message, str) else ""
        if not row.converged:
            text = f"Peel {row.peel} (to {row.last_year}) failed, and is left out of the figures and of rho. {message}"
            blocks.append(Notice("Warning", text, "warning"))
        elif message:
            blocks.append(Notice("Note", f"Peel {row.peel} (to {row.last_year}): {message}"))
    ends = dict(zip(status["peel"], status["last_year"], strict=True))
    columns = [
        ("Peel", [*map(str, ends), "Mohn's rho"]),
        ("Last year", [*map(str, ends.values()), ""]),
        ("Converged", [*("yes" if converged else "NO" for converged in status["converged"]), ""]),
    ]
    table, drawn = retrospective.timeseries, headline(list(rho))
    for name in dict.fromkeys([*drawn, *rho]):
        values, relative = _by_peel(table[table["quantity"] == name], list(ends))
        last = [relative[peel].get(values.index.max() - peel, np.nan) for peel in ends]
        columns.append((names.label(name), [signed(value) for value in (*last, rho[name])]))
        if name in drawn:
            caption = (
                f"{names.heading(name)} in each peel, and its difference from the full fit. Dots mark each peel's "
                "last year. Failed peels and values that are not estimable are not drawn."
            )
            panels = _panels(values, relative, ends, names.label(name), names.axis(name), rho[name])
            blocks.append(Figure(f"retrospective-{name}", caption, draw(panels, columns=2, height=140)))
    caption = f"Relative difference from the full fit in each peel's last year; {MISSING} is left out of rho."
    return Section("Retrospective", [*blocks, Table(caption, columns)])


def _by_peel(rows: pd.DataFrame, peels: list[int]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The usable estimates, and their relative differences from peel 0; both [year, peel]."""
    rows = rows.assign(estimate=rows["estimate"].where(rows["usable"] | (rows["peel"] == 0)))
    values = rows.pivot(index="year", columns="peel", values="estimate").reindex(columns=[0, *peels])
    return values, values.div(values[0].where(values[0] != 0), axis=0) - 1


def _panels(
    values: pd.DataFrame, relative: pd.DataFrame, ends: dict[int, int], label: str, unit: str, rho: float
) -> list[Panel]:
    def lines(table: pd.DataFrame) -> list[Mark]:
        marks: list[Mark] = []
        years = table.index.to_numpy(dtype=float)
        for (peel, end), colour in zip(ends.items(), ramp(len(ends)), strict=True):
            own, last = column(table, peel), years == years.max() - peel
            name = f"To {end}" if np.isfinite(own).any() else ""
            marks.append(Line(years, own, colour=colour, width=1.1, label=name))
            marks.append(Points(years[last], own[last], colour=colour, size=4.5))
        return marks

    full = Line(values.index.to_numpy(dtype=float), column(values, 0), colour=INK, width=1.6, label="Full fit")
    recent = 100 * relative[relative.index >= relative.index.max() - max(ends) - _YEARS_BEFORE]
    title = f"Mohn's rho {signed(rho) if np.isfinite(rho) else 'is not available'}"
    return [
        Panel(label, [*lines(values), full], y_label=unit, zero=True),
        Panel(title, [Rule(np.nan, 0, colour=INK), *lines(recent)], y_label="difference from full fit (%)"),
    ]

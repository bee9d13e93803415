"""How the fit stands up to its indices: runs tests, hindcasts and leaving one out."""

import numpy as np
import pandas as pd

from jaxassess.report.figures import GREY, INK, ORANGE, Line, Mark, Panel, Points, draw
from jaxassess.report.records import Block, Figure, Notice, Section, Table, Text
from jaxassess.report.results import Results
from jaxassess.report.sections.common import column, grids, headline
from jaxassess.report.sections.overlay import style
from jaxassess.report.sections.status import notice_of
from jaxassess.report.wording import MISSING, Names, number, numbers, place, signed

_YEARS_BEFORE = 8  # of observations, shown before the first prediction


def _series(results: Results, table: pd.DataFrame) -> list[str]:
    names, several = Names(results.fit, "terms"), table["term"].nunique() > 1
    return [
        ", ".join(filter(None, [names.label(row["term"]) if several or not row["series"] else "", place(row)]))
        for row in table.to_dict("records")
    ]


def runs(results: Results) -> Section:
    """The runs test of each series."""
    test = results.runs_test
    if test is None or not test.checks:
        return Section("Runs tests", [])
    table = test.table
    columns = [("Series", _series(results, table))]
    columns += [(key.capitalize(), [str(count) for count in table[key]]) for key in ("positive", "negative", "runs")]
    columns += [("Expected", numbers(table["expected"], 3)), ("p", numbers(table["p"], 2))]
    caption = (
        "Runs of residuals of one sign. Too few mean a trend that the model misses. The p-values are two-sided, by "
        "the normal approximation, and each is for one series alone. A series of under 10 residuals has none. "
        "Residuals of zero are not counted."
    )
    return Section("Runs tests", [notice_of(test.checks[0]), Table(caption, columns, ("Series",))])


def hindcast(results: Results) -> Section:
    """Predictions of indices that the refits did not see, and MASE."""
    found = results.hindcast
    if found is None:
        return Section("Hindcast", [])
    text = (
        "The model is refitted without the last years of survey data, but with all catches, and predicts each index "
        "a year ahead. MASE is its mean absolute error over that of repeating the last observation: below 1 is skill."
    )
    blocks: list[Block] = [Text(text), *map(notice_of, found.checks)]
    for row in found.status.query("not converged").itertuples():
        blocks.append(Notice("Warning", f"With survey data to {row.last_year}: {row.message}", "warning"))
    mase, predictions, residuals = found.mase, found.predictions, results.fit.residuals
    titles, names, panels = _series(results, mase), Names(results.fit, "terms"), []
    for title, row in zip(titles, mase.itertuples(), strict=True):
        seen, own = (
            table[(table["term"] == row.term) & (table["series"] == row.series) & (table["age"] == row.age)]
            for table in (residuals, predictions)
        )
        seen, own = seen[seen["year"] >= own["year"].min() - _YEARS_BEFORE].sort_values("year"), own[own["usable"]]
        marks = [
            Line(column(seen, "year"), column(seen, "predicted"), colour=GREY, label="Full fit"),
            Points(column(seen, "year"), column(seen, "observed"), colour=INK, label="Observed"),
            Points(column(own, "year"), column(own, "predicted"), colour=ORANGE, size=5, hollow=True, label="Hindcast"),
        ]
        log = names.scale(row.term) == "log"
        panels.append(Panel(f"{title}: MASE {number(row.mase, 2)}", marks, y_label=names.axis(row.term), log=log))
    blocks += grids("hindcast", "Each index and its predictions a year ahead.", panels, columns=2, height=90)
    columns = [("Series", titles), ("Predictions", [str(count) for count in mase["predictions"]])]
    columns += [("Left out", [str(count) for count in mase["left_out"]])]
    for heading, key in (("Model's error", "error"), ("Naive error", "naive_error"), ("MASE", "mase")):
        columns.append((heading, numbers(mase[key], 3)))
    blocks.append(Table("Mean absolute errors, on the likelihood's scale.", columns, ("Series",)))
    return Section("Hindcast", blocks)


def leave_one_out(results: Results) -> Section:
    """The time series without each survey, and the change in the last year."""
    found, names = results.leave_one_out, Names(results.fit)
    if found is None:
        return Section("Leaving out one survey", [])
    status, series, changes, full = found.status, found.timeseries, found.changes, results.fit.timeseries
    blocks: list[Block] = [notice_of(found.checks[0])]
    for row in status[status["message"] != ""].itertuples():
        blocks.append(Notice("Warning", f"Without {row.without}: {row.message}", "warning"))
    columns = [("Without", status["without"].tolist())]
    for name in headline(full["quantity"].unique().tolist()):
        base = full[full["quantity"] == name]
        marks: list[Mark] = [
            Line(column(base, "year"), column(base, "estimate"), colour=INK, width=2, label="Full fit")
        ]
        for i, (survey, own) in enumerate(series[series["quantity"] == name].groupby("without", sort=False)):
            values = np.where(own["usable"], own["estimate"], np.nan)
            marks.append(Line(column(own, "year"), values, width=1.1, label=f"Without {survey}", **style(i)))
        panel = Panel(names.label(name), marks, y_label=names.axis(name), zero=True)
        caption = f"{names.heading(name)} without each survey. Values that failed or are not estimable are not drawn."
        blocks.append(Figure(f"leave-one-out-{name}", caption, draw([panel])))
        last = changes[changes["quantity"] == name]
        columns.append((f"{names.label(name)}, {last['year'].iloc[0]}", [signed(v, ".1%") for v in last["change"]]))
    caption = f"Change from the full fit in the last year; {MISSING} failed or is not estimable."
    return Section("Leaving out one survey", [*blocks, Table(caption, columns, ("Without",))])

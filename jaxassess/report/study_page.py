"""The report of a simulation study."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from jaxassess.report import study_figures
from jaxassess.report.document import write_page
from jaxassess.report.records import Block, Notice, Section, Table, Text
from jaxassess.report.wording import MISSING, flattened, number, numbers, plain
from jaxassess.simulation.checkpoints import versions
from jaxassess.simulation.measures import RULE, TRUTH_PERCENTILES, VERDICTS
from jaxassess.simulation.result import StudyResult

MOST_PANELS = 144  # of plots by year, over all series
_MOST_VERDICTS = 5  # columns in one table
_BOXES = (
    "Boxes show the median and quartiles of the converged replicates; whiskers reach the 10th and 90th percentiles."
)
_RATIOS = " A log2 ratio of 1 is twice the truth, and -1 is half."

Column = tuple[str, Sequence[str]]


def write_report(result: StudyResult, settings: Mapping[str, Any], folder: Path) -> None:
    """Write folder/report.html, and each of its figures under folder/figures."""
    page = _Page(result)
    sections = [page.design(), page.optimum(), page.verdicts(), page.cells()]
    sections += [page.by_scenario(), page.by_year(), page.measures()]
    facts = {k: v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for k, v in flattened(settings).items()}
    facts |= {f"version of {name}": text for name, text in versions().items()}
    columns = [("Setting", list(facts)), ("Value", list(facts.values()))]
    caption = "The study's settings, and the versions that wrote this page."
    sections.append(Section("Settings", [Table(caption, columns, words=["Setting", "Value"])]))
    banners = [Notice("Warning", check.message, "warning") for check in result.checks if not check.passed]
    write_page(result.name, sections, folder, subtitle=result.description, banners=banners)


def _with_error(rows: pd.DataFrame, column: str, layout: str = "") -> list[str]:
    """A measure ± its Monte Carlo error."""

    def shown(value: float, layout: str, digits: int) -> str:
        return f"{value:{layout}}" if layout and abs(value) < 1e3 else number(value, digits)

    return [
        shown(value, layout, 3) + (f" ± {shown(error, layout.lstrip('+'), 2)}" if error > 0 else "")
        for value, error in zip(rows[column], rows[f"{column}_se"], strict=True)
    ]


class _Page:
    """The sections, which share the names of the scenarios."""

    def __init__(self, result: StudyResult) -> None:
        self.result = result
        cells = result.convergence
        varied = [factor for factor in result.factors if cells[factor].nunique() > 1]
        levels = zip(cells["scenario"], *(map(plain, cells[factor]) for factor in varied), strict=True)
        self.labels = {i: f"{i}: {', '.join(words)}" if words else f"Scenario {i}" for i, *words in levels}
        self.heading = f"number: {', '.join(varied)}" if varied else "by number"
        self.quantities = dict(list(result.table.groupby("quantity", sort=False)))
        self.estimated = study_figures.is_estimated(result.table)

    def _table(self, caption: str, rows: pd.DataFrame, columns: list[Column], words: Sequence[str] = ()) -> Table:
        first = ("Scenario", [self.labels[i] for i in rows["scenario"]])
        return Table(f"{caption} Scenarios are named as {self.heading}.", [first, *columns], ["Scenario", *words])

    def design(self) -> Section:
        result, count = self.result, len(self.labels)
        text = f"{count:,} scenario{'s' * (count > 1)} of {result.requested:,} replicates, from seed {result.seed}."
        blocks: list[Block] = [Text(f"{text} All data are simulated. {result.checks[0].message}")]
        if result.factors:
            levels = [", ".join(map(plain, result.convergence[name].unique().tolist())) for name in result.factors]
            columns: list[Column] = [("Factor", result.factors), ("Levels", levels)]
            blocks.append(Table("The factors of the study.", columns, words=["Factor", "Levels"]))
        return Section("What was simulated", blocks)

    def optimum(self) -> Section:
        best, curves = self.result.optimum, self.result.by_f
        if best is None or curves is None:
            return Section("The best F", [])
        text = (
            "The objective is the mean cumulative yield, as a share of its maximum over F, minus the risk: "
            "the share of years with SSB below the limit. Every F meets the same random numbers. "
            "The later sections describe each scenario at its own setting f, not at its optimum."
        )
        columns: list[Column] = [
            ("Optimal F", [f"{f:g}" for f in best["optimal_f"]]),
            ("Objective", [f"{value:.3f}" for value in best["objective"]]),
            ("Maximum yield", numbers(best["max_yield"])),
            ("Yield at the optimum", numbers(best["yield_at_optimum"])),
            ("Risk", _with_error(best, "risk", ".3f")),
        ]
        table = self._table("The F with the highest objective.", best, columns)
        figure = study_figures.by_f(curves, best.head(MOST_PANELS), self.labels, self.heading)
        return Section("The best F", [Text(text), table, figure])

    def verdicts(self) -> Section:
        if not self.estimated:
            return Section("Verdicts", [])
        columns: list[Column] = [("Quantity", list(self.quantities))]
        for verdict in VERDICTS:
            counts = [str((rows["verdict"] == verdict).sum()) for rows in self.quantities.values()]
            columns.append((verdict.capitalize(), counts))
        caption = "The number of scenarios with each verdict. The years of a series are pooled."
        return Section("Verdicts", [Text(RULE), Table(caption, columns, words=["Quantity"])])

    def cells(self) -> Section:
        cells = self.result.convergence
        columns: list[Column] = [
            ("Converged", [f"{share:.1%}" for share in cells["converged"]]),
            ("Failed", list(map(str, cells["failed"]))),
        ]
        words = []
        for name, rows in self.quantities.items() if self.estimated else ():
            verdicts = dict(zip(rows["scenario"], rows["verdict"], strict=True))
            columns.append((name, [verdicts.get(i) or MISSING for i in cells["scenario"]]))
            words.append(name)
        caption = f"Convergence{' and verdicts' * self.estimated} in each scenario."
        rates, rest = columns[:2], columns[2:]
        starts = range(0, max(len(rest), 1), _MOST_VERDICTS)
        tables = [self._table(caption, cells, rates + rest[i : i + _MOST_VERDICTS], words) for i in starts]
        raised = cells[cells["errors"] > 0]
        if len(raised):
            columns = [("Replicates", list(map(str, raised["errors"]))), ("First error", list(raised["error"]))]
            tables.append(self._table("Replicates that could not be fitted at all.", raised, columns, ["First error"]))
        return Section("Convergence", tables)

    def by_scenario(self) -> Section:
        figures = [study_figures.by_scenario(*item, self.labels, self.heading) for item in self.quantities.items()]
        return Section("By scenario", [Text(_BOXES + _RATIOS * self.estimated), *figures] if figures else [])

    def by_year(self) -> Section:
        series = dict(list(self.result.by_year.groupby("quantity", sort=False)))
        blocks: list[Block] = []
        for name, rows in series.items():
            scenarios = rows["scenario"].unique()
            shown = scenarios[: max(MOST_PANELS // len(series), 12)]
            blocks.append(study_figures.by_year(name, rows[rows["scenario"].isin(shown)], self.labels, self.heading))
            if len(shown) < len(scenarios):
                text = f"The first {len(shown)} of {len(scenarios)} scenarios are drawn; simest_by_year.csv has all."
                blocks.append(Notice("Note", text))
        return Section("By year", blocks)

    def measures(self) -> Section:
        blocks: list[Block] = []
        for name, rows in self.quantities.items():
            columns = _scores(rows) if study_figures.is_estimated(rows) else _distribution(rows)
            blocks.append(self._table(f"Measures of {name}, ± their Monte Carlo errors.", rows, columns, ["Verdict"]))
            if columns := _coverage(rows):
                blocks.append(
                    self._table(f"The share of each kind of interval that holds the true {name}.", rows, columns)
                )
        return Section("Measures", blocks)


def _scores(rows: pd.DataFrame) -> list[Column]:
    return [
        ("Mean truth", numbers(rows["truth"])),
        ("Mean relative error", _with_error(rows, "relative_error", "+.1%")),
        ("Median log2 ratio", _with_error(rows, "median_log2_ratio", "+.3f")),
        ("RMSE", _with_error(rows, "rmse")),
        ("Within 10%", _with_error(rows, "within_10", ".1%")),
        ("Verdict", [verdict or MISSING for verdict in rows["verdict"]]),
    ]


def _coverage(rows: pd.DataFrame) -> list[Column]:
    columns: list[Column] = []
    for kind in (column.removeprefix("no_interval_") for column in rows if column.startswith("no_interval_")):
        lacking = rows[f"no_interval_{kind}"]
        if lacking.notna().any():
            cells = zip(_with_error(rows, f"coverage_{kind}", ".1%"), lacking, strict=True)
            shown = [text + (f" ({count:,.0f} lack one)" if count > 0 else "") for text, count in cells]
            columns.append((kind, shown))
    return columns


def _distribution(rows: pd.DataFrame) -> list[Column]:
    names = {"truth_sd": "SD"} | {f"truth_p{percent}": f"{percent}%" for percent in TRUTH_PERCENTILES}
    spread = [(heading, numbers(rows[column], 3)) for column, heading in names.items() if column in rows]
    return [("Mean", _with_error(rows, "truth")), *spread]

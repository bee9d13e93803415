"""The estimates as tables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from jaxassess.report.records import Section, Table
from jaxassess.report.results import Results
from jaxassess.report.sections.common import has_width, interval_method, parts, time_series
from jaxassess.report.wording import MISSING, Names, numbers, plain, span

_MOST_SERIES, _MOST_AGES = 3, 10  # side by side, on a printed page
_DELTA = f"Standard errors and 95% intervals are by the delta method; {MISSING} means that there is none."


def by_year(results: Results) -> Section:
    """The time series with their intervals."""
    series, names, tables = time_series(results), Names(results.fit), []
    for part, shown in parts(list(series), _MOST_SERIES):
        years = sorted({year for name in shown for year in series[name]["year"]})
        columns = [("Year", list(map(plain, years)))]
        for name in shown:
            rows = series[name].drop_duplicates("year").set_index("year").reindex(years)
            columns.append((names.heading(name), numbers(rows["estimate"])))
            if has_width(rows["lower"], rows["upper"]):
                columns.append(("95% interval", list(map(span, rows["lower"], rows["upper"]))))
        tables.append(Table(f"Estimates by year. {interval_method(results)}{part}", columns))
    return Section("Time series", tables)


def by_age(results: Results) -> Section:
    """Each quantity that has a value by year and age."""
    names, tables = Names(results.fit), []
    plus_group = results.fit.settings.get("settings", {}).get("plus_group")
    for name, rows in results.fit.at_age.groupby("quantity", sort=False):
        ages = list(rows["age"].unique())
        wide = rows.drop_duplicates(["year", "age"]).pivot(index="year", columns="age", values="estimate")
        oldest = results.fit.at_age["age"].max() if plus_group else None
        for part, shown in parts(ages, _MOST_AGES):
            columns = [(f"Age {plain(age)}{'+' if age == oldest else ''}", numbers(wide[age])) for age in shown]
            tables.append(Table(f"{names.heading(name)}.{part}", [("Year", list(map(plain, wide.index))), *columns]))
    return Section("Estimates at age", tables)


def parameters(results: Results) -> Section:
    """The parameters, and the derived quantities that no other table has."""
    table, derived, names, tables = results.fit.parameters, results.fit.derived, Names(results.fit), []
    if len(table):
        columns = [
            *_estimates("Parameter", [_element(row) for row in table.itertuples()], table),
            ("Phase", [plain(phase) if phase > 0 else MISSING for phase in table["phase"]]),
            ("Status", [status.replace("_", " ") for status in table["status"]]),
        ]
        tables.append(Table(f"Parameters. {_DELTA}", columns, words=["Parameter", "Status"]))
    if len(derived):
        labels = [names.heading(row["quantity"], row) for row in derived.to_dict("records")]
        columns = _estimates("Quantity", labels, derived)
        tables.append(Table(f"Other derived quantities. {_DELTA}", columns, words=["Quantity"]))
    return Section("Parameters", tables)


def _element(row: Any) -> str:
    return f"{row.name}[{row.element}]" if plain(row.element) else row.name


def _estimates(heading: str, labels: list[str], rows: pd.DataFrame) -> list[tuple[str, Sequence[str]]]:
    return [
        (heading, labels),
        ("Estimate", numbers(rows["estimate"])),
        ("Standard error", numbers(rows["se"], 3)),
        ("95% interval", list(map(span, rows["lower"], rows["upper"]))),
    ]

"""The estimates as tables."""

from collections.abc import Sequence

import pandas as pd

from jaxassess.report.records import Section, Table
from jaxassess.report.results import Results
from jaxassess.report.sections.common import interval_method, parts, time_series
from jaxassess.report.wording import MISSING, Names, numbers, place, plain, span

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
            if (rows["lower"] < rows["upper"]).any():
                columns.append(("95% interval", list(map(span, rows["lower"], rows["upper"]))))
        tables.append(Table(f"Estimates by year. {interval_method(results)}{part}", columns))
    return Section("Time series", tables)


def by_age(results: Results) -> Section:
    """Each quantity that has a value by year and age."""
    names, stock, tables = Names(results.fit), results.fit.stock, []
    for name, rows in results.fit.at_age.groupby("quantity", sort=False):
        ages = list(rows["age"].unique())
        wide = rows.drop_duplicates(["year", "age"]).pivot(index="year", columns="age", values="estimate")
        oldest = ages[-1] if stock and stock.plus_group and len(stock.ages) and ages[-1] == stock.ages[-1] else None
        for part, shown in parts(ages, _MOST_AGES):
            columns = [(f"Age {plain(age)}{'+' if age == oldest else ''}", numbers(wide[age])) for age in shown]
            tables.append(Table(f"{names.heading(name)}.{part}", [("Year", list(map(plain, wide.index))), *columns]))
    return Section("Estimates at age", tables)


def parameters(results: Results) -> Section:
    """The parameters, and the derived quantities that no other table has."""
    table, derived, names, tables = results.fit.parameters, results.fit.derived, Names(results.fit), []
    if len(table):
        columns = [
            *_estimates("Parameter", list(table["name"]), table),
            ("Phase", [plain(phase) if phase > 0 else MISSING for phase in table["phase"]]),
            ("Status", [status.replace("_", " ") for status in table["status"]]),
        ]
        tables.append(Table(f"Parameters. {_DELTA}", columns, words=["Parameter", "Of", "Status"]))
    if len(derived):
        columns = _estimates("Quantity", [names.heading(name) for name in derived["quantity"]], derived)
        tables.append(Table(f"Other derived quantities. {_DELTA}", columns, words=["Quantity", "Of"]))
    return Section("Parameters", tables)


def _estimates(heading: str, labels: list[str], rows: pd.DataFrame) -> list[tuple[str, Sequence[str]]]:
    places = [place(row) for row in rows.to_dict("records")]
    return [
        (heading, labels),
        *([("Of", places)] if any(places) else []),
        ("Estimate", numbers(rows["estimate"])),
        ("Standard error", numbers(rows["se"], 3)),
        ("95% interval", list(map(span, rows["lower"], rows["upper"]))),
    ]

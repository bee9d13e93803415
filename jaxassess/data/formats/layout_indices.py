"""The table of indices in our own layout, joined with what stock.toml says of each survey."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxassess.data.formats.grids import Grid
from jaxassess.data.formats.labels import AgeRange, age_range, age_text
from jaxassess.data.formats.layout_tables import Extent, Rows, age_table, without_blank_ages
from jaxassess.data.formats.records import Record, read_records
from jaxassess.data.indices import drop_non_positive
from jaxassess.data.limits import MAX_INDICES, require_at_most
from jaxassess.data.stock import Index
from jaxassess.data.tables import INDEX_AGE_TABLES, INDEX_ARRAYS
from jaxassess.data.text import number
from jaxassess.errors import InputError, require_known

_COLUMNS = ("survey", "year", "age", "weight", "cv", "kind", "timing", "start", "end", "use", "sample_size")
BIOMASS_SURVEY = "Survey"  # the name of the index in survey_biomass
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _grouped(records: list[Record]) -> dict[tuple[str, AgeRange], dict[int, Record]]:
    groups: dict[tuple[str, AgeRange], dict[int, Record]] = {}
    for record in records:
        survey, year = record.cells.get("survey", "survey"), record.year()
        if not survey or year is None:
            raise InputError(f"{record.where}: each row of indices needs a survey name and a year.")
        ages = (None, None) if record.cells.get("age", "").lower() in ("", "na") else record.ages()
        group = groups.setdefault((survey, ages), {})
        require_at_most(len(groups), MAX_INDICES, "index series", record.where)
        if year in group:
            raise InputError(f'{record.where}: "{survey}", age {age_text(*ages)}, has year {year} twice. Keep one.')
        group[year] = record
    # In a wide table of several surveys, an age that is blank throughout is one that the survey does not have.
    return {key: rows for key, rows in groups.items() if any(r.cells["value"] or not r.wide for r in rows.values())}


def _column_options(rows: list[Record]) -> dict[str, Any]:
    """What the columns kind, timing, start, end and use say of one series."""
    texts = {}
    for name in ("kind", "timing", "start", "end", "use"):
        given = {row.cells.get(name, "").lower(): row for row in rows if row.cells.get(name)}
        if len(given) > 1:
            raise InputError(f"{list(given.values())[1].where}: {name} must be the same in every year of a series.")
        if given:
            texts[name] = next(iter(given))
    where = rows[0].where
    options: dict[str, Any] = {"kind": texts["kind"]} if "kind" in texts else {}
    if ("start" in texts) != ("end" in texts) or {"timing", "start"} <= texts.keys():
        raise InputError(f"{where}: give the time of a survey either as timing, or as both start and end.")
    if "timing" in texts or "start" in texts:
        options["timing"] = tuple(number(texts.get(name) or texts["timing"], where) for name in ("start", "end"))
    if "use" in texts:
        require_known([texts["use"]], _FLAGS, "value of use", where)
        options["use"] = _FLAGS[texts["use"]]
    return options


def _stated_options(surveys: dict[str, Any], keys: list[tuple[str, AgeRange]], source: str) -> list[dict[str, Any]]:
    """The options of each series in stock.toml: those of its survey, overridden by those of its age."""
    require_known(surveys, dict.fromkeys(survey for survey, _ in keys), "survey", source)
    options = {key: {k: v for k, v in surveys.get(key[0], {}).items() if k != "ages"} for key in keys}
    for survey, stated in surveys.items():
        for label, own in stated.get("ages", {}).items():
            if (ages := age_range(label)) is None or (survey, ages) not in options:
                raise InputError(f'{source}: survey "{survey}" has no series for age "{label}".')
            options[survey, ages] |= own
    return list(options.values())


def _all_records(grid: Grid | None, biomass: Rows | None, notes: list[str]) -> list[Record]:
    records = read_records(grid, "indices", _COLUMNS, notes) if grid else []
    if biomass is None:
        return records
    if clash := [record for record in records if record.cells.get("survey") == BIOMASS_SURVEY]:
        raise InputError(f'{clash[0].where}: "{BIOMASS_SURVEY}" is the name of {biomass.source}. Rename this survey.')
    own = {"survey": BIOMASS_SURVEY, "kind": "biomass"}
    return records + [Record(record.cells | own, record.where) for record in biomass.records]


def with_age_tables(
    indices: tuple[Index, ...], grids: dict[str, Grid], ages: np.ndarray, notes: list[str]
) -> tuple[Index, ...]:
    """The indices with their compositions and weights at age. `ages` are the stock's."""
    for name, field in INDEX_AGE_TABLES.items():
        if name not in grids:
            continue
        source, surveys = grids[name].source, list(dict.fromkeys(index.survey for index in indices))
        groups: dict[str, list[Record]] = {}
        for record in read_records(grids[name], name, ("survey", "year", "age"), notes):
            if "survey" not in record.cells and len(surveys) != 1:
                raise InputError(f'{source}: add a column "survey" that names an index in each row.')
            groups.setdefault(record.cells["survey"] if "survey" in record.cells else surveys[0], []).append(record)
        require_known(groups, surveys, "survey", source)
        tabled = []
        for index in indices:
            records = without_blank_ages(groups.get(index.survey, []))
            extent = Extent() if field == "composition" else Extent(index.years, ages)
            table: dict[str, Any] = {field: age_table(Rows(source, records), extent)[0]} if records else {}
            tabled.append(replace(index, **table))
        indices = tuple(tabled)
    return indices


def read_indices(
    grid: Grid | None,
    biomass: Rows | None,
    surveys: dict[str, Any],
    source: str,
    notes: list[str],
    *,
    dated: bool = False,
) -> tuple[Index, ...]:
    """The series, in the order in which they first appear. `surveys` is that key of stock.toml, named `source`."""
    groups = _grouped(_all_records(grid, biomass, notes))
    indices = []
    untimed, unspecified = {}, {}
    for ((survey, ages), group), stated in zip(
        groups.items(), _stated_options(surveys, list(groups), source), strict=True
    ):
        years = sorted(group)
        rows = [group[year] for year in years]
        options = _column_options(rows)
        if clash := [key for key in stated if options.get(key, stated[key]) != stated[key]]:
            raise InputError(f'{rows[0].where}: {clash[0]} of "{survey}" differs from that in {source}. Keep one.')
        options |= stated
        if "timing" not in options and options.get("kind") != "ssb":
            untimed[survey] = True
        if "kind" not in options and (ages == (None, None)):
            unspecified[survey] = True
        values, weights, cv, sample_size = (
            np.array([number(row.cells.get(name, ""), row.where) for row in rows]) for name in ("value", *INDEX_ARRAYS)
        )
        indices.append(
            Index(
                survey=survey,
                years=np.array(years),
                values=values,
                first_age=ages[0],
                last_age=ages[1],
                weights=weights,
                cv=np.where((cv <= 0) & ~(values > 0), np.nan, cv),
                sample_size=sample_size,
                source=biomass.source if biomass and survey == BIOMASS_SURVEY else grid.source if grid else "",
                **options,
            )
        )
    if untimed and not dated:  # a table of survey times stands in for the timing
        notes.append(f"No timing is given for {', '.join(untimed)}, so 1 January is assumed.")
    if unspecified:
        notes.append(f'No kind is given for {", ".join(unspecified)}, so numbers are assumed, not "biomass" or "ssb".')
    kept, dropped = drop_non_positive(indices)
    notes += dropped
    return kept

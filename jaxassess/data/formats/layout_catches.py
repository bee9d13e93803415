"""The tables of our own layout that can be split by fleet, and the totals over fleets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxassess.data.fleets import total_at_age, total_catch
from jaxassess.data.formats.grids import Grid
from jaxassess.data.formats.layout_tables import Extent, Rows, age_table, extra_series, series, without_blank_ages
from jaxassess.data.formats.records import Record, read_records
from jaxassess.data.limits import MAX_FLEETS, require_at_most
from jaxassess.data.places import spans
from jaxassess.data.stock import Fleet
from jaxassess.data.tables import CV_OF, DISCARD_AGE_TABLES, DISCARD_SERIES, FLEET_AGE_TABLES, FLEET_FILES
from jaxassess.data.validation import check_fleet
from jaxassess.errors import InputError, require_known

WHOLE_STOCK = ""  # in the column "fleet"
_TOTALS = ("all", "total")  # so are these, unless stock.toml names a fleet so
_SPREAD = ("catch_weight", "discard_weight", "released")  # these can leave out their years or ages
_EXTRA_COLUMNS = dict.fromkeys(CV_OF, ("cv",)) | {"sample_size": ("survey_time",)}
_AGREEMENT = 0.01  # relative; rounding parts a given total from the sum of its fleets by less


@dataclass(frozen=True)
class Catches:
    """By fleet, and for WHOLE_STOCK: the rows of each table, and the tables that are built from them so far."""

    rows: dict[str, dict[str, Rows]]
    tables: dict[str, dict[str, Any]]
    plus_ages: dict[int, str]  # each age written as a plus group, with its file


def _split(grids: dict[str, Grid], stated: dict[str, Any], notes: list[str]) -> dict[str, dict[str, Rows]]:
    owners: dict[str, dict[str, Rows]] = {WHOLE_STOCK: {}}
    for name in (name for name in FLEET_FILES if name in grids):
        source = grids[name].source
        known = ("year", "fleet", *("age",) * (name in FLEET_AGE_TABLES), *_EXTRA_COLUMNS.get(name, ()))
        groups: dict[str, list[Record]] = {}
        for record in read_records(grids[name], name, known, notes):
            fleet = record.cells.get("fleet", WHOLE_STOCK)
            groups.setdefault(WHOLE_STOCK if fleet.lower() in _TOTALS and fleet not in stated else fleet, []).append(
                record
            )
        if name in (*DISCARD_AGE_TABLES, *DISCARD_SERIES) and WHOLE_STOCK in groups:
            del groups[WHOLE_STOCK]
            notes.append(f'{name}: rows that name no fleet are not used. Name it in a column "fleet".')
        for fleet, records in groups.items():
            kept = without_blank_ages(records) if "fleet" in records[0].cells else records
            if kept:
                owners.setdefault(fleet, {})[name] = Rows(source, kept)
        require_at_most(len(owners) - 1, MAX_FLEETS, "fleets", source)
    return owners


def _check_spelling(rows: dict[str, dict[str, Rows]], stated: dict[str, Any]) -> None:
    """A fleet that is spelt one way in catch and another in catch_at_age would be counted twice."""
    unlisted = {fleet: own for fleet, own in rows.items() if fleet != WHOLE_STOCK and fleet not in stated}
    if not any("catch" in own for fleet, own in rows.items() if fleet != WHOLE_STOCK):
        return
    for fleet, own in unlisted.items():
        if "catch_at_age" in own and "catch" not in own:
            raise InputError(
                f'{own["catch_at_age"].source}: fleet "{fleet}" is not in the table catch. Spell it alike in both, '
                "or list it under [fleets] in stock.toml if it has no total catch."
            )


def read_catches(grids: dict[str, Grid], stated: dict[str, Any], source: str, notes: list[str]) -> Catches:
    """The tables that give their own years and ages. `stated` is the key "fleets" of stock.toml, named `source`."""
    rows = _split(grids, stated, notes)
    require_known(stated, [fleet for fleet in rows if fleet != WHOLE_STOCK], "fleet", source)
    _check_spelling(rows, stated)
    order = [WHOLE_STOCK, *stated] if len(stated) == len(rows) - 1 else list(rows)
    catches = Catches(rows, {fleet: dict(stated.get(fleet, {})) for fleet in order}, {})
    for fleet, tables in catches.tables.items():
        for name, own in rows[fleet].items():
            if name not in FLEET_AGE_TABLES:
                tables[name] = series(own)
                if name in CV_OF:
                    tables[CV_OF[name]] = extra_series(own, "cv")
            elif name not in _SPREAD:
                tables[name], marked = age_table(own, Extent())
                if marked:
                    catches.plus_ages[int(tables[name].ages[-1])] = own.source
        if fleet != WHOLE_STOCK:
            check_fleet(Fleet(fleet, **tables), next(iter(rows[fleet].values())).source)
    return catches


def totals(catches: Catches, source: str, notes: list[str]) -> dict[str, Any]:
    """The stock's own tables, with the sums over fleets where it has none."""
    tables = dict(catches.tables[WHOLE_STOCK])
    if not (fleets := _fleets(catches, None)):
        return tables
    ages = tables["catch_at_age"].ages if "catch_at_age" in tables else None
    for name, summed in (("catch_at_age", total_at_age(fleets, source, ages)), ("catch", total_catch(fleets, source))):
        given = tables.setdefault(name, summed)
        if summed is not None and given is not summed:
            own = given.at(summed.years, ages) if name == "catch_at_age" else given.at(summed.years)
            apart = (np.abs(own - summed.values) > _AGREEMENT * summed.values).reshape(len(own), -1).any(axis=1)
            if apart.any():
                notes.append(f"The stock's {name} is not the sum of its fleets' in {spans(summed.years[apart])}.")
    return tables


def has_plus_group(catches: Catches, extent: Extent, stated: bool | None, source: str) -> bool | None:
    """What stock.toml, named `source`, and the headings of the catches say together."""
    for age, file in catches.plus_ages.items():
        if stated is False:
            raise InputError(f"{file} has age {age}+, but {source} says no plus_group.")
        if age != extent.ages[-1]:
            raise InputError(f"{file}: age {age}+ is a plus group, but the stock's ages run to {extent.ages[-1]}.")
    return bool(catches.plus_ages) or stated


def _fleets(catches: Catches, extent: Extent | None) -> tuple[Fleet, ...]:
    """Without an `extent`, the tables that would be spread over it are left out."""
    fleets = []
    for fleet, tables in catches.tables.items():
        if fleet != WHOLE_STOCK:
            rows = catches.rows[fleet]
            spread: dict[str, Any] = {
                name: age_table(rows[name], extent)[0] for name in _SPREAD if extent and name in rows
            }
            fleets.append(Fleet(fleet, **tables, **spread))
    return tuple(fleets)


def read_fleets(catches: Catches, extent: Extent, stock: dict[str, Any], source: str) -> dict[str, Any]:
    """The fields `fleets` and `catch` of the stock whose other tables are `stock`."""
    fleets = _fleets(catches, extent)
    return {"fleets": fleets, "catch": stock.get("catch") or (total_catch(fleets, source) if fleets else None)}

"""The tables by age and by year of our own layout."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxassess.data.formats.grids import Grid
from jaxassess.data.formats.records import Record, read_records
from jaxassess.data.limits import require_ages, require_years
from jaxassess.data.stock import AgeTable, Series
from jaxassess.data.text import number
from jaxassess.errors import InputError

Key = tuple[int | None, int | None]  # year and age; None for all
_ANY_AGE = np.array([0])  # the one column of a table that does not vary by age, in a stock that has no ages


@dataclass(frozen=True)
class Rows:
    """The records of one table, or of one fleet or survey in it."""

    source: str
    records: list[Record]


@dataclass(frozen=True)
class Extent:
    """The years and ages over which a table is spread if it gives none; empty if they are not known."""

    years: np.ndarray = field(default_factory=lambda: np.array([], dtype=int))
    ages: np.ndarray = field(default_factory=lambda: np.array([], dtype=int))

    @property
    def columns(self) -> np.ndarray:
        return _ANY_AGE if self.years.size and not self.ages.size else self.ages


def read_rows(grid: Grid, name: str, known: tuple[str, ...], notes: list[str]) -> Rows:
    """All records of a table."""
    return Rows(grid.source, read_records(grid, name, known, notes))


def without_blank_ages(records: list[Record]) -> list[Record]:
    """In a wide table, an age that is blank throughout is one that this fleet or survey does not have."""
    filled = {record.cells.get("age") for record in records if record.cells["value"] or not record.wide}
    return [record for record in records if record.cells.get("age") in filled]


def ages_in(rows: Rows) -> np.ndarray:
    """The ages that a table gives; none if it holds for all."""
    return np.array(sorted({age for record in rows.records if (age := record.ages()[0]) is not None}), dtype=int)


def _by_key(records: list[Record]) -> tuple[dict[Key, float], set[int]]:
    """The values by year and age, and the ages that are marked as a plus group."""
    values: dict[Key, float] = {}
    plus = set()
    for record in records:
        year, (age, last) = record.year(), record.ages()
        if last is not None and last != age:
            raise InputError(f'{record.where}: "{record.cells["age"]}" is a range. Give each age by itself.')
        if (year, age) in values:
            place = ", ".join(f"{axis} {at}" for axis, at in (("year", year), ("age", age)) if at is not None)
            raise InputError(f"{record.where}: {place or 'the value'} is given twice. Keep one, or sum them.")
        if age is not None and last is None:
            plus.add(age)
        values[year, age] = number(record.cells["value"], record.where)
    return values, plus


def _axis(labels: set[int | None], spread: np.ndarray, what: str, source: str) -> list[int]:
    """The years or ages of a table: its own, or else `spread` if it has one value for them all."""
    own = sorted(label for label in labels if label is not None)
    if own and None in labels:
        raise InputError(f'{source}: some rows are for one {what} and some for "all". Use one kind.')
    if own:
        (require_years if what == "year" else require_ages)(own[0], own[-1], source)
        return own
    if not spread.size:
        raise InputError(f'{source}: the table does not give its {what}s. Add a column "{what}".')
    return spread.tolist()


def age_table(rows: Rows, extent: Extent) -> tuple[AgeTable, bool]:
    """A table by year and age, and whether its oldest age is written as a plus group."""
    values, plus = _by_key(rows.records)
    own_years, own_ages = ({key[axis] for key in values} for axis in (0, 1))
    years = _axis(own_years, extent.years, "year", rows.source)
    ages = _axis(own_ages, extent.columns, "age", rows.source)
    if plus - {ages[-1]}:
        raise InputError(f"{rows.source}: age {min(plus)}+ is a plus group, but the ages run to {ages[-1]}.")
    table = np.empty((len(years), len(ages)))
    for i, year in enumerate(years):
        for j, age in enumerate(ages):
            key = (None if None in own_years else year, None if None in own_ages else age)
            if key not in values:
                raise InputError(f"{rows.source}: there is no row for year {year}, age {age}. Add it, with 0 or NA.")
            table[i, j] = values[key]
    return AgeTable(np.array(years), np.array(ages), table, rows.source), bool(plus)


def constant_table(value: Any, name: str, extent: Extent, source: str) -> AgeTable:
    """One number, or a list by age, spread over `extent`."""
    if not extent.years.size:
        raise InputError(f"{source}: {name} is spread over the years of catch_at_age or catch, and both are absent.")
    if isinstance(value, list) and not extent.ages.size:
        raise InputError(f"{source}: {name} is a list by age, but no table gives the ages. Give it as {name}.csv.")
    if isinstance(value, list) and len(value) != len(extent.ages):
        raise InputError(f"{source}: {name} has {len(value)} values, but the catches have {len(extent.ages)} ages.")
    shape = len(extent.years), len(extent.columns)
    return AgeTable(extent.years, extent.columns, np.broadcast_to(value, shape), source)


def series(rows: Rows) -> Series:
    """A table of one value a year."""
    values, _ = _by_key(rows.records)
    years = _axis({year for year, _ in values}, Extent().years, "year", rows.source)
    return Series(np.array(years), np.array([values[year, None] for year in years]), rows.source)


def extra_series(rows: Rows, column: str) -> Series | None:
    """The series in another column of a table, for the years in which its cell is not empty."""
    filled = [Record(r.cells | {"value": r.cells[column]}, r.where) for r in rows.records if r.cells.get(column)]
    return series(Rows(rows.source, filled)) if filled else None

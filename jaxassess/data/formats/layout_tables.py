"""The tables by age and by year of our own layout."""

from typing import Any

import numpy as np

from jaxassess.data.formats.grids import Grid
from jaxassess.data.formats.records import Record, read_records
from jaxassess.data.limits import require_ages, require_years
from jaxassess.data.stock import AgeTable, Series
from jaxassess.data.text import number
from jaxassess.errors import InputError

Key = tuple[int | None, int | None]  # year and age; None for all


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


def _axis(labels: set[int | None], spread: np.ndarray | None, what: str, source: str) -> list[int]:
    """The years or ages of a table: its own, or else `spread` if it has one value for them all."""
    own = sorted(label for label in labels if label is not None)
    if own and None in labels:
        raise InputError(f'{source}: some rows are for one {what} and some for "all". Use one kind.')
    if own:
        (require_years if what == "year" else require_ages)(own[0], own[-1], source)
        return own
    if spread is None:
        raise InputError(f'{source}: the table does not give its {what}s. Add a column "{what}".')
    return spread.tolist()


def _biology_years(catches: AgeTable) -> np.ndarray:
    return np.append(catches.years, catches.years[-1] + 1)


def age_table(grid: Grid, name: str, catches: AgeTable | None, notes: list[str]) -> tuple[AgeTable, bool]:
    """A table by year and age, and whether its oldest age is written as a plus group.

    A table that gives no years, or no ages, is spread over those of `catches`, and the year after them.
    """
    values, plus = _by_key(read_records(grid, name, ("year", "age"), notes))
    own_years, own_ages = ({key[axis] for key in values} for axis in (0, 1))
    years = _axis(own_years, _biology_years(catches) if catches else None, "year", grid.source)
    ages = _axis(own_ages, catches.ages if catches else None, "age", grid.source)
    if plus - {ages[-1]}:
        raise InputError(f"{grid.source}: age {min(plus)}+ is a plus group, but the ages run to {ages[-1]}.")
    table = np.empty((len(years), len(ages)))
    for i, year in enumerate(years):
        for j, age in enumerate(ages):
            key = (None if None in own_years else year, None if None in own_ages else age)
            if key not in values:
                raise InputError(f"{grid.source}: there is no row for year {year}, age {age}. Add it, with 0 or NA.")
            table[i, j] = values[key]
    return AgeTable(np.array(years), np.array(ages), table, grid.source), bool(plus)


def constant_table(value: Any, name: str, catches: AgeTable | None, source: str) -> AgeTable:
    """One number, or a list by age, spread over the years of the catches and the year after."""
    if catches is None:
        raise InputError(f"{source}: {name} is spread over the years and ages of catch_at_age, which is absent.")
    if isinstance(value, list) and len(value) != len(catches.ages):
        raise InputError(f"{source}: {name} has {len(value)} values, but the catches have {len(catches.ages)} ages.")
    years = _biology_years(catches)
    return AgeTable(years, catches.ages, np.broadcast_to(value, (len(years), len(catches.ages))), source)


def series(grid: Grid, name: str, notes: list[str]) -> Series:
    """A table of one value a year."""
    values, _ = _by_key(read_records(grid, name, ("year",), notes))
    years = _axis({year for year, _ in values}, None, "year", grid.source)
    return Series(np.array(years), np.array([values[year, None] for year in years]), grid.source)

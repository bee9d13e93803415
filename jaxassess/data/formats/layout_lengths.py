"""The table of length frequencies in our own layout."""

import re

import numpy as np

from jaxassess.data.formats.grids import Grid
from jaxassess.data.formats.labels import is_year, plain_name
from jaxassess.data.formats.records import Record, squared
from jaxassess.data.limits import MAX_BINS, MAX_YEARS, require_at_most
from jaxassess.data.stock import LengthTable
from jaxassess.data.text import check_decimal_marks, number
from jaxassess.errors import InputError

_LENGTH = ("length", "lengths", "length_mm")
_VALUE = ("value", "count", "length_frequency", "frequency", "number", "proportion")
_BIN = re.compile(r"(?:x|l|length)?[ _]?(\d+(?:[.,]\d+)?(?:e-\d+)?)(?: ?mm)?", re.ASCII | re.IGNORECASE)
_SHAPES = 'Give the columns "year,length,count", or "year" and a column for each length, headed by its midpoint in mm.'


def _records(grid: Grid, notes: list[str]) -> list[Record]:
    names = ["length" if name in _LENGTH else name for name in map(plain_name, grid.header)]
    keys = {name: names.index(name) for name in ("year", "length") if name in names}
    if "length" in keys and re.search(r"\bcm\b", grid.header[keys["length"]], re.IGNORECASE):
        raise InputError(f"{grid.source}: lengths must be in mm, not cm. Multiply them by 10.")
    others = [i for i, name in enumerate(names) if i not in keys.values() and (name or i)]  # row names come first
    if len(keys) == 2:
        named = [i for i in others if names[i] in _VALUE] or others
        columns: dict[int, dict[str, str]] = {named[0]: {}} if len(named) == 1 else {}
        notes += [f'length_frequency: column "{grid.header[i]}" is not used.' for i in others if i not in columns]
    else:
        across = "length" if "year" in keys else "year"
        labels = {i: _BIN.fullmatch(grid.header[i]) for i in others if names[i] not in ("total", "sum")}
        for i, label in labels.items():
            if not label or (across == "year" and not is_year(label[1])):
                raise InputError(f'{grid.source}: the heading "{grid.header[i][:40]}" is no {across}. {_SHAPES}')
        columns = {i: {across: label[1]} for i, label in labels.items() if label}
    if not keys or not columns:
        raise InputError(f"{grid.source}: cannot tell the years, lengths and values apart. {_SHAPES}")
    return [
        Record({name: cells[i] for name, i in keys.items()} | own | {"value": cells[column]}, grid.where(position))
        for position, cells in grid.rows
        for column, own in columns.items()
    ]


def length_table(grid: Grid, notes: list[str]) -> LengthTable:
    """The table, long or wide. A length that a year of a long table leaves out had no animals."""
    records = _records(squared(grid), notes)
    check_decimal_marks(((r.cells[name], r.where) for r in records for name in ("length", "value")), grid.decimal)
    cells: dict[tuple[int, float], float] = {}
    for record in records:
        year, length = record.year(), number(record.cells["length"], record.where)
        if year is None or not length > 0:
            raise InputError(f"{record.where}: each value needs a year, and the midpoint of its length bin, above 0.")
        if (year, length) in cells:
            raise InputError(f"{record.where}: year {year}, length {length:g} is given twice. Keep one, or sum them.")
        cells[year, length] = number(record.cells["value"], record.where)
    years, lengths = (sorted({key[axis] for key in cells}) for axis in (0, 1))
    require_at_most(len(years), MAX_YEARS, "years", grid.source)
    require_at_most(len(lengths), MAX_BINS, "length bins", grid.source)
    if absent := len(years) * len(lengths) - len(cells):
        notes.append(f"length_frequency has no row for {absent} of its years and lengths. They count as zero.")
    values = [[cells.get((int(year), length), 0.0) for length in lengths] for year in years]
    return LengthTable(np.array(years), np.array(lengths), np.array(values), grid.source)

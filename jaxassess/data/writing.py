"""Writes a stock in our own layout, from which `read` gives it back exactly."""

import csv
import io
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import tomli_w

from jaxassess.data.csv_text import escape
from jaxassess.data.formats.labels import age_text
from jaxassess.data.formats.layout import scalars_file, table_name
from jaxassess.data.formats.layout_scalars import FORMAT_VERSION, SCALARS_FILE, plain
from jaxassess.data.limits import MAX_FILE_BYTES, MAX_ROWS, require_at_most
from jaxassess.data.review import PREFIX
from jaxassess.data.stock import Index, Stock
from jaxassess.data.tables import AGE_TABLES, SERIES
from jaxassess.errors import InputError


def write_folder(stock: Stock, folder: str | os.PathLike[str]) -> None:
    """Write `stock` as CSV tables and a stock.toml. Refuses a folder that already holds any such file."""
    target = Path(folder)
    files = {f"{name}.csv": _csv(rows) for name, rows in _tables(stock)} | {SCALARS_FILE: _toml(stock)}
    present = sorted(target.iterdir()) if os.path.isdir(target) else []
    # A table that is already there would be read back as part of this stock, even if it were not overwritten.
    if taken := [path.name for path in present if table_name(path) or scalars_file([path])]:
        raise InputError(f"{target} already holds {', '.join(taken)}. Choose another folder; nothing was written.")
    contents = {target / name: text.encode(errors="replace") for name, text in files.items()}
    for path, content in contents.items():
        require_at_most(len(content), MAX_FILE_BYTES, "bytes", str(path))
        require_at_most(content.count(b"\n"), MAX_ROWS, "lines", str(path))
    write_new_files(contents)


def write_new_files(contents: Mapping[Path, bytes]) -> None:
    """Write all of these files or none of them, and never over one that exists."""
    if taken := [str(path) for path in contents if os.path.lexists(path)]:
        raise InputError(f"{taken[0]} already exists. Choose another folder; nothing was written.")
    written: list[Path] = []
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                written.append(path)
                file.write(content)
    except BaseException as error:
        for own in written:
            own.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise InputError(f"{error.filename or path}: cannot be written ({error.strerror}).") from error
        raise


def _csv(rows: Iterable[list[Any]]) -> str:
    text = io.StringIO()
    # Python writes a float with the fewest digits that give it back exactly.
    csv.writer(text, lineterminator="\n").writerows(
        ["NA" if isinstance(cell, float) and math.isnan(cell) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def _tables(stock: Stock) -> Iterator[tuple[str, list[list[Any]]]]:
    for name in (*AGE_TABLES, *SERIES):
        if (table := getattr(stock, name)) is not None:
            header = table.ages.tolist() if name in AGE_TABLES else [name]
            rows = zip(table.years.tolist(), table.values.reshape(len(table.years), -1).tolist(), strict=True)
            yield name, [["year", *header], *([year, *row] for year, row in rows)]
    if stock.indices:
        yield "indices", list(_index_rows(stock.indices))


def _index_rows(indices: tuple[Index, ...]) -> Iterator[list[Any]]:
    optional = {"weight": "weights", "cv": "cv"}
    columns = {"value": "values"} | {
        heading: field for heading, field in optional.items() if any(getattr(i, field) is not None for i in indices)
    }
    yield ["year", "survey", "age", *columns]
    for index in indices:
        values = [index.at(index.years, field).tolist() for field in columns.values()]
        for year, *row in zip(index.years.tolist(), *values, strict=True):
            yield [year, escape(index.survey), age_text(index.first_age, index.last_age), *row]


def _survey(series: list[Index]) -> dict[str, Any]:
    """The options that all series of a survey share, and under "ages" those that differ."""
    shared: dict[str, Any] = {}
    ages: dict[str, dict[str, Any]] = {}
    for key in ("kind", "timing", "use", "retro_next_year"):
        values = {age_text(index.first_age, index.last_age): getattr(index, key) for index in series}
        stated = {age: value for age, value in values.items() if value is not None and (key != "use" or not value)}
        if len(stated) == len(series) and len(set(stated.values())) == 1:
            shared[key] = next(iter(stated.values()))
        else:
            for age, value in stated.items():
                ages.setdefault(age, {})[key] = value
    return shared | ({"ages": ages} if ages else {})


def _toml(stock: Stock) -> str:
    surveys: dict[str, list[Index]] = {}
    for index in stock.indices:
        surveys.setdefault(index.survey, []).append(index)
    scalars = {
        "format_version": FORMAT_VERSION,
        "name": stock.name,
        "description": stock.description or None,
        "simulated": bool(stock.simulated),
        "plus_group": None if stock.plus_group is None else bool(stock.plus_group),
        "notes": [note for note in stock.notes if not note.startswith(PREFIX)] or None,
        "units": asdict(stock.units),
        "surveys": {name: _survey(series) for name, series in surveys.items()} or None,
        "objectives": stock.objectives or None,
    }
    try:
        return tomli_w.dumps(plain({key: value for key, value in scalars.items() if value is not None}))
    except TypeError as error:
        raise InputError(f"The stock's objectives cannot be written as TOML: {error}.") from error

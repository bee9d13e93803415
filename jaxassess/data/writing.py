"""Writes a stock in our own layout, from which `read` gives it back exactly."""

import csv
import io
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from jaxassess.data.csv_text import escape
from jaxassess.data.fleets import total_at_age, total_catch
from jaxassess.data.formats.labels import age_text
from jaxassess.data.formats.layout import scalars_file, table_name
from jaxassess.data.formats.layout_catches import WHOLE_STOCK
from jaxassess.data.formats.layout_scalars import FORMAT_VERSION, SCALARS_FILE
from jaxassess.data.limits import MAX_FILE_BYTES, MAX_ROWS, require_at_most
from jaxassess.data.review import PREFIX
from jaxassess.data.stock import AgeTable, Index, Series, Stock
from jaxassess.data.tables import AGE_TABLES, CV_OF, INDEX_AGE_TABLES, INDEX_ARRAYS, SERIES, TABLES
from jaxassess.data.toml import plain
from jaxassess.errors import InputError

_UNSTATED = {"use": True, "composition_kind": "numbers"}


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
    own = {name: getattr(stock, name) for name in (*AGE_TABLES, *SERIES)}
    if stock.fleets:  # totals that reading derives are left out, so that they follow an edit of the fleets
        summed = {"catch_at_age": total_at_age(stock.fleets, ""), "catch": total_catch(stock.fleets, "")}
        own |= {
            name: None for name, table in summed.items() if _same(table, own[name]) and not own.get(CV_OF.get(name, ""))
        }
    owners = {WHOLE_STOCK: own} | {fleet.name: vars(fleet) for fleet in stock.fleets}
    for name in TABLES:
        if tables := {owner: fields[name] for owner, fields in owners.items() if fields.get(name)}:
            cvs = {owner: cv for owner in tables if (cv := owners[owner].get(CV_OF.get(name, "")))}
            yield name, _rows(name, "fleet", tables, cvs)
    if stock.indices:
        yield "indices", list(_index_rows(stock.indices))
    for name, field in INDEX_AGE_TABLES.items():
        if tables := {index.survey: getattr(index, field) for index in stock.indices if getattr(index, field)}:
            yield name, _rows(name, "survey", tables, {})
    if lengths := stock.length_frequency:
        rows = zip(lengths.years.tolist(), lengths.values.tolist(), strict=True)
        yield "length_frequency", [["year", *lengths.lengths.tolist()], *([year, *row] for year, row in rows)]


def _same(one: AgeTable | Series | None, other: AgeTable | Series | None) -> bool:
    parts = ("years", "ages", "values")
    return all(np.array_equal(getattr(one, part, []), getattr(other, part, []), equal_nan=True) for part in parts)


def _rows(name: str, heading: str, tables: dict[str, Any], cvs: dict[str, Series]) -> list[list[Any]]:
    """The tables of several fleets or surveys as one. A cell is empty where its owner has no such age or CV."""
    columns = {owner: table.ages.tolist() if hasattr(table, "ages") else [name] for owner, table in tables.items()}
    header = sorted({column for own in columns.values() for column in own}) + ["cv"] * bool(cvs)
    named = list(tables) != [WHOLE_STOCK]
    rows = [["year", *[heading] * named, *header]]
    for owner, table in tables.items():
        cv = dict(zip(cvs[owner].years.tolist(), cvs[owner].values.tolist(), strict=True)) if owner in cvs else {}
        for year, values in zip(table.years.tolist(), table.values.reshape(len(table.years), -1).tolist(), strict=True):
            cells = dict(zip(columns[owner], values, strict=True)) | {"cv": cv.get(year, "")}
            rows.append([year, *[escape(owner)] * named, *(cells.get(column, "") for column in header)])
    return rows


def _index_rows(indices: tuple[Index, ...]) -> Iterator[list[Any]]:
    columns = {"value": "values"} | {
        heading: field for heading, field in INDEX_ARRAYS.items() if any(getattr(i, field) is not None for i in indices)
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
    for key in ("kind", "timing", "composition_kind", "use", "retro_next_year"):
        values = {age_text(index.first_age, index.last_age): getattr(index, key) for index in series}
        stated = {age: value for age, value in values.items() if value not in (None, _UNSTATED.get(key))}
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
        "length_weight": stock.length_weight and dict(zip("ab", stock.length_weight, strict=True)),
        "fleets": {fleet.name: {"release_mortality": fleet.release_mortality} for fleet in stock.fleets} or None,
        "surveys": {name: _survey(series) for name, series in surveys.items()} or None,
        "objectives": stock.objectives or None,
    }
    try:
        return tomli_w.dumps(plain({key: value for key, value in scalars.items() if value is not None}))
    except TypeError as error:
        raise InputError(f"The stock's objectives cannot be written as TOML: {error}.") from error

"""CSV files, workbook sheets and DataFrames, each as the same grid of text cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jaxassess.data.csv_text import unescape
from jaxassess.data.formats.labels import is_label, is_year, plain_name
from jaxassess.data.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, MAX_UNPACKED_BYTES, require_at_most
from jaxassess.data.text import read_bytes, read_text
from jaxassess.errors import InputError

Row = tuple[int, list[str]]
_TITLE_ROWS = 30
_SEPARATORS = (",", ";", "\t", "|", " ")


@dataclass(frozen=True)
class Grid:
    """A header and the numbered rows under it. `decimal` is the decimal mark that goes with the file's separator."""

    source: str
    header: list[str]
    rows: list[Row]
    row_word: str = "row"
    decimal: str = "."

    def where(self, position: int) -> str:
        return f"{self.source}, {self.row_word} {position}"


def _kept(rows: Iterable[Row]) -> list[Row]:
    """Without empty rows and # comments."""
    return [(i, cells) for i, cells in rows if any(cells) and not cells[0].startswith("#")]


def _header_rank(cells: list[str]) -> int | None:
    """0 for a row that names a year or age column, 1 for one of ages or years alone; None if it is no header."""
    filled = [cell for cell in cells[:MAX_COLUMNS] if cell]
    if len(filled) > 1 and {"year", "age"} & set(map(plain_name, filled)):
        return 0
    labels = {cell for cell in filled if is_label(cell)}
    return 1 if len(labels) >= max(2, len(filled) - 1) and len(set(map(is_year, labels))) == 1 else None


def _find_header(rows: list[Row]) -> tuple[int, int] | None:
    """The rank and the place among `rows` of the header."""
    for i, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
        if (rank := _header_rank(cells)) is not None:
            return rank, i
    return None


def _grid(source: str, rows: list[Row], row_word: str = "row", decimal: str = ".") -> Grid:
    found = _find_header(rows)
    if found is None:
        raise InputError(
            f'{source}: no header was found. Start the table with a row such as "year,1,2,3" or "year,age,value".'
        )
    return Grid(source, rows[found[1]][1], rows[found[1] + 1 :], row_word, decimal)


def _split(text: str, separator: str, path: Path, *, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    position = 1
    try:
        for cells in reader:
            if strict and reader.line_num > position and any(cell.count("\n") > 1 for cell in cells):
                raise InputError(f"{path}, line {position}: a quotation mark is not closed.")
            yield position, [unescape(cell.strip()) for cell in cells]
            position = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {position}: cannot be read as CSV ({error}).") from error


def csv_grid(path: Path) -> Grid:
    """The table in a text file. Its separator is the one that makes a header of the earliest line."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    head = "\n".join(text[:100_000].split("\n")[: 2 * _TITLE_ROWS])
    options = []
    for order, separator in enumerate(_SEPARATORS):
        rows = _kept(_split(head, separator, path, strict=False))
        if found := _find_header(rows):
            options.append((separator == " ", rows[found[1]][0], order))  # any title has spaces, so they come last
    separator = _SEPARATORS[min(options)[2]] if options else ","
    require_at_most(
        len(re.findall(" +", text)) if separator == " " else text.count(separator), MAX_CELLS, "cells", str(path)
    )
    rows = _kept(_split(text, separator, path, strict=True))
    return _grid(str(path), rows, "line", "," if separator == ";" else ".")


def _cell(value: Any) -> str:
    return "" if value is None else str(value).strip()


def is_workbook(path: Path) -> bool:
    """Whether a file is a zip archive, as an .xlsx workbook is. Old Excel files are refused by name here."""
    start = read_bytes(path, 4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old or password-protected Excel file. Save it as .xlsx, without a password.")
    return start == b"PK\x03\x04"


def _sheet_rows(sheet: Any, formulas: Any, source: str) -> list[Row]:
    rows, count = [], 0
    for page in (sheet, formulas):
        page.reset_dimensions()  # the size that a sheet declares can be wrong, or vast
    pairs = zip(sheet.iter_rows(values_only=True), formulas.iter_rows(), strict=True)
    for i, (values, written) in enumerate(pairs, start=1):
        count += len(values)
        require_at_most(i, MAX_ROWS, "rows", source)
        require_at_most(count, MAX_CELLS, "cells", source)
        if any(value is None and cell.data_type == "f" for value, cell in zip(values, written, strict=True)):
            raise InputError(f"{source}, row {i}: a formula has no stored result. Save the sheet with values only.")
        rows.append((i, [_cell(value) for value in values]))
    width = max((len(cells) for _, cells in rows), default=0)
    require_at_most(width * len(rows), MAX_CELLS, "cells", source)
    return _kept((i, cells + [""] * (width - len(cells))) for i, cells in rows)


def workbook_rows(path: Path, wanted: Callable[[str], bool]) -> dict[str, list[Row] | None]:
    """The rows of each sheet by its title; None for those not `wanted`. Formulas give their stored results."""
    import openpyxl

    raw = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        require_at_most(unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked", str(path))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=stored) for stored in (True, False)
            )
            return {
                sheet.title: _sheet_rows(sheet, formulas[sheet.title], f'{path}, sheet "{sheet.title}"')
                if wanted(sheet.title)
                else None
                for sheet in book.worksheets
            }
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail in the zip, XML or spreadsheet layer
        raise InputError(f"{path}: cannot be read as an .xlsx workbook ({error}). Save it again.") from error


def sheet_grid(path: Path, title: str, rows: list[Row]) -> Grid:
    """The table on one sheet, wherever its first column is."""
    margin = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in rows), default=0)
    return _grid(f'{path}, sheet "{title}"', [(i, cells[margin:]) for i, cells in rows])


def frame_grid(name: str, frame: Any) -> Grid:
    """The table in a DataFrame or Series. Its index counts as a column if it holds years or ages."""
    import pandas as pd

    source = f'DataFrame "{name}"'
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value")
    if not isinstance(frame, pd.DataFrame) or frame.columns.nlevels > 1:
        raise InputError(f'"{name}" must be a DataFrame with one row of column names, not this {type(frame).__name__}.')
    require_at_most(frame.size, MAX_CELLS, "cells", source)
    require_at_most(len(frame), MAX_ROWS, "rows", source)
    header = [_cell(column) for column in frame.columns]
    columns = [frame.iloc[:, i] for i in range(len(header))]
    labelled = {"year", "age"} & set(map(plain_name, header)) or frame.index.equals(pd.RangeIndex(len(frame)))
    for level, title in reversed(list(enumerate(frame.index.names))):
        if (title is not None and _cell(title) not in header) or not labelled:
            header.insert(0, _cell(title))
            columns.insert(0, frame.index.get_level_values(level))
    texts = [["" if pd.isna(value) is True else _cell(value) for value in column.tolist()] for column in columns]
    rows = [(i, list(cells)) for i, cells in enumerate(zip(*texts, strict=True), start=1) if any(cells)]
    return Grid(source, header, rows)

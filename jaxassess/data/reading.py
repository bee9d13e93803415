"""Finds out what a source is, and hands it to the reader of that format."""

import os
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from jaxassess import bundled
from jaxassess.data.formats import layout
from jaxassess.data.formats.asap import read_asap
from jaxassess.data.formats.asap_fields import is_asap
from jaxassess.data.formats.grids import is_workbook
from jaxassess.data.formats.lowestoft import read_lowestoft
from jaxassess.data.formats.lowestoft_files import Header, read_header
from jaxassess.data.formats.noaa_vpa import is_noaa_vpa, read_noaa_vpa
from jaxassess.data.life_table import is_life_history
from jaxassess.data.limits import MAX_FILES, require_at_most
from jaxassess.data.stock import Stock
from jaxassess.data.text import Line, head_lines, read_text
from jaxassess.errors import InputError, suggest

_FORMATS = (
    "an input file of NOAA VPA/ADAPT or ASAP 3, a Lowestoft index file or folder, a folder of CSV tables, "
    "or an .xlsx workbook"
)


def read(source: str | os.PathLike[str] | Mapping[str, Any]) -> Stock:
    """Read a stock from a file, a folder, the name of a bundled example, or a mapping of names to DataFrames.

    The format is told from the content. Raises InputError, naming the file, place and cause, if the data are wrong.
    """
    if isinstance(source, Mapping):
        return layout.read_mapping(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f'Cannot read a {type(source).__name__}. Give a path, or tables as {{"catch_at_age": frame}}.')
    path = locate(os.fspath(source))
    if is_life_history(path):
        raise InputError(
            f"{source}: is a life-history table, with no data to assess. Use: jaxassess refpoints {source}"
        )
    try:
        return _read_folder(path) if path.is_dir() else _read_file(path)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read ({error.strerror}).") from error


def locate(name: str) -> Path:
    """The file, folder or bundled example of this name."""
    path = Path(os.path.expanduser(name))
    if name and (os.path.isfile(path) or os.path.isdir(path)):
        return path
    examples = bundled.entries("datasets")
    if name in examples:
        return examples[name]
    beside = [other.name for other in islice(path.parent.glob("*"), MAX_FILES)] if os.path.isdir(path.parent) else []
    hint = suggest(path.name, [*examples, *beside])
    if not hint.startswith("Did"):
        hint = '"jaxassess examples" lists the examples.'
    raise InputError(f'There is no file, folder or example called "{name}". {hint}')


def _heads(folder: Path) -> dict[Path, list[Line]]:
    """The first lines of each file that could hold data: not subfolders, hidden files or documentation."""
    paths = list(islice(folder.iterdir(), MAX_FILES + 1))
    require_at_most(len(paths), MAX_FILES, "or more files", str(folder))
    return {
        path: head_lines(path)
        for path in sorted(paths)
        if path.is_file()
        and not path.name.lower().startswith((".", "~$", "readme", "licen", "thumbs.db", "desktop.ini"))
        and path.suffix.lower() != ".md"
    }


def _headers(heads: dict[Path, list[Line]]) -> dict[Path, Header | None]:
    return {path: read_header(head) for path, head in heads.items()}


def _read_file(path: Path) -> Stock:
    if layout.scalars_file([path]):
        return _read_folder(path.parent)
    if is_workbook(path) and not layout.table_name(path):
        return layout.read_workbook(path)
    head = head_lines(path)
    if is_noaa_vpa(head):
        return read_noaa_vpa(path)
    if is_asap(path, head):
        return read_asap(path)
    header = read_header(head)
    if header and header.kind == "index":
        return read_lowestoft(path.parent, _headers(_heads(path.parent)), header)
    if header:
        raise InputError(f"{path} is one file of a Lowestoft set. Give the set's index file, or its folder.")
    if layout.table_name(path):
        raise InputError(f"{path} is one table of a stock. Give the folder that holds it.")
    if not read_text(path).strip():
        raise InputError(f"{path}: the file is empty.")
    raise InputError(f"{path}: the format is not recognised. Give {_FORMATS}.")


def _read_folder(folder: Path) -> Stock:
    heads = _heads(folder)
    whole = [path for path, head in heads.items() if is_noaa_vpa(head) or is_asap(path, head)]
    headers = _headers(heads) | dict.fromkeys(whole)
    tables = [path for path in heads if layout.table_name(path) and not headers[path]]
    if tables and (layout.scalars_file(heads) or "catch_at_age" in map(layout.table_name, tables)):
        return layout.read_folder(folder, list(heads))
    if len(whole) + any(headers.values()) > 1:
        names = ", ".join([path.name for path in whole] + ["a Lowestoft set"] * any(headers.values()))
        raise InputError(f"{folder} holds more than one stock: {names}. Give the path of the file to read.")
    if whole:
        return _read_file(whole[0])
    if any(headers.values()):
        return read_lowestoft(folder, headers)
    books = [path for path in heads if path.suffix.lower() in (".xlsx", ".xlsm", ".xls")]
    if len(books) == 1 and not tables:
        return _read_file(books[0])
    if layout.scalars_file(heads) or any(path.suffix.lower() == ".csv" for path in heads) or tables:
        return layout.read_folder(folder, list(heads))
    raise InputError(f"{folder}: no stock data were found. Give {_FORMATS}.")

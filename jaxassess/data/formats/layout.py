"""Our own layout: named tables with scalars in stock.toml, as a folder, a workbook or a mapping of DataFrames."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from jaxassess.data.formats.grids import Grid, csv_grid, frame_grid, is_workbook, sheet_grid, workbook_rows
from jaxassess.data.formats.labels import plain_name
from jaxassess.data.formats.layout_indices import read_indices
from jaxassess.data.formats.layout_scalars import KEYS, SCALARS_FILE, checked_scalars, read_toml, sheet_scalars
from jaxassess.data.formats.layout_tables import age_table, constant_table, series
from jaxassess.data.stock import Stock, Units
from jaxassess.data.tables import BIOLOGY, SERIES, TABLES
from jaxassess.data.units import product_unit
from jaxassess.errors import InputError, require_known, suggest

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_SCALARS_SHEET = "stock"
_LENGTH_DATA = ("length_frequency", "survey_biomass", "sample_size", "length_weight")


def table_name(path: Path) -> str | None:
    """The table that a file's name stands for."""
    name = plain_name(path.stem)
    return name if name in TABLES and path.suffix.lower() in _SUFFIXES else None


def _unused(what: str, shown: str, stem: str, suffix: str = "") -> str:
    if plain_name(stem) in _LENGTH_DATA:
        return f'{what} "{shown}" is not used: this version does not read the data of length-based models.'
    hint = suggest(plain_name(stem), [*TABLES, _SCALARS_SHEET])
    if not hint.startswith("Did"):
        return f'{what} "{shown}" is not used.'
    nearest = hint.split('"')[1]
    ending = ".toml" if suffix and nearest == _SCALARS_SHEET else suffix
    return f'{what} "{shown}" is not used. Did you mean "{nearest}{ending}"?'


def _add(grids: dict[str, Grid], name: str, grid: Grid) -> None:
    if name in grids:
        raise InputError(f"{grids[name].source} and {grid.source} both hold {name}. Keep one.")
    grids[name] = grid


def _file_grid(path: Path) -> Grid:
    if not is_workbook(path):
        return csv_grid(path)
    sheets = {title: rows for title, rows in workbook_rows(path, lambda _: True).items() if rows}
    if len(sheets) != 1:
        raise InputError(f"{path}: a workbook that is named after one table must have one sheet with values.")
    return sheet_grid(path, *sheets.popitem())


def scalars_file(files: Iterable[Path]) -> Path | None:
    """The stock.toml among `files`, in any letter case."""
    return next((path for path in files if path.name.lower() == SCALARS_FILE), None)


def read_folder(folder: Path, files: list[Path]) -> Stock:
    """The stock in a folder that holds these files."""
    toml = scalars_file(files)
    source = str(toml or folder)
    scalars = checked_scalars(read_toml(toml) if toml else {}, source)  # first, in case the format is a newer one
    grids: dict[str, Grid] = {}
    notes = []
    for path in files:
        if name := table_name(path):
            _add(grids, name, _file_grid(path))
        elif path != toml:
            notes.append(_unused("File", path.name, path.stem, ".csv"))
    return _assemble(grids, {"name": folder.resolve().name or "stock"} | scalars, source, str(folder), notes)


def read_workbook(path: Path) -> Stock:
    """The stock in a workbook. Its scalars are on a sheet "stock", or else in a stock.toml beside it."""
    grids: dict[str, Grid] = {}
    notes: list[str] = []
    scalars, source = None, str(path)
    for title, rows in workbook_rows(path, lambda title: plain_name(title) in (*TABLES, _SCALARS_SHEET)).items():
        if rows is None:
            notes.append(_unused("Sheet", title, title))
        elif plain_name(title) == _SCALARS_SHEET:
            source = f'{path}, sheet "{title}"'
            scalars = sheet_scalars(rows, source)
        else:
            _add(grids, plain_name(title), sheet_grid(path, title, rows))
    if scalars is None and (toml := scalars_file(path.parent.iterdir())):
        scalars, source = read_toml(toml), str(toml)
        notes.append(f"Scalars were taken from {toml.name}, beside {path.name}.")
    return _assemble(grids, {"name": path.stem} | checked_scalars(scalars or {}, source), source, str(path), notes)


def read_mapping(items: Mapping[str, Any]) -> Stock:
    """The stock in a mapping of table names to DataFrames, and of the keys of stock.toml to their values."""
    source = "the data given"
    require_known(map(str, items), {*TABLES, *KEYS}, "table or key", source)
    given = {key: value for key, value in items.items() if value is not None}
    grids = {key: frame_grid(key, value) for key, value in given.items() if key not in KEYS or hasattr(value, "iloc")}
    require_known(grids, TABLES, "table", source)
    scalars = checked_scalars({key: value for key, value in given.items() if key not in grids}, source)
    return _assemble(grids, {"name": "stock"} | scalars, source, "", [])


def _assemble(
    grids: dict[str, Grid], scalars: dict[str, Any], scalars_source: str, source: str, notes: list[str]
) -> Stock:
    if not grids:
        raise InputError(
            f"{source or scalars_source}: there is no table, such as catch_at_age. {' '.join(notes)}".strip()
        )
    tables: dict[str, Any] = {name: series(grids[name], name, notes) for name in SERIES if name in grids}
    catches, plus_group = None, scalars.get("plus_group")
    if "catch_at_age" in grids:
        catches, marked = age_table(grids["catch_at_age"], "catch_at_age", None, notes)
        if marked and plus_group is False:
            raise InputError(f"{catches.source} has age {catches.ages[-1]}+, but {scalars_source} says no plus_group.")
        plus_group = marked or plus_group
    for name in BIOLOGY:
        if name in grids and name in scalars:
            raise InputError(f"{name} is given both in {grids[name].source} and in {scalars_source}. Keep one.")
        if name in grids:
            tables[name], _ = age_table(grids[name], name, catches, notes)
        elif name in scalars:
            try:
                tables[name] = constant_table(scalars[name], name, catches, scalars_source)
            except InputError as error:  # often caused by a misspelt file, which the notes name
                raise InputError(f"{error} {' '.join(notes)}".strip()) from None
    indices = read_indices(grids.get("indices"), scalars.get("surveys", {}), scalars_source, notes)
    if "length_weight" in scalars:
        notes.append(_unused("Key", "length_weight", "length_weight"))
    if catches and "format_version" not in scalars:  # what write_folder wrote can be cut short on purpose
        later = [name for name, table in tables.items() if table.years[-1] > catches.years[-1] + 1]
        if later:
            notes.append(f"The catches end in {catches.years[-1]}, before {', '.join(later)}. Are they complete?")
    units, stored = scalars.get("units", {}), scalars.get("notes", [])
    return Stock(
        name=scalars["name"],
        plus_group=plus_group,
        catch_at_age=catches,
        indices=indices,
        units=Units(**{"biomass": product_unit(units.get("numbers", ""), units.get("weight", ""))} | units),
        description=scalars.get("description", ""),
        simulated=scalars.get("simulated", False),
        objectives=scalars.get("objectives", {}),
        notes=(*stored, *(note for note in notes if note not in stored)),
        source=source,
        **tables,
    )

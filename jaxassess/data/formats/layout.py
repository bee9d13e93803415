"""Our own layout: named tables with scalars in stock.toml, as a folder, a workbook or a mapping of DataFrames."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxassess.data.formats.grids import Grid, csv_grid, frame_grid, is_workbook, sheet_grid, workbook_rows
from jaxassess.data.formats.labels import plain_name
from jaxassess.data.formats.layout_catches import WHOLE_STOCK, has_plus_group, read_catches, read_fleets, totals
from jaxassess.data.formats.layout_indices import read_indices, with_age_tables
from jaxassess.data.formats.layout_lengths import length_table
from jaxassess.data.formats.layout_scalars import KEYS, SCALARS_FILE, checked_scalars, sheet_scalars
from jaxassess.data.formats.layout_tables import (
    Extent,
    Rows,
    age_table,
    ages_in,
    constant_table,
    extra_series,
    read_rows,
    series,
)
from jaxassess.data.stock import AgeTable, Stock, Units, catch_years
from jaxassess.data.tables import BIOLOGY, FLEET_FILES, TABLES
from jaxassess.data.toml import read_toml
from jaxassess.data.units import product_unit
from jaxassess.errors import InputError, require_known, suggest

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_SCALARS_SHEET = "stock"


def table_name(path: Path) -> str | None:
    """The table that a file's name stands for."""
    name = plain_name(path.stem)
    return name if name in TABLES and path.suffix.lower() in _SUFFIXES else None


def _unused(what: str, shown: str, stem: str, suffix: str = "") -> str:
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


def _extent(years: np.ndarray, catches: AgeTable | None, biology: dict[str, Rows]) -> Extent:
    """The years of the catches and the year after, and the ages that the stock will have."""
    several = (ages for ages in map(ages_in, biology.values()) if ages.size > 1)
    return Extent(np.append(years, years[-1:] + 1), catches.ages if catches else next(several, Extent().ages))


def _biology(
    rows: dict[str, Rows], scalars: dict[str, Any], extent: Extent, source: str, notes: list[str]
) -> dict[str, AgeTable]:
    tables = {}
    for name in BIOLOGY:
        if name in rows and name in scalars:
            raise InputError(f"{name} is given both in {rows[name].source} and in {source}. Keep one.")
        if name in rows:
            tables[name], _ = age_table(rows[name], extent)
        elif name in scalars:
            try:
                tables[name] = constant_table(scalars[name], name, extent, source)
            except InputError as error:  # often caused by a misspelt file, which the notes name
                raise InputError(f"{error} {' '.join(notes)}".strip()) from None
    return tables


def _surveys(
    grids: dict[str, Grid], sizes: Rows | None, scalars: dict[str, Any], extent: Extent, source: str, notes: list[str]
) -> dict[str, Any]:
    """The fields `indices`, `survey_time` and `length_frequency`."""
    biomass = None
    if "survey_biomass" in grids:
        biomass = read_rows(grids["survey_biomass"], "survey_biomass", ("year", "cv", "survey_time"), notes)
    times = [time for rows in (sizes, biomass) if rows and (time := extra_series(rows, "survey_time"))]
    if "survey_time" in grids:
        times.append(series(read_rows(grids["survey_time"], "survey_time", ("year",), notes)))
    if len(times) > 1:
        raise InputError(f"survey_time is given both in {times[0].source} and in {times[1].source}. Keep one.")
    indices = read_indices(grids.get("indices"), biomass, scalars.get("surveys", {}), source, notes, dated=bool(times))
    return {
        "indices": with_age_tables(indices, grids, extent.ages, notes),
        "survey_time": times[0] if times else None,
        "length_frequency": length_table(grids["length_frequency"], notes) if "length_frequency" in grids else None,
    }


def _assemble(
    grids: dict[str, Grid], scalars: dict[str, Any], scalars_source: str, source: str, notes: list[str]
) -> Stock:
    if not grids:
        raise InputError(
            f"{source or scalars_source}: there is no table, such as catch_at_age. {' '.join(notes)}".strip()
        )
    catches = read_catches(grids, scalars.get("fleets", {}), scalars_source, notes)
    remarks: list[str] = []  # on what may be a slip in tables that were written by hand
    tables = totals(catches, source, remarks)
    years = catch_years(tables.get("catch_at_age"), tables.get("catch"))
    biology = {name: catches.rows[WHOLE_STOCK][name] for name in BIOLOGY if name in catches.rows[WHOLE_STOCK]}
    for name in BIOLOGY:
        if name in grids and name not in FLEET_FILES:
            biology[name] = read_rows(grids[name], name, ("year", "age"), notes)
    extent = _extent(years, tables.get("catch_at_age"), biology)
    tables |= _biology(biology, scalars, extent, scalars_source, notes)
    aged = tables.get("catch_at_age")
    if aged and (later := [name for name, table in tables.items() if table and table.years[-1] > years[-1] + 1]):
        remarks.append(f"The catches end in {years[-1]}, before {', '.join(later)}. Are they complete?")
    if "format_version" not in scalars:  # what write_folder wrote can be cut short on purpose
        notes += remarks
    tables |= read_fleets(catches, extent, tables, source)
    tables |= _surveys(grids, catches.rows[WHOLE_STOCK].get("sample_size"), scalars, extent, scalars_source, notes)
    relation = scalars.get("length_weight")
    units, stored = scalars.get("units", {}), scalars.get("notes", [])
    return Stock(
        name=scalars["name"],
        plus_group=has_plus_group(catches, extent, scalars.get("plus_group"), scalars_source),
        length_weight=(relation["a"], relation["b"]) if relation else None,
        units=Units(**{"biomass": product_unit(units.get("numbers", ""), units.get("weight", ""))} | units),
        description=scalars.get("description", ""),
        simulated=scalars.get("simulated", False),
        objectives=scalars.get("objectives", {}),
        notes=(*stored, *(note for note in notes if note not in stored)),
        source=source,
        **tables,
    )

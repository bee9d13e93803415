"""A life-history table: a row for each age, of one species or several."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaxassess.data.formats.grids import Grid, csv_grid
from jaxassess.data.formats.labels import plain_name
from jaxassess.data.formats.layout_scalars import SCALARS_FILE
from jaxassess.data.limits import require_at_most
from jaxassess.data.text import check_decimal_marks, number, whole
from jaxassess.data.toml import read_toml
from jaxassess.errors import InputError, require_known

TABLE_FILE, SETTINGS_FILE = "life_history.csv", "refpoints.toml"
COLUMNS = ("species", "age", "natural_mortality", "weight", "catch_weight", "maturity", "selectivity", "price")
PREFIXES = ("selectivity_", "f_")  # before the name of a gear or fleet
SYNONYMS = {
    "m": "natural_mortality",
    "proportion_mature": "maturity",
    "proportion_recruited": "selectivity",
    "weight_kg": "weight",
    "stock_weight": "weight",
}
MOST_AGES = 500


@dataclass(frozen=True, eq=False)
class LifeTable:
    """One species' columns by age. `plus_group` is None if the table does not say."""

    where: str
    columns: dict[str, np.ndarray]
    plus_group: bool | None

    def needed(self, name: str) -> np.ndarray:
        """A column that must be there."""
        if name not in self.columns:
            raise InputError(f'{self.where}: needs a column "{name}".')
        return self.columns[name]

    def prefixed(self, prefix: str) -> dict[str, np.ndarray]:
        """The columns of each gear or fleet."""
        return {name.removeprefix(prefix): values for name, values in self.columns.items() if name.startswith(prefix)}

    def allow_only(self, *names: str) -> None:
        """Refuse columns that the analysis would pass over."""
        require_known(self.columns, ("age", "natural_mortality", *names), "column for this analysis", self.where)


def is_life_history(path: Path) -> bool:
    """Whether a path is a life-history table by its name, or a folder that holds one and no stock."""
    return path.name in (TABLE_FILE, SETTINGS_FILE) or (
        (path / TABLE_FILE).is_file() and not (path / SCALARS_FILE).exists()
    )


def read_life_history(path: Path) -> tuple[dict[str, LifeTable], dict[str, Any]]:
    """The tables by species, and the settings. Only a table called life_history.csv has a settings file."""
    if not is_life_history(path):
        return life_tables(csv_grid(path)), {"name": path.stem}
    folder = path if path.is_dir() else path.parent
    settings = read_toml(folder / SETTINGS_FILE) if (folder / SETTINGS_FILE).is_file() else {}
    return life_tables(csv_grid(folder / TABLE_FILE)), {"name": folder.resolve().name} | settings


def life_tables(grid: Grid) -> dict[str, LifeTable]:
    """By species; without that column, the one species is called ""."""
    names = [text if text.startswith(PREFIXES) else plain_name(text) for text in grid.header]
    names = [SYNONYMS.get(name, name) for name in names]
    plain = [name for name in names if name and not name.startswith(PREFIXES)]
    require_known(plain, (*COLUMNS, "plus_group"), "column of a life-history table", grid.source)
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f'{grid.source}: has two columns for "{twice[0]}". Keep one.')
    groups: dict[str, list[tuple[str, dict[str, str]]]] = {}
    for position, cells in grid.rows:
        if any(cells[len(names) :]):
            raise InputError(f"{grid.where(position)}: has more values than the header has names.")
        row = {name: cells[i] if i < len(cells) else "" for i, name in enumerate(names) if name}
        groups.setdefault(row.pop("species", ""), []).append((grid.where(position), row))
    if not groups or "age" not in names:
        raise InputError(f'{grid.source}: needs a column "age", and a row for each age.')
    fields = ((cell, where) for rows in groups.values() for where, row in rows for cell in row.values())
    check_decimal_marks(fields, grid.decimal)
    return {name: _table(f"{grid.source}, {name}" if name else grid.source, rows) for name, rows in groups.items()}


def _table(source: str, rows: list[tuple[str, dict[str, str]]]) -> LifeTable:
    require_at_most(len(rows), MOST_AGES, "ages", source)
    if len(rows) < 2:
        raise InputError(f"{source}: needs at least two ages.")
    columns: dict[str, list[float]] = {name: [] for name in rows[0][1]}
    marked = rows[-1][1]["age"].endswith("+")
    rows[-1][1]["age"] = rows[-1][1]["age"].removesuffix("+")
    for where, row in rows:
        age = whole(row["age"])
        if age is None or (columns["age"] and age != columns["age"][-1] + 1):
            raise InputError(f'{where}: the age is "{row["age"][:20]}". Ages must be whole numbers that rise by one.')
        for name, cell in row.items():
            value, share = number(cell, where), name in ("maturity", "plus_group")
            if not 0 <= value <= (1 if share else 1e15):
                allowed = "from 0 to 1" if share else "of 0 or more"
                raise InputError(f'{where}: {name} is "{cell[:20]}". Give a number {allowed}.')
            columns[name].append(value)
    flags = columns.pop("plus_group", None)
    if flags and any(flags[:-1]):
        raise InputError(f"{source}: only the last age can be a plus group.")
    plus_group = marked or (bool(flags[-1]) if flags else None)
    return LifeTable(source, {name: np.array(values) for name, values in columns.items()}, plus_group)

"""Turns a grid, long or wide and either way round, into one record per value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from jaxassess.data.formats.grids import Grid
from jaxassess.data.formats.labels import age_range, is_label, is_year, plain_name
from jaxassess.data.limits import MAX_AGE, MAX_COLUMNS, MAX_INDICES, MAX_YEAR, MAX_YEARS, require_at_most
from jaxassess.data.text import MISSING, check_decimal_marks, is_value, whole
from jaxassess.errors import InputError, suggest

_NUMERIC = ("value", "weight", "cv", "start", "end", "timing", "sample_size", "survey_time")
_SUMMARIES = ("total", "sum", "mean")


@dataclass(frozen=True, slots=True)
class Record:
    """The cells that go with one value, by column name; "value" is always among them."""

    cells: dict[str, str]
    where: str
    wide: bool = False

    def year(self) -> int | None:
        """None stands for all years."""
        text = self.cells.get("year", "all")
        year = whole(text)
        if text.lower() != "all" and (year is None or not 0 <= year <= MAX_YEAR):
            raise InputError(f'{self.where}: "{text[:40]}" is not a year. Correct it, or remove the row.')
        return year

    def ages(self) -> tuple[int | None, int | None]:
        text = self.cells.get("age", "all")
        if (ages := age_range(text)) is None:
            raise InputError(f'{self.where}: "{text[:40]}" is not an age. Write it as 3, 6+, 3 to 5, or all.')
        return ages


def squared(grid: Grid) -> Grid:
    """The grid with a heading for each cell of each row, and without empty columns."""
    header = list(grid.header)
    while header and not header[-1]:
        header.pop()
    require_at_most(len(header), MAX_COLUMNS, "columns", grid.source)
    if not grid.rows:
        raise InputError(f"{grid.source}: the table has no rows under its header.")
    if all(map(is_label, header)) and all(any(cells[len(header) : len(header) + 1]) for _, cells in grid.rows):
        header.insert(0, "")  # R's write.table gives the row names no heading
    for position, cells in grid.rows:
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise InputError(
                f"{grid.where(position)}: the row has {len(cells)} cells, but the header has {len(header)}. "
                "Check that the file is complete, and that no number contains the separator."
            )
    kept = [i for i, heading in enumerate(header) if heading or any(cells[i] for _, cells in grid.rows)]
    rows = [(position, [cells[i] for i in kept]) for position, cells in grid.rows]
    return replace(grid, header=[header[i] for i in kept], rows=rows)


def _holds_numbers(grid: Grid, column: int) -> bool:
    return any(is_value(cells[column]) and cells[column].lower() not in MISSING for _, cells in grid.rows)


def _wide_axis(grid: Grid, names: list[str], labels: list[int]) -> str:
    """Whether the columns `labels` are years or ages. Renames in `names` the column that holds the other."""
    in_header = any(is_year(grid.header[i]) for i in labels)
    keys = [i for i, name in enumerate(names) if name in ("year", "age")]
    if len(keys) > 1:
        raise InputError(f'{grid.source}: with year and age columns, the values belong in one column, "value".')
    if not keys and labels[0] > 0 and names[labels[0] - 1] not in ("survey", "fleet"):
        keys = [labels[0] - 1]  # a corner cell such as "year\age", or none
    if not keys:
        if labels[0] == 0 and len(grid.rows) > 1:
            raise InputError(f'{grid.source}: the first column has no name. Start with a row such as "year,1,2,3".')
        return "year" if in_header else "age"
    in_rows = any(is_year(cells[keys[0]]) for _, cells in grid.rows)
    if (in_header and in_rows) or not (in_header or in_rows or names[keys[0]] in ("year", "age")):
        raise InputError(f'{grid.source}: cannot tell years from ages. Call the first column "year" or "age".')
    across = "year" if in_header or (not in_rows and names[keys[0]] == "age") else "age"
    names[keys[0]] = "age" if across == "year" else "year"
    return across


def _value_column(grid: Grid, table: str, names: list[str], known: Sequence[str]) -> int:
    for name in ("value", table, "index", *("biomass",) * (table == "survey_biomass")):
        if name in names:
            return names.index(name)
    others = [i for i, name in enumerate(names) if name and name not in known]
    if len(others) != 1:
        raise InputError(
            f"{grid.source}: cannot tell which column holds the values, among {', '.join(grid.header)[:200]}. "
            'Call it "value", or give a column for each age.'
        )
    return others[0]


def _check_size(grid: Grid, columns: dict[str, int], across: str, width: int) -> None:
    """Before any record is built, so that a vast table is refused quickly."""
    counts = {name: len({cells[i] for _, cells in grid.rows}) for name, i in columns.items()} | {across: width}
    ages = MAX_INDICES if "survey" in columns else MAX_AGE + 1  # an index can have a range of ages
    for name, limit in (("year", MAX_YEARS), ("age", ages), ("survey", MAX_INDICES)):
        require_at_most(counts.get(name, 0), limit, f"{name}s", grid.source)


def read_records(grid: Grid, table: str, known: Sequence[str], notes: list[str]) -> list[Record]:
    """The values of `table`, each with those of the `known` columns that the grid has."""
    grid = squared(grid)
    names = [plain_name(text) for text in grid.header]
    if "fleet" in known:  # elsewhere it is another word for a survey
        names = ["fleet" if text.lower() == "fleet" else name for text, name in zip(grid.header, names, strict=True)]
    if "survey" in known and "survey" not in names:
        aliases = ("name", "series", "index") if "value" in names else ("name", "series")
        names = ["survey" if name in aliases else name for name in names]
    labels = [i for i, text in enumerate(grid.header) if is_label(text)]
    across = _wide_axis(grid, names, labels) if labels else ""
    values = labels or [_value_column(grid, table, names, known)]
    if across and across not in known:
        raise InputError(f"{grid.source}: {table} has one value a year. Values by age belong in catch_at_age.")
    columns: dict[str, int] = {}
    for i, name in enumerate(names):
        if name in columns or (name and not labels and i != values[0] and name == names[values[0]]):
            raise InputError(f'{grid.source}: there are two columns called "{name}". Keep one.')
        if i in values:
            continue
        if name in known:
            columns[name] = i
        elif labels and (name or i) and name not in _SUMMARIES and _holds_numbers(grid, i):  # row names come first
            raise InputError(
                f'{grid.source}: the heading of column {i + 1}, "{grid.header[i]}", is no {across}. '
                "Correct it, or remove the column."
            )
        elif name:
            hint = suggest(name, known)
            notes.append(f'{table}: column "{grid.header[i]}" is not used.' + f" {hint}" * hint.startswith("Did"))
    _check_size(grid, columns, across, len(labels))
    records = []
    for position, cells in grid.rows:
        where, shared = grid.where(position), {name: cells[i] for name, i in columns.items()}
        for i in values:
            own = {across: grid.header[i].lstrip("Xx")} if labels else {}
            records.append(Record({**shared, **own, "value": cells[i]}, where, bool(labels)))
    check_decimal_marks(
        ((r.cells[name], r.where) for r in records for name in _NUMERIC if name in r.cells), grid.decimal
    )
    return records

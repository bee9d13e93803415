"""The three kinds of file in a Lowestoft (ICES VPA suite) set: tables, the tuning file and the index file."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from jaxassess.data.indices import unused_name
from jaxassess.data.limits import MAX_INDICES, require_ages, require_at_most, require_years
from jaxassess.data.stock import AgeTable, Index
from jaxassess.data.text import Line, check_lines, clean_name, is_value, read_lines
from jaxassess.errors import InputError

BY_YEAR_AND_AGE, BY_AGE, CONSTANT, BY_YEAR = 1, 2, 3, 5
# Where something else sets the values apart, a single space before three digits may be a thousands separator.
_GROUPED, _APART = re.compile(r"(?<![\d.,])\d{1,3}[ \xa0\u202f]\d{3}(?!\d)"), re.compile(r"\d([\t;\xa0\u202f]|  )\s*\d")


@dataclass(frozen=True)
class Header:
    """What the first lines of a file say. `start` is the number of the first line after the title."""

    path: Path
    kind: Literal["table", "tuning", "index"]
    title: str
    start: int
    code: int = 0
    layout: int = 0

    def body(self) -> list[Line]:
        return [line for line in read_lines(self.path) if line.position >= self.start and line.fields]


def read_header(head: list[Line]) -> Header | None:
    """The header of a file that starts with these lines; None if it is no Lowestoft file."""
    for skip in (1, 0, 2, 3, 4):  # the title can be blank, or take several lines
        lines = [line for line in head[skip:] if line.fields]
        if len(lines) < 4:
            continue
        path, start = lines[0].path, lines[0].position
        title = clean_name(" ".join(line.text for line in head[:skip]))
        codes, single, layout = lines[0].wholes(2), lines[0].wholes(1), lines[3].wholes(1)
        if codes and layout and lines[1].wholes(2) and lines[2].wholes(2):
            return Header(path, "table", title, start, codes[1], layout[0])
        if single and single[0] > 100 and lines[2].wholes(2):
            return Header(path, "tuning", title, start)
        if single and single[0] < 10 and len(lines) > 5 and not any(is_value(line.fields[0]) for line in lines[1:6]):
            return Header(path, "index", title, start)
    return None


def _pair(line: Line, what: str) -> list[int]:
    pair = line.wholes(2)
    if pair is None:
        raise InputError(f'{line.where}: expected the first and last {what}, but found "{clean_name(line.text)[:40]}".')
    return pair


def _years(line: Line) -> np.ndarray:
    first, last = _pair(line, "year")
    require_years(first, last, line.where)
    return np.arange(first, last + 1)


def _ages(line: Line) -> np.ndarray:
    first, last = _pair(line, "age")
    require_ages(first, last, line.where)
    return np.arange(first, last + 1)


def _rows(lines: list[Line], years: np.ndarray, width: int, what: str, needs: str) -> tuple[np.ndarray, bool]:
    """[year, width] from a line per year, and whether any line had more values. Never read as a stream of numbers."""
    longest = max(len(line.fields) for line in lines)
    ragged = len({sum(map(is_value, line.fields)) for line in lines}) > 1
    for line, year in zip(lines, years, strict=False):
        if not is_value(line.fields[0]) and not line.fields[0][0].isdigit():
            raise InputError(
                f'{line.where}: expected the row of {what} for {year}, but found "{clean_name(line.text)[:40]}". '
                "Check the years in its header."
            )
        if len(line.fields) < width:
            raise InputError(
                f"{line.where}: {what} has {len(line.fields)} values for {year}, but its header declares {needs}. "
                "Put each year on one line, and write -1 for a missing value."
            )
        if ragged and len(line.fields) > width and _GROUPED.search(line.text) and _APART.search(line.text):
            raise InputError(
                f"{line.where}: {what} has {len(line.fields)} values for {year}, but its header declares {needs}. "
                "Remove any spaces between thousands, or else the extra values."
            )
        if "\t\t" in line.text.split("#")[0].strip() and len(line.fields) < longest:
            raise InputError(f"{line.where}: a value seems to be left blank. Write -1 for a missing value.")
    values = np.array([line.numbers(width) for line in lines])
    if len(years) > 2 and np.array_equal(values[:, 0], years):
        raise InputError(f"{lines[0].where}: the rows of {what} start with the year. Remove that column.")
    return values, any(is_value(field) for line in lines for field in line.fields[width : width + 1])


def read_table(header: Header, notes: list[str]) -> AgeTable:
    """A table of any layout, spread over its years and ages."""
    _, year_line, age_line, layout_line, *lines = header.body()
    if header.layout not in (BY_YEAR_AND_AGE, BY_AGE, CONSTANT, BY_YEAR):
        raise InputError(
            f"{layout_line.where}: layout code {header.layout} is not known. Use 1 (a row a year), "
            "2 (one row for all years), 3 (one value) or 5 (one value a year)."
        )
    years, ages = _years(year_line), _ages(age_line)
    rows = len(years) if header.layout in (BY_YEAR_AND_AGE, BY_YEAR) else 1
    width = len(ages) if header.layout in (BY_YEAR_AND_AGE, BY_AGE) else 1
    if len(lines) < rows:
        raise InputError(
            f"{header.path}: the file ends after {len(lines)} rows, but its header (years {years[0]}-{years[-1]}, "
            f"layout {header.layout}) calls for {rows}. Check that the file is complete."
        )
    check_lines(lines[:rows])
    values, wider = _rows(lines[:rows], years[:rows], width, "the table", f"ages {ages[0]}-{ages[-1]}")
    if wider and width < len(ages):
        raise InputError(f"{layout_line.where}: layout {header.layout} has one value a row, but the rows hold more.")
    if wider:
        notes.append(f"{header.path.name}: values beyond the declared ages {ages[0]}-{ages[-1]} are not used.")
    if surplus := sum(is_value(line.fields[0]) for line in lines[rows:]):
        notes.append(f"{header.path.name}: its header calls for {rows} rows; the {surplus} after them are not used.")
    return AgeTable(years, ages, np.broadcast_to(values, (len(years), len(ages))), str(header.path))


def read_tuning(header: Header, notes: list[str]) -> list[Index]:
    """An Index for each age of each fleet, divided by effort. Zeros and negative values are still in it."""
    count_line, *lines = header.body()
    declared = int(float(count_line.fields[0])) - 100
    require_at_most(declared, MAX_INDICES, "fleets", count_line.where)
    indices: list[Index] = []
    wide, values_read = [], []
    for fleet in range(1, declared + 1):
        if len(lines) < 5:
            raise InputError(
                f"{header.path}: the file ends before fleet {fleet} of the {declared} that line "
                f"{count_line.position} declares. Check that the file is complete."
            )
        name_line, year_line, timing_line, age_line, *lines = lines
        name = unused_name(clean_name(name_line.text) or f"fleet {fleet}", (index.survey for index in indices))
        years = _years(year_line)
        if len(timing_line.fields) < 4:
            raise InputError(
                f"{timing_line.where}: expected two codes, then the survey's start and end (1 1 0.5 0.75)."
            )
        _, _, start, end = timing_line.numbers(4)
        ages = [None] if age_line.wholes(2) == [-1, -1] else _ages(age_line).tolist()
        require_at_most(len(indices) + len(ages), MAX_INDICES, "index series", name_line.where)
        rows, lines = lines[: len(years)], lines[len(years) :]
        if len(rows) < len(years):
            raise InputError(f'{header.path}: the file ends before the row of "{name}" for {years[len(rows)]}.')
        needs = "effort and " + ("one value" if ages == [None] else f"ages {ages[0]}-{ages[-1]}")
        table, wider = _rows(rows, years, 1 + len(ages), f'index "{name}"', needs)
        values_read += rows
        wide += [name] * wider
        effort = np.where(table[:, 0] > 0, table[:, 0], np.nan)
        for age, column in zip(ages, table[:, 1:].T, strict=True):
            # A value without effort is given as -1, so that it is listed among those dropped.
            values = np.where(np.isnan(effort) & ~np.isnan(column), -1.0, column / effort)
            indices.append(
                Index(
                    survey=name,
                    years=years,
                    values=values,
                    first_age=age,
                    last_age=age,
                    kind="ssb" if age is None else "numbers",
                    timing=(start, end),
                    source=name_line.where,
                )
            )
        surplus = next((i for i, line in enumerate(lines) if not _is_row(line)), len(lines))
        if surplus:
            notes.append(
                f'{header.path.name}: {surplus} rows of "{name}" after its last year, {years[-1]}, are not used.'
            )
            lines = lines[surplus:]
    check_lines(values_read)
    if wide:
        notes.append(f"{header.path.name}: values beyond the declared ages are not used, in {', '.join(wide)}.")
    if lines:
        notes.append(f"{header.path.name} declares {declared} fleets; from line {lines[0].position} on it is not used.")
    return indices


def _is_row(line: Line) -> bool:
    return len(line.fields) > 1 and all(map(is_value, line.fields))

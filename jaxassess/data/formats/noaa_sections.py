"""Splits an input file of NOAA's VPA/ADAPT program into its keyword sections."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from jaxassess.data.limits import MAX_CELLS, require_at_most
from jaxassess.data.text import Line, check_decimal_marks, clean_name, is_value, number, read_lines, whole
from jaxassess.errors import InputError, suggest

REQUIRED = (
    *("PARAM", "PARTIAL RECRUIT", "AGE ESTIMATE", "STOCK ESTIMATE", "STOCK MIN-MAX", "F-PLUS", "AGES-F"),
    *("AGES-SUMMARY", "MFSPAWN", "CATCH AT AGE", "WEIGHT AT AGE", "BIOMASS", "SSB", "M MATRIX", "MATURITY"),
    *("SURVEY INDEX", "CHECKED INDEX", "CHECKED RETRO", "OPTIONS"),
)
KEYWORDS = (*REQUIRED, "MODEL ID", "SURVEY FACTORS", "RPARM", "XPARM", "YEAR_RANGE", "RETRO")


@dataclass
class Section:
    """The fields under one keyword, each with its place. `labels` are the words that open SURVEY INDEX."""

    keyword: str
    where: str
    lines: list[Line] = field(default_factory=list)
    labels: list[tuple[str, str]] = field(default_factory=list)

    def _fields(self) -> list[tuple[str, str]]:
        """A run such as 1.0*32 is its value, that many times."""
        found: list[tuple[str, str]] = []
        for line in self.lines:
            where = f"{line.where} ({self.keyword})"
            for text in line.fields:
                run = re.fullmatch(r"(.+)\*(\d{1,18})", text)
                value, count = (run[1], int(run[2])) if run else (text, 1)
                require_at_most(len(found) + count, MAX_CELLS, "values", where)
                found += [(value, where)] * count
        return found

    def numbers(self, count: int | None = None, why: str = "", *, missing: bool = False) -> np.ndarray:
        """Its values, which must number `count` if that is given."""
        fields = self._fields()
        check_decimal_marks(fields)
        values = np.array([number(*pair) for pair in fields])
        if count is not None and len(values) != count:
            raise InputError(
                f"{self.where}: {self.keyword} has {len(values)} values, but needs {count}{why}. "
                "Check that none is left out and that the file is complete."
            )
        if not missing and np.isnan(values).any():
            raise InputError(f"{self.where}: {self.keyword} cannot have a missing value.")
        return values

    def wholes(self, count: int, why: str = "") -> list[int]:
        values = self.numbers(count, why)
        if (values != np.round(values)).any():
            raise InputError(f"{self.where}: {self.keyword} must hold whole numbers.")
        return [int(value) for value in values]

    def table(self, rows: int, columns: int, *, longer: bool = False) -> np.ndarray:
        """Its values as [row, column]. Rows may wrap over lines; `longer` lets whole rows follow the last."""
        if len(self.lines) == rows and not any("*" in line.text for line in self.lines):
            for line in self.lines:
                if len(line.fields) != columns:
                    raise InputError(
                        f"{line.where}: this row of {self.keyword} has {len(line.fields)} values, "
                        f"but PARAM calls for {columns}."
                    )
        held = max(rows, len(self._fields()) // columns) if longer else rows
        values = self.numbers(held * columns, f" ({held} rows of {columns})", missing=True)
        return values.reshape(held, columns)[:rows]

    def span(self, first: int, last: int) -> list[int]:
        """A range written lo-hi, which must lie within `first` and `last`."""
        text = " ".join(text for line in self.lines for text in line.fields)
        match = re.fullmatch(r"(\d{1,9}) ?[-: ] ?(\d{1,9})", text)
        if not match or not first <= int(match[1]) <= int(match[2]) <= last:
            raise InputError(
                f'{self.where}: {self.keyword} is "{text[:40]}", but must be a range within {first}-{last}.'
            )
        return [int(match[1]), int(match[2])]


def _keyword(line: Line) -> str:
    return " ".join(line.fields).upper()


def _count_indices(lines: list[Line]) -> int:
    for i, line in enumerate(lines):
        if _keyword(line) == "PARAM":
            fields = [text for following in lines[i + 1 : i + 4] for text in following.fields]
            return (whole(fields[2]) or 0) if len(fields) > 2 else 0
    return 0


def read_sections(path: Path) -> tuple[dict[str, Section], list[str]]:
    """The sections by keyword, in whatever order they come, and notes on any that are not known."""
    lines = read_lines(path)
    label_count = 4 * _count_indices(lines)
    sections: dict[str, Section] = {}
    notes = []
    section = Section("", str(path))
    for line in lines:
        word = _keyword(line)
        if section.keyword == "SURVEY INDEX" and len(section.labels) < label_count:
            # Taken by count, since an index can have a keyword such as SSB for its name.
            section.labels += [(text, line.where) for text in line.fields]
        elif word in KEYWORDS:
            if word in sections:
                raise InputError(f"{line.where}: {word} appears a second time. Keep one.")
            section = sections[word] = Section(word, line.where)
        elif section.keyword == "MODEL ID" and not section.lines:
            section.lines.append(line)
        elif sections and re.fullmatch(r"[A-Z][A-Z_ -]{2,40}", word) and not all(map(is_value, line.fields)):
            if get_close_matches(word, KEYWORDS, cutoff=0.8):
                raise InputError(f'{line.where}: unknown section "{word}". {suggest(word, KEYWORDS)}')
            notes.append(f'{path.name}, line {line.position}: section "{clean_name(word)}" is not known, and not used.')
            section = Section("", line.where)
        elif line.fields:
            section.lines.append(line)
    if absent := [keyword for keyword in REQUIRED if keyword not in sections]:
        raise InputError(f"{path}: there is no section {', '.join(absent)}. Check that the file is complete.")
    return sections, notes

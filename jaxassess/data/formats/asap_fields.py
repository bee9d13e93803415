"""Splits an input file of ASAP 3 into its fields. It is a stream of numbers, and only position gives them meaning."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from jaxassess.data.indices import unused_name
from jaxassess.data.limits import MAX_AGE, MAX_FLEETS, MAX_INDICES, MAX_YEAR, MAX_YEARS, require_years
from jaxassess.data.text import Line, check_lines, clean_name, number, read_lines, whole
from jaxassess.errors import InputError

TEST_VALUE = -23456
FLAG = {0: False, 1: True}
_NO_CV = 100.0  # what ASAP puts in place of a CV that is not positive
_MAX_TABLES = 1000  # selectivity blocks, and weight matrices
_LOST = "Check that the file is a complete input of ASAP 3, with no value missing or extra before this line."
_Meaning = TypeVar("_Meaning")


@dataclass(frozen=True)
class Field:
    """Values of the file, each with its line. Indexing gives a part of it."""

    path: Path
    name: str
    values: np.ndarray
    lines: np.ndarray

    def __getitem__(self, key: Any) -> "Field":
        return replace(self, values=np.asarray(self.values[key]), lines=np.asarray(self.lines[key]))

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.lines.min()}"

    def require(self, right: Any, rule: str) -> np.ndarray:
        """Its values, once all are `right`."""
        wrong = ~np.broadcast_to(np.asarray(right, dtype=bool), self.values.shape)
        if wrong.any():
            line, value = self.lines[wrong][0], self.values[wrong][0]
            raise InputError(f"{self.path}, line {line} ({self.name}): {value:g} {rule}.")
        return self.values

    def known(self) -> np.ndarray:
        return self.require(~np.isnan(self.values), "is missing, but ASAP needs a number here")

    def amounts(self) -> np.ndarray:
        return self.require(self.values >= 0, "must be zero or more")

    def shares(self) -> np.ndarray:
        return self.require((self.values >= 0) & (self.values <= 1), "must lie between 0 and 1")

    def positive(self) -> np.ndarray:
        return self.require(self.values > 0, "must be positive")

    def cvs(self) -> np.ndarray:
        return np.where(self.values > 0, self.values, _NO_CV)

    def is_whole(self, least: int, most: int) -> np.ndarray:
        return np.asarray((self.values >= least) & (self.values <= most) & (self.values == np.round(self.values)))

    def wholes(self, least: int, most: int, advice: str = "") -> Any:
        """An int, or lists of them."""
        rule = f"must be a whole number from {least} to {most}" + f". {advice.rstrip('.')}" * bool(advice)
        return self.require(self.is_whole(least, most), rule).astype(int).tolist()

    def span(self, oldest: int) -> tuple[int, int]:
        """The first and last age that it holds."""
        first = self[0].wholes(1, oldest)
        return first, self[1].wholes(first, oldest)

    def meaning(self, codes: Mapping[int, _Meaning]) -> _Meaning:
        """What its one value stands for."""
        self.require(float(self.values) in codes, f"is not a known code. Use {' or '.join(map(str, codes))}")
        return codes[int(self.values)]


@dataclass(frozen=True)
class AsapFile:
    """The fields of a file by name, and the names that follow them."""

    fields: dict[str, Field]
    years: np.ndarray
    ages: np.ndarray
    fleets: list[str]
    surveys: list[str]

    def __getitem__(self, name: str) -> Field:
        return self.fields[name]


def _version(lines: list[Line]) -> str | None:
    match = re.match(r'[\s"]*#\s*ASAP VERSION\s*(\d+)', lines[0].text, re.IGNORECASE) if lines else None
    return match[1] if match else None


def _start_whole(lines: Iterable[Line]) -> bool:
    return all(whole(field) is not None for field in islice((field for line in lines for field in line.fields), 6))


def is_asap(path: Path, head: list[Line]) -> bool:
    """Whether a file says that it is ASAP's, or else starts with six counts and holds the test value."""
    if _version(head):
        return True
    try:
        lines = read_lines(path) if _start_whole(head) else []
    except InputError:
        return False
    return _start_whole(lines) and any(str(TEST_VALUE) in line.fields for line in reversed(lines))


class _Stream:
    def __init__(self, path: Path, lines: list[Line]) -> None:
        self.path = path
        self.fields: dict[str, Field] = {}
        self.words = [(text, line) for line in lines for text in line.fields]
        self.position = 0
        self.end = lines[-1].position
        version = _version(lines)
        self.advice = _LOST if version in (None, "3") else f"The file is for ASAP {version}; only ASAP 3 is read."

    def take(self, name: str, *shape: int) -> Field:
        count = math.prod(shape)
        words = self.words[self.position : self.position + count]
        if len(words) < count:
            raise InputError(
                f"{self.path}, line {self.end} ({name}): the file ends after {len(words)} of the {count:,} values of "
                f"this field. {self.advice}"
            )
        try:
            values = [number(text, f"{line.where} ({name})") for text, line in words]
        except InputError as error:
            raise InputError(f"{str(error).split(' Write numbers')[0]} {self.advice}") from None
        self.position += count
        lines = np.array([line.position for _, line in words], dtype=int)
        self.fields[name] = Field(self.path, name, np.reshape(values, shape), lines.reshape(shape))
        return self.fields[name]

    def count(self, name: str, least: int, most: int) -> int:
        return int(self.take(name).wholes(least, most, self.advice))


def _shapes(y: int, a: int, g: int, b: int, i: int) -> dict[str, tuple[int, ...]]:
    """The fields from the weights to the projection, for y years, a ages, g fleets, b blocks and i indices."""
    return {
        "weight pointers": (2 * g + 4,),
        "selectivity blocks": (g, y),
        "selectivity form": (b,),
        "selectivity settings": (b, a + 6, 4),
        "fleet ages": (2, g),
        "ages of reported F": (2,),
        "weighting of reported F": (),
        "use likelihood constants": (),
        "release mortality": (g,),
        "catch": (g, y, a + 1),
        "discards": (g, y, a + 1),
        "proportion released": (g, y, a),
        "index units": (i,),
        "index composition units": (i,),
        "index weight pointer": (i,),
        "index month": (i,),
        "index link to a fleet": (i,),
        "index selectivity form": (i,),
        "index ages": (2, i),
        "fit the index composition": (i,),
        "use the index": (i,),
        "index selectivity settings": (i, a + 6, 4),
        "index data": (i, y, a + 4),
        "phases": (8,),
        "recruitment CV": (y,),
        "index lambda": (i,),
        "catch lambda": (g,),
        "discards lambda": (g,),
        "catch CV": (y, g),
        "discards CV": (y, g),
        "catch sample size": (y, g),
        "discards sample size": (y, g),
        "first F lambda and CV": (2, g),
        "F steps lambda and CV": (2, g),
        "first-year N lambda and CV": (2,),
        "recruitment lambda": (),
        "catchability lambda and CV": (2, i),
        "catchability steps lambda and CV": (2, i),
        "steepness lambda and CV": (2,),
        "stock-recruit scale lambda and CV": (2,),
        "first-year N option": (),
        "first-year N guess": (a,),
        "first F guess": (g,),
        "catchability guess": (i,),
        "meaning of the stock-recruit scale": (),
        "stock-recruit scale guess": (),
        "steepness guess": (),
        "largest F": (),
        "ignore the guesses": (),
        "do projections": (),
        "directed fleets": (g,),
    }


def read_fields(path: Path, notes: list[str]) -> AsapFile:
    """All fields of a file whose test value is where it should be."""
    lines = read_lines(path)
    stream = _Stream(path, lines)
    y, first = stream.count("number of years", 1, MAX_YEARS), stream.count("first year", 0, MAX_YEAR)
    require_years(first, first + y - 1, stream.fields["first year"].where)
    a, g = stream.count("number of ages", 2, MAX_AGE), stream.count("number of fleets", 1, MAX_FLEETS)
    b, i = stream.count("number of blocks", 1, _MAX_TABLES), stream.count("number of indices", 0, MAX_INDICES)
    stream.take("natural mortality", y, a)
    stream.take("fecundity option")
    stream.take("spawning time")
    stream.take("maturity", y, a)
    stream.take("weights at age", stream.count("number of weight matrices", 1, _MAX_TABLES), y, a)
    for name, shape in _shapes(y, a, g, b, i).items():
        stream.take(name, *shape)
    stream.take("projection table", max(stream.count("last year of projection", 0, MAX_YEAR) - (first + y - 1), 0), 5)
    stream.take("MCMC settings", 5)
    stream.take("export settings", 4)
    test = stream.take("test value")
    test.require(test.values == TEST_VALUE, f"stands where {TEST_VALUE} should. {stream.advice.rstrip('.')}")
    check_lines(line for line in lines if line.position <= test.lines)
    fleets, surveys = _names([line for line in lines if line.position > test.lines], g, i, notes)
    return AsapFile(stream.fields, first + np.arange(y), 1 + np.arange(a), fleets, surveys)


def _names(lines: list[Line], fleets: int, indices: int, notes: list[str]) -> tuple[list[str], list[str]]:
    """Names are comments that begin "#$", or else bare lines or words: the fleets' first."""
    texts = [clean_name(line.text) for line in lines]
    bare = [text for text in texts if not text.startswith("#")]
    options = ([text[2:] for text in texts if text.startswith("#$")], bare, " ".join(bare).split())
    names = next((option for option in options if len(option) == fleets + indices), None)
    if names is None:
        notes.append(f"The file does not end with {fleets + indices} names, so its fleets and indices are numbered.")
        names = [""] * (fleets + indices)
    return _distinct(names[:fleets], "Fleet"), _distinct(names[fleets:], "Index")


def _distinct(names: list[str], word: str) -> list[str]:
    result: list[str] = []
    for position, name in enumerate(names, start=1):
        result.append(unused_name(clean_name(name) or f"{word} {position}", result))
    return result

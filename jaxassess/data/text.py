"""The decoding that every reader shares: bytes to text, text to fields, and fields to numbers."""

import codecs
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from jaxassess.data.limits import MAX_CELLS, MAX_FILE_BYTES, MAX_ROWS, require_at_most
from jaxassess.errors import InputError

MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "-", "--", "–", "—", "."})
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?", re.ASCII | re.IGNORECASE)
_WHOLE = re.compile(r"([+-]?\d{1,18})(\.0*)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_LINE_END = re.compile(r"\r?\r?\n|\r")
_HEAD_BYTES = 16_384


def read_bytes(path: Path, count: int = -1) -> bytes:
    """The first `count` bytes of a file, or all of a file that is within the size limit."""
    try:
        if count < 0:
            require_at_most(path.stat().st_size, MAX_FILE_BYTES, "bytes", str(path))
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every Windows code page, so a wrong guess can only misspell a name.
        text = raw.removeprefix(codecs.BOM_UTF8).decode(encoding or "cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a")  # DOS editors end a file with Ctrl-Z


def read_text(path: Path) -> str:
    """A text file in UTF-8, UTF-16 or a Windows code page, with every line ending made a newline."""
    text = _LINE_END.sub("\n", _decode(read_bytes(path)))
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text or CSV.")
    require_at_most(text.count("\n"), MAX_ROWS, "lines", str(path))
    return text


def clean_name(text: str) -> str:
    """A title or name on one line, without the quotes and padding that spreadsheets add."""
    name = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split()).rstrip(",; ")
    return name[1:-1].strip() if len(name) > 1 and name[0] == name[-1] == '"' else name


def whole(field: str) -> int | None:
    """The whole number written in a field, if that is what it holds."""
    match = _WHOLE.fullmatch(field.replace("−", "-"))
    return int(match[1]) if match else None


def is_value(field: str) -> bool:
    """Whether a field is a number or a mark for a missing one."""
    return field.lower() in MISSING or _NUMBER.fullmatch(field.replace("−", "-")) is not None


def number(field: str, where: str) -> float:
    """The number in a field, NaN if it is marked missing. A comma is a decimal mark: see `check_decimal_marks`."""
    if field.lower() in MISSING:
        return math.nan
    if is_value(field):
        value = float(field.lower().replace("−", "-").replace(",", ".").replace("d", "e"))
        if math.isfinite(value):
            return value
    raise InputError(
        f'{where}: "{field[:40]}" is not a number. Write numbers without units or thousands separators, '
        "and NA for a missing value."
    )


def check_decimal_marks(fields: Iterable[tuple[str, str]], usual: str = ".") -> None:
    """Refuse a file's (field, place) pairs if a point or comma in them could be a thousands separator.

    `usual` is the decimal mark that goes with the file's separator. The other is accepted once a value proves it.
    """
    marked: dict[str, list[tuple[str, str]]] = {".": [], ",": []}
    for field, where in fields:
        for mark, found in marked.items():
            if mark in field and field.lower() not in MISSING and is_value(field):
                found.append((field, where))
    if marked["."] and marked[","]:
        field, where = min(marked.values(), key=len)[0]
        raise InputError(
            f'{where}: "{field}" is ambiguous, because the file has numbers with points and numbers with commas. '
            "Use one decimal mark and no thousands separators."
        )
    unusual = marked["," if usual == "." else "."]
    if unusual and all(_GROUPED.fullmatch(field) for field, _ in unusual):
        field, where = unusual[0]
        raise InputError(
            f'{where}: "{field}" could have a decimal mark or a thousands separator. '
            f'Remove thousands separators, or write decimals with "{usual}".'
        )


@dataclass(frozen=True)
class Line:
    """A line of a file whose values are set apart by white space, semicolons or (if `commas`) commas."""

    path: Path
    position: int
    text: str
    commas: bool = False

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.position}"

    @cached_property
    def fields(self) -> list[str]:
        """Its fields, up to a # comment. An empty field between two commas or semicolons keeps its place."""
        text = re.split(r"#(?!N/A)", self.text, maxsplit=1)[0].replace('"', " ").strip().rstrip(",; \t")
        cells = re.split(r"[;,]" if self.commas else r";|,\s", text) if text else []
        return [field for cell in cells for field in cell.split() or [""]]

    def wholes(self, count: int) -> list[int] | None:
        """The `count` whole numbers that start the line, unless more numbers follow them."""
        found = [value for value in map(whole, self.fields[:count]) if value is not None]
        more = any(map(is_value, self.fields[count : count + 1]))
        return found if len(found) == count and not more else None

    def numbers(self, count: int) -> list[float]:
        """Its first `count` fields as numbers."""
        return [number(field, self.where) for field in self.fields[:count]]


def _lines(path: Path, text: str) -> list[Line]:
    texts = _LINE_END.split(text)
    # Commas set values apart if a line of whole numbers, such as the years of a header, is written with them.
    header = r'[\s"]*((1[89]|20)\d\d"?,"?(1[89]|20)\d\d|\d+("?,"?\d+){8})[\s,"]*'
    commas = any(re.fullmatch(header, line) for line in texts[:12])
    return [Line(path, i, line, commas) for i, line in enumerate(texts, start=1) if line.strip(' \t\xa0,;"')]


def read_lines(path: Path) -> list[Line]:
    """The lines of a file that are not blank."""
    text = read_text(path)
    require_at_most(len(re.findall(r"[\s,;]+", text)), MAX_CELLS, "values", str(path))
    return _lines(path, text)


def head_lines(path: Path) -> list[Line]:
    """The first lines of a file of any size or kind, by which its format is told."""
    return _lines(path, _decode(read_bytes(path, _HEAD_BYTES)))[:40]


def check_lines(lines: Iterable[Line]) -> None:
    """Apply `check_decimal_marks` to lines of values."""
    rows = list(lines)
    usual = "," if any(";" in line.text.split("#")[0] for line in rows) else "."
    check_decimal_marks(((field, line.where) for line in rows for field in line.fields), usual)

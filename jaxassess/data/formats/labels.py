"""The ways in which people write column names and ages."""

import re
from functools import lru_cache

from jaxassess.data.limits import MAX_AGE
from jaxassess.data.text import whole

AgeRange = tuple[int | None, int | None]
_SYNONYMS = {"years": "year", "yr": "year", "ages": "age", "fleet": "survey", "weights": "weight", "values": "value"}
_AGE = re.compile(r"(?:ages?|a|x)?[ _.]*(\d{1,9})(?:\.0+)?(?: ?(\+|_?plus)| ?(?:-|–|:|to) ?(\d{1,9}))?", re.ASCII)


def plain_name(text: str) -> str:
    """A column, sheet or file name in lower case with underscores, without a unit in brackets."""
    name = re.sub(r"[\s_-]+", "_", re.sub(r"\s*[(\[][^\d(\[]*[)\]]$", "", text.strip()[:200].lower()))
    return "" if re.fullmatch(r"unnamed:_\d+", name) else _SYNONYMS.get(name, name)  # pandas names a blank heading


@lru_cache(maxsize=1024)
def age_range(text: str) -> AgeRange | None:
    """The first and last age in a label such as "3", "Age 3", "3-5", "5+" or "all"; None if it is not one."""
    label = " ".join(text.lower().split())
    if label == "all":
        return None, None
    if label.startswith("up to ") and (last := whole(label[6:])) is not None:
        return None, last
    if not (match := _AGE.fullmatch(label)):
        return None
    return int(match[1]), None if match[2] else int(match[3] or match[1])


def age_text(first: int | None, last: int | None) -> str:
    """The inverse of `age_range`. Spreadsheets turn "3-5" into a date, so a range is written "3 to 5"."""
    if last is None:
        return "all" if first is None else f"{first}+"
    return str(last) if first == last else f"{'up' if first is None else first} to {last}"


def is_year(text: str) -> bool:
    """Whether a label is too large to be an age."""
    first, _ = age_range(text) or (None, None)
    return first is not None and first > MAX_AGE


def is_label(text: str) -> bool:
    """Whether a column heading is an age or a year."""
    return age_range(text) is not None

"""Numbers and labels as a reader sees them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from jaxassess.analysis.result import Fit

MISSING = "–"


def number(value: float, digits: int = 4) -> str:
    """`digits` significant figures, but never fewer than the whole part has."""
    if math.isnan(value):
        return MISSING
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e10:
        return f"{value:.{digits - 1}e}"
    power = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:,.{max(digits - 1 - power, 0)}f}"


def numbers(values: Iterable[float], digits: int = 4) -> list[str]:
    """A column of numbers."""
    return [number(value, digits) for value in values]


def signed(value: float, layout: str = ".3f") -> str:
    """A number that shows its sign, such as a bias."""
    return f"{value:+z{layout}}" if math.isfinite(value) else MISSING


def span(lower: float, upper: float, digits: int = 4) -> str:
    """An interval."""
    return f"{number(lower, digits)} to {number(upper, digits)}" if lower <= upper else MISSING


def plain(value: Any) -> str:
    """A label or a setting."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(plain(item) for item in value)}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value is pd.NA or value != value:
        return ""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def place(row: Mapping[str, Any]) -> str:
    """Words for whichever of `series, element, year, age, length` a row has."""
    prefixes = {"series": "", "element": "", "year": "", "age": "age ", "length": "length "}
    parts = [prefix + text for key, prefix in prefixes.items() if (text := plain(row.get(key)))]
    return ", ".join("all ages" if part == "age all" else part for part in parts)


class Names:
    """The labels and units of a fit's "quantities" or "terms". One with no label goes by its name."""

    def __init__(self, fit: Fit, kind: str = "quantities") -> None:
        self._labels = fit.labels.get(kind, {})

    def label(self, name: str) -> str:
        """What it is called."""
        return self._labels.get(name, {}).get("label") or name

    def unit(self, name: str) -> str:
        """Its unit, or ""."""
        return self._labels.get(name, {}).get("unit", "")

    def scale(self, name: str) -> str:
        """Of a term: "linear", "log" or "composition"."""
        return self._labels.get(name, {}).get("scale", "linear")

    def axis(self, name: str) -> str:
        """Its unit, for an axis under a title that gives its label."""
        return self.unit(name) or "unit not stated"

    def title(self, name: str, row: Mapping[str, Any]) -> str:
        """Its label, and which of its values a row holds."""
        return ", ".join(filter(None, [self.label(name), place(row)]))

    def heading(self, name: str, row: Mapping[str, Any] | None = None) -> str:
        """Its title and unit."""
        return self.title(name, {} if row is None else row) + (f" ({self.unit(name)})" if self.unit(name) else "")


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings by dotted key."""
    found: dict[str, Any] = {}
    for key, value in settings.items():
        found |= flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return found

"""Short lists of the years, ages and cells that a message is about."""

from collections.abc import Iterable, Sequence

import numpy as np


def spans(labels: Iterable[int]) -> str:
    """Years or ages in short form, such as "1980-1983, 1990"."""
    runs: list[list[int]] = []
    for label in sorted({int(label) for label in labels}):
        if runs and label == runs[-1][1] + 1:
            runs[-1][1] = label
        else:
            runs.append([label, label])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def cells(years: np.ndarray, ages: Sequence[object] | np.ndarray, chosen: np.ndarray) -> str:
    """The cells that are true in `chosen` [year, age], with the ages that share their years put together."""
    by_years: dict[str, list[str]] = {}
    for age, column in zip(ages, chosen.T, strict=True):
        if column.any():
            by_years.setdefault(spans(years[column]), []).append(str(age))
    parts = []
    for when, labels in by_years.items():
        which = spans(map(int, labels)) if all(label.isdigit() for label in labels) else ", ".join(labels)
        everywhere = len(labels) == len(ages) and (len(labels) > 1 or labels == ["all"])
        parts.append(when if everywhere else f"age{'s' * (len(labels) > 1)} {which} in {when}")
    return "; ".join(parts)

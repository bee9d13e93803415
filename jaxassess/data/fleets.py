"""A stock's catches as the sum of its fleets' landings and dead discards."""

from collections.abc import Sequence

import numpy as np

from jaxassess.data.stock import AgeTable, Fleet, Series

_Part = tuple[AgeTable | None, Series | None, AgeTable | None]  # numbers at age, total weight, weights at age


def _parts(fleets: Sequence[Fleet]) -> list[_Part]:
    landed = [(fleet.catch_at_age, fleet.catch, fleet.catch_weight) for fleet in fleets]
    discarded = [(fleet.discards_at_age, fleet.discards, fleet.discard_weight) for fleet in fleets]
    return [part for part in landed + discarded if part[0] or part[1]]


def _span(labels: Sequence[np.ndarray]) -> np.ndarray:
    return np.arange(min(own[0] for own in labels), max(own[-1] for own in labels) + 1)


def _years(parts: list[_Part]) -> np.ndarray:
    return _span([table.years for part in parts for table in part[:2] if table])


def total_at_age(fleets: Sequence[Fleet], source: str, ages: np.ndarray | None = None) -> AgeTable | None:
    """Numbers killed, on `ages` or else on all the fleets' ages. NaN in a year when some catch was not aged."""
    parts = _parts(fleets)
    aged = [numbers.ages for numbers, _, _ in parts if numbers]
    if not aged:
        return None
    years, ages = _years(parts), _span(aged) if ages is None else ages
    values = np.zeros((len(years), len(ages)))
    for numbers, total, _ in parts:
        own = numbers.at(years, ages) if numbers else np.full(values.shape, np.nan)
        unaged = np.isnan(own).all(axis=1)
        own[:, ~np.isin(ages, numbers.ages if numbers else [])] = 0
        own[unaged] = np.where(total.at(years[unaged]) == 0, 0, np.nan)[:, None] if total else np.nan
        values += own
    return AgeTable(years, ages, values, source)


def total_catch(fleets: Sequence[Fleet], source: str) -> Series | None:
    """Weight killed; None if a fleet has neither its total nor its weights at age."""
    parts = _parts(fleets)
    years = _years(parts)
    values = np.zeros(len(years))
    for numbers, total, weights in parts:
        if total:
            values += total.at(years)
        elif numbers and weights:
            values += np.sum(numbers.at(years, numbers.ages) * weights.at(years, numbers.ages), axis=1)
        else:
            return None
    return Series(years, values, source)

"""Warnings about data that are possible but look wrong."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxassess.data.places import cells, spans
from jaxassess.data.tables import BIOLOGY, WEIGHTS

if TYPE_CHECKING:
    from jaxassess.data.stock import AgeTable, Series, Stock

PREFIX = "Check: "
_FAR = 2.0  # discards can part landings from the sum of products, but seldom by more than this factor
_JUMP = 100.0  # no weight changes by this factor unless its unit does
_HIGH_M = 5.0  # per year
_UNEVEN = 1.05  # rounded midpoints of equal bins differ by less


def with_review(stock: Stock) -> tuple[str, ...]:
    """The stock's notes, with any earlier warnings replaced by those that its data deserve now."""
    kept = [note for note in stock.notes if not note.startswith(PREFIX)]
    with np.errstate(all="ignore"):
        return (*kept, *(PREFIX + note for review in (_gaps, _units, _indices, _samples) for note in review(stock)))


def _median_ratio(top: np.ndarray, bottom: np.ndarray) -> float | None:
    both = (top > 0) & (bottom > 0)
    return float(np.median(top[both] / bottom[both])) if both.any() else None


def _on_catches(table: AgeTable, stock: Stock) -> np.ndarray:
    return table.at(stock.years, stock.ages)


def catch_over_products(stock: Stock) -> float | None:
    """The median over years of total catch / sum of (catch numbers x catch weights), if there are all three."""
    return _over_products(stock.catch, stock.catch_at_age, stock.catch_weight)


def _over_products(total: Series | None, numbers: AgeTable | None, weights: AgeTable | None) -> float | None:
    if total is None or numbers is None or weights is None:
        return None
    products = np.nansum(numbers.values * weights.at(numbers.years, numbers.ages), axis=1)
    return _median_ratio(total.at(numbers.years), products)


def _gaps(stock: Stock) -> Iterator[str]:
    if stock.natural_mortality is not None and not (stock.natural_mortality.values > 0).any():
        yield "natural mortality is zero throughout. Supply real values before assessing the stock."
    if not stock.ages.size:
        return
    caught = stock.catch_at_age is not None and _on_catches(stock.catch_at_age, stock) > 0
    for name in ("catch_at_age", *BIOLOGY):
        if (table := getattr(stock, name)) is None:
            continue
        values = _on_catches(table, stock)
        expected = np.isin(stock.years, table.years) | (name in BIOLOGY)  # catches can be aged in the last year only
        if (absent := np.isnan(values) & expected[:, None]).any():
            yield f"{name} has no value for {cells(stock.years, stock.ages, absent)}."
        if name in WEIGHTS and (weightless := (values == 0) & caught).any():
            yield f"{name} is zero where fish were caught: {cells(stock.years, stock.ages, weightless)}."
        if table.ages[-1] > stock.ages[-1] and stock.plus_group is not False:
            yield f"{name} runs to age {table.ages[-1]}, but the catches to {stock.ages[-1]}. Older ages are not used."


def _units(stock: Stock) -> Iterator[str]:
    # Fleets and discards have weights of their own, so their totals need not agree with the stock's catch weights.
    ratios = {} if stock.fleets else {"total catch": catch_over_products(stock)}
    for fleet in stock.fleets:
        landed = fleet.catch_weight or stock.catch_weight
        ratios[f'the catch of "{fleet.name}"'] = _over_products(fleet.catch, fleet.catch_at_age, landed)
        ratios[f'the discarded catch of "{fleet.name}"'] = _over_products(
            fleet.discards, fleet.discards_at_age, fleet.discard_weight
        )
    for what, ratio in ratios.items():
        if ratio is not None and not 1 / _FAR <= ratio <= _FAR:
            yield f"{what} is about {ratio:.3g} times catch numbers x catch weights. Are their units the same?"
    if stock.natural_mortality is not None and (stock.natural_mortality.values > _HIGH_M).any():
        yield f"natural mortality reaches {np.nanmax(stock.natural_mortality.values):g}. It should be a rate per year."
    weights = {name: _on_catches(table, stock) for name in WEIGHTS if (table := getattr(stock, name)) is not None}
    first = next(iter(weights), "")
    for name, values in weights.items():
        ratio = _median_ratio(values, weights[first])
        if ratio is not None and not 1 / _JUMP < ratio < _JUMP:
            yield f"{name} is about {ratio:.3g} times {first}. Are their units the same?"
        steps = map(_median_ratio, values[1:], values[:-1])
        jumps = [y for y, step in zip(stock.years[1:], steps, strict=True) if step and not 1 / _JUMP < step < _JUMP]
        if jumps:
            yield f"{name} changes more than {_JUMP:g}-fold in {spans(jumps)}. Does its unit change?"


def _indices(stock: Stock) -> Iterator[str]:
    spellings: dict[str, str] = {}
    for survey in dict.fromkeys(index.survey for index in stock.indices):
        letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", survey).casefold()))
        if (first := spellings.setdefault(letters, survey)) != survey:
            yield f'"{first}" and "{survey}" are taken as two surveys. If they are one, spell them alike.'
    for survey in dict.fromkeys(index.survey for index in stock.indices if index.use and index.timing[0] < 0):
        yield f'"{survey}" is timed before 1 January (a month below 1), so it sees more fish than the year starts with.'
    aged = stock.catch_at_age is not None and len(stock.catch_at_age.years) > 2  # a stock reduction needs no index
    if aged and not stock.indices and stock.effort is None and all(fleet.effort is None for fleet in stock.fleets):
        yield "there is no survey index and no effort series to tune an assessment to."
    elif stock.indices and not any(index.use and (index.values > 0).any() for index in stock.indices):
        yield "no index is usable: each is switched off or has no positive value."


def _samples(stock: Stock) -> Iterator[str]:
    if (table := stock.length_frequency) is None:
        return
    widths = np.diff(table.lengths)
    if widths.max() > _UNEVEN * widths.min():
        yield f"the length bins are {widths.min():g} to {widths.max():g} mm apart. Are any left out?"
    if (unknown := np.isnan(table.values).any(axis=1)).any():
        yield f"length_frequency has missing values in {spans(table.years[unknown])}."
    if stock.sample_size is not None and (unsized := np.isnan(stock.sample_size.at(table.years))).any():
        yield f"the length frequencies of {spans(table.years[unsized])} have no sample size."

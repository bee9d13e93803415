"""A stock's fleets as arrays. A stock that names none has one."""

from dataclasses import dataclass

import numpy as np

from jaxassess.data.stock import AgeTable, Fleet, Series, Stock
from jaxassess.models.age_data import AgeData, pooled, pooled_mean


@dataclass(frozen=True)
class Removals:
    """Landings or discards. Arrays are [year, fleet] or [year, fleet, age]; NaN is missing."""

    at_age: np.ndarray
    total: np.ndarray
    cv: np.ndarray
    sample_size: np.ndarray
    weight: np.ndarray  # of a fish; 0 at ages outside the fleet's, and 1 if no weights are known


@dataclass(frozen=True)
class Fleets:
    """All fleets. `discards` is None if none has any."""

    names: list[str]
    catch: Removals
    discards: Removals | None
    effort: np.ndarray  # [year, fleet]
    released: np.ndarray  # [year, fleet, age]
    release_mortality: np.ndarray  # [fleet]


def table_fits_numbers(stock: Stock, data: AgeData) -> bool:
    """Whether the table of total catches can be used: it cannot be if it is in other units than numbers x weights."""
    if stock.fleets or stock.catch is None or "catch_weight" not in data.biology:
        return bool(stock.fleets)
    with np.errstate(all="ignore"):
        gap = np.abs(
            np.log10(stock.catch.at(data.years) / (data.catch * data.biology["catch_weight"][:-1]).sum(axis=1))
        )
    are_shares = np.nanmax(data.catch.sum(axis=1), initial=0) < 101
    return are_shares or not np.isfinite(gap).any() or bool(np.abs(np.median(gap[np.isfinite(gap)]) - 3) > 0.3)


def fleets_of(stock: Stock, data: AgeData, use_totals: bool) -> Fleets:
    """The fleets on the model's years and ages. Without `use_totals`, a total is the sum of numbers x weights."""
    assert stock.catch_at_age is not None
    only = {key: getattr(stock, key) for key in ("catch_at_age", "catch", "catch_cv", "sample_size", "effort")}
    fleets = stock.fleets or (Fleet(name="Fishery", **only),)
    years, count = data.years, len(data.ages)
    catch = stock.catch_at_age.at(years, stock.ages)

    def by_year(name: str) -> np.ndarray:
        tables: list[Series | None] = [getattr(fleet, name) for fleet in fleets]
        return np.column_stack([np.full(len(years), np.nan) if t is None else t.at(years) for t in tables])

    def averaged(table: AgeTable | None, otherwise: np.ndarray | float) -> np.ndarray:
        values = np.full(catch.shape, np.nan) if table is None else table.at(years, stock.ages)
        values = pooled_mean(values, catch, count)
        return np.where(np.isnan(values), otherwise, values)

    def counted(table: AgeTable | None) -> tuple[np.ndarray, np.ndarray]:
        """Numbers at age, and which ages the table spans."""
        if table is None:
            return np.full((len(years), count), np.nan), np.ones(count, dtype=bool)
        spanned = np.isin(stock.ages, table.ages)
        within = pooled(spanned * 1, count) > 0
        return np.where(within, pooled(np.where(spanned, table.at(years, stock.ages), 0), count), np.nan), within

    usual = data.biology["catch_weight"][:-1] if "catch_weight" in data.biology else 1.0

    def removals(*names: str) -> Removals:
        at_age, total, cv, sample_size, weight = names
        numbers, within = (
            np.stack(a, axis=-2) for a in zip(*(counted(getattr(f, at_age)) for f in fleets), strict=True)
        )
        weights = np.stack([averaged(getattr(f, weight) or f.catch_weight, usual) for f in fleets], axis=1) * within
        products = np.where(within, numbers * weights, 0).sum(axis=-1)
        given = by_year(total)
        totals = np.where(use_totals & ~np.isnan(given).all(axis=0), given, products)
        return Removals(numbers, totals, by_year(cv), by_year(sample_size), weights)

    discarding = any(fleet.released or fleet.discards or fleet.discards_at_age for fleet in fleets)
    discard_fields = ("discards_at_age", "discards", "discard_cv", "discard_sample_size", "discard_weight")
    return Fleets(
        [fleet.name for fleet in fleets],
        removals("catch_at_age", "catch", "catch_cv", "sample_size", "catch_weight"),
        removals(*discard_fields) if discarding else None,
        by_year("effort"),
        np.stack([averaged(fleet.released, 0.0) for fleet in fleets], axis=1),
        np.array([fleet.release_mortality for fleet in fleets]),
    )

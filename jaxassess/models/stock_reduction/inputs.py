"""What a stock reduction takes from a stock: biology, total catches and a sample of ages."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxassess.data.places import spans
from jaxassess.data.stock import AgeTable, Stock
from jaxassess.data.tables import BIOLOGY
from jaxassess.errors import InputError
from jaxassess.models.age_data import AgeData, settled_ages

FEWEST_AGES = 3
USUAL_SAMPLE_SIZE = 100.0


def tables_of(stock: Stock, plus_group: bool | None) -> AgeData:
    """The tables on the years of the total catches, which can be many more than those with ages or biology."""
    where, ages, notes = stock.source or stock.name, stock.ages, []
    years = stock.years if stock.catch is None else stock.catch.years
    if not years.size:
        raise InputError(f"{where}: there are no catches, which a stock reduction needs. Add the table catch.")
    if len(ages) < FEWEST_AGES:
        raise InputError(f"{where}: a stock reduction needs weights and maturity for {FEWEST_AGES} ages or more.")
    biology: dict[str, Any] = {}
    for name in BIOLOGY:
        if table := getattr(stock, name):
            nearest = table.years[np.abs(years[:, None] - table.years).argmin(axis=1)]
            biology[name] = replace(table, years=years, ages=ages, values=table.at(nearest, ages))
            if (nearest != years).any() and np.ptp(table.values, axis=0).any():
                notes.append(f"{name} lacks {spans(years[nearest != years])}, so the nearest year stands in.")
    if plus_group is None:
        plus_group = bool(stock.plus_group)
        if stock.plus_group is None:
            notes.append(
                f"The data do not say that age {ages[-1]} is a plus group, so no fish lives beyond it. "
                "If some do, set plus_group = true."
            )
    aged = stock.catch_at_age.at(years, ages) if stock.catch_at_age else np.full((len(years), len(ages)), np.nan)
    spread = replace(stock, catch_at_age=AgeTable(years, ages, aged), fleets=(), indices=(), **biology)
    data = settled_ages(spread, years, plus_group, int(ages[-1]), False)
    return replace(data, notes=(*notes, *data.notes))


def total_catches(stock: Stock, data: AgeData, real: np.ndarray) -> np.ndarray:
    """Catch in weight by year; NaN beyond the `real` years."""
    where = stock.source or stock.name
    if data.spawner_weight is None or "catch_weight" not in data.biology:
        raise InputError(f"{where}: a stock reduction needs weights and maturity at age. Add those tables.")
    if stock.catch is None:
        catch = (data.catch * data.biology["catch_weight"][:-1]).sum(axis=1)
    else:
        catch, where = stock.catch.at(data.years), stock.catch.source or where
    if (missing := real & np.isnan(catch)).any():
        raise InputError(
            f"{where}: there is no total catch for {spans(data.years[missing])}, and a stock reduction needs "
            "every one. Give your best estimate, or 0 if nothing was caught."
        )
    if (catch[real] > 0).sum() < 2:
        raise InputError(f"{where}: a stock reduction needs the catches of at least two years, from the first fishing.")
    return np.where(real, catch, np.nan)


def age_sample(
    stock: Stock, data: AgeData, fished: np.ndarray, real: np.ndarray, wanted: list[int] | None, size: float | None
) -> tuple[np.ndarray, list[str]]:
    """The sample size by year, which is 0 where the ages are not used, and notes."""
    years, counts = data.years, np.nansum(data.catch, axis=1)
    sizes = _stated_sizes(stock, years) if size is None else np.full(len(years), size)
    aged = (counts > 0) & (sizes != 0) & (fished | ~real)
    if not aged.any():
        raise InputError(
            f"{stock.source or stock.name}: no year with a catch has ages, which this objective needs. "
            'Add catch_at_age, or use the objective "sra".'
        )
    if wanted and (lacking := np.setdiff1d(wanted, years[aged])).size:
        raise InputError(f"age_years has {spans(lacking)}, but the catches have ages for {spans(years[aged])} only.")
    used = aged & real & np.isin(years, wanted or years[aged & real][-1:])
    if not used.any():
        raise InputError(f"No ages are in use up to {years[real][-1]}, and catches alone cannot give the stock's size.")
    notes = [f"The ages of the catch in {spans(years[used])} are used."]
    if (unknown := used & np.isnan(sizes)).any():
        whole = (np.nan_to_num(data.catch) % 1 == 0).all(axis=1)
        sizes = np.where(unknown, np.minimum(np.where(whole, counts, np.inf), USUAL_SAMPLE_SIZE), sizes)
        taken = ", ".join(f"{value:g}" for value in np.unique(sizes[unknown]))
        notes.append(f"The data give no sample size for {spans(years[unknown])}, so it is taken as {taken}.")
    return np.where(used, sizes, 0.0), notes


def _stated_sizes(stock: Stock, years: np.ndarray) -> np.ndarray:
    """The stock's sample sizes of ages, or else the sum of its fleets'; NaN where there is none."""
    own = stock.sample_size if stock.length_frequency is None else None
    tables = [own] if own else [fleet.sample_size for fleet in stock.fleets if fleet.sample_size]
    sizes = np.array([table.at(years) for table in tables]).reshape(-1, len(years))
    return np.where(np.isnan(sizes).all(axis=0), np.nan, np.nansum(sizes, axis=0))


def age_at_maturity(data: AgeData) -> float:
    """Where the first year's maturity reaches half its highest; without maturity, a quarter through the ages."""
    if "maturity" not in data.biology:
        return float(np.quantile(data.ages, 0.25))
    rising = np.maximum.accumulate(data.biology["maturity"][0])
    above = int(np.argmax(rising >= rising[-1] / 2))
    pair = slice(max(above - 1, 0), above + 1)
    return round(float(np.interp(rising[-1] / 2, rising[pair], data.ages[pair])), 3)

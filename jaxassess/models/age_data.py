"""A stock's tables on the years and ages of an age-structured model."""

from dataclasses import dataclass, replace

import numpy as np

from jaxassess.checks import Check, listing
from jaxassess.data.stock import AgeTable, Stock
from jaxassess.engine import Quantity
from jaxassess.errors import InputError

IMPLAUSIBLE_F = 3.0


@dataclass(frozen=True)
class AgeData:
    """Arrays are [year, age]. The biology has one more row than the catch, for the year after the last."""

    years: np.ndarray
    ages: np.ndarray
    plus_group: bool
    catch: np.ndarray
    biology: dict[str, np.ndarray]  # by the Stock's table names; weights and maturity only where known
    notes: tuple[str, ...]

    def on_years(self, years: np.ndarray) -> "AgeData":
        """The same on other years, the nearest year standing in for those that it lacks."""
        rows = np.clip(years - self.years[0], 0, len(self.years) - 1)
        extended = np.clip(np.append(years, years[-1] + 1) - self.years[0], 0, len(self.years))
        biology = {name: table[extended] for name, table in self.biology.items()}
        return replace(self, years=years, catch=self.catch[rows], biology=biology)

    @property
    def age_labels(self) -> list[str]:
        """The ages as text, with a + on a plus group."""
        return [f"{age}{'+' * bool(self.plus_group and age == self.ages[-1])}" for age in self.ages]

    @property
    def spawner_weight(self) -> np.ndarray | None:
        """Mature weight per fish at spawning, if the data give it."""
        known = {"maturity", "spawning_weight"} <= self.biology.keys()
        return self.biology["maturity"] * self.biology["spawning_weight"] if known else None


def catches_of(stock: Stock, model: str) -> AgeTable:
    """The catches at age, which `model` cannot do without."""
    if stock.catch_at_age is None:
        raise InputError(f"{stock.source or stock.name}: there are no catches at age, which {model} needs.")
    return stock.catch_at_age


def pooled(values: np.ndarray, count: int) -> np.ndarray:
    """Sums over the last axis from position `count - 1` on, so that `count` are left."""
    return np.concatenate([values[..., : count - 1], values[..., count - 1 :].sum(axis=-1, keepdims=True)], axis=-1)


def age_data(stock: Stock, years: np.ndarray, oldest_age: int, plus_group: bool, *, peeled: bool = False) -> AgeData:
    """Match the tables by label, and pool the ages from `oldest_age` on, weighting the biology by catch.

    peeled: the year after the last is known only as far as it is in the full data.
    """
    assert stock.catch_at_age is not None
    ages = stock.ages
    if not ages[0] < oldest_age <= ages[-1]:
        raise InputError(f"oldest_age is {oldest_age}, but the catches have ages {ages[0]}-{ages[-1]}.")
    if oldest_age < ages[-1] and not plus_group:
        raise InputError(f"oldest_age = {oldest_age} pools the older ages, so plus_group must be true.")
    catch = stock.catch_at_age.at(years, ages)
    count = oldest_age - int(ages[0]) + 1
    tables, notes = _biology_tables(stock)
    biology = {}
    for name, table in tables.items():
        values = table.at(np.append(years, years[-1] + 1), ages)
        if np.isnan(values[:-1]).any():
            row, column = np.argwhere(np.isnan(values[:-1]))[0]
            raise InputError(
                f"{table.source or stock.name}: {name} has no value for age {ages[column]} in {years[row]}. "
                "It must cover the years and ages of the catches."
            )
        unknown = np.isnan(table.at(stock.years[-1:] + 1, ages)[0] if peeled else 0.0) | np.isnan(values[-1])
        values[-1] = np.where(unknown, values[-2], values[-1])
        biology[name] = pooled_mean(values, np.vstack([catch, catch[-1:]]), count)
    for name in ("f_before_spawning", "m_before_spawning"):
        biology.setdefault(name, np.zeros((len(years) + 1, count)))
    return AgeData(years, ages[:count], plus_group, pooled(catch, count), biology, tuple(notes))


def pooled_mean(values: np.ndarray, catch: np.ndarray, count: int) -> np.ndarray:
    """Catch-weighted means in the last column; without a catch, the plain mean of the values that are not zero."""
    old, weights = values[:, count - 1 :], np.nan_to_num(catch[:, count - 1 :])
    if old.shape[1] == 1:
        return values
    weights = np.where(weights.any(axis=1, keepdims=True), weights, (old > 0) + 1e-300)
    return np.column_stack([values[:, : count - 1], np.average(old, axis=1, weights=weights)])


def _biology_tables(stock: Stock) -> tuple[dict[str, AgeTable], list[str]]:
    notes = []
    tables = {
        "natural_mortality": stock.natural_mortality,
        "maturity": stock.maturity,
        "f_before_spawning": stock.f_before_spawning,
        "m_before_spawning": stock.m_before_spawning,
        "catch_weight": stock.catch_weight or stock.stock_weight,
        "stock_weight": stock.stock_weight or stock.catch_weight,
        "spawning_weight": stock.spawning_weight or stock.stock_weight or stock.catch_weight,
    }
    if tables["stock_weight"] is None:
        lost = "biomass is" if stock.spawning_weight else "biomass and SSB are"
        notes.append(f"There are no weights at age, so {lost} not estimated.")
    elif stock.stock_weight is None:
        notes.append("There are no stock weights, so the catch weights stand in for them.")
    if tables["spawning_weight"] is not None and stock.maturity is None:
        notes.append("There is no maturity at age, so SSB is not estimated.")
    elif stock.maturity is not None and stock.f_before_spawning is None and stock.m_before_spawning is None:
        notes.append("No spawning time is given, so SSB is that of 1 January.")
    return {name: table for name, table in tables.items() if table is not None}, notes


def settled_ages(
    stock: Stock, years: np.ndarray, plus_group: bool | None, oldest_age: int | None, lowest: int
) -> AgeData:
    """The tables, with the plus group and the oldest age derived from the data where they are None.

    lowest: the youngest age that may become the plus group by default.
    """
    assert stock.catch_at_age is not None
    ages, notes = stock.ages, []
    if plus_group is None:
        plus_group = stock.plus_group is not False
        if stock.plus_group is None:
            notes.append(f"The data do not say whether age {ages[-1]} is a plus group; it is taken as one.")
    if oldest_age is None:
        usual = default_oldest_age(stock, years) if plus_group else int(ages[-1])
        oldest_age = int(min(max(usual, lowest), ages[-1]))
        if oldest_age < ages[-1]:
            notes.append(f"Catches of the oldest ages are often zero, so ages {oldest_age} and older are pooled.")
            if oldest_age > usual:
                notes.append(f"Pooling would begin at age {usual}, but the settings name older ages.")
    data = age_data(stock, years, oldest_age, plus_group)
    _require_natural_mortality(stock, data)
    return replace(data, notes=(*notes, *data.notes))


def plausible_f(fishing: np.ndarray, ages: np.ndarray, year: int, advice: str) -> Check:
    """Whether the last year's F at age is one that a fishery could exert."""
    high = [f"age {age}" for age in ages[fishing > IMPLAUSIBLE_F]]
    if high:
        return Check("plausible_f", False, f"F in {year} is above {IMPLAUSIBLE_F:g} at {listing(high)}. {advice}")
    return Check("plausible_f", True, f"The last year's F is below {IMPLAUSIBLE_F:g}.")


def _require_natural_mortality(stock: Stock, data: AgeData) -> None:
    """Refuse an M that is absent or zero throughout, which is a placeholder and never the truth."""
    if stock.natural_mortality is None:
        raise InputError(
            f"{stock.source or stock.name}: natural mortality (M) is not given. "
            "Add natural_mortality to stock.toml, or a table of that name."
        )
    if not data.biology["natural_mortality"].any():
        raise InputError(
            f"{stock.natural_mortality.source or stock.name}: natural mortality (M) is zero for every age and year, "
            "so every death would be put down to fishing. Put the stock's M in this table."
        )


def stock_quantities(stock: Stock, data: AgeData, f_ages: tuple[int, int]) -> dict[str, Quantity]:
    """Labels for the quantities that every age-structured model reports."""
    years, ages = data.years, data.ages
    numbers = stock.units.numbers or "units of the catch numbers"
    biomass = biomass_unit(stock)
    span = f"age {f_ages[0]}" if f_ages[0] == f_ages[1] else f"ages {f_ages[0]}-{f_ages[1]}"
    quantities = {
        "ssb": Quantity("Spawning stock biomass", unit=biomass, year=years, positive=True),
        "f": Quantity(f"Fishing mortality, {span}", unit="per year", year=years, positive=True),
        "recruitment": Quantity(f"Recruitment at age {ages[0]}", unit=numbers, year=years, positive=True),
        "biomass": Quantity("Total biomass on 1 January", unit=biomass, year=years, positive=True),
        "abundance": Quantity("Total numbers on 1 January", unit=numbers, year=years, positive=True),
        "numbers": Quantity(
            "Numbers on 1 January", unit=numbers, year=np.append(years, years[-1] + 1), age=ages, positive=True
        ),
        "f_at_age": Quantity("Fishing mortality", unit="per year", year=years, age=ages, positive=True),
    }
    lacking = {"ssb": data.spawner_weight is None, "biomass": "stock_weight" not in data.biology}
    lacking["abundance"] = not lacking["biomass"]
    return {name: quantity for name, quantity in quantities.items() if not lacking.get(name)}


def biomass_unit(stock: Stock) -> str:
    """The unit of numbers times weights."""
    units = stock.units
    if units.biomass:
        return units.biomass
    if units.numbers and units.weight:
        usual = {("thousands", "kg"): "t", ("millions", "g"): "t", ("millions", "kg"): "kt", ("thousands", "g"): "kg"}
        return usual.get((units.numbers, units.weight), f"{units.numbers} × {units.weight}")
    return "catch numbers × weight, as input"


def age_span(name: str, span: tuple[int, int], ages: np.ndarray) -> np.ndarray:
    """Which of `ages` lie in the setting `name`."""
    if not ages[0] <= span[0] <= span[1] <= ages[-1]:
        raise InputError(f"{name} is {list(span)}, but must be a rising pair within ages {ages[0]}-{ages[-1]}.")
    return (ages >= span[0]) & (ages <= span[1])


def age_at_share(data: AgeData, share: float) -> int:
    """The age by which a typical year has yielded `share` of its catch, in weight if weights are known."""
    weight = data.biology["catch_weight"][:-1] if "catch_weight" in data.biology else 1.0
    catch = np.nan_to_num(data.catch) * weight
    catch = catch[catch.sum(axis=1) > 0]
    if not len(catch):
        raise InputError("The catches at age, or their weights, are all zero.")
    cumulative = np.median(catch.cumsum(axis=1) / catch.sum(axis=1, keepdims=True), axis=0)
    return int(data.ages[np.argmax(cumulative >= share)])


def default_f_ages(data: AgeData) -> tuple[int, int]:
    """The ages that give the middle of the catch, 20% to 85%, without the plus group."""
    oldest = int(data.ages[-1]) - data.plus_group
    return min(age_at_share(data, 0.2), oldest), min(age_at_share(data, 0.85), oldest)


def default_oldest_age(stock: Stock, years: np.ndarray) -> int:
    """The oldest age of the data, unless its catches or the next age's are zero in over a tenth of the years, and 3.

    Ages are then pooled until that ends and the plus group typically yields 2% of the catch.
    """
    assert stock.catch_at_age is not None
    ages, catch = stock.ages, stock.catch_at_age.at(years, stock.ages)
    weight = np.nan_to_num(catch * (stock.catch_weight.at(years, ages) if stock.catch_weight else 1))
    shares = weight[weight.any(axis=1)] / weight.sum(axis=1, keepdims=True)[weight.any(axis=1)]
    for count in range(len(ages), 3, -1):
        zeros = int((pooled(catch, count)[:, -2:] == 0).any(axis=1).sum())
        enough = count == len(ages) or (len(shares) and np.median(pooled(shares, count)[:, -1]) >= 0.02)
        if enough and (zeros < 3 or zeros <= 0.1 * len(catch)):
            return int(ages[count - 1])
    return int(ages[-1])

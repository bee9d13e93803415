"""Survey series matched to the years and ages of an age-structured model, and their predictions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxassess.biology.mortality import mean_survival, spawning_survival
from jaxassess.checks import listing
from jaxassess.data.stock import Index, Stock
from jaxassess.errors import InputError, require_known
from jaxassess.models.age_data import AgeData

EARLY = 0.25  # a survey centred no later than this may be used in the year after the last catch
View = tuple[str, float, float]  # what a series counts, and from when to when


@dataclass(frozen=True)
class Surveys:
    """Arrays are [year, series], over the model's years and the one after; NaN is missing."""

    indices: tuple[Index, ...]
    values: np.ndarray
    weights: np.ndarray
    cv: np.ndarray
    ages: np.ndarray  # [age, series]: the ages that each series sums
    notes: tuple[str, ...]

    @property
    def views(self) -> tuple[View, ...]:
        """The distinct ways in which the series see the stock."""
        return tuple(dict.fromkeys(map(view_of, self.indices)))

    @property
    def members(self) -> np.ndarray:
        """[view, age, series]: 1 where a series sums that age in that view."""
        return np.array([self.ages * [view_of(index) == view for index in self.indices] for view in self.views], float)


def view_of(index: Index) -> View:
    """What a series counts, and when."""
    return ("ssb", 0.0, 0.0) if index.kind == "ssb" else (index.kind, float(index.timing[0]), float(index.timing[1]))


def seen(view: View, numbers: Array, fishing: Array, natural: Array, data: Mapping[str, Any]) -> Array:
    """What a survey with a catchability of 1 would find, by [year, age]. `data` holds the biology's tables."""
    kind, start, end = view
    years = len(numbers)
    if kind == "ssb":
        alive = spawning_survival(
            fishing, natural, data["f_before_spawning"][:years], data["m_before_spawning"][:years]
        )
        return numbers * alive * (data["maturity"] * data["spawning_weight"])[:years]
    present = numbers if end == 0 else numbers * mean_survival(fishing + natural, start, end)
    return present * data["stock_weight"][:years] if kind == "biomass" else present


def stock_series(numbers: Array, fishing: Array, natural: Array, data: Mapping[str, Any]) -> dict[str, Array]:
    """The quantities of `stock_quantities`. `numbers` has a row for the year after the last."""
    series = {
        "f": fishing @ data["f_ages"] / jnp.sum(data["f_ages"]),
        "recruitment": numbers[:-1, 0],
        "numbers": numbers,
        "f_at_age": fishing,
    }
    for name, needed in (("biomass", {"stock_weight"}), ("ssb", {"maturity", "spawning_weight"})):
        if needed <= data.keys():
            series[name] = seen((name, 0.0, 0.0), numbers[:-1], fishing, natural, data).sum(axis=1)
    return series if "biomass" in series else series | {"abundance": numbers[:-1].sum(axis=1)}


def chosen_indices(stock: Stock, exclude: Sequence[str]) -> list[Index]:
    """The series in use, less those that `exclude` names by survey or as "SURVEY age N"."""
    names = {name for index in stock.indices for name in (index.survey, index.name)}
    require_known(exclude, names, "index", "exclude_indices")
    return [index for index in stock.indices if index.use and not {index.survey, index.name} & set(exclude)]


def match_surveys(
    stock: Stock,
    data: AgeData,
    exclude: Sequence[str],
    last_year: int | None = None,
    *,
    next_year: bool = True,
    fewest: int = 2,
) -> Surveys:
    """The series with at least `fewest` usable values, with a note on whatever is left out.

    last_year: later values are masked, as in a peel.
    next_year: whether the model can use an early survey in the year after the last catch.
    """
    years = np.append(data.years, data.years[-1] + 1)
    indices, notes = _within_ages(chosen_indices(stock, exclude), data)
    kept, columns = [], []
    dropped: dict[str, list[str]] = defaultdict(list)
    for index in indices:
        _require_weights(index, data)
        values = np.where(index.at(years, "weights") == 0, np.nan, index.at(years))
        if (np.isfinite(index.values) & ((index.years < years[0]) | (index.years > years[-1]))).any():
            dropped[f"Values outside {years[0]}-{years[-1]} are not used"].append(index.survey)
        early = next_year and _middle(index, data) <= EARLY
        if np.isfinite(values[-1]) and not early:
            dropped[f"Values of {years[-1]} come after the last catches, too late to be used"].append(index.survey)
            values[-1] = np.nan
        if np.isfinite(values).sum() < fewest:
            dropped["Series with fewer than two usable values are left out"].append(index.name)
            continue
        if last_year is not None:
            keeps = np.isfinite(values[-1]) if index.retro_next_year is None else index.retro_next_year
            values[years > last_year + (keeps and early)] = np.nan
        kept.append(index)
        columns.append([values, np.nan_to_num(index.at(years, "weights"), nan=1.0), index.at(years, "cv")])
    notes += [f"{cause}: {listing(list(dict.fromkeys(names)))}." for cause, names in dropped.items()]
    values, weights, cv = np.array(columns).reshape(len(kept), 3, len(years)).transpose(1, 2, 0)
    ages = np.array([_ages_of(index, data.ages) for index in kept]).reshape(len(kept), len(data.ages)).T
    return Surveys(tuple(kept), values, weights, cv, ages, tuple(notes))


def _middle(index: Index, data: AgeData) -> float:
    if index.kind == "ssb":
        return max(float(data.biology[name][-1].max()) for name in ("f_before_spawning", "m_before_spawning"))
    return sum(index.timing) / 2


def _ages_of(index: Index, ages: np.ndarray) -> np.ndarray:
    return (ages >= (index.first_age or 0)) & (ages <= (ages[-1] if index.last_age is None else index.last_age))


def _require_weights(index: Index, data: AgeData) -> None:
    lacking = {
        "ssb": data.spawner_weight is None,
        "biomass": "stock_weight" not in data.biology and not index.weight_at_age,
    }
    if lacking.get(index.kind):
        needs = "weights and maturity" if index.kind == "ssb" else "weights"
        raise InputError(f'{index.source}: index "{index.name}" is in {index.kind}, so it needs {needs} at age.')


def _within_ages(indices: Sequence[Index], data: AgeData) -> tuple[list[Index], list[str]]:
    """Add up each survey's series that fall in the plus group; leave out those that the model has no age for."""
    youngest, oldest = int(data.ages[0]), int(data.ages[-1])
    kept, outside, notes = [], [], []
    old: dict[tuple[str, View], list[Index]] = defaultdict(list)
    for index in indices:
        if data.plus_group and (index.first_age or 0) >= oldest:
            old[index.survey, view_of(index)].append(index)
    for index in indices:
        group = old.get((index.survey, view_of(index)), [])
        if index in group and _consecutive(group, oldest):
            if index is group[0]:
                kept.append(_summed(group, oldest))
                if len(group) > 1:
                    notes.append(f"{index.survey}: ages {oldest} and older are added up to match the plus group.")
        elif (index.first_age or 0) > oldest or not _ages_of(index, data.ages).any():
            outside.append(index.name)
        else:
            kept.append(index)
    if outside:
        notes.append(f"Series outside the model's ages {youngest}-{oldest} are left out: {listing(outside)}.")
    return kept, notes


def _consecutive(group: Sequence[Index], first: int) -> bool:
    """Whether the series cover the ages from `first` on, each once."""
    spans = sorted(((index.first_age or 0), np.inf if index.last_age is None else index.last_age) for index in group)
    return [start for start, _ in spans] == [first, *(end + 1 for _, end in spans[:-1])]


def _summed(group: Sequence[Index], first: int) -> Index:
    """One series for the plus group. It is missing where its youngest age is; a gap at older ages counts as none."""
    youngest = min(group, key=lambda index: index.first_age or 0)
    older = np.nansum([index.at(youngest.years) for index in group if index is not youngest], axis=0)
    return replace(youngest, values=youngest.values + older, first_age=first, last_age=None)

"""ADAPT's settings, and the rules that derive them from the data where they are not given."""

from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from jaxassess.checks import listing
from jaxassess.data.stock import AgeTable
from jaxassess.errors import InputError
from jaxassess.models.age_data import AgeData, age_at_share, age_span, default_f_ages
from jaxassess.models.age_indices import Surveys
from jaxassess.settings import Names, Settings

FEWEST_YEARS = 3
COHORT_MEMORY = 3  # an index older than this many years says little about a cohort's survivors


class AdaptSettings(Settings):
    """None means: derive it from the data. objectives/adapt.toml explains each."""

    catch_equation: Literal["baranov", "pope"] = "baranov"
    first_year: int | None = None
    plus_group: bool | None = None
    oldest_age: int | None = None
    plus_group_method: Literal["backward", "forward"] = "backward"
    plus_group_ratio: PositiveFloat | list[PositiveFloat] = 1.0
    estimated_ages: list[int] | None = None
    survivor_starts: list[PositiveFloat] | None = None
    survivor_bounds: tuple[NonNegativeFloat, PositiveFloat] | None = None
    partial_recruitment: list[NonNegativeFloat] | None = None
    oldest_f: Literal["mean", "heincke", "plus_group"] = "mean"
    oldest_f_ages: tuple[int, int] | None = None
    oldest_f_last_year: Literal["same", "partial_recruitment"] = "same"
    f_ages: tuple[int, int] | None = None
    recruit_years: tuple[int, int] | None = None
    recent_years: PositiveInt = 3
    exclude_indices: Names = ()


def complete_years(catches: AgeTable, first_year: int | None) -> np.ndarray:
    """The years to assess: from `first_year`, or else from after the last year without any catch data."""
    years, missing = catches.years, np.isnan(catches.values)
    if first_year is None:
        gaps = years[:-FEWEST_YEARS][missing[:-FEWEST_YEARS].all(axis=1)]
        first_year = int(gaps.max() + 1 if gaps.size else years[0])
    if not years[0] <= first_year <= years[-1] - FEWEST_YEARS + 1:
        raise InputError(
            f"{catches.source}: a VPA from {first_year} needs at least {FEWEST_YEARS} years of catches, "
            f"which run from {years[0]} to {years[-1]}."
        )
    for row, column in np.argwhere(missing & (years >= first_year)[:, None])[-1:]:
        raise InputError(
            f"{catches.source}: the catch of age {catches.ages[column]} in {years[row]} is missing, and a VPA needs "
            "every catch. Write 0 if none was caught, or choose other years with --years."
        )
    return years[years >= first_year]


def with_ages(settings: AdaptSettings, data: AgeData, surveys: Surveys) -> AdaptSettings:
    """The settings with every choice of ages and years filled in and checked."""
    true_ages = data.ages[: len(data.ages) - data.plus_group]
    if len(true_ages) < 2:
        raise InputError("ADAPT needs at least two ages besides the plus group.")
    oldest, middle = int(true_ages[-1]), age_at_share(data, 0.5)
    last_estimable = oldest + (settings.oldest_f == "plus_group")
    low = max(min(middle, oldest - 1), oldest - 3)
    first, last = settings.recruit_years or (int(data.years[0]), int(data.years[-1]))
    if first > last:
        raise InputError(f"recruit_years is {[first, last]}, but must be a rising pair.")
    if first > data.years[-1] or last < data.years[0]:
        raise InputError(f"recruit_years {first}-{last} lie outside the years {data.years[0]}-{data.years[-1]}.")
    filled = settings.model_copy(
        update={
            "f_ages": settings.f_ages or default_f_ages(data),
            "oldest_f_ages": settings.oldest_f_ages or (low, oldest - (settings.oldest_f != "heincke")),
            "estimated_ages": settings.estimated_ages or _estimable_ages(data, surveys, last_estimable, middle),
            "recruit_years": (max(first, int(data.years[0])), min(last, int(data.years[-1]))),
        }
    )
    _check(filled, data, true_ages, last_estimable)
    return filled


def _estimable_ages(data: AgeData, surveys: Surveys, last: int, middle: int) -> list[int]:
    """The ages in year T + 1 of the cohorts that an index of a single age has seen lately.

    Without such an index only one cohort is estimated; in an untuned VPA, all are.
    """
    youngest = int(data.ages[0])
    if not surveys.indices:
        return list(range(youngest + 1, last + 1))
    single = [(i, index.last_age) for i, index in enumerate(surveys.indices) if index.first_age == index.last_age]
    seen = {
        age + back
        for i, age in single
        for back in range(min(COHORT_MEMORY + 1, len(surveys.values)))
        if age is not None and np.isfinite(surveys.values[-1 - back, i])
    }
    oldest_seen = max((age for _, age in single if age is not None), default=youngest)
    ages = sorted(age for age in seen if age <= min(last, oldest_seen + 1))
    # Full F must come from an age that the fishery takes in earnest, and that gave a catch in the last year.
    caught = [age for age in range(youngest + 1, last + 1) if data.catch[-1, age - 1 - youngest] > 0]
    if caught and not any(age >= min(age_at_share(data, 0.2) + 1, last) for age in set(ages) & set(caught)):
        ages = sorted({*ages, min(caught, key=lambda age: abs(age - middle - 1))})
    return ages


def _check(settings: AdaptSettings, data: AgeData, true_ages: np.ndarray, last_estimable: int) -> None:
    ages, oldest = settings.estimated_ages or [], int(true_ages[-1])
    assert settings.oldest_f_ages is not None
    if ages != sorted(set(ages)) or not ages or ages[0] < true_ages[0] or not true_ages[0] < ages[-1] <= last_estimable:
        raise InputError(
            f"estimated_ages is {ages}, but must rise within {true_ages[0]}-{last_estimable}, with at least one above "
            f"{true_ages[0]}. They are ages on 1 January {data.years[-1] + 1}."
        )
    if settings.oldest_f == "plus_group":
        natural = data.biology["natural_mortality"]
        same = np.all(np.equal(settings.plus_group_ratio, 1)) and np.array_equal(natural[:, -1], natural[:, -2])
        if not (data.plus_group and same and settings.plus_group_method == "backward"):
            raise InputError(
                'oldest_f = "plus_group" needs a backward plus group with the same M and F as the age below it.'
            )
    else:
        low, high = settings.oldest_f_ages
        age_span("oldest_f_ages", (low, high), true_ages)
        if low == (high if settings.oldest_f == "heincke" else oldest):
            raise InputError(f'oldest_f_ages is {[low, high]}, but "{settings.oldest_f}" needs a younger age too.')
    lengths = (
        ("survivor_starts", settings.survivor_starts, len(ages), "estimated age"),
        ("partial_recruitment", settings.partial_recruitment, len(true_ages), "age but the plus group"),
    )
    for name, values, count, per in lengths:
        if values is not None and len(values) != count:
            raise InputError(f"{name} has {len(values)} values, but needs {count}, one per {per}. Set it too.")
    by_rule = [str(age) for age in true_ages[:-1] if age + 1 not in ages]
    if oldest + 1 not in ages and (settings.oldest_f == "plus_group" or settings.oldest_f_last_year != "same"):
        by_rule.append(str(oldest))
    partial = settings.partial_recruitment
    if by_rule and partial and not any(partial[age - 1 - true_ages[0]] == 1 for age in ages if age > true_ages[0]):
        raise InputError(
            f"The last year's F at age {listing(by_rule)} comes from full F, but no age with a partial_recruitment "
            "of 1 has its survivors among estimated_ages."
        )

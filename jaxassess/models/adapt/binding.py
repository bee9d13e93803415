"""Binds ADAPT to a stock."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from jaxassess.checks import Check, listing
from jaxassess.data.stock import Stock
from jaxassess.engine import Observations, Parameter, Quantity
from jaxassess.errors import InputError
from jaxassess.models.adapt.model import F_CEILING, F_FLOOR, Adapt, Cohorts
from jaxassess.models.adapt.settings import FEWEST_YEARS, AdaptSettings, complete_years, with_ages
from jaxassess.models.adapt.starts import untuned_guess
from jaxassess.models.age_data import (
    AgeData,
    age_at_share,
    age_data,
    age_span,
    catches_of,
    plausible_f,
    settled_ages,
    stock_quantities,
)
from jaxassess.models.age_indices import Surveys, match_surveys
from jaxassess.models.draft import Draft, Request
from jaxassess.settings import validated


def build(request: Request) -> Draft:
    """The ADAPT model of a stock, or of one of its peels."""
    stock = request.stock
    settings, whole, notes = _frame(stock, validated(AdaptSettings, request.settings, request.where))
    tuned = "indices" in request.used
    exclude = settings.exclude_indices if tuned else [index.survey for index in stock.indices]
    surveys = match_surveys(stock, whole, exclude, request.last_year)
    if tuned and not surveys.indices:
        raise InputError(
            f"{stock.source or stock.name}: there is no usable survey index, and ADAPT needs one to tune to. "
            + "".join(f"{note} " for note in surveys.notes)
            + "Add a tuning file, or run a VPA that assumes an unchanged F with --objective untuned_vpa."
        )
    settings = with_ages(settings, whole, surveys)
    assert settings.f_ages and settings.oldest_f_ages and settings.estimated_ages

    peel = 0 if request.last_year is None else int(whole.years[-1]) - request.last_year
    if len(whole.years) - peel < FEWEST_YEARS:
        raise InputError(f"Fewer than {FEWEST_YEARS} years of catches are left.")
    kept = age_data(stock, whole.years[: len(whole.years) - peel], int(whole.ages[-1]), whole.plus_group, peeled=True)
    frame = kept.on_years(whole.years - peel)
    youngest = int(frame.ages[0])
    cohorts = Cohorts(
        settings.catch_equation,
        len(frame.ages) - frame.plus_group,
        settings.plus_group_method if frame.plus_group else "none",
        settings.oldest_f,
        (settings.oldest_f_ages[0] - youngest, settings.oldest_f_ages[1] - youngest),
    )
    estimated = tuple(age - youngest for age in settings.estimated_ages)
    data, stand_ins = _arrays(settings, cohorts, estimated, frame, whole.years)
    settings = _with_starts(settings, cohorts, estimated, data, age_at_share(kept, 0.5) - youngest)
    data["partial_recruitment"] = np.array(settings.partial_recruitment)
    quantities = stock_quantities(stock, frame, settings.f_ages or (0, 0))
    observations = {}
    if tuned:
        data["members"] = surveys.members
        observations["indices"] = _observations(surveys, frame, peel)
        names = [index.name for index in surveys.indices]
        quantities["catchability"] = Quantity("Catchability", element=names, positive=True, se="catchability_se")
    lower, upper = settings.survivor_bounds or (0, np.inf)
    from_full_f = settings.oldest_f_last_year == "partial_recruitment" and cohorts.true_ages not in estimated
    return Draft(
        model=Adapt(cohorts, estimated, from_full_f, surveys.views, youngest),
        data=data,
        parameters={
            "survivors": Parameter(
                settings.survivor_starts,
                lower=lower,
                upper=upper,
                log=True,
                labels=[f"age {age}" for age in settings.estimated_ages or ()],
            )
        },
        observations=observations,
        quantities=quantities,
        settings=settings.model_dump(),
        moving=frozenset({"partial_recruitment", "survivor_starts", "survivor_bounds"}),
        penalised={"f_change": {}},
        notes=[*notes, *whole.notes, *surveys.notes, *stand_ins, *_assumptions(settings, whole)],
        review=partial(_review, frame, cohorts),
    )


def _frame(stock: Stock, settings: AdaptSettings) -> tuple[AdaptSettings, AgeData, list[str]]:
    """Settle the years and ages."""
    catches = catches_of(stock, "ADAPT")
    years = complete_years(catches, settings.first_year)
    notes = []
    if settings.first_year is None and years[0] > catches.years[0]:
        notes.append(f"The catches of {years[0] - 1} are missing, and a VPA needs them all: it starts in {years[0]}.")
    named = [*(settings.estimated_ages or ()), *(settings.f_ages or ()), *(a + 1 for a in settings.oldest_f_ages or ())]
    lowest = max(named, default=0) + 1 if settings.partial_recruitment is None else catches.ages[-1]
    data = settled_ages(stock, years, settings.plus_group, settings.oldest_age, lowest)
    update = {"first_year": int(years[0]), "plus_group": data.plus_group, "oldest_age": int(data.ages[-1])}
    return settings.model_copy(update=update), data, notes


def _arrays(
    settings: AdaptSettings, cohorts: Cohorts, estimated: tuple[int, ...], frame: AgeData, all_years: np.ndarray
) -> tuple[dict[str, Any], list[str]]:
    """The model's data, and a note on the zero catches that had to be replaced."""
    assert settings.recruit_years and settings.f_ages
    years, peel = frame.years, int(all_years[-1] - frame.years[-1])
    real = years >= all_years[0]
    ratio = np.atleast_1d(settings.plus_group_ratio)
    if len(ratio) not in (1, len(years)):
        raise InputError(f"plus_group_ratio has {len(ratio)} values, but needs 1, or {len(years)}: one per year.")
    first, last = np.maximum(np.array(settings.recruit_years) - peel, all_years[0])
    catch, notes = _without_zeros(frame, real, cohorts, estimated)
    data = {
        **frame.biology,
        "catch": catch,
        "real": real,
        "plus_group_ratio": ratio[np.clip(years - all_years[0], 0, len(ratio) - 1)],
        "f_ages": age_span("f_ages", settings.f_ages, frame.ages) * 1.0,
        "recruit_years": ((years >= first) & (years <= last)) * 1.0,
        "recent_years": (real & (years < years[-1]) & (years >= years[-1] - settings.recent_years)) * 1.0,
    }
    return data, notes


def _without_zeros(
    frame: AgeData, real: np.ndarray, cohorts: Cohorts, estimated: tuple[int, ...]
) -> tuple[np.ndarray, list[str]]:
    """Where a rule gives F, numbers come from the catch alone, and a zero catch would wipe out the cohort."""
    ruled = np.zeros(frame.catch.shape, dtype=bool)
    ruled[:, cohorts.true_ages - 1 :] = True
    ruled[-1, : cohorts.true_ages - 1] = [age + 1 not in estimated for age in range(cohorts.true_ages - 1)]
    if cohorts.plus_group == "forward":
        ruled[np.argmax(real) + 1 :, -1] = False
    zero = ruled & (frame.catch == 0)
    if not zero.any():
        return frame.catch, []
    smallest = np.where(frame.catch > 0, frame.catch, np.inf).min(axis=0)
    stand_in = np.where(np.isfinite(smallest), smallest, smallest.min()) / 2
    cells = [f"age {frame.ages[j]} in {frame.years[i]}" for i, j in np.argwhere(zero & real[:, None])]
    note = f"Numbers that rest on a catch of zero use half the smallest catch of that age instead: {listing(cells)}."
    return np.where(zero, stand_in, frame.catch), [note]


def _with_starts(
    settings: AdaptSettings, cohorts: Cohorts, estimated: tuple[int, ...], data: Mapping[str, Any], middle: int
) -> AdaptSettings:
    """The settings with partial recruitment, starts and bounds filled in."""
    pattern, starts = settings.partial_recruitment, settings.survivor_starts
    if pattern is None or starts is None:
        tuned = [age - 1 for age in estimated if age > 0]
        full = np.isin(np.arange(cohorts.true_ages), [age for age in tuned if age >= min(middle, tuned[-1])])
        guessed, numbers = untuned_guess(cohorts, data, full)
        pattern = pattern or [float(f"{value:.3g}") for value in guessed]
        guesses = np.clip([float(f"{numbers[age]:.3g}") for age in estimated], *settings.survivor_bounds or (0, None))
        starts = starts or guesses.tolist()
    bounds = settings.survivor_bounds or (float(f"{min(starts) / 1e4:.1g}"), float(f"{max(starts) * 1e3:.1g}"))
    return settings.model_copy(
        update={"partial_recruitment": pattern, "survivor_starts": starts, "survivor_bounds": bounds}
    )


def _observations(surveys: Surveys, frame: AgeData, peel: int) -> Observations:
    return Observations(
        np.roll(surveys.values, peel, axis=0),  # the masked years of a peel become its padding
        weight=np.roll(surveys.weights, peel, axis=0),
        year=np.append(frame.years, frame.years[-1] + 1)[:, None],
        series=[index.survey for index in surveys.indices],
        age=[index.age_label for index in surveys.indices],
        label="Abundance indices",
        unit="index units",
    )


def _assumptions(settings: AdaptSettings, data: AgeData) -> list[str]:
    low, high = np.array(settings.oldest_f_ages) - data.ages[0]
    if settings.oldest_f == "heincke" and np.ptp(data.biology["natural_mortality"][:, low : high + 1], axis=1).any():
        return ["M differs among oldest_f_ages: Heincke's F subtracts the mean M of all of them but the last."]
    return []


def _review(frame: AgeData, cohorts: Cohorts, derived: Mapping[str, np.ndarray]) -> list[Check]:
    fishing = derived["f_at_age"]
    advice = "Check those ages' catches and indices, or take their survivors out of estimated_ages."
    checks = [plausible_f(fishing[-1], frame.ages, int(frame.years[-1]), advice)]
    oldest = cohorts.true_ages - 1
    unfished = [str(year) for year in frame.years[(fishing[:, oldest] < 10 * F_FLOOR) & (frame.catch[:, oldest] > 0)]]
    if unfished:
        message = (
            f"Age {frame.ages[oldest]} gave a catch in {listing(unfished)} at an F of next to nothing, so its numbers, "
            "and those of its cohorts, are far too high. Widen oldest_f_ages, or pool more ages with oldest_age."
        )
        checks.append(Check("oldest_f", False, message))
    short = [str(year) for year in frame.years[fishing[:, -1] > F_CEILING - 1e-6]]
    if short and cohorts.plus_group == "forward":
        message = f"The plus group holds too few fish for its catch in {listing(short)}."
        checks.append(Check("plus_group", False, f'{message} Try plus_group_method = "backward".'))
    return checks

"""A stock's catches, surveys and length samples as the model's observations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxassess.checks import listing
from jaxassess.data.lognormal import log_sd
from jaxassess.data.places import spans
from jaxassess.data.stock import Index, Stock
from jaxassess.engine import Observations
from jaxassess.errors import InputError
from jaxassess.models.age_indices import chosen_indices
from jaxassess.models.length_based.bins import Bins, bins_for
from jaxassess.models.length_based.settings import LengthSettings

FEWEST_YEARS = 3


@dataclass(frozen=True)
class Samples:
    """Arrays have a first axis of years; NaN is missing, as is all that a peel removes."""

    years: np.ndarray
    real: np.ndarray
    indices: list[Index]
    catch: np.ndarray
    survey: np.ndarray
    survey_cv: np.ndarray
    survey_time: np.ndarray
    shares: np.ndarray  # by bin
    sample_size: np.ndarray
    bins: Bins
    notes: list[str]


def samples_of(stock: Stock, settings: LengthSettings, last_year: int | None) -> Samples:
    """Match the tables by year, and refuse a stock that lacks one."""
    where, table = stock.source or stock.name, stock.length_frequency
    indices = [index for index in chosen_indices(stock, settings.exclude_indices) if index.age_label == "all"]
    needs = {
        "length frequencies (length_frequency.csv)": table,
        "total catches (catch.csv)": stock.catch,
        "a survey of all sizes (survey_biomass.csv)": indices,
        "a and b under [length_weight] in stock.toml": stock.length_weight,
    }
    if not all(needs.values()):
        raise InputError(f"{where}: the length-based model needs {listing([k for k in needs if not needs[k]])}.")
    assert table is not None and stock.catch is not None
    years = _years(stock, indices, settings)
    real = years <= (last_year or years[-1])
    catch = stock.catch.at(years)
    if np.isnan(catch).any():
        raise InputError(
            f"{stock.catch.source or where}: the catch of {spans(years[np.isnan(catch)])} is missing. "
            "Write 0 for a closed year, or choose other years with --years."
        )
    counts = table.at(years)
    sampled = np.nansum(counts, axis=1) > 0
    survey = np.column_stack([index.at(years) for index in indices])
    if min((sampled & real).sum(), np.isfinite(survey[real]).any(axis=1).sum()) < FEWEST_YEARS:
        raise InputError(f"{where}: the model needs at least {FEWEST_YEARS} years with lengths, and with a survey.")
    notes = []
    if np.isnan(counts[sampled]).any():
        notes.append("Empty cells in a year with lengths count as zero.")
    counts = np.nan_to_num(counts)
    shares = counts / np.where(sampled, counts.sum(axis=1), np.nan)[:, None]
    bins = bins_for(table.lengths, shares[sampled].mean(axis=0), settings.bin_width, settings.tail_share, where)
    gaps = {"no lengths": ~sampled, "no survey": np.isnan(survey).all(axis=1), "no catch, so F = 0": catch == 0}
    notes += [f"Years with {what}: {spans(years[lacking])}." for what, lacking in gaps.items() if lacking.any()]
    outside = np.setdiff1d(np.concatenate([table.years, *(i.years[np.isfinite(i.values)] for i in indices)]), years)
    if outside.size:
        notes.append(f"Surveys and lengths outside {years[0]}-{years[-1]} are not used: {spans(outside)}.")
    if any(index.use and index.age_label != "all" for index in stock.indices):
        notes.append("Indices by age are not used.")
    size = _sample_sizes(stock, settings, years, sampled & real, notes)
    cv = np.column_stack([index.at(years, "cv") for index in indices])
    catch, survey, shares = (np.where(real, values.T, np.nan).T for values in (catch, survey, shares @ bins.from_data))
    times = _survey_times(stock, settings, indices, years, notes)
    return Samples(years, real, indices, catch, survey, cv, times, shares, size, bins, notes)


def _years(stock: Stock, indices: list[Index], settings: LengthSettings) -> np.ndarray:
    assert stock.catch is not None
    years, first = stock.catch.years, settings.first_year
    if first == "survey":
        first = max(int(years[0]), min(int(i.years[np.isfinite(i.values)].min(initial=years[-1])) for i in indices))
    elif first == "catch":
        first = int(years[0])
    if not years[0] <= int(first) <= years[-1]:
        raise InputError(f"first_year is {first}, but the catches run from {years[0]} to {years[-1]}.")
    return years[years >= int(first)]


def _sample_sizes(
    stock: Stock, settings: LengthSettings, years: np.ndarray, sampled: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Counts give only proportions: they may have been raised to the population."""
    given = np.full(len(years), np.nan) if stock.sample_size is None else stock.sample_size.at(years)
    known = given[sampled & (given > 0)]
    usual = float(np.median(known)) if known.size else settings.sample_size
    size = np.minimum(np.nan_to_num(given, nan=usual), settings.largest_sample_size or np.inf)
    if np.isnan(given[sampled]).any():
        notes.append(f"Where no sample size is given, it is taken as {size[sampled & np.isnan(given)][0]:g}.")
    if (size < given)[sampled].any():
        notes.append(f"Sample sizes are capped at {settings.largest_sample_size:g}: animals in a haul are alike.")
    return size


def _survey_times(
    stock: Stock, settings: LengthSettings, indices: list[Index], years: np.ndarray, notes: list[str]
) -> np.ndarray:
    if settings.survey_time is not None:
        return np.full(len(years), settings.survey_time)
    given = np.full(len(years), np.nan) if stock.survey_time is None else stock.survey_time.at(years)
    known = np.isfinite(given)
    if known.any():
        return np.interp(years, years[known], given[known])
    times = [max(sum(index.timing) / 2, 0.0) for index in indices]
    if len(set(times)) > 1:
        notes.append(f"All surveys are taken to be at the time of {indices[0].survey}.")
    return np.full(len(years), times[0])


def observations_of(stock: Stock, samples: Samples, settings: LengthSettings, unit: str) -> dict[str, Observations]:
    """The three sources, with standard deviations for a likelihood or else with the thesis's weights."""
    assert stock.catch is not None
    years, names = samples.years, [index.survey for index in samples.indices]
    catch = np.where(samples.catch > 0, samples.catch, np.nan)
    counts = np.where(samples.sample_size[:, None] > 0, samples.shares * samples.sample_size[:, None], np.nan)
    weights = np.column_stack([np.nan_to_num(index.at(years, "weights"), nan=1.0) for index in samples.indices])
    errors: list[dict[str, Any]]
    if settings.weighting == "likelihood":
        catch_cv = np.full(len(years), np.nan) if stock.catch_cv is None else stock.catch_cv.at(years)
        errors = [
            {"sd": log_sd(np.nan_to_num(samples.survey_cv, nan=settings.survey_cv)), "weight": weights},
            {"sd": log_sd(np.nan_to_num(catch_cv, nan=settings.catch_cv))},
            {"sd": 0.5},  # of the root of a Poisson count
        ]
    else:
        scale = root_variance(samples.survey)
        errors = [{"weight": weights}, *({"weight": scale / (root_variance(v) or scale)} for v in (catch, counts))]
    return {
        "survey": Observations(
            samples.survey, year=years[:, None], series=names, label="Survey", unit=unit, **errors[0]
        ),
        "catch": Observations(catch, year=years, label="Catch", unit=unit, **errors[1]),
        "lengths": Observations(
            counts,
            sample_size=samples.sample_size,
            year=years[:, None],
            series=names[0],
            length=samples.bins.midpoints,
            label="Survey length frequencies",
            **errors[2],
        ),
    }


def root_variance(values: np.ndarray) -> float:
    """The sample variance of the square roots of the values that are not missing."""
    roots = np.sqrt(values[np.isfinite(values)])
    return float(roots.var(ddof=1)) if roots.size > 1 and np.ptp(roots) > 1e-9 * roots.max() else 0.0

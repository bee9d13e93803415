"""Binds the length-based model to a stock."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from jaxassess.biology.lengths import grown_length
from jaxassess.biology.selectivity import logistic
from jaxassess.checks import Check
from jaxassess.data.places import spans
from jaxassess.data.stock import Stock
from jaxassess.engine import Parameter, Quantity
from jaxassess.errors import InputError
from jaxassess.models.draft import Draft, Request
from jaxassess.models.length_based.model import LengthBased
from jaxassess.models.length_based.samples import Samples, observations_of, root_variance, samples_of
from jaxassess.models.length_based.settings import LengthSettings
from jaxassess.settings import validated

USUAL_M, USUAL_KAPPA = 0.6, 0.4
PLAUSIBLE_M, HIGHEST_F = (0.05, 2.5), 8.0


def build(request: Request) -> Draft:
    """The length-based model of a stock, or of one of its peels."""
    stock, settings = request.stock, validated(LengthSettings, request.settings, request.where)
    samples = samples_of(stock, settings, request.last_year)
    if settings.female_age > settings.oldest_age and not settings.female_length:
        raise InputError(f"female_age is {settings.female_age}, but oldest_age is {settings.oldest_age}.")
    natural = _natural_mortality(stock, settings, samples)
    data = _arrays(stock, settings, samples)
    parameters = _parameters(settings, samples, data, natural, request.used)
    quantities = _quantities(stock, settings, samples)
    real, steps = samples.real * 1.0, samples.real[1:] * 1.0
    penalised: dict[str, dict[str, Any]] = {
        "recruitment_devs": {"element_weight": np.append(np.ones(settings.oldest_age - 1), real)},
        "recruit_length_devs": {"element_weight": real},
        "spawner_recruit": {"element_weight": steps},
        "catchability": {"median": parameters["catchability"].start},
    }
    if settings.natural_mortality != "fixed":
        penalised["mean_m"] = {"median": float(np.exp(np.log(natural[samples.real]).mean()))}
    if settings.natural_mortality == "random_walk":
        if settings.weighting == "inverse_variance":  # half the survey's CV times the variance of its roots
            stated = samples.survey_cv[np.isfinite(samples.survey_cv * samples.survey)]
            steps = steps * (stated.mean() if stated.size else settings.survey_cv) / 2 * root_variance(samples.survey)
        penalised["m_steps"] = {"element_weight": steps}
    found: dict[str, Any] = {"first_year": int(samples.years[0])}
    if np.ptp(samples.survey_time) == 0:
        found["survey_time"] = float(samples.survey_time[0])
    if np.ptp(natural) == 0:
        found["m"] = float(natural[0])
    return Draft(
        model=LengthBased(settings.oldest_age, settings.fishing == "pulse", settings.sex_ratio),
        data=data,
        parameters=parameters,
        observations=observations_of(stock, samples, settings, quantities["biomass"].unit),
        quantities=quantities,
        settings=settings.model_dump() | found,
        penalised=penalised,
        carriers={"m_steps": "natural_mortality"},
        notes=samples.notes,
        review=partial(_review, samples),
    )


def _natural_mortality(stock: Stock, settings: LengthSettings, samples: Samples) -> np.ndarray:
    """M by year: the value if it is fixed, and otherwise the start and the prior's centre."""
    table = stock.natural_mortality
    if settings.m is not None or table is None:
        if settings.m is None and settings.natural_mortality == "fixed":
            raise InputError('natural_mortality = "fixed" needs its value: set m, or give M in stock.toml.')
        return np.full(len(samples.years), settings.m or USUAL_M)
    natural = table.at(samples.years, table.ages).mean(axis=1)
    if not (natural > 0).all():
        raise InputError(f"{table.source}: M must be positive in {spans(samples.years[~(natural > 0)])}.")
    return natural


def _arrays(stock: Stock, settings: LengthSettings, samples: Samples) -> dict[str, Any]:
    assert stock.length_weight is not None
    lengths, ages, time = samples.bins.classes, np.arange(1, settings.oldest_age + 1), samples.survey_time
    weight = stock.length_weight[0] * lengths ** stock.length_weight[1]
    female = np.outer(ages >= settings.female_age, np.ones(len(lengths)))
    if settings.female_length:
        female[:] = logistic(lengths, settings.female_length[0], 1 / settings.female_length[1])
    data = {
        "length": lengths,
        "weight": weight,
        "survey_weight": np.column_stack([weight ** (index.kind != "numbers") for index in samples.indices]),
        "female": female,
        "bins": samples.bins.from_model,
        "sample_size": samples.sample_size,
        "real": samples.real * 1.0,
        "open": samples.catch > 0,
        "survey_time": time,
        "fishery_time": settings.fishery_time,
    }
    if settings.initial_f is not None:
        data["initial_f"] = settings.initial_f
    if np.ptp(time) > 0:
        time = np.concatenate([np.full(len(ages) - 1, time[0]), time])
        years, kind = np.unique(np.maximum(1 + np.diff(time, append=time[-1]), 0.05).round(2), return_inverse=True)
        data |= {"growth_years": years, "growth_kind": kind, "survey_delay": time - np.median(samples.survey_time)}
    return data


def _parameters(
    settings: LengthSettings, samples: Samples, data: Mapping[str, Any], natural: np.ndarray, used: frozenset[str]
) -> dict[str, Parameter]:
    """Starts come from the spread of the sampled lengths and the size of the surveys."""
    years, later, lengths = samples.years, ~samples.real, data["length"]
    cumulative = np.nanmean(samples.shares, axis=0).cumsum()
    small, l50, linf = np.interp([0.03, 0.3, 0.99], cumulative, samples.bins.midpoints)
    step, slope = lengths[1] - lengths[0], 12 / linf
    in_weight = [index.kind != "numbers" for index in samples.indices]
    catch = np.nan_to_num(samples.catch)
    seen = samples.survey[:, int(np.argmax(in_weight))]
    biomass = np.interp(years, years[np.isfinite(seen)], seen[np.isfinite(seen)]) if np.isfinite(seen).any() else catch
    # An index in other units says nothing of the stock's size, which the catches must then suggest.
    absolute = any(in_weight) and 0.02 < catch[samples.real].mean() / biomass.mean() < 5
    biomass = biomass if absolute else biomass * 3 * (catch[samples.real].mean() or 1) / biomass.mean()
    fishing = np.clip(catch / (biomass + catch), 1e-3, None)
    at_age = grown_length(small, linf, USUAL_KAPPA, np.arange(settings.oldest_age))
    found = np.exp(-(natural[0] + fishing[samples.real].mean() / 2) * np.arange(len(at_age))) * logistic(
        at_age, l50, 1 / slope
    )
    recruits = biomass[samples.real].mean() / (found @ np.interp(at_age, lengths, data["weight"]))
    expected = recruits * np.array([found @ np.interp(at_age, lengths, w) for w in data["survey_weight"].T])
    surveyed = np.isfinite(samples.survey)
    q = np.nansum(samples.survey, axis=0) / np.maximum(surveyed.sum(axis=0), 1) / expected
    cohorts = np.arange(years[0] - settings.oldest_age + 1, years[-1] + 1)
    unseen = np.isnan(samples.shares).all(axis=1) & ("recruit_length_devs" not in used)
    scalar = partial(Parameter, log=True, phase=2)
    parameters = {
        "recruits": Parameter(
            np.full(len(cohorts), recruits),
            lower=recruits * 1e-6,
            upper=recruits * 1e4,
            log=True,
            fixed=cohorts > years[samples.real][-1],
            year=cohorts,
        ),
        "full_f": Parameter(fishing, lower=1e-8, upper=2 * HIGHEST_F, log=True, fixed=~data["open"], year=years),
        "catchability": Parameter(
            np.where(surveyed.any(axis=0) & ~(np.array(in_weight) & absolute), q, 1.0),
            log=True,
            phase=3,
            fixed=~surveyed.any(axis=0),
            labels=[index.survey for index in samples.indices],
        ),
        "linf": scalar(linf, lower=linf / 2, upper=2 * linf),
        "kappa": scalar(USUAL_KAPPA, lower=0.02, upper=3),
        "growth_sd": scalar(max(linf / 30, step / 2), lower=step / 5, upper=linf / 3),
        "recruit_sd": scalar(max(linf / 20, step / 2), lower=step / 5, upper=linf / 3),
        "mean_recruit_length": scalar(small, lower=min(lengths[0], small), upper=linf),
        "recruit_length_devs": Parameter(
            np.zeros(len(years)),
            lower=-linf / 3,
            upper=linf / 3,
            sum_to_zero=True,
            phase=3,
            fixed=later | unseen,
            year=years,
        ),
        "l50": scalar(l50, lower=min(lengths[0], l50), upper=2 * linf),
        "slope": scalar(slope, lower=slope / 20, upper=slope * 20),
    }
    mortality = partial(Parameter, lower=min(0.01, natural.min()), upper=max(5, natural.max()), log=True, phase=3)
    if settings.natural_mortality == "estimated":
        parameters["natural_mortality"] = mortality(natural[samples.real].mean())
    else:
        fixed = later | (settings.natural_mortality == "fixed")
        parameters["natural_mortality"] = mortality(natural, fixed=fixed, year=years)
    if settings.initial_m:
        initial = cohorts[: settings.oldest_age - 1]
        parameters["initial_m"] = mortality(np.full(len(initial), settings.initial_m), phase=0, year=initial)
    if settings.fishery_selectivity:  # no data bear on these two
        for name, start in zip(("fishery_l50", "fishery_slope"), settings.fishery_selectivity, strict=True):
            parameters[name] = Parameter(start, log=True, phase=0)
    if "spawner_recruit" in used:
        beta = 4 / biomass[samples.real].mean()
        parameters["alpha"] = Parameter(
            2 * recruits * beta, lower=recruits * beta / 1e3, upper=recruits * beta * 1e3, log=True
        )
        parameters["beta"] = scalar(beta, lower=beta / 1e3, upper=beta * 1e3, phase=3)
        parameters["phi"] = Parameter(0.0, lower=-0.95, upper=0.95, phase=3)
    return parameters


def _quantities(stock: Stock, settings: LengthSettings, samples: Samples) -> dict[str, Quantity]:
    ages, biomass = np.arange(1, settings.oldest_age + 1), stock.units.biomass or "units of the catch"
    numbers = stock.units.numbers or "millions, if weights are g and catches t"
    series = partial(Quantity, year=samples.years, positive=True)
    gears = ["Survey", "Fishery"] if settings.fishery_selectivity else ["Survey and fishery"]
    return {
        "ssb": series("Female spawning biomass", unit=biomass),
        "f": series("Fishing mortality, fully selected", unit="per year"),
        "recruitment": series("Recruitment at age 1", unit=numbers),
        "biomass": series("Biomass that the survey selects", unit=biomass),
        "total_biomass": series("Total biomass", unit=biomass),
        "m": series("Natural mortality", unit="per year"),
        "recruit_length": series("Mean length of recruits", unit="mm"),
        "numbers": series("Numbers at the survey", unit=numbers, age=ages),
        "selectivity": Quantity("Selectivity", element=gears, length=samples.bins.classes),
        "length_at_age": Quantity("Growth: mean length without fishing", unit="mm", age=ages, positive=True),
    }


def _review(samples: Samples, derived: Mapping[str, np.ndarray]) -> list[Check]:
    years, natural, fishing = samples.years[samples.real], derived["m"][samples.real], derived["f"][samples.real]
    (low, high), odd = PLAUSIBLE_M, (natural < PLAUSIBLE_M[0]) | (natural > PLAUSIBLE_M[1])
    m_message = f"M is outside {low} to {high} in {spans(years[odd])}. Penalise its steps more, or fix it."
    f_message = (
        f"F is above {HIGHEST_F:g} in {spans(years[fishing > HIGHEST_F])}: the stock can hardly yield the catch. "
        "Check the units of the catch and the survey, and the survey's catchability."
    )
    calm = bool((fishing <= HIGHEST_F).all())
    return [
        Check("plausible_m", not odd.any(), m_message if odd.any() else f"M stays within {low} to {high}."),
        Check("plausible_f", calm, f"F stays below {HIGHEST_F:g}." if calm else f_message),
    ]

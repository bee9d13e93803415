"""The population: starting values, and the parameters of recruitment, initial numbers and M."""

import numpy as np

from jaxassess.biology.cohorts import survivorship
from jaxassess.biology.mortality import baranov_share
from jaxassess.biology.recruitment import CURVES
from jaxassess.data.lognormal import log_sd
from jaxassess.engine import Parameter, Quantity
from jaxassess.errors import InputError
from jaxassess.models.catch_at_age.fishery import START_F
from jaxassess.models.catch_at_age.frame import Frame
from jaxassess.models.catch_at_age.settings import stepped


def typical_stock(frame: Frame, full: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers and selectivity at age of a stock that, in equilibrium at `START_F`, gives the typical catch."""
    stock, real = frame.stock, frame.real
    natural = stock.biology["natural_mortality"][:-1][real].mean(axis=0)
    catch = np.nansum(stock.catch[real], axis=0)
    peak = int(np.argmax(full if full.any() else catch))
    ratio = catch / survivorship(natural + START_F / 2, stock.plus_group)
    selected = np.where(np.arange(len(catch)) < peak, np.clip(ratio / max(ratio[peak], 1e-300), 1e-3, 0.9), 1.0)
    alive = survivorship(natural + START_F * selected, stock.plus_group)
    landed = frame.fleets.catch
    per_recruit = landed.weight[real].mean(axis=(0, 1)) @ (alive * baranov_share(START_F * selected, natural))
    yearly = np.nansum(landed.total[real], axis=1)
    if not yearly.any():
        raise InputError("The catches are all zero or missing.")
    return alive * np.median(yearly[yearly > 0]) / per_recruit, selected


def add_recruitment(frame: Frame, numbers: np.ndarray) -> None:
    """Add the parameters that set the size of each cohort."""
    mode, years, ages, later = frame.settings.recruitment, frame.stock.years, frame.stock.ages, ~frame.real
    if mode in CURVES:
        _add_curve(frame, numbers)
    elif mode == "mean":
        fixed = np.append(later, np.zeros(len(ages) - 1, dtype=bool))
        labels = [*(f"age {ages[0]} in {year}" for year in years), *(f"age {age} in {years[0]}" for age in ages[1:])]
        frame.parameters["log_popscale"] = Parameter(np.log(numbers[0]))
        frame.parameters["log_relpop"] = Parameter(np.zeros(len(fixed)), sum_to_zero=True, fixed=fixed, labels=labels)
        frame.penalised["log_relpop"] = {"element_weight": ~fixed * 1.0}
    else:
        bounds = {"lower": numbers[0] * 1e-8, "upper": numbers[0] * 1e5}
        frame.parameters["recruits"] = Parameter(
            np.full(len(years), numbers[0]), log=True, fixed=later, year=years, **bounds
        )
        older = np.maximum(numbers[1:], numbers[0] * 1e-7)
        frame.parameters["initial_abundance"] = Parameter(older, log=True, labels=ages[1:], **bounds)
        _add_spawner_recruit(frame, numbers)


def _spawners(frame: Frame, numbers: np.ndarray) -> float:
    weight = frame.stock.spawner_weight
    return 0.0 if weight is None else float(weight[:-1][frame.real].mean(axis=0) @ numbers)


def _add_spawner_recruit(frame: Frame, numbers: np.ndarray) -> None:
    """Offer the residuals of free recruits around a curve, as CAGEAN's auxiliary term."""
    spawners, lag = _spawners(frame, numbers), int(frame.stock.ages[0])
    if "spawner_recruit" not in frame.used or not spawners or len(frame.real) - lag < 5:
        return
    a, b = CURVES[frame.settings.curve].from_steepness(0.6, numbers[0], 2 * spawners)
    for name, start in (("curve_a", a), ("curve_b", b)):
        frame.parameters[name] = Parameter(start, lower=start / 1e3, upper=start * 1e3, log=True)
    frame.penalised["spawner_recruit"] = {"element_weight": frame.real[lag:] * 1.0}


def _add_curve(frame: Frame, numbers: np.ndarray) -> None:
    settings, years, ages = frame.settings, frame.stock.years, frame.stock.ages
    spawners = _spawners(frame, numbers)
    if not spawners:
        raise InputError(
            f'recruitment = "{settings.recruitment}" needs weights and maturity at age. Give them, or use cagean.'
        )
    guess = settings.initial_guess or [float(f"{value:.3g}") for value in numbers]
    if len(guess) != len(ages):
        raise InputError(f"initial_guess has {len(guess)} values, but needs {len(ages)}: one per age.")
    if min(guess[settings.initial_target == "equilibrium" :]) <= 0:
        raise InputError(f"initial_guess is {guess}, but must be positive.")
    frame.settle(initial_guess=guess)
    frame.data["initial_guess"] = np.array(guess)
    highest = 1.0 if settings.recruitment == "beverton_holt" else 20.0
    frame.parameters |= {
        "unfished": Parameter(2 * spawners if settings.scale == "ssb" else numbers[0], log=True),
        "steepness": Parameter(0.8, lower=0.20001, upper=highest),
        "recruitment_devs": Parameter(np.zeros(len(years)), sum_to_zero=True, fixed=~frame.real, year=years),
        "initial_devs": Parameter(np.zeros(len(ages) - 1), labels=ages[1:]),
    }
    sd = log_sd(stepped(settings.recruitment_cv, years))
    frame.penalised["recruitment_devs"] = {"element_weight": frame.real * 1.0, "sd": sd}
    frame.penalised |= {name: {} for name in ("initial_numbers", "initial_level", "recruitment_level")}
    frame.quantities["unfished_recruits"] = Quantity(
        "Unfished recruitment", unit=frame.quantities["recruitment"].unit, positive=True
    )
    frame.quantities["unfished_ssb"] = Quantity("Unfished SSB", unit=frame.quantities["ssb"].unit, positive=True)


def add_natural_mortality(frame: Frame) -> None:
    """Where M is estimated, add a multiplier on the data's M, and its yearly steps on the log scale."""
    mode, years = frame.settings.natural_mortality, frame.stock.years
    if mode == "fixed":
        return
    frame.parameters["m_multiplier"] = Parameter(1.0, lower=0.02, upper=20, log=True)
    if mode == "random_walk":
        frame.parameters["m_steps"] = Parameter(np.zeros(len(years) - 1), fixed=~frame.real[1:], year=years[1:])
        frame.penalised["m_steps"] = {"element_weight": frame.real[1:] * 1.0}
    label = frame.quantities["f"].label.replace("Fishing", "Natural")
    frame.quantities["m"] = Quantity(label, unit="per year", year=years, positive=True)
    frame.quantities["m_at_age"] = Quantity(
        "Natural mortality", unit="per year", year=years, age=frame.stock.ages, positive=True
    )

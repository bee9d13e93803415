"""The fishery: its observations, and the parameters of F."""

from typing import Any

import numpy as np

from jaxassess.checks import listing
from jaxassess.data.lognormal import log_sd
from jaxassess.engine import Observations, Parameter, Quantity
from jaxassess.errors import InputError
from jaxassess.models.catch_at_age.fleets import Removals
from jaxassess.models.catch_at_age.frame import Frame

START_F = 0.3


def add_removals(frame: Frame, numbers_unit: str, weight_unit: str) -> None:
    """Add the observations of catches and discards: numbers at age, totals and compositions."""
    fleets, settings = frame.fleets, frame.settings
    _add(frame, "catch", "catch", fleets.catch, settings.catch_lambda, True, numbers_unit, weight_unit)
    if fleets.discards is not None:
        discarded = (np.nan_to_num(fleets.discards.total) > 0) & ~fleets.released.any(axis=-1)
        for row, fleet in np.argwhere(discarded & ("discards_at_age" in frame.used))[:1]:
            raise InputError(
                f'Fleet "{fleets.names[fleet]}" has discards in {frame.stock.years[row]}, but releases no fish. '
                "Give its share released at age, or add the discards to its catch."
            )
        frame.data |= {"released": frame.held(fleets.released), "release_mortality": fleets.release_mortality}
        released = fleets.released > 0
        _add(
            frame, "discard", "discards", fleets.discards, settings.discard_lambda, released, numbers_unit, weight_unit
        )


def _add(
    frame: Frame,
    fate: str,
    total: str,
    removals: Removals,
    lambdas: list[float],
    possible: np.ndarray | bool,
    numbers_unit: str,
    weight_unit: str,
) -> None:
    settings, years, names = frame.settings, frame.stock.years, frame.fleets.names
    if len(lambdas) not in (1, len(names)):
        raise InputError(f"{fate}_lambda has {len(lambdas)} values, but needs 1, or one per fleet.")
    frame.data[f"{fate}_weights"] = frame.held(removals.weight)
    at_age = np.where(possible, frame.masked(removals.at_age), np.nan)
    labels: dict[str, Any] = {
        "year": years[:, None, None],
        "series": np.array(names)[:, None],
        "age": frame.stock.age_labels,
    }
    omitted = (at_age == 0) & (settings.zero_catch == "omit" or ~frame.data["open"][:, :, None])
    if omitted.any() and f"{total}_at_age" in frame.used:
        cells = [f"age {labels['age'][a]} in {years[y]}" for y, _, a in np.argwhere(omitted)]
        frame.notes.append(f"Zeros in the {total} at age are left out of the fit: {listing(cells)}.")
    word = total.capitalize()
    frame.observations[f"{total}_at_age"] = Observations(
        at_age, present=~omitted, weight=np.array(lambdas)[:, None], label=f"{word} at age", unit=numbers_unit, **labels
    )
    frame.observations[total] = Observations(
        frame.masked(removals.total),
        present=frame.data["open"],
        sd=stated_sd(frame, removals.cv, settings.catch_cv, total),
        weight=lambdas,
        year=years[:, None],
        series=names,
        label=f"Total {total}",
        unit=weight_unit,
    )
    size = sample_sizes(frame, removals.sample_size, at_age, f"{fate}_composition")
    frame.observations[f"{fate}_composition"] = Observations(
        at_age, sample_size=np.where(removals.total > 0, size, 0), label=f"Age composition of the {total}", **labels
    )


def stated_sd(frame: Frame, cv: np.ndarray, otherwise: float | None, name: str) -> np.ndarray | float:
    """Log standard deviations from the CVs, if the objective weights by CV: it does if it has one to fall back on."""
    if otherwise is None:
        return 1.0
    if name in frame.used and np.isnan(cv[: len(frame.real)]).all(axis=0).any():
        frame.notes.append(f"Where the data give no CV for the {name}, it is taken as {otherwise:g}.")
    return log_sd(np.nan_to_num(cv[: len(frame.real)], nan=otherwise))


def sample_sizes(frame: Frame, sizes: np.ndarray, at_age: np.ndarray, name: str) -> np.ndarray:
    """Sample sizes by [year, series], with the setting in place of those not given."""
    if name in frame.used and (np.isnan(sizes) & (np.nansum(at_age, axis=-1) > 0)).any():
        words = name.replace("_", " ")
        frame.notes.append(f"Where the data give no sample size for the {words}, it is {frame.settings.sample_size:g}.")
    return np.nan_to_num(sizes, nan=frame.settings.sample_size)


def add_fishing(frame: Frame) -> None:
    """Add the parameters of F. A free F is zero in a year whose catch is zero."""
    fleets, real, years = frame.fleets, frame.real[:, None], frame.stock.years
    names, mode = fleets.names, frame.settings.fishing
    taken = fleets.catch.total + (0 if fleets.discards is None else np.nan_to_num(fleets.discards.total))
    is_open = frame.held(fleets.effort != 0 if mode == "effort" else (taken != 0) | (mode != "free"))
    frame.data |= {"open": is_open, "largest_f": frame.settings.largest_f}
    typical = np.nan_to_num(taken[frame.real]).mean(axis=0)
    start = START_F * np.maximum(typical / max(typical.sum(), 1e-300), 0.01)
    effort = frame.masked(np.where(fleets.effort > 0, fleets.effort, np.nan))
    has_effort = np.isfinite(effort).any(axis=0)
    q = start / np.exp(np.nansum(np.log(effort), axis=0) / np.maximum(np.isfinite(effort).sum(axis=0), 1))
    if mode == "free":
        frame.parameters["full_f"] = Parameter(
            np.tile(start, (len(years), 1)),
            lower=1e-8,
            upper=10,
            log=True,
            fixed=~(real & is_open),
            labels=frame.year_labels(names),
        )
    elif mode == "random_walk":
        frame.parameters["first_f"] = Parameter(start, log=True, labels=names)
        steps = np.zeros((len(years) - 1, len(names)))
        frame.parameters["f_steps"] = Parameter(steps, fixed=~real[1:], labels=frame.year_labels(names, 1))
        frame.penalised["f_steps"] = {"element_weight": real[1:] + steps}
    else:
        for row, fleet in np.argwhere(np.isnan(fleets.effort))[:1]:
            raise InputError(
                f'F is tied to effort, but fleet "{names[fleet]}" has none for {years[row]}. '
                'Give it, or use an objective with fishing = "free", such as cagean.'
            )
        frame.data["known_effort"] = frame.held(fleets.effort)
        frame.parameters["log_q"] = Parameter(np.log(q), labels=names)
        frame.parameters["effort_devs"] = Parameter(
            np.zeros(effort.shape), fixed=~(real & is_open), labels=frame.year_labels(names)
        )
        frame.penalised["effort_devs"] = {"element_weight": (real & is_open) * 1.0}
    if mode != "effort" and has_effort.any() and "effort" in frame.used:
        frame.parameters["effort_q"] = Parameter(q, log=True, fixed=~has_effort, labels=names)
        frame.observations["effort"] = Observations(
            effort, present=is_open, year=years[:, None], series=names, label="Fishing effort", unit="effort units"
        )
    _add_gaps(frame, real & is_open)
    frame.penalised |= {name: {} for name in ("mean_f", "mean_f_penalty", "f_excess")}
    if len(names) > 1:
        frame.quantities["fleet_f"] = Quantity("Fishing mortality by fleet", unit="per year", element=names, year=years)


def _add_gaps(frame: Frame, fished: np.ndarray) -> None:
    """Offer the steps of F into and out of years without catch data, where little else holds F in place."""
    catch = frame.fleets.catch
    unknown = np.isnan(catch.at_age).all(axis=-1) if "catch" not in frame.used else np.isnan(catch.total)
    steps = (unknown[1:] | unknown[:-1]) & fished[1:] & fished[:-1]
    if unknown.any():
        frame.penalised["f_gaps"] = {"element_weight": steps * 1.0}
        gaps = listing([str(year) for year in frame.stock.years[unknown.any(axis=1)]])
        frame.notes.append(f"Catches are missing in {gaps}: F there rests on the other data and on nearby years.")

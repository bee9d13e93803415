"""Selectivity: the fleets' time blocks, and the parameters of each form."""

import numpy as np

from jaxassess.engine import Parameter, Quantity
from jaxassess.errors import InputError
from jaxassess.models.age_data import age_at_share, age_span
from jaxassess.models.catch_at_age.frame import Frame
from jaxassess.models.catch_at_age.model import Gear
from jaxassess.models.catch_at_age.settings import stepped


def add_gear(frame: Frame, form: str, name: str, start: np.ndarray, known: np.ndarray, observed: bool) -> Gear:
    """Add the parameter of one selectivity.

    start: by age. known: the ages at which "by_age" stays at its start. observed: false fixes it whole.
    """
    ages = frame.stock.ages
    if form == "by_age":
        parameter = Parameter(start, lower=1e-6, upper=100, log=True, fixed=known | (not observed), labels=ages)
    elif form == "deviations":
        name = name.replace("selectivity", "log_sel_coff").removesuffix("_1")
        parameter = Parameter(np.zeros(len(ages) - 1), sum_to_zero=True, fixed=not observed, labels=ages[:-1])
    else:
        count = 2 if form == "logistic" else 4
        middle, span = ages[np.argmax(start >= 0.5)] - 0.25, float(ages[-1] - ages[0] + 1)
        parameter = Parameter(
            [middle, 0.5, ages[-1], 1.0][:count],
            lower=[ages[0] - 1, 0.05] * (count // 2),
            upper=[ages[-1] + 1, span] * (count // 2),
            fixed=not observed,
            labels=["middle", "width", "falling middle", "falling width"][:count],
        )
    frame.parameters[name] = parameter
    return form, name


def full_ages(frame: Frame) -> np.ndarray:
    """Which ages are fully selected: by default, those from the median age of the catch on."""
    ages, given = frame.stock.ages, frame.settings.full_ages
    if given is None:
        given = [min(max(age_at_share(frame.stock, 0.5), int(ages[0]) + 1), int(ages[-1]))]
    if len(given) > 2:
        raise InputError(f"full_ages is {given}, but must be a first age, or a first and a last.")
    span = [max(given[0], int(ages[0])), int(ages[-1])] if len(given) == 1 else given
    frame.settle(full_ages=span)
    return age_span("full_ages", (span[0], span[1]), ages) if span else np.zeros(len(ages), dtype=bool)


def add_blocks(frame: Frame, start: np.ndarray, full: np.ndarray) -> tuple[Gear, ...]:
    """Add the selectivity of each block that some year uses."""
    settings, years, names = frame.settings, frame.stock.years, frame.fleets.names
    if settings.blocks and settings.block_years:
        raise InputError("Give block_years or blocks, not both. To drop a data file's blocks, set blocks to [].")
    if any(not years[0] < year <= years[-1] for year in settings.block_years):
        raise InputError(f"block_years is {settings.block_years}, but must lie in {years[1]}-{years[-1]}.")
    firsts = sorted({int(years[0]), *settings.block_years})
    blocks = settings.blocks or [
        [(year, fleet * len(firsts) + i + 1) for i, year in enumerate(firsts)] for fleet in range(len(names))
    ]
    if len(blocks) != len(names):
        raise InputError(f"blocks has {len(blocks)} lists, but needs one per fleet: {', '.join(names)}.")
    block = np.column_stack([stepped(changes, years) for changes in blocks])  # [year, fleet]
    numbers, forms = np.unique(block), settings.selectivity
    if len(forms) > 1 and len(forms) < numbers[-1]:
        raise InputError(f"selectivity has {len(forms)} forms, but needs 1, or {numbers[-1]}: one per block.")
    frame.data["blocks"] = frame.held((block[:, :, None] == numbers) * 1.0)
    gears, labels = [], []
    for number in numbers:
        inside = block == number
        fleets = inside.any(axis=0)
        unseen = ~(np.nan_to_num(frame.fleets.catch.weight)[:, fleets] > 0).any(axis=(0, 1)) & full.any()
        observed = bool(inside[frame.real].any())
        form = forms[number - 1 if len(forms) > 1 else 0]
        own = np.where(unseen, 1e-6, start)  # a fleet takes nothing at the ages that its table leaves out
        gears.append(add_gear(frame, form, f"selectivity_{number}", own, full | unseen, observed))
        span = years[inside.any(axis=1)]
        labels.append(f"Block {number}: {', '.join(np.array(names)[fleets])}, {span[0]}-{span[-1]}")
    frame.quantities["selectivity"] = Quantity("Fishery selectivity", element=labels, age=frame.stock.ages)
    return tuple(gears)

"""Binds the catch-at-age model to a stock."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from jaxassess.checks import Check
from jaxassess.engine import Quantity
from jaxassess.errors import InputError
from jaxassess.models.age_data import (
    age_span,
    biomass_unit,
    catches_of,
    default_f_ages,
    plausible_f,
    settled_ages,
    stock_quantities,
)
from jaxassess.models.catch_at_age import fishery, gears, population, surveys
from jaxassess.models.catch_at_age.fleets import fleets_of, table_fits_numbers
from jaxassess.models.catch_at_age.frame import Frame
from jaxassess.models.catch_at_age.model import CatchAtAge
from jaxassess.models.catch_at_age.settings import CatchAtAgeSettings
from jaxassess.models.draft import Draft, Request
from jaxassess.settings import validated

FEWEST_YEARS = 3


def build(request: Request) -> Draft:
    """The catch-at-age model of a stock, or of one of its peels."""
    frame = _frame(request)
    stock, data = request.stock, frame.stock
    full = gears.full_ages(frame)
    numbers, selected = population.typical_stock(frame, full)
    blocks = gears.add_blocks(frame, selected, full)
    fishery.add_fishing(frame)
    numbers_unit = frame.quantities["recruitment"].unit
    fishery.add_removals(frame, numbers_unit, biomass_unit(stock) if "catch_weight" in data.biology else numbers_unit)
    population.add_recruitment(frame, numbers)
    population.add_natural_mortality(frame)
    surveys.add_ageing(frame)
    views, index_gears = surveys.add_indices(frame, stock, numbers)
    settings = frame.settings
    if settings.catage_outputs:
        frame.quantities |= {
            name: Quantity(element=[f"age {age}" for age in data.ages[1:]]) for name in ("predicted_N", "ratio_N")
        }
    model = CatchAtAge(
        data.plus_group,
        settings.recruitment,
        settings.curve,
        int(data.ages[0]),
        settings.scale == "ssb",
        settings.initial_target,
        blocks,
        views,
        index_gears,
        settings.f_weighting,
        settings.catage_outputs,
    )
    tuned = settings.fishing == "effort" or "effort" in frame.observations
    tuned |= "indices" in frame.observations and bool(np.isfinite(frame.observations["indices"].values).any())
    return Draft(
        model=model,
        data=frame.data,
        parameters=frame.parameters,
        observations=frame.observations,
        quantities=frame.quantities,
        settings=settings.model_dump(),
        moving=frozenset({"initial_guess"}),
        penalised=frame.penalised,
        notes=frame.notes,
        review=partial(_review, frame, tuned),
    )


def _frame(request: Request) -> Frame:
    """Settle the years, ages and fleets."""
    stock, settings = request.stock, validated(CatchAtAgeSettings, request.settings, request.where)
    years = catches_of(stock, "a catch-at-age model").years
    real = years <= (request.last_year or years[-1])
    if real.sum() < FEWEST_YEARS:
        raise InputError(f"A catch-at-age model needs at least {FEWEST_YEARS} years of catches at age.")
    # Only a likelihood that cannot take zeros gains from pooling sparse ages.
    may_pool = settings.zero_catch == "omit" and not stock.fleets
    lowest = max([0, *(settings.f_ages or ()), *(settings.full_ages or ())]) if may_pool else stock.ages[-1]
    data = settled_ages(stock, years, settings.plus_group, settings.oldest_age, lowest)
    if settings.f_weighting == "biomass" and "stock_weight" not in data.biology:
        raise InputError('f_weighting = "biomass" needs weights at age.')
    totals = settings.total_catch or ("table" if table_fits_numbers(stock, data) else "sum_of_products")
    use_totals = totals == "table" and ("catch" in request.used or bool(stock.fleets))
    frame = Frame(settings, data, fleets_of(stock, data, use_totals), request.used, real, notes=list(data.notes))
    f_ages = settings.f_ages or default_f_ages(data)
    frame.settle(plus_group=data.plus_group, oldest_age=int(data.ages[-1]), f_ages=f_ages, total_catch=totals)
    frame.data = {name: frame.held(table) for name, table in data.biology.items()}
    frame.data |= {"ages": data.ages * 1.0, "real": real * 1.0, "f_ages": age_span("f_ages", f_ages, data.ages) * 1.0}
    frame.quantities = stock_quantities(stock, data, f_ages)
    return frame


def _review(frame: Frame, tuned: bool, derived: Mapping[str, np.ndarray]) -> list[Check]:
    last = int(frame.real.sum()) - 1
    advice = "Check those ages' catches, and the selectivity."
    checks = [plausible_f(derived["f_at_age"][last], frame.stock.ages, int(frame.stock.years[last]), advice)]
    if not tuned:
        message = (
            "There is no index and no effort. Catches at age alone cannot tell a falling stock from a falling F, "
            "so the last years are not to be trusted, whatever their standard errors."
        )
        checks.append(Check("auxiliary_data", False, message))
    return checks

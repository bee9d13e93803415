"""Binds the stock reduction model to a stock."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from jaxassess.data.stock import Stock
from jaxassess.engine import Observations, Parameter, Quantity
from jaxassess.errors import InputError
from jaxassess.models.age_data import AgeData, stock_quantities
from jaxassess.models.draft import Draft, Request
from jaxassess.models.stock_reduction import inputs
from jaxassess.models.stock_reduction.model import LARGEST_F, StockReduction
from jaxassess.models.stock_reduction.review import SMALLEST_F, Assumptions, review
from jaxassess.models.stock_reduction.settings import StockReductionSettings
from jaxassess.settings import validated


def build(request: Request) -> Draft:
    """The stock reduction of a stock, or of one of its peels. The objective's terms decide what is estimated."""
    stock, given = request.stock, validated(StockReductionSettings, request.settings, request.where)
    scaled, aged = "catch" in request.used, "catch_composition" in request.used
    tables = inputs.tables_of(stock, given.plus_group)
    years, ages, notes = tables.years, tables.ages, list(tables.notes)
    real = years <= (request.last_year or years[-1])
    settings = _settled(given, tables)
    if scaled:
        catch = inputs.total_catches(stock, tables, real)
    else:
        catch = np.full(len(years), np.nan) if stock.catch is None else stock.catch.at(years)
    fished = real & (catch != 0)
    cohorts = np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)  # years of birth
    recruited = cohorts + ages[0] <= years[real][-1]
    data = _biology(stock, tables, int(real.sum()) - 1, scaled) | {
        "open": fished * 1.0,
        "fished_before": float(stock.catch is None),
        "sigma_r": settings.sigma_r,
        "bias_correction": _bias_correction(settings, cohorts) * recruited,
    }
    parameters = {
        "natural_mortality": Parameter(settings.natural_mortality, lower=0.005, upper=5, log=True),
        "selectivity_age": Parameter(settings.selectivity_age, lower=ages[0] - 3, upper=ages[-1] + 1, fixed=not aged),
        "selectivity_slope": Parameter(settings.selectivity_slope, lower=0.02, upper=50, log=True, fixed=not aged),
        "recruitment_devs": Parameter(np.zeros(len(cohorts)), fixed=~recruited, labels=cohorts),
        "f_level": Parameter(0.15, lower=SMALLEST_F, upper=LARGEST_F, log=True),
    }
    penalised: dict[str, dict[str, Any]] = {
        "natural_mortality": {"median": settings.natural_mortality},
        "selectivity_age": {"mean": settings.selectivity_age, "sd": len(ages) / 2},
        "selectivity_slope": {"median": settings.selectivity_slope},
        "recruitment_devs": {"sd": "sigma_r", "element_weight": recruited * 1.0},
    }
    model, observations = StockReduction(tables.plus_group, int(ages[0]), scaled), {}
    quantities = _quantities(stock, tables, scaled)
    assumed = settings.depletion if "final_depletion" in request.used else None
    if scaled:
        taken = np.where(fished, catch, catch[fished].min())
        parameters |= {
            "true_catch": Parameter(taken, log=True, fixed=~fished, labels=years),
            "steepness": Parameter(settings.steepness, lower=0.2001, upper=0.9999),
        }
        penalised |= {
            "steepness": _beta_peaking_at(settings.steepness, settings.steepness_sd, 0.2, 1.0),
            "final_depletion": {"median": settings.depletion},
            "f_excess": {},
        }
        unit = quantities["ofl"].unit
        observations["catch"] = Observations(catch, present=fished, year=years, label="Total catch", unit=unit)
    if aged:
        sizes, more = inputs.age_sample(stock, tables, fished, real, settings.age_years, settings.sample_size)
        settings, notes = settings.model_copy(update={"age_years": years[sizes > 0].tolist()}), notes + more
        observations["catch_composition"] = Observations(
            tables.catch,
            sample_size=sizes,
            year=years[:, None],
            age=tables.age_labels,
            label="Age composition of the catch",
        )
    if stock.indices or stock.effort or stock.catch_cv or any(fleet.catch_cv for fleet in stock.fleets):
        notes.append("A stock reduction uses no indices, no effort and no CVs of the catches.")
    unused = {"steepness", "steepness_sd"} if not scaled else set()
    unused |= set() if assumed else {"depletion"}
    assumptions = Assumptions(
        years=years[real],
        catch=catch[real],
        peeled=request.last_year is not None,
        depletion=assumed,
        last_aged=max(settings.age_years) if aged and settings.age_years else None,
        unfished_start=scaled or stock.catch is not None,
    )
    return Draft(
        model=model,
        data=data,
        parameters=parameters,
        observations=observations,
        quantities=quantities,
        settings=settings.model_dump(exclude=unused - given.model_fields_set),
        moving=frozenset({"age_years", "bias_correction"}),
        penalised=penalised,
        notes=notes,
        review=partial(review, assumptions),
        second_pass=partial(_second_pass, settings.sigma_r) if settings.bias_correction is None else None,
    )


def _settled(settings: StockReductionSettings, tables: AgeData) -> StockReductionSettings:
    """With the defaults that the biology gives. They come from its first year, which every peel shares."""
    ages, age = tables.ages, settings.selectivity_age
    if age is not None and not ages[0] - 1 <= age <= ages[-1]:
        raise InputError(f"selectivity_age is {age:g}, but must lie between {ages[0] - 1} and {ages[-1]}.")
    derived = {
        "plus_group": tables.plus_group,
        "natural_mortality": float(f"{tables.biology['natural_mortality'][0].mean():.10g}"),
        "selectivity_age": inputs.age_at_maturity(tables),
    }
    return settings.model_copy(update={key: value for key, value in derived.items() if getattr(settings, key) is None})


def _biology(stock: Stock, tables: AgeData, last: int, scaled: bool) -> dict[str, Any]:
    """The model's tables, in which the year `last` stands for all later ones."""
    rows = np.minimum(np.arange(len(tables.years) + 1), last)
    biology = {name: table[rows] for name, table in tables.biology.items()}
    natural, ones = biology["natural_mortality"], np.ones((len(rows), len(tables.ages)))
    spawner_weight = (biology["maturity"] * biology["spawning_weight"] if scaled else ones) * (tables.ages > 0)
    weights = {name: biology[name] if scaled else ones for name in ("catch_weight", "stock_weight")}
    needed = {"natural mortality at the oldest age": natural[:, -1:], "maturity times weight": spawner_weight}
    for name, table in (needed | {"catch weight": weights["catch_weight"]}).items():
        if not table.any(axis=1).all():
            year = tables.years[np.argmin(table.any(axis=1))]
            raise InputError(f"{stock.source or stock.name}: {name} is zero in {year}. Give the stock's own values.")
    return {
        **weights,
        **{name: biology[name] for name in ("f_before_spawning", "m_before_spawning")},
        "spawner_weight": spawner_weight,
        "m_pattern": natural / natural[0].mean(),
        "ages": tables.ages * 1.0,
        "last": last,
    }


def _beta_peaking_at(mode: float, sd: float, lower: float, upper: float) -> dict[str, float]:
    """A beta prior by its mode, which is where an estimate rests when the data say nothing of it."""
    width = upper - lower

    def mean(total: float) -> float:
        """On the unit scale, for shape parameters that sum to `total`."""
        return (1 + (total - 2) * (mode - lower) / width) / total

    total = brentq(lambda total: mean(total) * (1 - mean(total)) / (total + 1) - (sd / width) ** 2, 2, 1e7)
    return {"mean": lower + width * mean(total), "sd": sd, "lower": lower, "upper": upper}


def _bias_correction(settings: StockReductionSettings, cohorts: np.ndarray) -> np.ndarray:
    shares = settings.bias_correction
    if isinstance(shares, list) and len(shares) != len(cohorts):
        raise InputError(
            f"bias_correction has {len(shares)} values, but needs a single number, or {len(cohorts)}: one for each "
            f"cohort born in {cohorts[0]}-{cohorts[-1]}. Leave it out to have it estimated."
        )
    return np.broadcast_to(shares or 0.0, cohorts.shape)


def _second_pass(
    sigma_r: float, estimates: Mapping[str, np.ndarray], errors: Mapping[str, np.ndarray]
) -> dict[str, Any]:
    """Each cohort's share of the full correction: 1 - SE^2 / sigma_R^2 (Methot and Taylor 2011)."""
    shares = np.nan_to_num(
        1 - (errors["recruitment_devs"] / estimates.get("recruitment_devs_sd", sigma_r)) ** 2
    )  # a fixed deviation has no SE
    return {"bias_correction": shares.clip(0, 1).round(4).tolist()}


def _quantities(stock: Stock, tables: AgeData, scaled: bool) -> dict[str, Quantity]:
    years, ages = tables.years, tables.ages
    rates = {
        "f": Quantity("Fishing mortality, fully selected", unit="per year", year=years, positive=True),
        "m": Quantity("Natural mortality, mean over ages", unit="per year", year=years, positive=True),
        "selectivity": Quantity("Selectivity", age=ages),
    }
    if not scaled:
        return rates
    # The total catches set the scale, whatever the ages were counted in.
    weight = stock.units.biomass or "units of the total catch"
    numbers = stock.units.numbers if stock.units.biomass else ""
    units = replace(stock.units, biomass=weight, numbers=numbers or "total catch ÷ weight of a fish")
    return {
        **stock_quantities(replace(stock, units=units), tables, (ages[-1], ages[-1])),
        "depletion": Quantity("Depletion", unit="SSB ÷ unfished SSB", year=years, positive=True),
        **rates,
        "unfished_recruits": Quantity("Unfished recruitment", unit=units.numbers, positive=True),
        "unfished_ssb": Quantity("Unfished SSB", unit=weight, positive=True),
        "f_msy": Quantity("F at maximum sustainable yield", unit="per year", positive=True),
        "ofl": Quantity(f"Overfishing limit for {years[-1] + 1}", unit=weight, positive=True),
    }

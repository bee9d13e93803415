"""The stock reduction model's equations.

Tables are [year, age], with a row for the year after the last. `data["last"]` is the row of the last year that counts:
in a peel, the later ones are unfished and observed by nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxassess.biology.equilibrium import Schedule, f_msy
from jaxassess.biology.life import Prospect
from jaxassess.biology.selectivity import logistic
from jaxassess.engine import Prediction
from jaxassess.errors import InputError
from jaxassess.models.stock_reduction.dynamics import project, unfished, year_of
from jaxassess.models.stock_reduction.solving import reduce_stock

LARGEST_F = 3.0  # beyond it, F is penalised


def schedule_of(p: Mapping[str, Any], data: Mapping[str, Any]) -> Schedule:
    """The rates and weights by [year, age]. Selectivity is logistic, and 1 at the oldest age."""
    curve = logistic(data["ages"], p["selectivity_age"], 1 / p["selectivity_slope"])
    natural = p["natural_mortality"] * data["m_pattern"]
    selectivity = jnp.broadcast_to(curve / curve[-1], natural.shape)
    return Schedule(natural, selectivity, *(data[name] for name in Schedule._fields[2:]))


@dataclass(frozen=True)
class StockReduction:
    """The model. Without `scaled`, there are no catches to give the stock a size, and it is a catch curve."""

    plus_group: bool
    first_age: int
    scaled: bool

    def __call__(self, p: dict[str, Array], data: dict[str, Any]) -> Prediction:
        schedule, last = schedule_of(p, data), data["last"]
        sigma_r = p.get("recruitment_devs_sd", data["sigma_r"])
        multipliers = jnp.exp(p["recruitment_devs"] - data["bias_correction"] * sigma_r**2 / 2)
        multipliers, is_open = jnp.append(multipliers, 1.0), jnp.append(data["open"], 0.0)
        forward = partial(project, plus_group=self.plus_group, first_age=self.first_age)
        if self.scaled:
            recruits, f = reduce_stock(
                lambda f, given: forward(given[0], 1.0, given[1], given[2], f).catch,
                (schedule, p["steepness"], multipliers),
                jnp.append(p["true_catch"], 1.0),
                is_open,
                p["f_level"],
                order=3 if "laplace" in data else 2,
            )
            run = forward(schedule, recruits, p["steepness"], multipliers, f)
        else:
            f = p["f_level"]
            run = forward(schedule, 1.0, 1.0, multipliers, f * is_open, initial_f=f * data["fished_before"])
        predicted = {"catch": run.catch[:-1], "catch_composition": run.catch_at_age[:-1]}
        derived = {"f": run.f[:-1], "m": schedule.natural[:-1].mean(axis=1), "selectivity": schedule.selectivity[0]}
        if not self.scaled:
            return Prediction(predicted, {}, derived)

        unfished_ssb, a, b = unfished(schedule, recruits, p["steepness"], self.plus_group)
        latest = year_of(schedule, last)
        best, found = f_msy(latest, a, b, self.plus_group)
        limit = run.numbers[last + 1] @ (latest.caught(best) * latest.catch_weight)
        derived |= {
            "ssb": run.ssb[:-1],
            "depletion": run.depletion[:-1],
            "recruitment": run.numbers[:-1, 0],
            "biomass": (run.numbers * data["stock_weight"])[:-1].sum(axis=1),
            "numbers": run.numbers,
            "f_at_age": (run.f[:, None] * schedule.selectivity)[:-1],
            "unfished_recruits": recruits,
            "unfished_ssb": unfished_ssb,
            "f_msy": jnp.where(found, best, jnp.nan),
            "ofl": jnp.where(found, limit, jnp.nan),
        }
        excess = jnp.log(jnp.maximum(run.f / LARGEST_F, 1.0)) ** 2
        return Prediction(predicted, {"final_depletion": run.depletion[last], "f_excess": excess}, derived)

    def prospect(self, p: dict[str, Array], data: dict[str, Any], recent: int | None) -> Prospect:
        """By default the last year stands for the future."""
        if not self.scaled:
            raise InputError("A catch curve gives the stock no size or weights, so it cannot be carried forward.")
        derived, schedule = self(p, data).derived, schedule_of(p, data)
        rows = data["last"] - jnp.arange(recent or 1)
        life = Schedule(*(table[rows].mean(axis=0) for table in schedule)).life(self.plus_group)
        life = replace(life, stock_weight=data["stock_weight"][rows].mean(axis=0), first_age=self.first_age)
        _, a, b = unfished(schedule, derived["unfished_recruits"], p["steepness"], self.plus_group)
        return Prospect(life, derived["numbers"][data["last"] + 1], {"beverton_holt": (a, b)})

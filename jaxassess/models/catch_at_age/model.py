"""The catch-at-age model's equations. Arrays are [year, age], [year, fleet] or [year, fleet, age].

Which parameters and observations exist decides what is worked out. In a peel, `data["real"]` marks the years
that count; the later ones repeat the last real year and are observed by nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxassess.biology.cohorts import next_year, survivorship
from jaxassess.biology.life import Prospect
from jaxassess.biology.mortality import mean_survival, spawning_survival
from jaxassess.biology.recruitment import CURVES
from jaxassess.biology.selectivity import double_logistic, logistic
from jaxassess.engine import Prediction
from jaxassess.models.age_indices import View, seen, stock_series
from jaxassess.models.age_life import recent_life

Data = Mapping[str, Any]
Gear = tuple[str, str]  # a form of selectivity, and its parameter's name (a fleet's position, for the form "fleet")


def selectivity(gear: Gear, p: Data, ages: Array) -> Array:
    """Selectivity at age. The two curves are scaled to a highest value of 1."""
    form, name = gear
    if form == "flat":
        return jnp.ones(len(ages))
    if form == "by_age":
        return p[name]
    if form == "deviations":  # on the log scale; the two oldest ages share one
        return jnp.exp(jnp.append(p[name], p[name][-1]))
    curve = (logistic if form == "logistic" else double_logistic)(ages, *p[name])
    return curve / curve.max()


def walk(steps: Array) -> Array:
    """exp(0, then the running sum of `steps`) along the first axis."""
    return jnp.exp(jnp.concatenate([jnp.zeros_like(steps[:1]), jnp.cumsum(steps, axis=0)]))


def real_mean(values: Array, data: Data) -> Array:
    """The mean of a [year, age] table over the years that count."""
    return data["real"] @ values.mean(axis=1) / data["real"].sum()


@dataclass(frozen=True)
class CatchAtAge:
    """The model."""

    plus_group: bool
    recruitment: str
    curve: str  # that free recruits are drawn towards
    lag: int  # years from spawning to recruitment
    scale_is_ssb: bool
    initial_target: str
    blocks: tuple[Gear, ...]
    views: tuple[View, ...]  # of the index series that count all fish of their ages alike
    index_gears: tuple[Gear, ...]  # of the other series
    f_weighting: str
    catage_outputs: bool

    def __call__(self, p: dict[str, Array], data: dict[str, Any]) -> Prediction:
        by_block = jnp.stack([selectivity(gear, p, data["ages"]) for gear in self.blocks])
        selected = data["blocks"] @ by_block
        full_f = self._full_f(p, data)
        hooked = full_f[:, :, None] * selected
        by_fate = {"catch": hooked}
        if "released" in data:
            dying = data["released"] * data["release_mortality"][:, None]
            by_fate = {"catch": hooked * (1 - data["released"]), "discard": hooked * dying}
        fishing = sum(by_fate.values(), jnp.zeros(())).sum(axis=1)
        natural = data["natural_mortality"] * p.get("m_multiplier", 1.0)
        if "m_steps" in p:
            natural = natural * walk(p["m_steps"])[:, None]

        all_numbers, penalised, derived = self._population(p, fishing, natural, data)
        numbers = all_numbers[:-1]
        exposed = numbers * mean_survival(fishing + natural)
        predicted = {}
        for fate, rate in by_fate.items():
            caught = exposed[:, None] * rate  # Baranov
            read = caught @ data["ageing"] if "ageing" in data else caught
            total = "catch" if fate == "catch" else "discards"
            predicted[total] = (caught * data[f"{fate}_weights"]).sum(axis=-1)
            penalised["landed" if fate == "catch" else "discarded"] = (rate * data[f"{fate}_weights"]).sum(axis=1)
            predicted |= {f"{total}_at_age": read, f"{fate}_composition": read}
        if "effort_q" in p:
            predicted["effort"] = full_f / p["effort_q"]
        if "catchability" in p:
            self._indices(p, numbers, fishing, natural, selected, data, predicted, derived)

        penalised |= {
            "mean_f": real_mean(fishing, data),
            "mean_f_penalty": jnp.log(real_mean(fishing, data) / real_mean(natural, data)) ** 2,
            "f_excess": data["real"][:, None] * jnp.maximum(hooked.max(axis=-1) - data["largest_f"], 0.0) ** 2,
            "f_gaps": jnp.diff(jnp.log(jnp.where(data["open"], full_f, 1.0)), axis=0),
        }
        derived |= self._reported(all_numbers, fishing, natural, data) | {"selectivity": by_block}
        if "m_multiplier" in p:
            derived |= {"m": natural @ data["f_ages"] / data["f_ages"].sum(), "m_at_age": natural}
        if full_f.shape[1] > 1:
            derived["fleet_f"] = (sum(by_fate.values()) @ data["f_ages"] / data["f_ages"].sum()).T
        return Prediction({name: value for name, value in predicted.items() if name in data}, penalised, derived)

    def prospect(self, p: dict[str, Array], data: dict[str, Any], recent: int | None) -> Prospect:
        """The fleets keep their shares of F. By default the last year stands for the future, as in ASAP."""
        prediction = self(p, data)
        derived, penalised = prediction.derived, prediction.penalised
        tables = {**data, **penalised, "natural_mortality": derived.get("m_at_age", data["natural_mortality"])}
        curves = {self.recruitment: tuple(penalised["curve"])} if "curve" in penalised else {}
        return Prospect(
            recent_life(derived, tables, recent or 1, self.lag, self.plus_group), derived["numbers"][-1], curves
        )

    def _full_f(self, p: Data, data: Data) -> Array:
        if "f_steps" in p:
            return p["first_f"] * walk(p["f_steps"])
        if "effort_devs" in p:
            return data["known_effort"] * jnp.exp(p["log_q"] + p["effort_devs"])
        return p["full_f"] * data["open"]

    def _population(
        self, p: Data, fishing: Array, natural: Array, data: Data
    ) -> tuple[Array, dict[str, Array], dict[str, Array]]:
        """Numbers through the year after the last, and the penalised and derived quantities of recruitment."""
        years = len(fishing)
        alive = jnp.exp(-fishing - natural)
        if self.recruitment in CURVES:
            return self._on_curve(p, fishing, natural, alive, data)
        if self.recruitment == "mean":
            cohorts = jnp.exp(p["log_popscale"] + p["log_relpop"])
            recruits, older = cohorts[:years], cohorts[years:]
        else:
            recruits, older = p["recruits"], p["initial_abundance"]
        typical = jnp.exp(real_mean(jnp.log(recruits)[:, None], data))

        def year_on(numbers: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
            return next_year(numbers * year[0], year[1], self.plus_group), numbers

        first = jnp.append(recruits[0], older)
        last, numbers = jax.lax.scan(year_on, first, (alive, jnp.append(recruits[1:], typical)))
        penalised = {}
        if "curve_a" in p:
            spawners = (numbers * self._eggs(fishing, natural, data)).sum(axis=1)[: years - self.lag]
            expected = CURVES[self.curve].recruits(spawners, p["curve_a"], p["curve_b"])
            penalised["spawner_recruit"] = jnp.log(recruits[self.lag :] / expected)
        return jnp.vstack([numbers, last]), penalised, {}

    def _eggs(self, fishing: Array | float, natural: Array, data: Data) -> Array:
        """SSB per fish alive on 1 January."""
        alive = spawning_survival(fishing, natural, data["f_before_spawning"], data["m_before_spawning"])
        return alive * data["maturity"] * data["spawning_weight"]

    def _on_curve(
        self, p: Data, fishing: Array, natural: Array, alive: Array, data: Data
    ) -> tuple[Array, dict[str, Array], dict[str, Array]]:
        """As in ASAP: the last year's biology defines the unfished stock, and there is no bias correction."""
        curve, eggs = CURVES[self.recruitment], self._eggs(fishing, natural, data)
        per_recruit = survivorship(natural[-1], self.plus_group) @ self._eggs(0.0, natural, data)[-1]
        unfished_recruits = p["unfished"] / per_recruit if self.scale_is_ssb else p["unfished"]
        a, b = curve.from_steepness(p["steepness"], unfished_recruits, unfished_recruits * per_recruit)

        def expected_from(older: Array, earlier: Array, eggs: Array) -> Array:
            return curve.recruits(earlier[0] if self.lag else older @ eggs[1:], a, b)

        def year_on(state: tuple[Array, Array], year: tuple[Array, ...]) -> tuple[tuple[Array, Array], Array]:
            (older, earlier), (alive, eggs, factor) = state, year
            numbers = jnp.append(expected_from(older, earlier, eggs) * factor, older)
            state = next_year(numbers * alive, 0.0, self.plus_group)[1:], jnp.append(earlier, numbers @ eggs)[1:]
            return state, numbers

        older = data["initial_guess"][1:] * jnp.exp(p["initial_devs"])
        earlier = jnp.full(self.lag, older @ eggs[0, 1:])  # the first year's older fish stand in for earlier spawners
        factors = jnp.exp(p["recruitment_devs"])
        (older, earlier), numbers = jax.lax.scan(year_on, (older, earlier), (alive, eggs, factors))
        expected = numbers[:, 0] / factors
        target = data["initial_guess"]
        if self.initial_target == "equilibrium":
            target = expected[0] * survivorship(fishing[0] + natural[0], self.plus_group)
        penalised = {
            "curve": jnp.stack([a, b]),
            "initial_numbers": jnp.log(numbers[0] / target),
            "initial_level": jnp.log(target).sum(),
            "recruitment_level": data["real"] @ jnp.log(expected),
        }
        derived = {"unfished_recruits": unfished_recruits, "unfished_ssb": unfished_recruits * per_recruit}
        return jnp.vstack([numbers, jnp.append(expected_from(older, earlier, eggs[-1]), older)]), penalised, derived

    def _indices(
        self,
        p: Data,
        numbers: Array,
        fishing: Array,
        natural: Array,
        by_fleet: Array,
        data: Data,
        predicted: dict[str, Array],
        derived: dict[str, Array],
    ) -> None:
        """Add the predicted indices and their compositions, and the indices' own selectivities."""
        abundance = sum(
            seen(view, numbers, fishing, natural, data) @ data["members"][i] for i, view in enumerate(self.views)
        )
        if self.index_gears:
            shape = numbers.shape
            curves = [
                by_fleet[:, int(gear[1])] if gear[0] == "fleet" else selectivity(gear, p, data["ages"])
                for gear in self.index_gears
            ]
            selected = jnp.stack([jnp.broadcast_to(curve, shape) for curve in curves], axis=1)
            total = (fishing + natural)[:, None]
            if "index_ends" in data:
                alive = mean_survival(total, data["index_starts"], data["index_ends"])
            else:
                alive = jnp.exp(-total * data["index_starts"])
            found = numbers[:, None] * alive * selected
            abundance += (found * data["index_weights"]).sum(axis=-1) @ data["index_columns"]
            counted = found * data["index_composition_weights"]
            predicted["index_composition"] = counted @ data["ageing"] if "ageing" in data else counted
            derived["index_selectivity"] = selected[-1]
        q = p["catchability"] * walk(p["catchability_steps"]) if "catchability_steps" in p else p["catchability"]
        predicted["indices"] = q * abundance

    def _reported(self, all_numbers: Array, fishing: Array, natural: Array, data: Data) -> dict[str, Array]:
        series = stock_series(all_numbers, fishing, natural, data)
        if self.f_weighting != "none":
            weight = all_numbers[:-1] * data["f_ages"] * (data["stock_weight"] if self.f_weighting == "biomass" else 1)
            series["f"] = (fishing * weight).sum(axis=1) / weight.sum(axis=1)
        if self.catage_outputs:
            survivors = all_numbers[-1, 1:]
            series |= {
                "avg_F": real_mean(fishing, data),
                "predicted_N": survivors,
                "ratio_N": survivors / all_numbers[0, 1:],
                "pred_B": survivors @ np.sqrt(np.arange(1, len(survivors) + 1) / len(survivors)),
            }
        return series

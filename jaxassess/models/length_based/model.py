"""The length-based model's equations (Fu 2000, appendices 1 and 2). Arrays are [year, length].

The population is followed from survey to survey. In between, animals first grow, then die: for the rest of one year,
and for the next year up to its survey. Recruits enter at the survey. All years are worked at once, an age at a time.
The first rows are the initial period, whose cohorts are the older animals of the first survey.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxassess.biology.lengths import discrete_normal, grown_length, growth_matrix, sex_ratio_factor
from jaxassess.biology.life import Life, Prospect
from jaxassess.biology.mortality import baranov_share, pulse_share
from jaxassess.biology.recruitment import beverton_holt
from jaxassess.biology.selectivity import logistic
from jaxassess.engine import Prediction
from jaxassess.engine.compositions import proportions

Data = Mapping[str, Any]


@dataclass(frozen=True)
class LengthBased:
    """The model."""

    ages: int
    pulse: bool
    sex_ratio: bool

    def __call__(self, p: dict[str, Array], data: dict[str, Any]) -> Prediction:
        lengths, real, before = data["length"], data["real"], self.ages - 1
        natural, fishing = jnp.broadcast_to(p["natural_mortality"], real.shape), p["full_f"] * data["open"]
        surveyed = logistic(lengths, p["l50"], 1 / p["slope"])
        fished = logistic(lengths, p["fishery_l50"], 1 / p["fishery_slope"]) if "fishery_l50" in p else surveyed
        alive, caught_first, caught_next = self._fates(p, natural, fishing, fished, data)
        by_age, grown = self._cohorts(p, alive, data)

        numbers = by_age.sum(axis=0)
        sampled, weight = numbers * surveyed, data["weight"]
        predicted = {
            "catch": ((grown * caught_next)[:-1] + (grown * caught_first)[1:]) @ weight,
            "survey": p["catchability"] * (sampled @ data["survey_weight"]),
            "lengths": data["sample_size"][:, None] * proportions(sampled @ data["bins"], jnp.array(True)),
        }
        females = (by_age * data["female"][:, None]).sum(axis=0)
        males = (by_age[1:] * (1 - data["female"][1:, None])).sum(axis=0)
        recruits = p["recruits"][before:]
        derived = {
            "ssb": females @ weight * (sex_ratio_factor(males.sum(-1), females.sum(-1)) if self.sex_ratio else 1),
            "f": fishing,
            "recruitment": recruits,
            "biomass": sampled @ weight,
            "total_biomass": numbers @ weight,
            "m": natural,
            "recruit_length": p["mean_recruit_length"] + p["recruit_length_devs"],
            "numbers": by_age.sum(axis=-1).T,
            "selectivity": jnp.stack([surveyed, fished]) if "fishery_l50" in p else surveyed[None],
            "length_at_age": grown_length(p["mean_recruit_length"], p["linf"], p["kappa"], jnp.arange(self.ages)),
        }
        log_recruits, counted = jnp.log(p["recruits"]), jnp.concatenate([jnp.ones(before), real])
        penalised = {
            "m_steps": jnp.diff(jnp.log(natural)),
            "mean_m": jnp.exp(real @ jnp.log(natural) / real.sum()),
            "recruitment_devs": log_recruits - counted @ log_recruits / counted.sum(),
            "last_numbers": by_age[:, -1],
        }
        if "alpha" in p:  # R = alpha S / (1 + beta S), with autocorrelated errors
            error = jnp.log(recruits[1:] / beverton_holt(derived["ssb"][:-1], p["alpha"] / p["beta"], 1 / p["beta"]))
            penalised["spawner_recruit"] = error - p["phi"] * jnp.append(0.0, error[:-1])
        return Prediction({name: value for name, value in predicted.items() if name in data}, penalised, derived)

    def prospect(self, p: dict[str, Array], data: dict[str, Any], recent: int | None) -> Prospect:
        """A year runs from survey to survey. Recruits enter at its end, so their class has no mortality."""
        prediction, lengths = self(p, data), data["length"]
        older = jnp.repeat(jnp.arange(self.ages) > 0, len(lengths))
        weight, female = jnp.tile(data["weight"], self.ages), data["female"].ravel()
        life = Life(
            natural=prediction.derived["m"][-(recent or 1) :].mean() * older,
            selectivity=(jnp.tile(prediction.derived["selectivity"][-1], self.ages) * older)[None],
            landed_weight=weight[None],
            discard_weight=0 * weight[None],
            stock_weight=weight,
            spawner_weight=weight * female,
            f_before_spawning=1.0,
            m_before_spawning=1.0,
            growth=growth_matrix(lengths, p["linf"], p["kappa"], p["growth_sd"]),
            recruit_lengths=discrete_normal(lengths, p["mean_recruit_length"], p["recruit_sd"]),
            males=older * (1 - female) if self.sex_ratio else None,
            females=female if self.sex_ratio else None,
            plus_group=False,
            pulse=self.pulse,
        )
        recruits = jnp.exp(jnp.log(prediction.derived["recruitment"]).mean())
        curves = {"beverton_holt": (p["alpha"] / p["beta"], 1 / p["beta"])} if "alpha" in p else {}
        return Prospect(life, life.aged(prediction.penalised["last_numbers"].ravel(), recruits), curves)

    def _fates(self, p: Data, natural: Array, fishing: Array, fished: Array, data: Data) -> tuple[Array, Array, Array]:
        """For the interval after each survey, the initial period's included: the share that survives it, and the
        shares caught in its first calendar year and in the next.
        """
        time, pulse_time = data["survey_time"], data["fishery_time"]
        early = jnp.where(pulse_time <= time, 1.0, 0.0) if self.pulse else time  # the share of F before the survey

        def both(by_year: Array, initial: Array | None = None) -> tuple[Array, Array]:
            """The values of the year in which each interval starts, and of the year in which it ends."""
            first = jnp.broadcast_to(by_year[0] if initial is None else initial, self.ages - 1)
            whole = jnp.concatenate([first, by_year, jnp.zeros(1)])[:, None]
            return whole[:-1], whole[1:]

        (m1, m2), (f1, f2) = both(natural, p.get("initial_m")), both(fishing, data.get("initial_f"))
        (t1, t2), (e1, e2) = both(time), both(early)
        rate1, rate2 = f1 * (1 - e1) * fished, f2 * e2 * fished
        halfway = jnp.exp(-m1 * (1 - t1) - rate1)
        if self.pulse:
            share1, share2 = pulse_share(rate1, m1 * (pulse_time - t1)), pulse_share(rate2, m2 * pulse_time)
        else:
            share1, share2 = baranov_share(rate1, m1 * (1 - t1)), baranov_share(rate2, m2 * t2)
        return halfway * jnp.exp(-m2 * t2 - rate2), share1[self.ages - 2 :], (halfway * share2)[self.ages - 2 :]

    def _cohorts(self, p: Data, alive: Array, data: Data) -> tuple[Array, Array]:
        """Numbers by [age, year, length] at the surveys, and all ages just after growth, for one more year."""
        lengths, before, years = data["length"], self.ages - 1, len(data["real"])
        mean = p["mean_recruit_length"] + jnp.concatenate([jnp.zeros(before), p["recruit_length_devs"]])
        if "growth_years" in data:  # the survey's date varies
            mean = grown_length(mean, p["linf"], p["kappa"], data["survey_delay"])
            spans = data["growth_years"][:, None, None]
            growth = growth_matrix(lengths, p["linf"], p["kappa"], p["growth_sd"], spans)[data["growth_kind"]]
        else:
            growth = growth_matrix(lengths, p["linf"], p["kappa"], p["growth_sd"])
        cohort = p["recruits"][:, None] * discrete_normal(lengths, mean[:, None], p["recruit_sd"])
        by_age, grown = [cohort[before:]], jnp.zeros((years + 1, len(lengths)))
        for age in range(1, self.ages):  # `cohort` has a row for each survey from the age-th on
            bigger = cohort @ growth if growth.ndim == 2 else jnp.einsum("yl,ylm->ym", cohort, growth[age - 1 :])
            grown += bigger[-years - 1 :]
            cohort = (bigger * alive[age - 1 :])[:-1]
            by_age.append(cohort[-years:])
        return jnp.stack(by_age), grown

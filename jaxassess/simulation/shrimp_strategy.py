"""Harvest strategies for a shrimp that changes sex (Fu 2000, chapters 4 and 5)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from jaxassess.advice.harvest_rules import Seen
from jaxassess.advice.loop import Start, View, run_years
from jaxassess.biology.arrays import Values
from jaxassess.biology.lengths import discrete_normal
from jaxassess.biology.recruitment import beverton_holt, equilibrium_recruits
from jaxassess.engine.compiling import OPTIMISED, compiled
from jaxassess.errors import InputError
from jaxassess.settings import Settings
from jaxassess.simulation.sample import Truth
from jaxassess.simulation.shrimp_life import Shrimp, ShrimpLife, life_of
from jaxassess.simulation.strategy import Rate, Rule, Spread, StrategySettings, multipliers, rule_of, truth_of

UNFISHED_YEARS = 25  # before the fishery opens
UNFISHED_SPELLS = 800  # of that many years, over which the unfished SSB is averaged
NO_RECRUITS_BELOW = 0.01  # of the unfished SSB, for a manager who assumes a level of recruitment

Drivers = Mapping[str, Values]


class Predation(Settings):
    """Mortality added to M for some years. Ages are those at the start of a year."""

    rate: Rate
    from_year: PositiveInt
    years: Annotated[int, Field(ge=0)] = 1
    ages: list[PositiveInt] = [1, 2]


class Manager(Settings):
    """What the manager assumes between surveys. By default, the truth."""

    survey_every: PositiveInt = 1
    m: NonNegativeFloat | None = None
    m_error: float = 0.0
    recruits: PositiveFloat | None = None


class ShrimpSettings(StrategySettings):
    """docs/harvest-strategies.md explains each."""

    shrimp: Shrimp = Field(default_factory=Shrimp)
    fished_m: Rate | None = None
    m_rise: NonNegativeFloat = 0.0
    predation: Predation | None = None
    ssb_sd: Spread = 0.2
    manager: Manager | None = None


class _Stock(NamedTuple):
    life: ShrimpLife
    curve: tuple[float, float]  # Beverton-Holt (a, b); b = 0 is constant recruitment

    def year(self, now: Drivers, m: str = "m") -> Any:
        natural = jnp.repeat(now[m], len(self.life.growth))
        return replace(self.life, natural=natural, recruit_lengths=now["recruit_lengths"])

    def recruitment(self, spawners: Values, memory: Any, now: Drivers) -> tuple[Values, Any]:
        return beverton_holt(jnp.maximum(spawners, 1e-100), *self.curve) * now["recruits"], memory

    def run(self, start: Start, drivers: Drivers, rule: Any, record: Any) -> Any:
        parts = {"life": self.year, "rule": rule, "recruitment": self.recruitment, "record": record}
        return run_years(start, drivers, keep_first_recruits=False, **parts)


@compiled(OPTIMISED, static=())
def _unfished(stock: _Stock, start: Start, drivers: Drivers) -> tuple[Start, Values]:
    """Where some unfished years leave the stock, and their mean SSB."""

    def survivors(view: View, f: Values, *_: Any) -> Values:
        return view.life.aged(view.numbers * view.life.survival(f), 0.0)

    path = stock.run(start, drivers, lambda view, memory, now: (jnp.zeros(1), memory), survivors)
    return Start(path.extras[-1], path.ssb[-1:], jnp.zeros(1)), path.ssb.mean()


@compiled(OPTIMISED)
def _fished(rule: Rule, stock: _Stock, start: Start, drivers: Drivers, given: Mapping[str, Any]) -> dict[str, Values]:
    """Series by [level of F, year]. The rule's memory is the true SSB, and the manager's numbers and SSB."""
    unfished, assumed = given["unfished_ssb"], given["assumed_recruits"]

    def with_f(level: Values) -> dict[str, Values]:
        def decide(view: Any, memory: Any, now: Drivers) -> tuple[Values, Any]:
            ssb, numbers, seen_ssb = memory
            life = view.life
            if "surveyed" in now:
                life, seen_ssb = stock.year(now, "assumed_m"), jnp.where(now["surveyed"], ssb, seen_ssb)
                spawners = jnp.where(now["surveyed"], view.last_ssb, numbers[1])
                recruits = stock.recruitment(spawners, None, now)[0]
                if assumed is not None:
                    recruits = assumed * now["assumed_recruits"] * (seen_ssb >= NO_RECRUITS_BELOW * unfished)
                older = jnp.where(now["surveyed"], view.numbers, numbers[0])[len(life.growth) :]
                believed = jnp.concatenate([recruits * life.recruit_lengths, older])
            else:
                believed, seen_ssb = view.numbers, ssb
            f = rule(Seen(believed, life, seen_ssb * now["ssb_error"], unfished, level, now["year"]), given["options"])
            if "surveyed" in now:
                numbers = life.aged(believed * life.survival(f), 0.0), life.ssb(believed, f)
                seen_ssb = life.escapement(believed, f)
            return f, (view.life.escapement(view.numbers, f), numbers, seen_ssb)

        ssb = start.past_ssb[-1]
        memory = ssb, (start.numbers, ssb) if "surveyed" in drivers else None, ssb
        path = stock.run(start._replace(rule_memory=memory), drivers, decide, lambda view, f, memory, now: memory[0])
        return {"f": path.f[:, 0], "yield": path.landings[:, 0], "ssb": path.extras, "recruitment": path.recruits}

    return jax.vmap(with_f)(given["levels"])


def _nature(shrimp: Shrimp, rng: np.random.Generator, m: np.ndarray) -> dict[str, np.ndarray]:
    """The drivers of as many years as there are values of the median M."""
    means = shrimp.recruit_length + shrimp.recruit_length_sd * rng.standard_normal((len(m), 1))
    correlation = shrimp.autocorrelation if shrimp.recruits is None else 0.0
    return {
        "m": np.outer(m * multipliers(rng, len(m), shrimp.m_sd), shrimp.ages > 1),
        "recruits": multipliers(rng, len(m), shrimp.recruitment_sd, correlation),
        "recruit_lengths": discrete_normal(shrimp.bins, means, shrimp.recruit_sd),
    }


def _years(drivers: Drivers, first: int, last: int | None) -> dict[str, np.ndarray]:
    return {name: values[first:last] for name, values in drivers.items()}


def equilibrium(shrimp: Shrimp) -> tuple[_Stock, Start]:
    """The unfished stock, without random errors."""
    life, none = life_of(shrimp), np.zeros(1)
    numbers = np.asarray(life.per_recruit(none))
    per_recruit = float(life.ssb(numbers, none))
    if (shrimp.recruits is None and shrimp.alpha * per_recruit <= 1) or not per_recruit:
        raise InputError("operating_model.shrimp: dies out even unfished. Check m, alpha, males and females.")
    curve = (shrimp.recruits, 0.0) if shrimp.recruits else (shrimp.alpha / shrimp.beta, 1 / shrimp.beta)
    recruits = equilibrium_recruits("beverton_holt", per_recruit, *curve)
    return _Stock(life, curve), Start(recruits * numbers, np.array([recruits * per_recruit]), none)


@lru_cache(maxsize=64)
def _unfished_ssb(shrimp: Shrimp) -> float:
    """The mean of one long run, which is the same for every replicate and seed."""
    (stock, start), means = equilibrium(shrimp), []
    drivers = _nature(shrimp, np.random.default_rng(0), np.full(UNFISHED_SPELLS * UNFISHED_YEARS, shrimp.m))
    stock = jax.device_put(stock)
    for first in range(0, len(drivers["m"]), UNFISHED_YEARS):
        start, mean = _unfished(stock, jax.device_put(start), _years(drivers, first, first + UNFISHED_YEARS))
        means.append(mean)
    return float(np.mean(means))


class ShrimpStrategy:
    """Each replicate has its own unfished years, from which every F starts."""

    def __init__(self, settings: ShrimpSettings) -> None:
        self.settings, self.rule, shrimp = settings, rule_of(settings), settings.shrimp
        self.stock, self.start = jax.device_put(equilibrium(shrimp))
        gear = {name: Shrimp.model_fields[name].default for name in ("l50", "slope", "protected_females")}
        self.unfished_ssb = _unfished_ssb(shrimp.model_copy(update=gear))
        self.years = years = np.arange(1, settings.years + 1)
        fished = (shrimp.m if settings.fished_m is None else settings.fished_m) + settings.m_rise * years
        self.m = np.append(np.full(UNFISHED_YEARS, shrimp.m), fished)
        self.eaten: Values = 0.0
        if pulse := settings.predation:
            if pulse.from_year > settings.years or max(pulse.ages, default=0) >= shrimp.ages[-1]:
                raise InputError("operating_model.predation: must fall within the years, and below the oldest age.")
            during = (years >= pulse.from_year) & (years < pulse.from_year + pulse.years)
            self.eaten = pulse.rate * np.outer(during, np.isin(shrimp.ages - 1, pulse.ages))
        self.given = {
            "unfished_ssb": self.unfished_ssb,
            "assumed_recruits": settings.manager and settings.manager.recruits,
            "options": settings.options,
            "levels": settings.levels,
        }

    def __call__(self, rngs: Sequence[np.random.Generator]) -> list[Truth]:
        """One truth for each generator."""
        return [self._replicate(rng) for rng in rngs]

    def _replicate(self, rng: np.random.Generator) -> Truth:
        settings, shrimp, count = self.settings, self.settings.shrimp, self.settings.years
        nature = _nature(shrimp, rng, self.m)
        start, _ = _unfished(self.stock, self.start, _years(nature, 0, UNFISHED_YEARS))
        drivers = _years(nature, UNFISHED_YEARS, None)
        drivers |= {"m": drivers["m"] + self.eaten, "year": self.years}
        drivers["ssb_error"] = multipliers(rng, count, settings.ssb_sd)
        if manager := settings.manager:
            assumed = drivers["m"] if manager.m is None else np.full_like(drivers["m"], manager.m)
            drivers["assumed_m"] = np.maximum(assumed + manager.m_error, 0) * (shrimp.ages > 1)
            drivers["assumed_recruits"] = multipliers(rng, count, shrimp.recruitment_sd)
            drivers["surveyed"] = (self.years - 1) % manager.survey_every == 0
        series = jax.tree.map(np.asarray, _fished(self.rule, self.stock, start, drivers, self.given))
        return truth_of(settings, series, settings.limit * self.unfished_ssb, {"unfished_ssb": self.unfished_ssb})

"""One year in the life of a stock, whatever model it came from: what per-recruit analysis and projections run on.

The last axis is the class: an age, or an age and a length (all lengths of the youngest age first). F has one value
for each fleet. Arrays may be numpy's or JAX's; axes for many stocks or many values of F may stand just before
the class, so that F is [fleet, ...].
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax

from jaxassess.biology.arrays import Values, module_of
from jaxassess.biology.cohorts import next_year, survivorship
from jaxassess.biology.lengths import sex_ratio_factor
from jaxassess.biology.mortality import mean_survival, pulse_share, spawning_survival
from jaxassess.engine.traces import storable


def _static(default: Any) -> Any:
    return field(default=default, metadata={"static": True})


@storable
@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Life:
    """Rates and weights by class.

    selectivity: [fleet, class], of all that a fleet kills.
    landed_weight, discard_weight: [fleet, class], for each fish killed: the share of that fate times its weight.
    spawner_weight: maturity times weight.
    growth, recruit_lengths: [length, length] and [length], if the classes have lengths.
    males, females: the share of each class that is so, if SSB falls where males are fewer than females.
    first_age: that of the recruits, and so the years from spawning to recruitment.
    pulse: the fishery comes all at once, after the year's natural mortality.
    """

    natural: Values
    selectivity: Values
    landed_weight: Values
    discard_weight: Values
    stock_weight: Values
    spawner_weight: Values
    f_before_spawning: Values = 0.0
    m_before_spawning: Values = 0.0
    growth: Values = None
    recruit_lengths: Values = None
    males: Values = None
    females: Values = None
    first_age: int = _static(1)
    plus_group: bool = _static(True)
    pulse: bool = _static(False)

    def fishing(self, f: Values) -> Values:
        """F by class, over all fleets."""
        return (f[..., None] * self.selectivity).sum(axis=0)

    def survival(self, f: Values) -> Values:
        """The share of each class that survives the year."""
        return module_of(f, self.natural, self.selectivity).exp(-self.fishing(f) - self.natural)

    def caught(self, f: Values) -> Values:
        """[fleet, class]: the share that each fleet kills."""
        total = self.fishing(f)
        if self.pulse:
            tiny = module_of(total).maximum(total, 1e-30)
            return f[..., None] * self.selectivity * pulse_share(tiny, self.natural) / tiny
        return f[..., None] * self.selectivity * mean_survival(total + self.natural)

    def landings(self, numbers: Values, f: Values) -> Values:
        """In weight, by fleet."""
        return (self.caught(f) * self.landed_weight * numbers).sum(axis=-1)

    def discards(self, numbers: Values, f: Values) -> Values:
        """Dead discards in weight, by fleet."""
        return (self.caught(f) * self.discard_weight * numbers).sum(axis=-1)

    def ssb(self, numbers: Values, f: Values) -> Values:
        """Spawning biomass in a year that starts with `numbers`."""
        alive = numbers * spawning_survival(
            self.fishing(f), self.natural, self.f_before_spawning, self.m_before_spawning
        )
        ssb = (alive * self.spawner_weight).sum(axis=-1)
        if self.males is None:
            return ssb
        return ssb * sex_ratio_factor((alive * self.males).sum(axis=-1), (alive * self.females).sum(axis=-1))

    def aged(self, survivors: Values, recruits: Values) -> Values:
        """Next year's numbers: the survivors a year older and, if they have lengths, grown; and the recruits."""
        if self.growth is None:
            return next_year(survivors, recruits, self.plus_group)
        grown = survivors.reshape(*survivors.shape[:-1], -1, self.growth.shape[-1]) @ self.growth
        by_length = next_year(grown.swapaxes(-1, -2), recruits * self.recruit_lengths, self.plus_group)
        return by_length.swapaxes(-1, -2).reshape(survivors.shape)

    def per_recruit(self, f: Values) -> Values:
        """Numbers by class at the start of a year, for one recruit a year under a constant F."""
        if self.growth is None:
            return survivorship(self.fishing(f) + self.natural, self.plus_group)
        numbers, survival = 0.0 * self.natural, self.survival(f)
        for _ in range(self.natural.shape[-1] // self.growth.shape[-1]):  # classes with lengths have no plus group
            numbers = self.aged(numbers * survival, 1.0)
        return numbers


@storable
class Prospect(NamedTuple):
    """Where a fit leaves its stock. `life` has one fleet, whose F is on the scale of the fit's own `f`.

    numbers: by class, at the start of the year after the last.
    curves: the model's own spawner-recruit curve, if it has one: (a, b) under its name in `recruitment.CURVES`.
    """

    life: Life
    numbers: Values
    curves: dict[str, tuple[Values, Values]]

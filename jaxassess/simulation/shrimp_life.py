"""The year of Fu's (2000) simulated shrimp, whole (section 4.2.1) or in halves (section 5.2.5).

A year runs from spring to spring, and a class is named by the age that it has at the end. Recruits enter then, so
their class meets no mortality. Lengths are those at the time of the fishery.
"""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from jaxassess.biology.arrays import Values, module_of
from jaxassess.biology.lengths import discrete_normal, grown_length, growth_matrix, sex_ratio_factor
from jaxassess.biology.life import Life
from jaxassess.biology.mortality import pulse_share
from jaxassess.biology.selectivity import logistic
from jaxassess.settings import Settings, Share
from jaxassess.simulation.strategy import Correlation, Spread


class Seasons(Settings):
    """The half-year model. docs/harvest-strategies.md explains each."""

    fishery: Literal["after_extrusion", "after_hatching"]
    summer_growth: Annotated[float, Field(gt=0, lt=1)] = 0.5
    summer_m: Share = 0.5
    change_l50: PositiveFloat = 14.5
    change_slope: PositiveFloat = 0.5


class Shrimp(Settings):
    """A population and its gear, in mm, g, millions and t. The defaults are for Kachemak Bay (Fu 2000, table 4.1)."""

    lengths: tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(le=200)]] = (3, 33)
    linf: PositiveFloat = 24.698
    kappa: PositiveFloat = 0.367
    growth_sd: PositiveFloat = 0.529
    weight_a: PositiveFloat = 0.00055
    weight_b: PositiveFloat = 3.06818
    m: Annotated[float, Field(gt=0, le=5)] = 0.4
    m_sd: Spread = 0.2
    females: Annotated[tuple[Share, ...], Field(min_length=2, max_length=50)] = (0, 0, 0, 1, 1, 1)
    males: tuple[Share, ...] | None = None
    recruits: PositiveFloat | None = None
    alpha: PositiveFloat = 1.826
    beta: PositiveFloat = 0.002
    recruitment_sd: Spread = 0.5
    autocorrelation: Correlation = 0.267
    recruit_length: PositiveFloat = 9.0
    recruit_length_sd: Spread = 1.0
    recruit_sd: PositiveFloat = 1.127
    l50: PositiveFloat = 16.72
    slope: PositiveFloat = 0.572
    protected_females: Share = 0.0
    seasons: Seasons | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "Shrimp":
        if not self.lengths[0] < self.recruit_length < self.linf < self.lengths[1]:
            raise ValueError("recruit_length and then linf must lie within lengths")
        if self.males is not None and len(self.males) != len(self.females):
            raise ValueError("males and females need one share each for every age")
        if self.males is not None and max(np.add(self.males, self.females)) > 1 + 1e-9:
            raise ValueError("males and females add up to more than 1 at some age")
        if self.females[0] or (self.males and self.males[0]):
            raise ValueError("recruits are immature, so the first share of males and of females must be 0")
        if self.seasons and (self.males is not None or self.females[:3] != (0, 0, 0) or set(self.females[3:]) != {1}):
            raise ValueError("with seasons, length sets the sex at age 3 and older shrimp are female")
        return self

    @property
    def bins(self) -> np.ndarray:
        """Lengths, 1 mm apart."""
        return np.arange(self.lengths[0], self.lengths[1] + 1.0)

    @property
    def ages(self) -> np.ndarray:
        """Of each row of classes. With seasons, age 3 has a row of males and then one of females."""
        ages = np.arange(1, len(self.females) + 1)
        return np.insert(ages, 2, 3) if self.seasons else ages


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class ShrimpLife(Life):
    """One pulse fishery, to which only the share `exposed` of each class is open."""

    exposed: Values

    def _taken(self, f: Values) -> Values:
        """The share of those alive at the fishery. Selectivity is by length alone, which saves most of the work."""
        by_length = pulse_share(f[0] * self.selectivity[0, -len(self.growth) :], 0.0)
        return (self.exposed.reshape(-1, len(by_length)) * by_length).ravel()

    def survival(self, f: Values) -> Values:
        """The share of each class that survives the year."""
        return module_of(self.natural).exp(-self.natural) * (1 - self._taken(f))

    def caught(self, f: Values) -> Values:
        """[1, class]: the share caught."""
        return (module_of(self.natural).exp(-self.natural * self.m_before_fishery()) * self._taken(f))[None]

    def m_before_fishery(self) -> Values:
        """The share of the year's natural mortality."""
        return 1.0

    def ssb(self, numbers: Values, f: Values) -> Values:
        """The spawners that give the recruits."""
        alive = numbers * self.survival(f)
        return alive @ self.spawner_weight * sex_ratio_factor(alive @ self.males, alive @ self.females)

    def escapement(self, numbers: Values, f: Values) -> Values:
        """SSB at the end of the year, after all fishing."""
        return self.ssb(numbers, f)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class SeasonalLife(ShrimpLife):
    """`growth` is from spring to the fishery, and `later_growth` from then to the next spring.

    changing: by length, the share that changes sex in spring at age 2. autumn: 1 for a fishery after egg extrusion.
    """

    later_growth: Values
    changing: Values
    summer_m: Values
    autumn: Values

    def m_before_fishery(self) -> Values:
        """The share of the year's natural mortality."""
        return jnp.where(self.autumn, self.summer_m, 1.0)

    def ssb(self, numbers: Values, f: Values) -> Values:
        """The biomass that hatches eggs, which a spring fishery does not touch."""
        return self.escapement(numbers, f * self.autumn)

    def escapement(self, numbers: Values, f: Values) -> Values:
        """SSB in spring after all fishing, with the sex ratio of the autumn's mating."""
        mating = numbers * jnp.exp(-self.natural * self.summer_m)
        mated = sex_ratio_factor(mating @ self.males, mating @ self.females)
        return (numbers * self.survival(f)) @ self.spawner_weight * mated

    def aged(self, survivors: Values, recruits: Values) -> Values:
        """Next year's numbers."""
        rows = survivors.reshape(-1, len(self.growth))
        spring = rows[1:] @ self.later_growth
        young = [rows[0], spring[0] * (1 - self.changing), spring[0] * self.changing, spring[1] + spring[2]]
        older = jnp.concatenate([jnp.stack(young), spring[3:-1]]) @ self.growth
        return jnp.concatenate([recruits * self.recruit_lengths, older.ravel()])


def life_of(shrimp: Shrimp) -> ShrimpLife:
    """The average year."""
    lengths, ages, seasons = shrimp.bins, shrimp.ages, shrimp.seasons
    weight = spring_weight = shrimp.weight_a * lengths**shrimp.weight_b
    females, older = np.array(shrimp.females, dtype=float), 1.0 * (ages > 1)
    parts: dict[str, Any] = {"growth": growth_matrix(lengths, shrimp.linf, shrimp.kappa, shrimp.growth_sd)}
    if seasons:
        females, parts = np.insert(females, 3, 1.0), _halves(shrimp, seasons)
        spring_weight = parts["later_growth"] @ weight
    males = older * (1 - females) if shrimp.males is None else np.array(shrimp.males, dtype=float)
    each, weights = np.ones(len(lengths)), np.tile(weight, len(ages))
    return (SeasonalLife if seasons else ShrimpLife)(
        natural=np.kron(older * shrimp.m, each),
        selectivity=np.kron(older, logistic(lengths, shrimp.l50, 1 / shrimp.slope))[None],
        exposed=np.kron(older * (1 - shrimp.protected_females * females), each),
        landed_weight=weights[None],
        discard_weight=0 * weights[None],
        stock_weight=weights,
        spawner_weight=np.kron(females, spring_weight),
        recruit_lengths=discrete_normal(lengths, shrimp.recruit_length, shrimp.recruit_sd),
        males=np.kron(males, each),
        females=np.kron(females, each),
        plus_group=False,
        pulse=True,
        **parts,
    )


def _halves(shrimp: Shrimp, seasons: Seasons) -> dict[str, Any]:
    """The two variances of growth add up to the annual one."""
    lengths, share = shrimp.bins, seasons.summer_growth

    def growth(years: float, variance: float) -> np.ndarray:
        mean = grown_length(lengths[:, None], shrimp.linf, shrimp.kappa, years)
        return discrete_normal(lengths, mean, shrimp.growth_sd * np.sqrt(variance))

    summer, winter = growth(share, share * np.exp(2 * shrimp.kappa * (1 - share))), growth(1 - share, 1 - share)
    autumn = seasons.fishery == "after_extrusion"
    return {
        "growth": summer if autumn else summer @ winter,
        "later_growth": winter if autumn else np.eye(len(lengths)),
        "changing": logistic(lengths, seasons.change_l50, 1 / seasons.change_slope),
        "summer_m": seasons.summer_m,
        "autumn": float(autumn),
    }

"""A stock in equilibrium under a constant F, and the F that gives the most yield."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxassess.biology.arrays import Values
from jaxassess.biology.life import Life
from jaxassess.biology.mortality import baranov_share, solver_for, spawning_survival
from jaxassess.biology.recruitment import equilibrium_recruits

HIGHEST_F = 5.0
_SEARCHED_F = np.geomspace(1e-3, HIGHEST_F, 120)  # close enough for Newton's method to finish from the best


class Schedule(NamedTuple):
    """What happens to a fish at each age, which is the last axis. F is the rate where selectivity is 1."""

    natural: Values
    selectivity: Values
    catch_weight: Values
    spawner_weight: Values  # maturity times weight
    f_before_spawning: Values
    m_before_spawning: Values

    def caught(self, f: Values) -> Values:
        """The share of the 1 January numbers that is caught."""
        return baranov_share(f * self.selectivity, self.natural)

    def spawning(self, f: Values) -> Values:
        """SSB per fish alive on 1 January."""
        alive = spawning_survival(f * self.selectivity, self.natural, self.f_before_spawning, self.m_before_spawning)
        return alive * self.spawner_weight

    def life(self, plus_group: bool) -> Life:
        """One year's schedule as the life of a stock with one fleet, whose fish weigh what they do in the catch."""
        return Life(
            natural=self.natural,
            selectivity=self.selectivity[None],
            landed_weight=self.catch_weight[None],
            discard_weight=0 * self.catch_weight[None],
            stock_weight=self.catch_weight,
            spawner_weight=self.spawner_weight,
            f_before_spawning=self.f_before_spawning,
            m_before_spawning=self.m_before_spawning,
            plus_group=plus_group,
        )


def per_recruit(f: Values, schedule: Schedule, plus_group: bool) -> tuple[Values, Values]:
    """Yield and SSB per recruit."""
    life, f = schedule.life(plus_group), f * np.ones(1)
    alive = life.per_recruit(f)
    return life.landings(alive, f)[0], life.ssb(alive, f)


def equilibrium_yield(f: Values, schedule: Schedule, a: Values, b: Values, plus_group: bool) -> Values:
    """With Beverton-Holt recruits a S / (b + S). Negative where the stock dies out."""
    catch, spawners = per_recruit(f, schedule, plus_group)
    return catch * equilibrium_recruits("beverton_holt", spawners, a, b, least=-np.inf)


def best_f(gain: Callable[[Array, Any], Array], inputs: Any) -> tuple[Array, Array]:
    """The F that maximises `gain(F, inputs)`, differentiable in `inputs`, and whether there is such an F.

    There is none if the gain is highest at either end of the search. The F returned is then finite, but meaningless.
    """
    searched = jnp.asarray(_SEARCHED_F)
    gains = jax.vmap(gain, (0, None))(searched, jax.lax.stop_gradient(inputs))
    best = jnp.argmax(gains)
    found = (best > 0) & (best < len(_SEARCHED_F) - 1)
    start = searched[best]

    def slope(f: Array, given: Any) -> Array:
        inputs, start, found = given
        return jnp.where(found > 0, jax.jvp(lambda f: gain(f, inputs), (f,), (jnp.ones_like(f),))[1], f - start)

    solve = solver_for(slope, lambda _, given: given[1], steps=4)
    return solve(jnp.zeros(()), (inputs, start, found * 1.0)), found


def f_msy(schedule: Schedule, a: Values, b: Values, plus_group: bool) -> tuple[Array, Array]:
    """The F of the maximum sustainable yield, and whether there is one below `HIGHEST_F`."""
    return best_f(lambda f, given: equilibrium_yield(f, given[0], given[1], given[2], plus_group), (schedule, a, b))

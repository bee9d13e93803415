"""An age-structured stock run forward from equilibrium (Thorson and Cope 2015, equations 4-8)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxassess.biology.arrays import Values
from jaxassess.biology.cohorts import next_year, survivorship
from jaxassess.biology.equilibrium import Schedule, per_recruit
from jaxassess.biology.recruitment import CURVES

CURVE = CURVES["beverton_holt"]


class Outlook(NamedTuple):
    """What is known when a year's F is set. Before the first year, F is `initial_f` and depletion is 1."""

    last_f: Values
    last_depletion: Values
    numbers: Values  # on 1 January; recruits of age 0 as if nothing were caught before spawning
    schedule: Schedule  # the year's own


class Trajectory(NamedTuple):
    """Arrays are [year] or [year, age]."""

    numbers: Values
    f: Values
    ssb: Values
    depletion: Values
    catch_at_age: Values
    catch: Values  # in weight


def unfished(schedule: Schedule, recruits: Values, steepness: Values, plus_group: bool) -> tuple[Values, ...]:
    """Unfished SSB, and the spawner-recruit curve's a and b, from the first year of a [year, age] schedule."""
    spawners = recruits * per_recruit(0.0, year_of(schedule, 0), plus_group)[1]
    return spawners, *CURVE.from_steepness(steepness, recruits, spawners)


def year_of(schedule: Schedule, row: Values) -> Schedule:
    """One year of a [year, age] schedule."""
    return Schedule(*(table[row] for table in schedule))


def project(
    schedule: Schedule,
    unfished_recruits: Values,
    steepness: Values,
    multipliers: Values,
    drivers: Any,
    *,
    rule: Callable[[Outlook, Any], Values] = lambda _, f: f,
    plus_group: bool = False,
    first_age: int = 0,
    initial_f: Values = 0.0,
) -> Trajectory:
    """The stock through the years of a [year, age] schedule.

    multipliers: on the recruitment of each cohort, from the first year's oldest fish to the last year's recruits.
    drivers: arrays by year. `rule(outlook, the year's drivers)` gives its F; by default, the drivers are F itself.
    first_age: that of the recruits. Fish of age 0 must have a `spawner_weight` of 0.
    initial_f: shapes the first year's ages, but leaves their recruitment unfished.
    """
    unfished_ssb, a, b = unfished(schedule, unfished_recruits, steepness, plus_group)
    count = schedule.natural.shape[1] - 1
    total = schedule.natural[0] + initial_f * schedule.selectivity[0]
    # A plus group holds many cohorts, of which only the youngest has a multiplier.
    departures = survivorship(total, False)[1:] * (multipliers[:count][::-1] - 1)
    older = unfished_recruits * (survivorship(total, plus_group)[1:] + departures)

    def year_on(state: tuple[Values, ...], year: tuple[Any, ...]) -> tuple[tuple[Values, ...], Trajectory]:
        (older, history), (own, multiplier, driver) = state, year  # history: last year's F, then past SSB, latest first

        def numbers_at(f: Values) -> Values:
            spawners = history[first_age] if first_age else older @ own.spawning(f)[1:]
            return jnp.append(CURVE.recruits(spawners, a, b) * multiplier, older)

        f = rule(Outlook(history[0], history[1] / unfished_ssb, numbers_at(0.0), own), driver)
        numbers = numbers_at(f)
        ssb, caught = numbers @ own.spawning(f), numbers * own.caught(f)
        survivors = numbers * jnp.exp(-f * own.selectivity - own.natural)
        state = next_year(survivors, 0.0, plus_group)[1:], jnp.concatenate([jnp.stack([f, ssb]), history[1:-1]])
        return state, Trajectory(numbers, f, ssb, ssb / unfished_ssb, caught, caught @ own.catch_weight)

    state = older, jnp.append(initial_f, jnp.full(max(first_age, 1), unfished_ssb))
    return jax.lax.scan(year_on, state, (schedule, multipliers[count:], drivers))[1]

"""Reproductive value and reproductive potential (Katsukawa and Matsumiya 1998, equations 1 to 4).

Fish are counted at the start of a year, and only the spawning of later years counts. Classes are ages.
"""

from jaxassess.biology.arrays import Values, module_of
from jaxassess.biology.life import Life
from jaxassess.errors import InputError


def _a_year_on(life: Life, by_age: Values) -> Values:
    """For each age, the value at the age that its survivors have next year."""
    if life.growth is not None:
        raise InputError("Reproductive value needs a stock that is followed by age alone, not by length.")
    return module_of(by_age).concatenate([by_age[1:], by_age[-1:] * life.plus_group])


def reproductive_value(life: Life, f: Values, *, spawnings: int | None = None) -> Values:
    """By age, the spawning biomass that one fish will contribute if F, by fleet, stays as it is.

    spawnings: how many years ahead count. By default, all.
    """
    xp = module_of(f, life.natural, life.selectivity)
    survival = life.survival(f)
    spawned = life.ssb(xp.eye(len(survival)), f)
    value = xp.zeros_like(survival)
    if spawnings is None and life.plus_group:  # the plus group's geometric series, which the loop hands down the ages
        value = value + survival[-1] * spawned[-1] / (1 - survival[-1])
    for _ in range(len(survival) if spawnings is None else spawnings):
        value = survival * _a_year_on(life, spawned + value)
    return value


def reproductive_potential(life: Life, numbers: Values, f: Values, *, spawnings: int | None = None) -> Values:
    """The future spawning of the fish now alive. With one spawning, it is their SSB next year."""
    return numbers @ reproductive_value(life, f, spawnings=spawnings)

"""Harvest rules: plain functions from what a manager sees to the year's F. JAX compiles them."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxassess.advice.reproductive_value import reproductive_potential
from jaxassess.biology.arrays import Values
from jaxassess.biology.life import Life

HIGHEST_F = 50.0  # at which a search for F stops


class Seen(NamedTuple):
    """What the manager believes at the start of a year. docs/harvest-strategies.md explains each."""

    numbers: Values
    life: Life
    ssb: Values
    unfished_ssb: Values
    f: Values
    year: Values


def _highest_f(leaves_enough: Callable[[Values], Values], cap: Values, halvings: int) -> Values:
    """The highest F up to `cap` that leaves enough, and 0 if none does. The answer errs on the low side."""

    def narrowed(step: Values, f: Values) -> Values:
        higher = f + cap * 0.5**step
        return jnp.where((higher <= cap) & leaves_enough(higher[None]), higher, f)

    return jax.lax.fori_loop(0, halvings + 1, narrowed, jnp.zeros(()))


def constant_f(seen: Seen) -> Values:
    """The same F every year."""
    return seen.f


def threshold(seen: Seen, *, share: float) -> Values:
    """A constant F, with no fishing while SSB is seen below a share of the unfished."""
    return jnp.where(seen.ssb < share * seen.unfished_ssb, 0.0, seen.f)


def guideline(seen: Seen, *, share: float) -> Values:
    """The highest F, up to `seen.f`, that is believed to keep this year's SSB at a share of the unfished."""
    return _highest_f(lambda f: seen.life.ssb(seen.numbers, f) >= share * seen.unfished_ssb, seen.f, 20)


def constant_ssb(seen: Seen, *, target: float) -> Values:
    """The F that leaves the survivors with the target SSB next year."""
    return _highest_f(
        lambda f: reproductive_potential(seen.life, seen.numbers, f, spawnings=1) >= target, HIGHEST_F, 36
    )


def constant_potential(seen: Seen, *, target: float) -> Values:
    """The F that, if kept up, leaves the fish now alive with the target lifetime spawning."""
    return _highest_f(lambda f: reproductive_potential(seen.life, seen.numbers, f) >= target, HIGHEST_F, 36)


RULES: dict[str, Callable[..., Values]] = {
    rule.__name__: rule for rule in (constant_f, threshold, guideline, constant_ssb, constant_potential)
}

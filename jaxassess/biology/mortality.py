"""Survival and catch under fishing and natural mortality. Rates are per year; arguments broadcast."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxassess.biology.arrays import module_of

Rates = Callable[[Any, Any], Array]


def mean_survival(total: Any, start: Any = 0.0, end: Any = 1.0) -> Array:
    """The mean share alive between two times of the year; with `start == end`, the share alive just then."""
    xp = module_of(total, start, end)
    if isinstance(start, float) and start == end:
        return xp.exp(-total * start)
    exposure = xp.maximum(total * (end - start), 1e-30)
    within = -xp.expm1(-exposure) / exposure
    return within if isinstance(start, float) and start == 0 else xp.exp(-total * start) * within


def spawning_survival(fishing: Any, natural: Any, f_before: Any, m_before: Any) -> Array:
    """The share alive at spawning, given the shares of each mortality that come before it."""
    return module_of(fishing, natural, f_before, m_before).exp(-fishing * f_before - natural * m_before)


def baranov_share(fishing: Any, natural: Any) -> Array:
    """The share of the 1 January numbers that is caught: F/Z (1 - exp(-Z)) (Baranov 1918)."""
    return fishing * mean_survival(fishing + natural)


def pulse_share(fishing: Any, natural_before: Any) -> Array:
    """The share caught in one pulse, after some natural mortality."""
    xp = module_of(fishing, natural_before)
    return xp.exp(-natural_before) * -xp.expm1(-fishing)


def pope_share(fishing: Any, natural: Any) -> Array:
    """The share caught if all are taken at mid-year (Pope 1972)."""
    return pulse_share(fishing, natural / 2)


def _pope_from_survivors(ratio: Any, natural: Any) -> Array:
    return jnp.log1p(ratio * jnp.exp(-natural / 2))


def _pope_from_numbers(share: Any, natural: Any) -> Array:
    return -jnp.log1p(-share * jnp.exp(natural / 2))


def solver_for(equation: Rates, guess: Rates, steps: int) -> Rates:
    """A function (target, other) -> F that solves `equation(F, other) = target` elementwise by Newton's method.

    Derivatives of any order come from the implicit function theorem, not from the iterations.
    """

    def with_slope(fishing: Array, other: Any) -> tuple[Array, Array]:
        return jax.jvp(lambda f: equation(f, other), (fishing,), (jnp.ones_like(fishing),))

    @jax.custom_jvp
    def solve(target: Array, other: Any) -> Array:
        def step(_: int, fishing: Array) -> Array:
            value, slope = with_slope(fishing, other)
            return fishing - (value - target) / slope

        return jax.lax.fori_loop(0, steps, step, guess(target, other))

    @solve.defjvp
    def _(primals: tuple[Array, Any], tangents: tuple[Array, Any]) -> tuple[Array, Array]:
        fishing = solve(*primals)
        _, drift = jax.jvp(lambda other: equation(fishing, other), primals[1:], tangents[1:])
        return fishing, (tangents[0] - drift) / with_slope(fishing, primals[1])[1]

    return solve


def _caught_per_survivor(fishing: Any, natural: Any) -> Array:
    """Baranov's equation run backwards: catch over survivors."""
    total = fishing + natural
    return fishing * jnp.expm1(total) / total


_solve_survivors = solver_for(_caught_per_survivor, _pope_from_survivors, steps=5)
# Solved on a scale where it is nearly straight in F, and exactly so when M is 0.
_solve_numbers = solver_for(lambda f, m: -jnp.log1p(-baranov_share(f, m)), lambda target, m: target + 0 * m, steps=9)


class CatchEquation(NamedTuple):
    """A catch equation and its two inverses; the second argument of each is M."""

    share: Rates  # F -> catch / numbers
    from_survivors: Rates  # catch / survivors -> F
    from_numbers: Rates  # catch / numbers -> F


CATCH_EQUATIONS = {
    "baranov": CatchEquation(
        baranov_share,
        _solve_survivors,
        lambda share, natural: _solve_numbers(-jnp.log1p(-share), natural),
    ),
    "pope": CatchEquation(pope_share, _pope_from_survivors, _pope_from_numbers),
}

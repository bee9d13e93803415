"""The size of stock, and the F in each year, that yield given catches at a given level of F.

A search over ln F by year has to follow a narrow, curved valley, since the catches' sd is small. One over the stock's
size, with F found year by year, is unstable for a depleted stock, whose fate hangs on the sixth digit of that size.
Solving all years at once for a level of F has neither fault, and leads to the same optimum.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_SHORTFALL_FROM = float(np.log(4.0))  # above this ln F a year takes less than is asked, so that a solution exists
_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 50, 1.0, 1e-6


def _solve(matrix: Array, right: Array) -> Array:
    """The solution for each column of `right`, by Householder reflections.

    Not jnp.linalg: its batched calls can deadlock when several threads refit at once, and pivoting is unstable on
    a triangle with a border.
    """
    rows = jnp.arange(len(matrix))

    def clear(k: Array, table: Array) -> Array:
        column = table[:, k]
        below = jnp.where(rows >= k, column, 0.0)
        pivot = -jnp.copysign(jnp.linalg.norm(below), column[k])
        mirror = below - pivot * (rows == k)
        image = (mirror[:, None] * table).sum(axis=0) * (2 / (mirror @ mirror))
        row = (table[k] - mirror[k] * image) / pivot
        above = jnp.where(rows < k, column, 0.0)
        return jnp.where((rows == k)[:, None], row, table - jnp.outer(mirror, image) - jnp.outer(above, row))

    return jax.lax.fori_loop(0, len(matrix), clear, jnp.hstack([matrix, right]))[:, len(matrix) :]


def reduce_stock(
    catches_at: Callable[[Array, Any], Array], inputs: Any, catch: Array, is_open: Array, level: Array, order: int
) -> tuple[Array, Array]:
    """The factor on the stock's size, and F by year; NaN if they are not found. Derivatives are exact up to `order`.

    catches_at: (F by year, `inputs`) -> catch by year, for a stock of size 1.
    is_open: 1 in years with a catch. In the others F is 0.
    level: the geometric mean of the last open year's F, and of the geometric mean F of all open years.
    """
    final = jnp.arange(len(catch)) == jnp.argmax(jnp.cumsum(is_open))
    shares = (is_open / is_open.sum() + final) / 2

    def misfit(x: Array, given: tuple[Any, Array, Array]) -> Array:
        """`x` is ln F by year, then ln size."""
        (inputs, log_catch, log_level), log_f = given, x[:-1]
        taken = jnp.where(is_open > 0, catches_at(jnp.exp(log_f) * is_open, inputs), 1.0)
        gaps = x[-1] + jnp.log(taken) + jnp.maximum(log_f - _SHORTFALL_FROM, 0.0) ** 2 - log_catch
        return jnp.append(jnp.where(is_open > 0, gaps, log_f), shares @ log_f - log_level)

    given = inputs, jnp.log(catch), jnp.log(level)
    held = jax.lax.stop_gradient(given)

    def newton(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, _, _, count = state
        slopes, gaps = jax.jacfwd(lambda x: (misfit(x, held),) * 2, has_aux=True)(x)
        step = _solve(slopes, gaps[:, None])[:, 0]
        length = jnp.abs(step[:-1]).max()  # the misfit is linear in ln size
        return x - step / jnp.maximum(length / _LONGEST_STEP, 1.0), slopes, length, count + 1

    # The start is F in proportion to the catch.
    log_f = (held[1] - shares @ held[1] + held[2]) * is_open
    first: tuple[Array, ...] = jnp.append(log_f, 0.0), jnp.eye(len(catch) + 1), jnp.array(jnp.inf), jnp.array(0)
    x, slopes, length, _ = jax.lax.while_loop(lambda s: (s[2] > _TOLERANCE) & (s[3] < _MOST_STEPS), newton, first)
    # The search carries no derivatives. Each further step makes one more order of them exact.
    inverse = _solve(slopes, jnp.eye(len(x)))
    x = jax.lax.fori_loop(0, order, lambda _, x: x - inverse @ misfit(x, given), x)
    x = x + jnp.where(length <= _TOLERANCE, 0.0, jnp.nan)
    return jnp.exp(x[-1]), jnp.exp(x[:-1]) * is_open

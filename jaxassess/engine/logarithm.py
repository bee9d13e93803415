"""A logarithm made of plain arithmetic. XLA 0.10's own calls the C library, for one number at a time."""

from fractions import Fraction
from math import comb

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# The Padé approximant ln(1 + f) = f P(f) / Q(f), lowest power first. For 1 + f within a factor of sqrt(2) of 1, its
# error is below rounding.
_ORDER = 8
_Q = [Fraction(comb(_ORDER, j) * comb(2 * _ORDER - j, _ORDER), comb(2 * _ORDER, _ORDER)) for j in range(_ORDER + 1)]
_P = [sum(_Q[j - i] * Fraction((-1) ** i, i + 1) for i in range(j + 1)) for j in range(_ORDER)]
_MANTISSA_BITS = 52
_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))


@jax.jit
def vector_log(x: Array) -> Array:
    """ln(x) of float64 values, to within 1e-15 of its size. It cannot be differentiated."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    power = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    f = lax.bitcast_convert_type(bits - (power << _MANTISSA_BITS), jnp.float64) - 1  # x = (1 + f) 2^power
    p, q = (_polynomial(coefficients, f) for coefficients in (_P, _Q))
    beyond = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    # The division comes last, since XLA repeats cheaper operations wherever their result is used.
    return jnp.where((x > 0) & (x < jnp.inf), power * np.log(2) * q + f * p, beyond) / q


def _polynomial(coefficients: list, f: Array) -> Array:
    total = jnp.full_like(f, float(coefficients[-1]))
    for coefficient in coefficients[-2::-1]:
        total = total * f + float(coefficient)
    return total

"""BFGS within bounds, compiled whole and vmapped: the cheap first pass over many refits.

It starts from the inverse Hessian of a base fit, which is the same as searching in coordinates whitened by
that Hessian. Replicates nearly share it, so a few gradients each are enough.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxassess.engine.newton import ROUNDING

TOLERANCE = 1e-6  # the remaining step, in the base fit's standard errors
MAX_EVALUATIONS = 300
LONGEST_STEP = 2.0  # in units of `scale`


class Metric(NamedTuple):
    """What all refits share, over the estimated positions."""

    inverse: Array  # of the base fit's information
    cautious: Array  # the same with a ridge, so that a position without information does not swamp the first steps
    dispersion: Array
    lower: Array
    upper: Array
    scale: Array


class _State(NamedTuple):
    x: Array
    value: Array
    gradient: Array
    inverse: Array
    direction: Array
    multipliers: Array  # of the bounds
    length: Array  # of the next trial, as a share of `direction`
    evaluations: Array
    converged: Array
    updated: Array  # `inverse`, since it was last set


def _direction(x: Array, gradient: Array, inverse: Array, multipliers: Array, metric: Metric) -> tuple[Array, Array]:
    """The quasi-Newton step within the bounds, by coordinate ascent on their multipliers (Hildreth 1957)."""
    diagonal = jnp.diagonal(inverse)
    lower = jnp.maximum(metric.lower, x - LONGEST_STEP * metric.scale)
    upper = jnp.minimum(metric.upper, x + LONGEST_STEP * metric.scale)

    def correction(step: Array, multipliers: Array) -> Array:
        released = x + step - diagonal * multipliers
        return (jnp.clip(released, lower, upper) - released) / diagonal - multipliers

    def unsettled(state: tuple[Array, Array, Array, Array]) -> Array:
        step, multipliers, change, count = state
        return (jnp.max(change**2 * diagonal) > 1e-6 * jnp.abs(step @ (gradient - multipliers))) & (count < 200)

    def improve(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        step, multipliers, change, count = state
        j = jnp.argmax(change**2 * diagonal)
        step = step + inverse[j] * change[j]
        multipliers = jnp.where(jnp.arange(len(x)) == j, multipliers + change, multipliers)
        return step, multipliers, correction(step, multipliers), count + 1

    step = inverse @ (multipliers - gradient)
    step, multipliers, _, _ = jax.lax.while_loop(
        unsettled, improve, (step, multipliers, correction(step, multipliers), jnp.array(0))
    )
    end = jnp.where(multipliers > 0, lower, jnp.where(multipliers < 0, upper, x + step))
    return jnp.clip(end, lower, upper) - x, multipliers


def _updated(inverse: Array, step: Array, change: Array) -> Array:
    """The BFGS update of an inverse Hessian, skipped where the objective did not curve upwards."""
    curvature = step @ change
    image = inverse @ change
    usable = curvature > 1e-10 * (change @ image)
    curvature = jnp.where(usable, curvature, 1.0)
    other = jnp.where(usable, ((1 + change @ image / curvature) / 2 * step - image) / curvature, 0.0)
    return inverse + jnp.outer(step, other) + jnp.outer(other, step)


def _is_minimum(x: Array, gradient: Array, metric: Metric) -> Array:
    """Judged by the exact gradient and the base fit's Hessian, not by what the search has come to believe."""
    margin = 1e-12 * jnp.minimum(metric.scale, jnp.abs(x) + 1e-6)
    pressed = ((x <= metric.lower + margin) & (gradient > 0)) | ((x >= metric.upper - margin) & (gradient < 0))
    projected = jnp.where(pressed, 0.0, gradient)
    return projected @ metric.inverse @ projected < TOLERANCE**2


def solve(objective: Callable[[Array], Array], start: Array, metric: Metric) -> tuple[Array, Array, Array]:
    """The end point, whether it is a minimum, and the number of evaluations.

    Each turn of the loop evaluates one trial, and either moves there or shortens the step. So the gradient is
    compiled once, and members of a vmapped chunk do not wait for each other's line searches.
    """
    if not start.size:
        return start, jnp.isfinite(objective(start)), jnp.array(1)
    value_and_gradient = jax.value_and_grad(lambda x: objective(x) / metric.dispersion)

    def turn(state: _State) -> _State:
        x = jnp.clip(state.x + state.length * state.direction, metric.lower, metric.upper)
        value, gradient = value_and_gradient(x)
        step = x - state.x
        slope = state.gradient @ step
        noise = 10 * ROUNDING * (jnp.abs(value) + 1)
        accept = jnp.isfinite(value + gradient.sum()) & (value <= state.value + 1e-4 * slope + noise)
        parabola = jnp.nan_to_num(-slope / (2 * (value - state.value - slope)))
        x, gradient = jnp.where(accept, x, state.x), jnp.where(accept, gradient, state.gradient)
        inverse = _updated(state.inverse, x - state.x, gradient - state.gradient)
        # A direction that fails at every length means that the updates have spoilt the matrix: begin again.
        lost = ~accept & (state.length < 1e-3) & state.updated
        inverse, multipliers = jnp.where(lost, metric.cautious, inverse), jnp.where(lost, 0.0, state.multipliers)
        direction, multipliers = _direction(x, gradient, inverse, multipliers, metric)
        length = jnp.where(accept | lost, 1.0, state.length * jnp.clip(parabola, 0.1, 0.5))
        converged = accept & _is_minimum(x, gradient, metric)
        value = jnp.where(accept, value, state.value)
        updated, count = (state.updated | accept) & ~lost, state.evaluations + 1
        return _State(x, value, gradient, inverse, direction, multipliers, length, count, converged, updated)

    def unfinished(state: _State) -> Array:
        return ~state.converged & (state.evaluations < MAX_EVALUATIONS) & (state.length > 1e-10)

    zero = jnp.zeros_like(start)
    first = _State(
        start,
        jnp.array(jnp.inf),
        zero,
        metric.cautious,
        zero,
        zero,
        jnp.array(1.0),
        jnp.array(0),
        *jnp.zeros(2, bool),
    )
    last = jax.lax.while_loop(unfinished, turn, first)
    return last.x, last.converged, last.evaluations

"""BFGS within bounds, compiled whole and vmapped: the cheap first pass over many refits.

It starts from the inverse Hessian of a base fit, which is the same as searching in coordinates whitened by
that Hessian. Replicates nearly share it, so a few gradients each are enough.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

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


class _Inverse(NamedTuple):
    """An inverse Hessian: the metric's, plus the sum of step v' + v step' over the updates that are `kept`.

    For a cheap model, updating a whole matrix for each member would cost as much as its gradients.
    """

    steps: Array  # [update, position]
    others: Array
    kept: Array  # [update]
    diagonal: Array

    def times(self, vector: Array, metric: Metric) -> Array:
        along_others, along_steps = self.kept * (self.others @ vector), self.kept * (self.steps @ vector)
        return metric.cautious @ vector + along_others @ self.steps + along_steps @ self.others

    def column(self, j: Array, metric: Metric) -> Array:
        in_others, in_steps = self.kept * self.others[:, j], self.kept * self.steps[:, j]
        return metric.cautious[j] + in_others @ self.steps + in_steps @ self.others

    def updated(self, row: Array, step: Array, other: Array, restart: Array, metric: Metric) -> "_Inverse":
        return _Inverse(
            jax.lax.dynamic_update_index_in_dim(self.steps, step, row, 0),
            jax.lax.dynamic_update_index_in_dim(self.others, other, row, 0),
            ~restart & (self.kept | ((jnp.arange(len(self.kept)) == row) & other.any())),
            jnp.where(restart, jnp.diagonal(metric.cautious), self.diagonal + 2 * step * other),
        )


class _State(NamedTuple):
    x: Array
    value: Array
    gradient: Array
    inverse: _Inverse
    image: Array  # inverse @ gradient
    direction: Array
    length: Array  # of the next trial, as a share of `direction`
    evaluations: Array
    converged: Array

    @property
    def unfinished(self) -> Array:
        return ~self.converged & (self.evaluations < MAX_EVALUATIONS) & (self.length > 1e-10)


def _direction(x: Array, gradient: Array, inverse: _Inverse, image: Array, metric: Metric) -> Array:
    """The quasi-Newton step within the bounds, by coordinate ascent on their multipliers (Hildreth 1957)."""
    diagonal = inverse.diagonal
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
        step = step + inverse.column(j, metric) * change[j]
        multipliers = jnp.where(jnp.arange(len(x)) == j, multipliers + change, multipliers)
        return step, multipliers, correction(step, multipliers), count + 1

    none = jnp.zeros_like(x)
    step, multipliers, _, _ = jax.lax.while_loop(
        unsettled, improve, (-image, none, correction(-image, none), jnp.array(0))
    )
    end = jnp.where(multipliers > 0, lower, jnp.where(multipliers < 0, upper, x + step))
    return jnp.clip(end, lower, upper) - x


def _update(step: Array, change: Array, image: Array) -> Array:
    """The v of the BFGS update `step v' + v step'` of an inverse Hessian, whose `image` of `change` is given.

    It is zero where the objective did not curve upwards.
    """
    curvature = step @ change
    usable = (curvature > 1e-10 * (change @ image)) & (curvature > 0)
    curvature = jnp.where(usable, curvature, 1.0)
    return jnp.where(usable, ((1 + change @ image / curvature) / 2 * step - image) / curvature, 0.0)


def _is_minimum(x: Array, gradient: Array, metric: Metric) -> Array:
    """Judged by the exact gradient and the base fit's Hessian, not by what the search has come to believe."""
    margin = 1e-12 * jnp.minimum(metric.scale, jnp.abs(x) + 1e-6)
    pressed = ((x <= metric.lower + margin) & (gradient > 0)) | ((x >= metric.upper - margin) & (gradient < 0))
    projected = jnp.where(pressed, 0.0, gradient)
    return projected @ metric.inverse @ projected < TOLERANCE**2


def solve(
    objective: Callable[[Array, Any], Array], starts: Array, members: Any, metric: Metric, memory: int
) -> tuple[Array, Array, Array]:
    """For each start and its member of `members`: the end point, whether it is a minimum, and the evaluations.

    Each turn of the loop evaluates one trial, and either moves there or shortens the step. So the gradient is
    compiled once, and members do not wait for each other's line searches. After `memory` turns the updates are
    forgotten.
    """
    if not starts.size:
        return starts, jnp.isfinite(jax.vmap(objective)(starts, members)), jnp.ones(len(starts), dtype=int)
    value_and_gradient = jax.value_and_grad(lambda x, member: objective(x, member) / metric.dispersion)

    def turn(row: Array, state: _State, member: Any) -> _State:
        going = state.unfinished
        x = jnp.clip(state.x + state.length * state.direction, metric.lower, metric.upper)
        value, gradient = value_and_gradient(x, member)
        slope = state.gradient @ (x - state.x)
        noise = 10 * ROUNDING * (jnp.abs(value) + 1)
        accept = going & jnp.isfinite(value + gradient.sum()) & (value <= state.value + 1e-4 * slope + noise)
        parabola = jnp.nan_to_num(-slope / (2 * (value - state.value - slope)))
        x, gradient = jnp.where(accept, x, state.x), jnp.where(accept, gradient, state.gradient)

        step, image = x - state.x, state.inverse.times(gradient, metric)
        other = _update(step, gradient - state.gradient, image - state.image)
        image += step * (other @ gradient) + other * (step @ gradient)
        # A direction that fails at every length means that the updates have spoilt the matrix: begin again.
        lost = going & ~accept & (state.length < 1e-3) & state.inverse.kept.any()
        restart = lost | (row == memory - 1)
        inverse = state.inverse.updated(row, step, other, restart, metric)
        image = jnp.where(restart, metric.cautious @ gradient, image)
        direction = jnp.where(accept | lost, _direction(x, gradient, inverse, image * going, metric), state.direction)
        length = jnp.where(accept | lost, 1.0, state.length * jnp.where(going, jnp.clip(parabola, 0.1, 0.5), 1.0))
        converged = state.converged | (accept & _is_minimum(x, gradient, metric))
        value = jnp.where(accept, value, state.value)
        return _State(x, value, gradient, inverse, image, direction, length, state.evaluations + going, converged)

    def first(start: Array) -> _State:
        zero, rows = jnp.zeros_like(start), jnp.zeros((memory, len(start)))
        inverse = _Inverse(rows, rows, jnp.zeros(memory, dtype=bool), jnp.diagonal(metric.cautious))
        return _State(
            start, jnp.array(jnp.inf), zero, inverse, zero, zero, jnp.array(1.0), jnp.array(0), jnp.array(False)
        )

    _, last = jax.lax.while_loop(
        lambda loop: loop[1].unfinished.any(),
        lambda loop: (loop[0] + 1, jax.vmap(turn, (None, 0, 0))(loop[0] % memory, loop[1], members)),
        (jnp.array(0), jax.vmap(first)(starts)),
    )
    return last.x, last.converged, last.evaluations

"""BFGS within bounds, compiled whole and vmapped: the cheap first pass over many refits.

It starts from the inverse Hessian of a base fit, which is the same as searching in coordinates whitened by
that Hessian. Replicates nearly share it, so a few gradients each are enough.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxassess.engine.newton import ROUNDING

# The remaining step, in the base fit's standard errors. It is so small since a replicate may be far flatter.
TOLERANCE = 1e-6
# A search that gets this close in so few evaluations is not, and takes its last step without evaluating it.
CLOSE, FEW = 1e-4, 8
MAX_EVALUATIONS = 300
LONGEST_STEP = 2.0  # in units of `scale`
BLOCK = 4  # updates that are applied together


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

    pairs: Array  # [update, step or v, position]
    kept: Array  # [update]
    diagonal: Array

    def _plus_updates(self, total: Array, along: Callable[[Array], Array], filled: Array) -> Array:
        """Only the blocks that hold the first `filled` updates are read: most searches end with few."""

        def add(block: Array, total: Array) -> Array:
            pairs, kept = (jax.lax.dynamic_slice_in_dim(own, block * BLOCK, BLOCK) for own in (self.pairs, self.kept))
            return total + jnp.tensordot(kept[:, None] * along(pairs)[:, ::-1], pairs, 2)

        return jax.lax.fori_loop(0, (filled + BLOCK - 1) // BLOCK, add, total)

    def times(self, vector: Array, metric: Metric, filled: Array) -> Array:
        return self._plus_updates(vector @ metric.cautious, lambda pairs: pairs @ vector, filled)

    def column(self, j: Array, metric: Metric, filled: Array) -> Array:
        return self._plus_updates(metric.cautious[j], lambda pairs: pairs[..., j], filled)

    def updated(self, row: Array, step: Array, other: Array, restart: Array, metric: Metric) -> "_Inverse":
        return _Inverse(
            jax.lax.dynamic_update_index_in_dim(self.pairs, jnp.stack([step, other]), row, 0),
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
    distance: Array  # to the minimum
    converged: Array

    @property
    def unfinished(self) -> Array:
        return ~self.converged & (self.evaluations < MAX_EVALUATIONS) & (self.length > 1e-10)


def _direction(x: Array, gradient: Array, inverse: _Inverse, image: Array, metric: Metric, filled: Array) -> Array:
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
        step = step + inverse.column(j, metric, filled) * change[j]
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


def _margin(x: Array, metric: Metric) -> Array:
    """Within this of a bound, a position is on it."""
    return 1e-12 * jnp.minimum(metric.scale, jnp.abs(x) + 1e-6)


def _distance(x: Array, gradient: Array, metric: Metric) -> Array:
    """In standard errors, by the exact gradient and the base fit's Hessian: not by what the search believes."""
    margin = _margin(x, metric)
    pressed = ((x <= metric.lower + margin) & (gradient > 0)) | ((x >= metric.upper - margin) & (gradient < 0))
    projected = jnp.where(pressed, 0.0, gradient)
    return jnp.sqrt(jnp.abs(projected @ metric.inverse @ projected))


def _arrives(x: Array, direction: Array, distance: Array, before: Array, metric: Metric) -> Array:
    """Whether `direction` ends within the tolerance if it gains as much as the last step, and is short in any case.

    Near a bound it never does: only a gradient can tell whether a position should rest on it.
    """
    clear = jnp.minimum(x - metric.lower, metric.upper - x) > 2 * jnp.abs(direction) + _margin(x, metric)
    short = direction**2 <= (2 * distance) ** 2 * jnp.diagonal(metric.inverse)
    return (distance < CLOSE) & (distance**2 < TOLERANCE * before) & (short & clear).all()


def solve(
    objective: Callable[[Array], tuple[Array, Array]], starts: Array, metric: Metric, memory: int
) -> tuple[Array, Array, Array]:
    """For each start: the end point, whether it is a minimum, and the evaluations.

    objective: gives the values and gradients at a point for each start.

    Each turn of the loop evaluates one trial, and either moves there or shortens the step. So the gradient is
    compiled once, and members do not wait for each other's line searches. After `memory` turns the updates are
    forgotten.
    """
    if not starts.size:
        return starts, jnp.isfinite(objective(starts)[0]), jnp.ones(len(starts), dtype=int)
    memory = -(-memory // BLOCK) * BLOCK

    def turn(loop: tuple[Array, _State]) -> tuple[Array, _State]:
        count, state = loop
        x = jnp.clip(state.x + state.length[:, None] * state.direction, metric.lower, metric.upper)
        values, gradients = (own / metric.dispersion for own in objective(x))
        return count + 1, jax.vmap(partial(after_trial, count % memory))(state, x, values, gradients)

    def after_trial(row: Array, state: _State, x: Array, value: Array, gradient: Array) -> _State:
        going = state.unfinished
        slope = state.gradient @ (x - state.x)
        noise = 10 * ROUNDING * (jnp.abs(value) + 1)
        accept = going & jnp.isfinite(value + gradient.sum()) & (value <= state.value + 1e-4 * slope + noise)
        parabola = jnp.nan_to_num(-slope / (2 * (value - state.value - slope)))
        x, gradient = jnp.where(accept, x, state.x), jnp.where(accept, gradient, state.gradient)

        step, image = x - state.x, state.inverse.times(gradient, metric, row)
        other = _update(step, gradient - state.gradient, image - state.image)
        image += step * (other @ gradient) + other * (step @ gradient)
        # A direction that fails at every length means that the updates have spoilt the matrix: begin again.
        lost = going & ~accept & (state.length < 1e-3) & state.inverse.kept.any()
        restart = lost | (row == memory - 1)
        inverse = state.inverse.updated(row, step, other, restart, metric)
        image = jnp.where(restart, gradient @ metric.cautious, image)
        direction = _direction(x, gradient, inverse, image * going, metric, row + 1)
        direction = jnp.where(accept | lost, direction, state.direction)
        length = jnp.where(accept | lost, 1.0, state.length * jnp.where(going, jnp.clip(parabola, 0.1, 0.5), 1.0))
        distance = jnp.where(accept, _distance(x, gradient, metric), state.distance)
        arrives = accept & (state.evaluations < FEW) & _arrives(x, direction, distance, state.distance, metric)
        converged = state.converged | arrives | (accept & (distance < TOLERANCE))
        x = jnp.where(arrives, x + direction, x)
        value = jnp.where(accept, value, state.value)
        return _State(
            x, value, gradient, inverse, image, direction, length, state.evaluations + going, distance, converged
        )

    def first(start: Array) -> _State:
        zero, pairs = jnp.zeros_like(start), jnp.zeros((memory, 2, len(start)))
        inverse = _Inverse(pairs, jnp.zeros(memory, dtype=bool), jnp.diagonal(metric.cautious))
        value, length, evaluations, distance, converged = map(jnp.array, (jnp.inf, 1.0, 0, 0.0, False))
        return _State(start, value, zero, inverse, zero, zero, length, evaluations, distance, converged)

    _, last = jax.lax.while_loop(lambda loop: loop[1].unfinished.any(), turn, (jnp.array(0), jax.vmap(first)(starts)))
    return last.x, last.converged, last.evaluations

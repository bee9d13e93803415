"""The compiled part of many refits: a quasi-Newton search for each, several abreast."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxassess.engine import quasi_newton
from jaxassess.engine.compiling import OPTIMISED, compiled
from jaxassess.engine.lanes import in_lanes
from jaxassess.engine.objective import Inputs, Structure, evaluate
from jaxassess.engine.problem import Problem
from jaxassess.engine.quasi_newton import Metric
from jaxassess.engine.surface import Surface

BATCH = 32  # refits that any call has room for
STEP_SIZE = 1000  # numbers in one operation, at which the cost of starting it no longer counts
CHEAP = 50_000  # the work of a model so small that the cost of a call counts

Changes = Mapping[str, np.ndarray]


class Sizes(NamedTuple):
    """They follow from the problem alone, so that results depend on neither the machine nor the number of refits."""

    width: int  # refits that are searched abreast
    room: int  # refits in one call
    memory: int  # updates that each search remembers
    tables: bool  # whether derived quantities with several axes are returned too


def sizes_for(problem: Problem, tables: bool = False) -> Sizes:
    """Refits abreast wait for the slowest, which pays only where the model's operations are small.

    The updates may cost about as much as one run of the model.
    """
    assembly, count = problem.assembly, len(problem.layout.start)
    width = 2 ** int(np.clip(np.log2(STEP_SIZE * max(assembly.steps, 1) / max(assembly.work, 1)), 0, np.log2(BATCH)))
    memory = int(np.clip(assembly.work // (8 * count), 24, np.clip(2 * count, 24, 128)))
    if width <= BATCH // 4:
        return Sizes(max(width // 2, 1), BATCH, memory, tables)
    return Sizes(BATCH, 4 * BATCH if assembly.work < CHEAP else BATCH, memory, tables)


def first_pass(surface: Surface, sizes: Sizes, metric: Metric, starts: np.ndarray, changes: Changes) -> tuple[Any, ...]:
    """For each start and its row of `changes`: x, converged, evaluations, objective, parameters and derived."""
    count = len(starts)
    rows = np.minimum(np.arange(sizes.room), count - 1) if count < sizes.room else slice(None)
    chunks = sizes.room // sizes.width
    members = jax.tree.map(lambda own: own[rows].reshape(chunks, sizes.width, *own.shape[1:]), (starts, dict(changes)))
    needed = np.asarray(-(-count // sizes.width))
    found = _first_pass(surface.assembly.structure, sizes, surface.inputs, surface.active, metric, members, needed)
    return jax.tree.map(lambda own: np.asarray(own).reshape(sizes.room, *own.shape[2:])[:count].copy(), found)


@compiled(OPTIMISED, static=(0, 1), keep=True)
def _first_pass(
    structure: Structure, sizes: Sizes, inputs: Inputs, active: Array, metric: Metric, members: Any, needed: Array
) -> tuple[Any, ...]:
    """`members` holds starts and changes by [chunk, lane]. Only the first `needed` chunks are worked out."""

    def objective(x: Array, changed: Changes) -> Array:
        return evaluate(structure, x, {**inputs, **changed}).searched

    def outcome(x: Array, changed: Changes) -> tuple[Any, ...]:
        at = evaluate(structure, x, {**inputs, **changed})
        derived = {name: own for name, own in at.prediction.derived.items() if sizes.tables or own.ndim <= 1}
        return at.value, at.parameters, derived

    @jax.jit  # so that finding its shapes does not trace it twice
    def chunk(number: Array) -> tuple[Any, ...]:
        start, changed = jax.tree.map(lambda own: jnp.moveaxis(own[number], 0, -1), members)
        order = jnp.arange(len(start)).at[active].set(len(start) + jnp.arange(len(active)))

        def whole(searched: Array) -> Array:
            return jnp.concatenate([start, searched.T])[order]

        def values_and_gradients(searched: Array) -> tuple[Array, Array]:
            values, gradients = in_lanes(jax.value_and_grad(objective), whole(searched), changed)
            return values, gradients[active].T

        ends, converged, evaluations = quasi_newton.solve(values_and_gradients, start[active].T, metric, sizes.memory)
        found = whole(ends), converged, evaluations, *in_lanes(outcome, whole(ends), changed)
        return jax.tree.map(lambda own: jnp.moveaxis(own, -1, 0), found)

    def with_chunk(number: Array, found: Any) -> Any:
        return jax.tree.map(
            lambda all_, own: jax.lax.dynamic_update_index_in_dim(all_, own, number, 0), found, chunk(number)
        )

    empty = jax.tree.map(lambda own: jnp.zeros((len(members[0]), *own.shape), own.dtype), jax.eval_shape(chunk, needed))
    return jax.lax.fori_loop(jnp.zeros_like(needed), needed, with_chunk, empty)

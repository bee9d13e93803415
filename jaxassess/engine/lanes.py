"""`jax.vmap`, with the mapped axis kept last in every array on the way.

XLA uses the processor's vector instructions only along an array's last axis. Under `jax.vmap` that is a model's
dozen ages, which are too few, so its code works on one number at a time. Here it is the lanes, one for each refit.
An operation without a rule below is left to `jax.vmap`, which is slower but as right.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Literal
from jax.interpreters.partial_eval import dce_jaxpr

from jaxassess.engine.logarithm import vector_log

_ELEMENTWISE = {
    *("add", "add_any", "sub", "mul", "div", "neg", "abs", "sign", "max", "min", "integer_pow", "square", "pow"),
    *("log1p", "sqrt", "rsqrt", "tanh", "logistic", "erf", "erfc", "lgamma", "digamma"),
    *("eq", "ne", "lt", "le", "gt", "ge", "and", "or", "not", "is_finite", "select_n", "convert_element_type"),
}
_SHORT = 16  # most terms in a sum of products that is written out, and fewest lanes for which that pays
_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr"}  # and where each has its body


class _Value(NamedTuple):
    array: Any
    laned: bool  # if not, all lanes share it, and it lacks their axis


def in_lanes(function: Callable[..., Any], *arguments: Any) -> Any:
    """`jax.vmap(function, in_axes=-1, out_axes=-1)(*arguments)`. Take derivatives inside `function`, not of this."""
    leaves = jax.tree.leaves(arguments)
    width = leaves[0].shape[-1]
    one = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape[:-1], array.dtype), arguments)
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*one)
    needed, _ = dce_jaxpr(traced.jaxpr, True, instantiate=True)
    found = _run(needed, traced.consts, [_Value(leaf, True) for leaf in leaves], width)
    return jax.tree.unflatten(jax.tree.structure(shapes), [_spread(value, width) for value in found])


def _run(jaxpr: Any, constants: Sequence[Any], inputs: Sequence[_Value], width: int) -> list[_Value]:
    known = dict(zip(jaxpr.invars, inputs, strict=True))
    known |= {variable: _Value(array, False) for variable, array in zip(jaxpr.constvars, constants, strict=True)}

    def read(variables: Sequence[Any]) -> list[_Value]:
        return [_Value(v.val, False) if isinstance(v, Literal) else known[v] for v in variables]

    for equation in jaxpr.eqns:
        known.update(zip(equation.outvars, _step(equation, read(equation.invars), width), strict=True))
    return read(jaxpr.outvars)


def _step(equation: Any, inputs: list[_Value], width: int) -> list[_Value]:
    name, arrays = equation.primitive.name, [value.array for value in inputs]
    if not any(value.laned for value in inputs):
        return [_Value(array, False) for array in _bind(equation, *arrays)]
    if name in _CALLS:
        body = equation.params[_CALLS[name]]
        return _run(body.jaxpr, body.consts, inputs, width)
    if name == "scan":
        return _scan(equation, inputs, width)
    found = _by_rule(equation, inputs, width)
    if found is None:
        axes = tuple(-1 if value.laned else None for value in inputs)
        return [_Value(array, True) for array in jax.vmap(partial(_bind, equation), axes, -1)(*arrays)]
    return [_Value(found, True)]


def _by_rule(equation: Any, inputs: list[_Value], width: int) -> Array | None:
    name, settings, first = equation.primitive.name, equation.params, inputs[0].array
    if name in ("exp", "expm1", "log"):
        # XLA 0.10 does not vectorise a loop that writes over its input. It cannot write over one of another shape.
        first = lax.optimization_barrier(first[None])[0]
        return vector_log(first) if name == "log" and first.dtype == jnp.float64 else _bind(equation, first)[0]
    if name in _ELEMENTWISE:
        shape = equation.outvars[0].aval.shape
        return _bind(equation, *(_spread(value, width, shape) for value in inputs))[0]
    if name == "broadcast_in_dim":
        shape = settings["shape"]
        return lax.broadcast_in_dim(first, (*shape, width), (*settings["broadcast_dimensions"], len(shape)))
    if name == "reshape" and settings["dimensions"] is None:
        return lax.reshape(first, (*settings["new_sizes"], width))
    if name == "transpose":
        return lax.transpose(first, (*settings["permutation"], first.ndim - 1))
    if name == "dot_general" and width >= _SHORT:
        return _short_dot(equation, inputs)
    if name in ("squeeze", "reduce_sum", "concatenate"):  # they name their axes from the front
        return _bind(equation, *(_spread(value, width) for value in inputs))[0]
    return None


def _short_dot(equation: Any, inputs: list[_Value]) -> Array | None:
    """A short product with a shared matrix, term by term. A library's routine would first move the lanes."""
    (summed_left, summed_right), (batched, _) = equation.params["dimension_numbers"]
    if batched or len(summed_left) != 1 or all(value.laned for value in inputs):
        return None
    left, right = (
        jnp.moveaxis(value.array if value.laned else value.array[..., None], axis, 0)
        for value, axis in zip(inputs, (*summed_left, *summed_right), strict=True)
    )
    if not 0 < len(left) <= _SHORT or not left.dtype == right.dtype == equation.outvars[0].aval.dtype == float:
        return None
    left = jnp.expand_dims(left, range(left.ndim - 1, left.ndim + right.ndim - 3))
    return reduce(jnp.add, (left[k] * right[k] for k in range(len(left))))


def _bind(equation: Any, *arrays: Any) -> list[Any]:
    primitive = equation.primitive
    found = primitive.bind(*arrays, **primitive.get_bind_params(equation.params))
    return list(found) if primitive.multiple_results else [found]


def _spread(value: _Value, width: int, shape: tuple[int, ...] | None = None) -> Array:
    """The value in every lane, broadcast to `shape`."""
    rank = jnp.ndim(value.array) - value.laned
    shape = jnp.shape(value.array)[:rank] if shape is None else shape
    return lax.broadcast_in_dim(value.array, (*shape, width), (*range(rank), *[len(shape)] * value.laned))


def _scan(equation: Any, inputs: list[_Value], width: int) -> list[_Value]:
    """Its inputs are constants, the carry, and rows; its outputs are the carry, and rows."""
    body = equation.params["jaxpr"]

    def unstacked(outer: Sequence[Any], inner: Sequence[Any]) -> int:
        return sum(a.aval.ndim == b.aval.ndim for a, b in zip(outer, inner, strict=True))

    end, carried = unstacked(equation.invars, body.jaxpr.invars), unstacked(equation.outvars, body.jaxpr.outvars)
    begin, laned = end - carried, [value.laned for value in inputs]
    for _ in range(carried + 1):  # a carry such as a counter stays shared, unless some turn gives it lanes
        reached = _reached(body.jaxpr, laned)
        laned[begin:end] = [a or b for a, b in zip(laned[begin:end], reached, strict=False)]
    reached[:carried] = laned[begin:end]
    stacked = [id(variable) for variable in body.jaxpr.outvars[carried:]]
    twins = [stacked.index(own) for own in stacked]  # a row that is put out twice is stored once

    def arrays(values: Sequence[_Value]) -> list[Any]:
        return [_spread(value, width) if own else value.array for value, own in zip(values, reached, strict=False)]

    def turn(carry: list[Any], row: list[Any]) -> tuple[list[Any], dict[int, Any]]:
        values = [*inputs[:begin], *map(_Value, [*carry, *row], laned[begin:])]
        found = arrays(_run(body.jaxpr, body.consts, values, width))
        return found[:carried], dict(zip(twins, found[carried:], strict=True))

    options = {key: equation.params[key] for key in ("length", "reverse", "unroll")}
    carry, rows = lax.scan(turn, arrays(inputs[begin:end]), [value.array for value in inputs[end:]], **options)
    return list(map(_Value, [*carry, *(rows[own] for own in twins)], reached))


def _reached(jaxpr: Any, marked: Sequence[bool]) -> list[bool]:
    """Which outputs may depend on the marked inputs."""
    reached = {id(variable) for variable, own in zip(jaxpr.invars, marked, strict=True) if own}
    for equation in jaxpr.eqns:
        if not reached.isdisjoint(map(id, equation.invars)):
            reached.update(map(id, equation.outvars))
    return [id(variable) in reached for variable in jaxpr.outvars]

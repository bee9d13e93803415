"""Compiles with options chosen per function, since for one assessment compiling costs more than computing."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, wraps
from threading import Event, RLock
from typing import Any

import jax
import numpy as np

from jaxassess.engine.crowding import make_room
from jaxassess.engine.traces import kept

OPTIMISED: Mapping[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,  # the newer code generator takes twice as long, for code no faster
    "xla_backend_optimization_level": 2,  # and the highest level a third longer
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",  # arrays stay in the processor's cache
}
# For what runs only some hundred times: a third of the compiling, for code half as fast.
QUICK: Mapping[str, Any] = {**OPTIMISED, "xla_backend_optimization_level": 0}
# Tracing holds the interpreter and compiling does not. Taken in turns, one function compiles while the next is traced.
_TRACING = RLock()


@cache
def _accepted(option: str, value: Any) -> bool:
    """Options come and go between releases of XLA."""
    try:
        jax.jit(lambda: None, compiler_options={option: value}).lower().compile()
    except (RuntimeError, ValueError):
        return False
    return True


def compiled(
    options: Mapping[str, Any], static: Sequence[int] = (0,), keep: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """`jax.jit` with those of `options` that this XLA knows. The result cannot be called inside another jit.

    keep: let the command line keep its trace between runs.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        own, is_new = kept(function, static) if keep else function, Event()

        @wraps(function)
        def traced(*arguments: Any) -> Any:
            is_new.set()
            with _TRACING:
                return own(*arguments)

        @cache
        def jitted() -> Any:
            known = {option: value for option, value in options.items() if _accepted(option, value)}
            return jax.jit(traced, static_argnums=tuple(static), compiler_options=known)

        @wraps(function)
        def call(*arguments: Any) -> Any:
            found = jitted()(*arguments)
            if is_new.is_set():
                is_new.clear()
                make_room()
            return found

        return call

    return decorate


def work_in(jaxpr: Any) -> np.ndarray:
    """A rough cost of a traced function: how many numbers it works out, and in how many operations."""
    total = np.zeros(2, dtype=int)
    for equation in jaxpr.eqns:
        own = sum(getattr(variable.aval, "size", 0) for variable in equation.outvars), 1
        inner = _inner(equation)
        total += sum(map(work_in, inner)) * equation.params.get("length", 1) if inner else own
    return total


def calls_lapack(jaxpr: Any) -> bool:
    """Whether a traced function does linear algebra, whose batched calls can deadlock if made from several threads."""
    names = {"lu", "cholesky", "triangular_solve", "eig", "eigh", "svd", "qr", "geqrf", "custom_linear_solve"}
    return any(e.primitive.name in names or any(map(calls_lapack, _inner(e))) for e in jaxpr.eqns)


def _inner(equation: Any) -> list[Any]:
    values = [v for value in equation.params.values() for v in (value if isinstance(value, tuple) else [value])]
    return [value.jaxpr for value in values if hasattr(value, "jaxpr")]

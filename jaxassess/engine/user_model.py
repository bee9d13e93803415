"""Guards around a model that a user wrote: plain words for JAX's errors, and no stale compilations."""

import dis
import hashlib
import inspect
import traceback
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from types import CodeType, SimpleNamespace
from typing import Any

import jax
import numpy as np

from jaxassess.checks import listing
from jaxassess.engine.prediction import Model
from jaxassess.errors import InputError, suggest

_BAGS = SimpleNamespace | Namespace  # of a script's settings


@contextmanager
def explained(model: Model, parameters: list[str], data: list[str]) -> Iterator[None]:
    """Turn what goes wrong while `model` is traced into an `InputError` with its place and a remedy."""
    if not callable(model) or type(model).__hash__ is None:
        raise InputError("The model must be a function of (parameters, data).")
    try:
        yield
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"The model{_place(model, error)} {_cause(error, parameters, data)}") from error


def _place(model: Model, error: Exception) -> str:
    file = getattr(getattr(model, "__code__", None), "co_filename", None)
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f" ({file}, line {lines[-1]})" if lines else ""


def _cause(error: Exception, parameters: list[str], data: list[str]) -> str:
    if isinstance(error, KeyError) and error.args:
        name = str(error.args[0])
        hint = suggest(name, {*parameters, *data} - {name})
        return (
            f'asks for "{name}", which is not there. {hint + " " if hint.endswith("?") else ""}'
            f"The parameters are {listing(parameters, 30)}. The data are {listing(sorted(data), 30)}."
        )
    if isinstance(error, jax.errors.TracerBoolConversionError | jax.errors.NonConcreteBooleanIndexError):
        return "branches or selects on a parameter or on data. Use jnp.where(condition, a, b)."
    if isinstance(error, jax.errors.JAXTypeError):
        return (
            "needs a plain number from a parameter or from data. Use jax.numpy in place of numpy and math, "
            "and take sizes and loop lengths from an array's .shape."
        )
    return f"failed with {type(error).__name__}: {error}"


def fingerprint(model: Model) -> str:
    """A digest of the numbers and helper functions that `model` reads from outside its arguments.

    JAX compiles those in, and would otherwise go on using the old ones after a script has changed them.
    """
    digest = hashlib.sha256()
    module = getattr(model.func if isinstance(model, partial) else model, "__module__", None)
    for piece in _pieces(model, module, {}):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: Any, module: str | None, seen: dict[int, Any]) -> Iterator[bytes]:
    if isinstance(value, int | float | str):
        yield repr(value).encode()
        return
    if id(value) in seen:
        return
    seen[id(value)] = value  # kept alive, so that its id is not reused
    inner: list[Any] = []
    if hasattr(value, "__array__") and not isinstance(value, type):
        array = np.asarray(value)
        yield repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
    elif isinstance(value, CodeType):
        yield value.co_code
        inner = [value.co_consts, value.co_names]
    elif isinstance(value, partial):
        inner = [value.func, value.args, value.keywords]
    elif isinstance(value, Mapping):
        inner = list(value.values())
    elif isinstance(value, list | tuple):
        inner = list(value)
    elif inspect.ismethod(value):
        inner = [value.__func__, value.__self__]
    elif (type(value).__module__ == module and not str(module).startswith("jaxassess.")) or isinstance(value, _BAGS):
        inner = [getattr(value, "__dict__", None), *(dict(vars(kind)) for kind in type(value).__mro__[:-1])]
    elif inspect.isfunction(value) and value.__module__ == module:
        inner = [value.__code__, value.__defaults__, *(value.__globals__.get(name) for name in _names(value.__code__))]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # a variable not yet assigned
                inner.append(cell.cell_contents)
    for item in inner:
        yield from _pieces(item, module, seen)


def _names(code: CodeType) -> Iterator[str]:
    """The global names that a function reads, in its nested functions too."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)

"""Keeps traced functions between runs of the command line.

JAX's own cache saves compiling, but finds a compilation only after tracing the function again, which takes as long.
A trace is filed under all that it depends on, so a stale one is never found. A user's own model depends on things that
cannot be listed, and is always traced.
"""

import hashlib
import json
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from uuid import uuid4

import jax
import jaxlib
import numpy as np
from jax import export

Kind = TypeVar("Kind", bound=type)
PACKAGE = Path(__file__).parents[1]


class _Shelf(NamedTuple):
    folder: Path
    setting: str  # a digest of the source code, the libraries and their options


_shelf: _Shelf | None = None


def keep_in(folder: Path) -> None:
    """Keep traces in `folder` from now on. Only for a process in which no other code has changed ours or JAX."""
    global _shelf
    _shelf = _Shelf(folder, _setting())


def storable(kind: Kind) -> Kind:
    """Lets a kept function return this NamedTuple, or this dataclass that JAX knows."""
    name = f"{kind.__module__}.{kind.__qualname__}"
    if issubclass(kind, tuple):
        export.register_namedtuple_serialization(kind, serialized_name=name)
    else:
        export.register_pytree_node_serialization(
            kind,
            serialized_name=name,
            serialize_auxdata=lambda static: json.dumps(static).encode(),
            deserialize_auxdata=lambda text: tuple(json.loads(text)),
        )
    return kind


def kept(function: Callable[..., Any], static: Sequence[int]) -> Callable[..., Any]:
    """`function`, to be jitted, with its trace read from the shelf or else put there. It may call only JAX and us."""

    @wraps(function)
    def replayed(*arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten([None if i in static else own for i, own in enumerate(arguments)])

        @wraps(function)
        def flat(*leaves: Any) -> Any:
            traced = jax.tree.unflatten(tree, leaves)
            return function(*(arguments[i] if i in static else own for i, own in enumerate(traced)))

        if _shelf is not None:
            with suppress(Exception):  # it cannot be kept; an error of the function's own is raised again below
                call = function.__module__, function.__qualname__, [_spelt_out(arguments[i]) for i in static], tree
                return _trace_of(flat, call, leaves, _shelf).call(*leaves)
        return function(*arguments)

    return replayed


def _trace_of(function: Callable[..., Any], call: Any, leaves: list[Any], shelf: _Shelf) -> export.Exported:
    types = [(own.shape, own.dtype, own.weak_type) for own in map(jax.typeof, leaves)]
    key = hashlib.sha256(repr((shelf.setting, call, types)).encode()).hexdigest()
    path = shelf.folder / f"{function.__name__}-{key}.trace"
    stored = _read(path)
    if stored is None:
        shapes = [jax.ShapeDtypeStruct(shape, dtype, weak_type=weak) for shape, dtype, weak in types]
        stored = bytes(export.export(jax.jit(function))(*shapes).serialize())
        if _setting() == shelf.setting:  # not upgraded or edited while running
            _write(path, stored)
    return export.deserialize(bytearray(stored))


def _spelt_out(value: Any) -> Any:
    """All that there is to know of a value. Only plain data and records of our own will do."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str) or isinstance(value, np.integer | np.bool_ | np.str_):
        return value
    ours = kind.__module__.startswith("jaxassess.")
    if kind is tuple or (ours and isinstance(value, tuple)):
        return kind, [_spelt_out(item) for item in value]
    if ours and is_dataclass(value):
        return kind, [_spelt_out(getattr(value, field.name)) for field in fields(value)]
    raise TypeError(f"A {kind.__name__} may depend on anything.")


def _setting() -> str:
    options = sorted(item for item in os.environ.items() if item[0].startswith("JAX_"))
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__, jax.default_backend()
    digest = hashlib.sha256(repr((versions, options)).encode())
    for path in sorted(PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _read(path: Path) -> bytes | None:
    """None if the file is missing or damaged."""
    with suppress(OSError):
        checksum, _, stored = path.read_bytes().partition(b"\n")
        if checksum == _checksum(stored):
            return stored
    return None


def _write(path: Path, stored: bytes) -> None:
    """A full or read-only disk costs only time."""
    draft = path.with_suffix(f".{uuid4().hex}")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(_checksum(stored) + b"\n" + stored)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _checksum(stored: bytes) -> bytes:
    return hashlib.sha256(stored).hexdigest().encode()

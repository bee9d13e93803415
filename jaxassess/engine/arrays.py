"""Turning what users write into arrays, with errors that name the culprit."""

from typing import Any

import numpy as np

from jaxassess.errors import InputError


def spread(value: Any, shape: tuple[int, ...], what: str, dtype: Any = float) -> np.ndarray:
    """A fresh array of `shape`, broadcast from `value`."""
    try:
        array = np.asarray(unmasked(value), dtype=dtype)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number or an array of numbers, not {value!r}.") from None
    try:
        return np.broadcast_to(array, shape).copy()
    except ValueError:
        raise InputError(f"{what} has shape {array.shape}, which does not fit {shape}.") from None


def unmasked(value: Any) -> Any:
    """NaN in place of a masked array's masked cells, whose mask numpy would otherwise drop."""
    return value.astype(float).filled(np.nan) if np.ma.is_masked(value) else value


def shape_of(value: Any, what: str) -> tuple[int, ...]:
    """The shape of a number or a nested list."""
    try:
        return np.shape(value)
    except ValueError:
        raise InputError(f"{what} has rows of different lengths.") from None

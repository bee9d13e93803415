"""Lets one equation serve JAX and plain numpy, which needs no compiling."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

Values = Any  # a number, or an array of numpy or JAX


def module_of(*values: Values) -> Any:
    """jax.numpy if any value belongs to JAX, and otherwise numpy."""
    return jnp if any(isinstance(value, jax.Array) for value in values) else np

"""The ageing of cohorts. The last axis is age."""

from typing import Any

import jax.numpy as jnp
from jax import Array


def next_year(survivors: Array, recruits: Any, plus_group: bool) -> Array:
    """Next 1 January's numbers: recruits enter, survivors age by a year, and a plus group keeps its own."""
    entering = jnp.broadcast_to(recruits, survivors.shape[:-1])[..., None]
    oldest = survivors[..., -2:-1] + survivors[..., -1:] if plus_group else survivors[..., -2:-1]
    return jnp.concatenate([entering, survivors[..., :-2], oldest], axis=-1)

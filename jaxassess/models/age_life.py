"""The life that an age-structured model's recent years imply."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxassess.biology.life import Life


def recent_life(
    derived: Mapping[str, Array],
    tables: Mapping[str, Any],
    recent: int,
    first_age: int,
    plus_group: bool,
) -> Life:
    """Means over the last `recent` years; F's pattern is that of the last years with any fishing.

    tables: by [year, age], named as in a Stock. `landed` and `discarded` are F times weight for those fates.
    Without weights, yield is in numbers; without maturity, there is no SSB.
    """
    fishing, reported = derived["f_at_age"], derived["f"]
    years, ages = fishing.shape
    fished = reported > 0
    chosen = fished & (jnp.cumsum(fished[::-1])[::-1] <= recent)

    def mean(name: str, otherwise: float) -> Array:
        return tables[name][:years][-recent:].mean(axis=0) if name in tables else jnp.full(ages, otherwise)

    def per_fish(name: str, otherwise: Array) -> Array:
        total = chosen @ fishing
        return (chosen @ tables[name] / jnp.where(total > 0, total, 1.0) if name in tables else otherwise)[None]

    spawners = {"spawners": tables["maturity"] * tables["spawning_weight"]} if "ssb" in derived else {}
    tables = {**tables, **spawners}
    return Life(
        natural=mean("natural_mortality", 0.0),
        selectivity=(chosen @ fishing / (chosen @ reported))[None],
        landed_weight=per_fish("landed", mean("catch_weight", 1.0)),
        discard_weight=per_fish("discarded", jnp.zeros(ages)),
        stock_weight=mean("stock_weight", 1.0),
        spawner_weight=mean("spawners", 0.0),
        f_before_spawning=mean("f_before_spawning", 0.0),
        m_before_spawning=mean("m_before_spawning", 0.0),
        first_age=first_age,
        plus_group=plus_group,
    )

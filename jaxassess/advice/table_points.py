"""Reference points from a life-history table, with Monte Carlo intervals."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from jaxassess.advice.per_recruit import batch_of
from jaxassess.advice.point_result import RefPoints, tabulated, undefined_draws
from jaxassess.advice.point_settings import MixedSettings, TableSettings, Uncertain
from jaxassess.advice.points import Recruitment, curve_table, given_curve, points_of
from jaxassess.biology.life import Life
from jaxassess.data.life_table import LifeTable
from jaxassess.data.lognormal import log_sd
from jaxassess.errors import InputError

MONTE_CARLO = "Monte Carlo draws of the parameters"


def multipliers(uncertain: Uncertain | None, shape: Any, random: np.random.Generator | None) -> np.ndarray:
    """Draws of a multiplier, or ones. A normal is cut off at zero."""
    if uncertain is None or random is None:
        return np.ones(shape)
    if uncertain.range:
        return random.uniform(*uncertain.range, shape)
    cv = uncertain.cv or 0.0
    if uncertain.distribution == "normal":
        return 1 + cv * ndtri(random.uniform(ndtr(-1 / cv), 1, shape))
    return random.lognormal(-(log_sd(cv) ** 2) / 2, log_sd(cv), shape)


def life_of(table: LifeTable, selectivity: np.ndarray, settings: TableSettings | MixedSettings) -> Life:
    """A table's life, with a `selectivity` of [fleet, age]."""
    natural, weight = table.needed("natural_mortality"), table.needed("weight")
    plus_group = table.plus_group if settings.plus_group is None else settings.plus_group
    if plus_group is None:
        raise InputError(
            f"{table.where}: does not say whether the last age is a plus group, which can change F greatly. "
            f"Write it as {table.columns['age'][-1]:g}+, or set plus_group=true or plus_group=false."
        )
    if plus_group and natural[-1] == 0:
        raise InputError(f"{table.where}: a plus group needs a natural mortality above 0.")
    landed = np.broadcast_to(table.columns.get("catch_weight", weight), selectivity.shape)
    if not (landed * selectivity).any():
        raise InputError(f"{table.where}: nothing is caught, as selectivity or weight is 0 at every age.")
    return Life(
        natural=natural,
        selectivity=selectivity,
        landed_weight=landed,
        discard_weight=0 * landed,
        stock_weight=weight,
        spawner_weight=weight * table.columns.get("maturity", 0.0),
        f_before_spawning=settings.spawning_time or 0.0,
        m_before_spawning=settings.spawning_time or 0.0,
        plus_group=plus_group,
    )


def life_note(life: Life) -> str:
    """The conventions that matter most."""
    last = "is a plus group" if life.plus_group else "is not a plus group"
    return f"SSB is taken after {life.m_before_spawning:.0%} of the year's mortality. The last age {last}."


def varied(life: Life, uncertainty: Mapping[Any, Uncertain], count: int, random: np.random.Generator | None) -> Life:
    """A batch whose natural mortality and weights are drawn."""
    lives = batch_of(life, count)
    natural, weight = (
        multipliers(uncertainty.get(name), (count, 1), random) for name in ("natural_mortality", "weight")
    )
    return replace(
        lives,
        natural=lives.natural * natural,
        landed_weight=lives.landed_weight * weight[..., None],
        spawner_weight=lives.spawner_weight * weight,
    )


def frame_of(table: LifeTable) -> pd.DataFrame:
    """The table as it was understood."""
    return pd.DataFrame(table.columns).astype({"age": int})


def table_points(table: LifeTable, settings: TableSettings, seed: int) -> RefPoints:
    """F is the rate where selectivity is 1."""
    table.allow_only("weight", "catch_weight", "maturity", "selectivity")
    life = life_of(table, table.needed("selectivity")[None], settings)

    def analysed(count: int, random: np.random.Generator | None) -> tuple[Any, ...]:
        lives = varied(life, settings.uncertainty, count, random)
        mean = np.full(count, settings.recruits) if settings.recruits else None
        recruitment = Recruitment(mean, given_curve(settings, lives, settings.recruits or 1.0))
        return lives, recruitment, *points_of(lives, settings, recruitment)

    lives, recruitment, values, reasons = analysed(1, None)
    count = settings.draws if settings.uncertainty else 0
    points = tabulated(values, analysed(count, np.random.default_rng(seed))[2] if count else {}, reasons)
    notes = ["F is the rate where selectivity is 1.", life_note(life)]
    if settings.steepness and not settings.recruits:
        notes.append("MSY and its SSB are per unfished recruit. Set recruits to scale them.")
    return RefPoints(
        kind="table",
        name=settings.name,
        description=settings.description,
        table=points,
        curves=curve_table(lives, values, recruitment),
        life=frame_of(table),
        settings=settings.model_dump(),
        draws=count,
        source_of_draws=MONTE_CARLO if count else "",
        seed=seed,
        notes=tuple(notes),
        checks=undefined_draws(points, count),
    )

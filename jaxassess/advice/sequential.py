"""Fleets that fish one cohort in turn, month by month (Thompson and Bell 1934; Gracia and Vázquez Bader 1998)."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
import pandas as pd
import scipy  # loads a submodule when it is first used

from jaxassess.advice.point_result import RefPoints, tabulated
from jaxassess.advice.point_settings import SequentialSettings, Stage
from jaxassess.advice.table_points import frame_of
from jaxassess.biology.lengths import grown_length
from jaxassess.biology.life import Life
from jaxassess.biology.mortality import mean_survival
from jaxassess.biology.recruitment import CURVES
from jaxassess.data.life_table import LifeTable
from jaxassess.errors import InputError, require_known

EFFORTS = np.linspace(0, 3, 61)  # multipliers, for the curves
MEASURES = ("numbers", "yield", "revenue")


@np.errstate(all="ignore")
def sequential_points(table: LifeTable, settings: SequentialSettings) -> RefPoints:
    """A loss ratio is what one fleet would gain if another stopped, over what that other fleet catches."""
    rates = table.prefixed("f_")
    fleets = list(rates)
    table.allow_only("weight", "maturity", "price", *(f"f_{fleet}" for fleet in fleets))
    require_known(settings.f_change, fleets, "fleet", "f_change")
    if table.plus_group:
        raise InputError(f"{table.where}: a cohort fished month by month ends at its last age. Remove the plus group.")
    weight = _weights(table, settings)
    life = Life(
        natural=table.needed("natural_mortality"),
        selectivity=np.array([rates[fleet] * settings.f_change.get(fleet, 1.0) for fleet in fleets]),
        landed_weight=weight,
        discard_weight=0 * weight,
        stock_weight=weight,
        spawner_weight=weight * table.columns.get("maturity", np.nan),
        plus_group=False,
    )
    worth = np.array([np.ones_like(weight), weight, weight * table.columns.get("price", np.nan)])
    usual = np.ones(len(fleets))

    def catches(changed: str = "", effort: float = 1.0) -> pd.DataFrame:
        f = np.where(np.array(fleets) == changed, effort, usual)
        return pd.DataFrame(settings.recruits * life.caught(f) * life.per_recruit(f) @ worth.T, fleets, MEASURES)

    now, without = catches(), {fleet: catches(fleet, 0.0) for fleet in fleets}
    measures = MEASURES if "price" in table.columns else MEASURES[:2]
    values = {f"{fleet}:{measure}": now.loc[fleet, measure] for fleet in fleets for measure in measures}
    reasons, losses = {}, []
    for cause, sufferer in permutations(now.index[now["numbers"] > 0], 2):
        lost, taken = without[cause].loc[sufferer] - now.loc[sufferer], now.loc[cause]
        row = {"fleet": cause, "affected": sufferer, "yield_lost": lost["yield"]}
        row |= {"decline": lost["yield"] / without[cause].loc[sufferer, "yield"]}
        row |= {"loss_ratio": lost["yield"] / taken["yield"], "value_ratio": lost["revenue"] / taken["revenue"]}
        losses.append(row | {"loss_per_animal": lost["yield"] / taken["numbers"]})
        for ratio, why in (("loss_ratio", "no weight"), ("value_ratio", "nothing of value"))[: len(measures) - 1]:
            values[f"{cause}:{ratio}:{sufferer}"] = row[ratio]
            reasons[f"{cause}:{ratio}:{sufferer}"] = f"The {cause} fleet catches {why}."
    alive = settings.recruits * life.per_recruit(usual)
    if "maturity" in table.columns:
        values["spr"] = life.ssb(life.per_recruit(usual), usual) / life.ssb(life.per_recruit(0 * usual), 0 * usual)
    curves = {(fleet, effort): catches(fleet, effort) for fleet in fleets for effort in EFFORTS}
    biomass = alive * weight * mean_survival(life.fishing(usual) + life.natural)
    stages = pd.DataFrame()
    if settings.stages:
        stages, balance = chain(settings.stages)
        values |= balance
        reasons |= dict.fromkeys(balance, "The chain has no equilibrium: the stock grows without limit.")
    return RefPoints(
        kind="sequential",
        name=settings.name,
        description=settings.description,
        table=tabulated(values, {}, reasons),
        curves=pd.concat(curves, names=["changed", "effort", "fleet"]).reset_index(),
        fleets=now.rename_axis("fleet").reset_index(),
        losses=pd.DataFrame(losses).replace([np.inf, -np.inf], np.nan),
        stages=stages,
        life=frame_of(table).assign(weight=weight, numbers=alive, mean_biomass=biomass),
        settings=settings.model_dump(),
        notes=(f"Rates are per step of age. Catches are from a cohort of {settings.recruits:g} at the first age.",),
    )


def _weights(table: LifeTable, settings: SequentialSettings) -> np.ndarray:
    growth = settings.growth
    if growth is None:
        return table.needed("weight")
    if "weight" in table.columns:
        raise InputError(f"{table.where}: has weights, and the settings have growth. Keep one.")
    time = np.maximum(table.columns["age"] + growth.weight_time - growth.t0, 0.0)
    return growth.winf * grown_length(0.0, 1.0, growth.k, time) ** growth.exponent


def _through(stages: Mapping[str, Stage], spawners: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The numbers that reach each stage, and those that escape from the last to spawn."""
    reached, escaped = {}, spawners
    for name, stage in stages.items():
        if stage.curve in ("linear", "power"):
            reached[name] = stage.a * escaped ** (stage.b or 1.0)
        else:
            reached[name] = CURVES[stage.curve].recruits(escaped, stage.a, stage.b)
        escaped = reached[name] * (1 - stage.harvest)
    return reached, escaped


def chain(stages: Mapping[str, Stage]) -> tuple[pd.DataFrame, dict[str, float]]:
    """Paulik's (1973) chain of curves from spawners to spawners, and its highest equilibrium, stable or not."""
    tried = np.geomspace(1e-12, 1e30, 2000)
    growing = np.flatnonzero(_through(stages, tried)[1] > tried)
    if not growing.size:
        spawners = 0.0
    elif growing[-1] == len(tried) - 1:
        spawners = np.nan
    else:
        spawners = scipy.optimize.brentq(
            lambda s: _through(stages, s)[1] / s - 1, *tried[growing[-1] :][:2], xtol=1e-24
        )
    balance = {"equilibrium_spawners": spawners}
    for name, reached in _through(stages, np.array(spawners))[0].items():
        balance |= {f"{name}:reached": float(reached), f"{name}:harvested": float(reached) * stages[name].harvest}
    grid = np.linspace(0, 2 * spawners if spawners > 0 else 1.0, 101)
    frames = [
        pd.DataFrame({"stage": name, "spawners": grid, "reached": n}) for name, n in _through(stages, grid)[0].items()
    ]
    return pd.concat(frames, ignore_index=True), balance

"""Several species caught by several gears: Booth's per-recruit model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxassess.advice.per_recruit import per_recruit
from jaxassess.advice.point_result import RefPoints, summary_of, tabulated, undefined_draws
from jaxassess.advice.point_settings import MixedSettings
from jaxassess.advice.points import Recruitment, points_of
from jaxassess.advice.table_points import MONTE_CARLO, frame_of, life_note, life_of, multipliers, varied
from jaxassess.biology.life import Life
from jaxassess.data.life_table import LifeTable
from jaxassess.errors import InputError, require_known

ALL = "all"
EFFORTS = np.linspace(0, 3, 121)  # multipliers, for the curves


class Fished(NamedTuple):
    """A batch of one species. `f` and `price` are [gear, draw]."""

    lives: Life
    f: np.ndarray
    recruits: np.ndarray
    price: np.ndarray


def mixed_points(tables: Mapping[str, LifeTable], settings: MixedSettings, seed: int) -> RefPoints:
    """A species' F is the sum over gears of catchability times effort. Its points keep the gears' shares of it."""
    require_known(tables, settings.species, "species", "The table has a species that the settings lack")
    require_known(settings.species, tables, "species", "The settings have a species that the table lacks")
    require_known(settings.effort_change, settings.effort, "gear", "effort_change")
    if ALL in (*tables, *settings.effort):
        raise InputError(f'"{ALL}" stands for the totals. Give that species or gear another name.')
    lives = {name: _life(name, table, settings) for name, table in tables.items()}
    count = settings.draws if any(species.uncertainty for species in settings.species.values()) else 0
    random, gears = np.random.default_rng(seed), list(settings.effort)
    best = {name: _fished(name, life, settings, 1, None) for name, life in lives.items()}
    drawn = {name: _fished(name, life, settings, count, random) for name, life in lives.items() if count}
    (values, reasons), catches, drawn_catches = _points(best, settings), _catches(best, gears), _catches(drawn, gears)
    totals = [
        {name: own[key] for name in ("yield", "revenue") if (key := (ALL, ALL, name)) in own}
        for own in (catches, drawn_catches)
    ]
    table = tabulated(values | totals[0], _points(drawn, settings)[0] | totals[1], reasons)
    rows = [
        dict(zip(("species", "gear", "quantity"), key, strict=True)) | summary_of(value, drawn_catches.get(key))
        for key, value in catches.items()
    ]
    notes = [
        "Recruitment is constant. Where a catch is given, it is taken as the equilibrium yield of the given effort."
    ]
    return RefPoints(
        kind="mixed",
        name=settings.name,
        description=settings.description,
        table=table,
        curves=_curves(best, gears),
        fleets=pd.DataFrame(rows).drop(columns="undefined"),
        life=pd.concat({name: frame_of(table) for name, table in tables.items()}, names=["species"])
        .reset_index(0)
        .reset_index(drop=True),
        settings=settings.model_dump(),
        draws=count,
        source_of_draws=MONTE_CARLO if count else "",
        seed=seed,
        notes=(*notes, *(f"{name}: {life_note(life)}" for name, life in lives.items())),
        checks=undefined_draws(table, count),
    )


def _life(name: str, table: LifeTable, settings: MixedSettings) -> Life:
    columns, species = [f"selectivity_{gear}" for gear in settings.effort], settings.species[name]
    table.allow_only("weight", "catch_weight", "maturity", *columns)
    for key, by_gear in (("catchability", species.catchability), ("price", species.price)):
        if isinstance(by_gear, dict):
            require_known(by_gear, settings.effort, "gear", f"species.{name}.{key}")
            if missing := [gear for gear in settings.effort if gear not in by_gear]:
                raise InputError(f'species.{name}.{key}: has no value for "{missing[0]}". Write 0 if it catches none.')
    return life_of(table, np.array([table.needed(column) for column in columns]), settings)


def _fished(name: str, life: Life, settings: MixedSettings, count: int, random: np.random.Generator | None) -> Fished:
    species, gears = settings.species[name], settings.effort
    spread = species.uncertainty
    lives = varied(life, spread, count, random)
    f = np.array([[species.catchability[gear] * effort] for gear, effort in gears.items()])
    f = f * multipliers(spread.get("catchability"), (len(gears), count), random)
    size = (species.catch or species.recruits or 0.0) * multipliers(spread.get("catch"), count, random)
    if species.catch:
        ypr = per_recruit(lives, f[..., None])[0].sum(axis=0)[:, 0]
        if not ypr.all():
            raise InputError(f"species.{name}: has a catch, but no gear with effort catches it.")
        size = size / ypr
    prices = [species.price[gear] if isinstance(species.price, dict) else species.price for gear in gears]
    price = np.array(prices, dtype=float)[:, None] * multipliers(spread.get("price"), count, random)
    return Fished(lives, f * np.array([[settings.effort_change.get(gear, 1.0)] for gear in gears]), size, price)


@np.errstate(all="ignore")
def _points(stocks: Mapping[str, Fished], settings: MixedSettings) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    values: dict[str, np.ndarray] = {}
    reasons: dict[str, str] = {}
    for species, stock in stocks.items():
        total = stock.f.sum(axis=0)
        own, why = points_of(stock.lives, settings, Recruitment(stock.recruits), stock.f / total)
        own = {name: value for name, value in own.items() if name == "share_of_msy_mmy" or "msy" not in name}
        own |= {f"effort{name[1:]}": value / total for name, value in own.items() if name.startswith("f_")}
        landed, spawners = per_recruit(stock.lives, stock.f[..., None])
        own |= {"f_current": total, "ypr_current": landed.sum(axis=0)[:, 0], "effort_current": total / total}
        own |= {
            "spr_current": spawners[:, 0] / own["ssb_per_recruit_unfished"],
            "ssb_current": spawners[:, 0] * stock.recruits,
        }
        own["yield_current"] = own["ypr_current"] * stock.recruits
        values |= {f"{species}:{name}": value for name, value in own.items()}
        why = why if total[0] else dict.fromkeys(own, "No gear with effort catches this species.")
        reasons |= {f"{species}:{name}": text for name, text in why.items()}
    return values, reasons | {"revenue": "A species has no price."}


def _catches(stocks: Mapping[str, Fished], gears: list[str]) -> dict[tuple[str, str, str], np.ndarray]:
    """By species, gear and quantity, with their totals."""
    found: dict[tuple[str, str, str], np.ndarray] = {}
    for species, stock in stocks.items():
        landed = per_recruit(stock.lives, stock.f[..., None])[0][..., 0] * stock.recruits
        for quantity, values in (("yield", landed), ("revenue", landed * stock.price)):
            for gear, value in zip((*gears, ALL), (*values, values.sum(axis=0)), strict=True):
                for key in ((species, gear, quantity), (ALL, gear, quantity)):
                    found[key] = found.get(key, 0.0) + value
    return dict(sorted(found.items(), key=lambda item: item[0][0] == ALL))


@np.errstate(all="ignore")
def _curves(stocks: Mapping[str, Fished], gears: list[str]) -> pd.DataFrame:
    """As the effort of all gears changes, and then that of each alone."""
    frames = []
    for changed in (ALL, *gears):
        effort = np.array([EFFORTS if changed in (ALL, gear) else np.ones_like(EFFORTS) for gear in gears])
        for species, stock in stocks.items():
            landed, spawners = per_recruit(stock.lives, (stock.f * effort)[:, None])
            unfished = per_recruit(stock.lives, 0 * stock.f[..., None])[1]
            catch = landed[:, 0] * stock.recruits
            columns = {"changed": changed, "species": species, "effort": EFFORTS, "ypr": landed[:, 0].sum(axis=0)}
            columns |= {"spr": (spawners / unfished)[0], "yield": catch.sum(axis=0)}
            frames.append(pd.DataFrame(columns | {"revenue": (catch * stock.price).sum(axis=0)}))
    return pd.concat(frames, ignore_index=True)

"""The reference points of a batch of lives, wherever they came from."""

from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxassess.advice.per_recruit import CLARK_FACTORS, HIGHEST_F, Curves, per_recruit
from jaxassess.advice.point_settings import PerRecruitSettings, StockSettings
from jaxassess.biology.life import Life
from jaxassess.biology.recruitment import CURVES, equilibrium_recruits

LIMIT = f"the end of the search (F = {HIGHEST_F:g} on the most heavily fished class)"
NO_CURVE = "There is no spawner-recruit curve. Give one with steepness, or with a and b."
CURVE_POINTS = 201
MOST_LIVES = 500


class Recruitment(NamedTuple):
    """What is known of recruitment. Arrays have a value for each life.

    mean: the recruits that scale per-recruit values. curve: its name, a and b; or else `no_curve` says why.
    per_spawner: by the name of a point, the recruits per unit of SSB that its F just replaces.
    """

    mean: np.ndarray | None = None
    curve: tuple[str, np.ndarray, np.ndarray] | None = None
    no_curve: str = NO_CURVE
    per_spawner: tuple[tuple[str, np.ndarray], ...] = ()


def unfished_spawners(lives: Life) -> np.ndarray:
    """SSB per recruit without fishing."""
    return per_recruit(lives, np.zeros((lives.selectivity.shape[1], len(lives.natural), 1)))[1][:, 0]


def given_curve(settings: StockSettings, lives: Life, recruits: Any) -> tuple[str, np.ndarray, np.ndarray] | None:
    """The curve in the settings, if there is one. A steepness goes with these unfished `recruits`."""
    name, ones = settings.curve or "beverton_holt", np.ones(len(lives.natural))
    if settings.steepness:
        return name, *CURVES[name].from_steepness(
            settings.steepness, recruits * ones, recruits * unfished_spawners(lives)
        )
    return (name, settings.a * ones, settings.b * ones) if settings.a and settings.b else None


@np.errstate(all="ignore")  # what does not exist is NaN
def points_of(
    lives: Life, settings: PerRecruitSettings, recruitment: Recruitment, shares: np.ndarray | None = None
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """Values by name, one for each life; and by name, why a value would be missing."""
    curves = Curves(lives, np.ones((1, len(lives.natural))) if shares is None else shares)
    clark, at = curves.clark_yields(), curves.at
    places = {"max": (curves.peak(curves.ypr), f"Yield per recruit is still rising, or flat, at {LIMIT}.")}
    for share in sorted({0.1, *settings.slopes}):
        places[f"{share:g}"] = curves.slope_falls_to(share), f"Yield per recruit is still steeper at {LIMIT}."
    spawning = {
        f"spr{percent:g}": (curves.falls_to(curves.spr, percent / 100), f"SPR is still above {percent:g}% at {LIMIT}.")
        for percent in sorted({40, *settings.spr})
    }
    spawning["mmy"] = curves.peak(*clark), f"Under one of Clark's curves, yield is still rising at {LIMIT}."
    for name, ratio in recruitment.per_spawner:
        weak = "At the observed recruits per spawner, even the unfished stock does not replace itself."
        strong = f"At the observed recruits per spawner, the stock still replaces itself at {LIMIT}."
        spawning[name] = (
            curves.falls_to(curves.spawners, 1 / ratio),
            weak if curves.unfished[0] * ratio[0] < 1.01 else strong,
        )
    spawning["msy"] = np.full(len(curves.f), np.nan), recruitment.no_curve
    on_curve, more = np.full(len(curves.f), np.nan), {}
    if recruitment.curve:
        name, a, b = recruitment.curve
        recruits = equilibrium_recruits(name, curves.spawners, a[:, None], b[:, None])
        virgin = equilibrium_recruits(name, curves.unfished, a, b)
        why = (
            f"Yield is still rising at {LIMIT}." if virgin[0] > 0 else "On this curve even the unfished stock dies out."
        )
        spawning["msy"] = curves.peak(curves.ypr * recruits), why
        on_curve = at(recruits, spawning["msy"][0])
        more["steepness"] = CURVES[name].recruits(virgin * curves.unfished / 5, a, b) / virgin
        more |= {"curve_a": a, "curve_b": b, "ssb_unfished_on_curve": virgin * curves.unfished}
    barren = curves.unfished[0] == 0
    for name, (place, why) in spawning.items():
        places[name] = (place * np.nan, "There is no SSB: it needs maturity and weights.") if barren else (place, why)

    values = {f"f_{name}": at(curves.f, place) for name, (place, _) in places.items()}
    reasons = {f"f_{name}": why for name, (_, why) in places.items()}
    for name, (place, why) in places.items():
        own = {f"ypr_{name}": at(curves.ypr, place), f"spr_{name}": at(curves.spr, place)}
        scale = on_curve if name == "msy" else recruitment.mean
        if scale is not None:
            own[f"ssb_{name}"] = scale * at(curves.spawners, place)
            own["msy" if name == "msy" else f"yield_{name}"] = scale * own[f"ypr_{name}"]
        values |= own
        reasons |= dict.fromkeys(own, why if np.isnan(place[0]) else reasons["f_spr40"])
    values["share_of_msy_mmy"] = np.min([at(curve, places["mmy"][0]) for curve in clark], axis=0)
    values["ssb_per_recruit_unfished"] = curves.unfished
    if recruitment.mean is not None:
        values |= {"recruits": recruitment.mean, "ssb_unfished": recruitment.mean * curves.unfished}
    return values | more, reasons


def points_of_many(
    lives: Life, settings: PerRecruitSettings, recruitment: Recruitment
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """As `points_of`, a few lives at a time, since their curves take much memory."""
    count, found = len(lives.natural), []
    for rows in np.array_split(np.arange(count), -(-count // MOST_LIVES)):
        own = jax.tree.map(lambda leaf, rows=rows: leaf if isinstance(leaf, str) else leaf[rows], (lives, recruitment))
        found.append(points_of(own[0], settings, own[1]))
    return {name: np.concatenate([values[name] for values, _ in found]) for name in found[0][0]}, found[0][1]


@np.errstate(all="ignore")
def curve_table(life: Life, values: dict[str, np.ndarray], recruitment: Recruitment) -> pd.DataFrame:
    """The curves of a batch of one life, somewhat beyond its highest point."""
    marks = [value[0] for name, value in values.items() if name.startswith("f_") and np.isfinite(value[0])]
    f = np.linspace(
        0, min(max(1.2 * max(marks), 3 * np.median(marks)), 6 * np.median(marks)) if marks else 2.0, CURVE_POINTS
    )
    landed, spawners = per_recruit(life, f[None, None])
    table = {"f": f, "ypr": landed[0, 0], "ssb_per_recruit": spawners[0], "spr": spawners[0] / spawners[0, 0]}
    if recruitment.curve:
        recruits = equilibrium_recruits(recruitment.curve[0], spawners[0], *recruitment.curve[1:])
        table |= {"recruits": recruits, "ssb": recruits * spawners[0], "yield": recruits * landed[0, 0]}
    fine = Curves(life, np.ones((1, 1)))
    names = [f"clark_{curve}_{k}" for curve in ("beverton_holt", "ricker") for k in CLARK_FACTORS]
    for name, shares in zip(names, fine.clark_yields(), strict=True):
        table[name] = np.interp(f, fine.f[0], shares[0], left=0 * shares[0, 0], right=np.nan)
    return pd.DataFrame(table)

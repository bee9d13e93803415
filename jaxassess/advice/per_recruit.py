"""Yield and spawners per recruit over a range of F, for many lives at once, and the F's that they single out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxassess.biology.life import Life
from jaxassess.biology.recruitment import equilibrium_recruits

LOWEST_F, HIGHEST_F = 1e-4, 10.0  # the search's limits, on the most heavily fished class
CLARK_FACTORS = (4, 8, 16)  # by which recruits per spawner rise as the stock vanishes (Clark 1991)
_EXACT_POINTS, _NODES, _SPLINE_POINTS = 3000, 36, 300
_MOST_CELLS = 100_000  # worked on at once
_FLAT = 1e-4  # a peak must stand this much above the yield at the end of the search


def take(lives: Any, rows: Any) -> Any:
    """Some of a batch."""
    return jax.tree.map(lambda values: values[rows], lives)


def batch_of(life: Life, count: int = 1) -> Life:
    """A first axis of `count` copies."""
    return jax.tree.map(lambda values: np.broadcast_to(values, (count, *np.shape(values))), life)


def spread_out(lives: Life) -> Life:
    """A batch with arrays [fleet, life, 1, class], to meet an F of [fleet, life, point]."""
    lives = jax.tree.map(lambda values: values[:, None, None] if values.ndim == 1 else values[:, None], lives)
    by_fleet = ("selectivity", "landed_weight", "discard_weight")
    return replace(lives, **{name: np.moveaxis(getattr(lives, name), 2, 0) for name in by_fleet})


def per_recruit(lives: Life, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Landings [fleet, life, point] and SSB [life, point] per recruit, under an F of [fleet, life, point]."""
    step, landed, spawners = max(1, _MOST_CELLS // (f.shape[-1] * lives.natural.shape[-1])), [], []
    for rows in (slice(first, first + step) for first in range(0, f.shape[1], step)):
        life = spread_out(take(lives, rows))
        numbers = life.per_recruit(f[:, rows])
        landed.append(life.landings(numbers, f[:, rows]))
        spawners.append(life.ssb(numbers, f[:, rows]))
    return np.concatenate(landed, axis=1), np.concatenate(spawners)


def spline_weights(nodes: int, points: int) -> np.ndarray:
    """[node, point] of the not-a-knot cubic spline, both evenly spaced. scipy's is slow to import."""

    def basis(places: np.ndarray) -> np.ndarray:
        gap = np.abs(places[:, None] - np.arange(-1, nodes + 1))
        return np.maximum(2 - gap, 0) ** 3 - 4 * np.maximum(1 - gap, 0) ** 3

    no_knot = np.diff(np.eye(nodes + 2), 4, axis=0)[[0, -1]]
    coefficients = np.linalg.inv(np.vstack([basis(np.arange(nodes)), no_knot]))[:, :nodes]
    return (basis(np.linspace(0, nodes - 1, points)) @ coefficients).T


def _parabola(left: np.ndarray, middle: np.ndarray, right: np.ndarray, offset: np.ndarray) -> np.ndarray:
    return middle + offset * (right - left) / 2 + offset**2 * (right - 2 * middle + left) / 2


class Curves:
    """Arrays [life, point], with points evenly spaced in log F. A place is a point's number, or NaN if there is none.

    shares: [fleet, life], of the F. A single life is worked out at every point; many are interpolated by a spline.
    """

    def __init__(self, lives: Life, shares: np.ndarray) -> None:
        single = len(lives.natural) == 1
        nodes = np.geomspace(LOWEST_F, HIGHEST_F, _EXACT_POINTS if single else _NODES)
        points = nodes if single else np.geomspace(LOWEST_F, HIGHEST_F, _SPLINE_POINTS)
        unit = 1 / (shares.T[..., None] * lives.selectivity).sum(axis=1).max(axis=-1, keepdims=True)
        f = unit * np.concatenate([[0.0, 1e-9], nodes])
        landed, spawners = per_recruit(lives, shares[..., None] * f)
        landed = landed.sum(axis=0)
        self.f, self.first_slope, self.unfished = unit * points, landed[:, 1] / f[:, 1], spawners[:, 0]
        self.ypr, self.spawners = landed[:, 2:], spawners[:, 2:]
        if not single:
            weights = spline_weights(_NODES, _SPLINE_POINTS)
            self.ypr, self.spawners = (np.exp(np.log(values) @ weights) for values in (self.ypr, self.spawners))
        self.spr = self.spawners / self.unfished[:, None]

    @staticmethod
    def at(values: np.ndarray, place: np.ndarray) -> np.ndarray:
        """Each life's value at its place."""
        near, lives = np.clip(np.nan_to_num(place).round().astype(int), 1, values.shape[1] - 2), np.arange(len(place))
        return _parabola(values[lives, near - 1], values[lives, near], values[lives, near + 1], place - near)

    @staticmethod
    def falls_to(values: np.ndarray, level: Any) -> np.ndarray:
        """Where `values` first fall to a level."""
        gaps, lives = values - np.reshape(level, (-1, 1)), np.arange(len(values))
        after = (gaps <= 0).argmax(axis=1)
        return np.where(after > 0, after - gaps[lives, after] / (gaps[lives, after] - gaps[lives, after - 1]), np.nan)

    @staticmethod
    def peak(*curves: np.ndarray) -> np.ndarray:
        """Where the lowest of some curves is highest, unless that is at an end of the search."""
        lowest, lives, offsets = np.min(curves, axis=0), np.arange(len(curves[0])), np.linspace(-1, 1, 101)
        best = lowest.argmax(axis=1)
        found = (best > 0) & (lowest[lives, best] > (1 + _FLAT) * lowest[:, -1])
        best = best.clip(1, lowest.shape[1] - 2)
        around = lives[:, None], best[:, None] + np.arange(-1, 2)
        close = [_parabola(near[:, :1], near[:, 1:2], near[:, 2:], offsets) for near in (c[around] for c in curves)]
        return np.where(found, best + offsets[np.min(close, axis=0).argmax(axis=1)], np.nan)

    def slope_falls_to(self, share: float) -> np.ndarray:
        """Where the slope of yield per recruit is a share of its slope at F = 0 (Gulland and Boerema 1973)."""
        slope = np.gradient(self.ypr, axis=1, edge_order=2) / np.log(self.f[:, 1:2] / self.f[:, :1]) / self.f
        return self.falls_to(slope, share * self.first_slope)

    def clark_yields(self) -> Sequence[np.ndarray]:
        """Yield as a share of MSY under each of Clark's (1991) six curves; NaN if that curve has no MSY."""
        shapes = [("beverton_holt", k / (k - 1), 1 / (k - 1)) for k in CLARK_FACTORS]
        shapes += [("ricker", k, np.log(k)) for k in CLARK_FACTORS]
        yields = [self.ypr * equilibrium_recruits(curve, self.spr, a, b) for curve, a, b in shapes]
        return [values / self.at(values, self.peak(values))[:, None] for values in yields]

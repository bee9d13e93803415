"""Spawner-recruit curves."""

from collections.abc import Callable
from typing import NamedTuple

from jaxassess.biology.arrays import Values, module_of


def beverton_holt(spawners: Values, a: Values, b: Values) -> Values:
    """a S / (b + S)."""
    return a * spawners / (b + spawners)


def ricker(spawners: Values, a: Values, b: Values) -> Values:
    """a S exp(-b S)."""
    return a * spawners * module_of(spawners, a, b).exp(-b * spawners)


def shepherd(spawners: Values, a: Values, b: Values, c: Values) -> Values:
    """a S / (1 + (S / b)^c) (Shepherd 1982): domed if c > 1, and of Beverton and Holt's form if c = 1."""
    return a * spawners / (1 + (spawners / b) ** c)


def _beverton_holt_of(steepness: Values, recruits: Values, spawners: Values) -> tuple[Values, Values]:
    return 4 * steepness * recruits / (5 * steepness - 1), spawners * (1 - steepness) / (5 * steepness - 1)


def _ricker_of(steepness: Values, recruits: Values, spawners: Values) -> tuple[Values, Values]:
    xp = module_of(steepness)
    compensation = 1.25 * xp.log(5 * steepness)
    return recruits / spawners * xp.exp(compensation), compensation / spawners


class Curve(NamedTuple):
    """A curve of two parameters. Steepness is the share of unfished recruitment from a fifth of unfished spawners."""

    recruits: Callable[[Values, Values, Values], Values]  # (spawners, a, b)
    from_steepness: Callable[[Values, Values, Values], tuple[Values, Values]]  # (h, unfished R, unfished S) -> (a, b)


CURVES = {"beverton_holt": Curve(beverton_holt, _beverton_holt_of), "ricker": Curve(ricker, _ricker_of)}


def equilibrium_recruits(curve: str, spawners: Values, a: Values, b: Values, least: float = 0.0) -> Values:
    """Where a curve of `CURVES` meets the line of this SSB per recruit (Sissenwine and Shepherd 1987)."""
    xp = module_of(spawners, a, b)
    return xp.maximum(xp.log(a * spawners) / (b * spawners) if curve == "ricker" else a - b / spawners, least)

"""Trust-region Newton within bounds, on exact derivatives (Nocedal and Wright 2006, chapter 4).

Unlike a line search, it cannot leap onto a far plateau, and it leaves saddle points.
"""

from typing import NamedTuple

import numpy as np

from jaxassess.engine.spectrum import Spectrum
from jaxassess.engine.surface import Surface

CONVERGED = 1e-3  # the longest remaining Newton step, in standard errors, of a converged fit
ROUNDING = 1e-13  # relative error of an objective's value
RUNAWAY = 1e50  # a parameter beyond this is sliding down an objective with no floor, and would soon overflow


class Point(NamedTuple):
    """The objective's shape at `x`, in the surface's active positions."""

    x: np.ndarray
    value: float
    gradient: np.ndarray
    hessian: np.ndarray
    dispersion: float
    movable: np.ndarray  # not pressed against a bound
    spectrum: Spectrum  # of the information in the movable positions
    distance: float  # the length of the Newton step, in standard errors

    @property
    def converged(self) -> bool:
        """Whether this is a minimum."""
        return self.distance < CONVERGED and not self.spectrum.indefinite


def inspect(surface: Surface, x: np.ndarray) -> Point | None:
    """The objective's shape at `x`, or None if it or a derivative is not finite."""
    value, gradient = surface.value_and_gradient(x)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return None
    hessian = surface.hessian(x)
    if not np.isfinite(hessian).all():
        return None
    layout, active = surface.layout, surface.active
    towards_lower = (x - layout.lower < layout.upper - x)[active]
    movable = ~(layout.at_bound(x)[active] & np.where(towards_lower, gradient > 0, gradient < 0))
    dispersion = surface.dispersion(x, value, hessian)
    spectrum = Spectrum(hessian[np.ix_(movable, movable)] / dispersion, layout.scale(x)[active][movable])
    score = gradient[movable] / dispersion
    distance = float(np.sqrt(max(score @ spectrum.solve(score), 0.0)))
    return Point(x, value, gradient, hessian, dispersion, movable, spectrum, distance)


def descend(surface: Surface, point: Point, tolerance: float, max_iterations: int) -> tuple[Point, int]:
    """The best point found from `point`, and the number of steps tried.

    Stops when the Newton step is shorter than `tolerance` standard errors, or rounding hides any gain.
    """
    layout, active = surface.layout, surface.active
    radius = 1.0
    for iteration in range(max_iterations):
        done = point.distance < tolerance and not point.spectrum.indefinite
        if done or radius < 1e-14 or np.abs(point.x[active]).max(initial=0) > RUNAWAY:
            return point, iteration
        scale = _step_scale(point, layout.scale(point.x)[active], point.x[active])
        below, above = (layout.lower - point.x)[active], (layout.upper - point.x)[active]
        step = _bounded_step(point, scale, below, above, radius)
        length = float(np.linalg.norm(step / scale))
        promised = -float(point.gradient @ step + step @ point.hessian @ step / 2)
        x = point.x.copy()
        x[active] = np.clip(x[active] + step, layout.lower[active], layout.upper[active])
        gained = point.value - surface.value_and_gradient(x)[0]
        noise = ROUNDING * (abs(point.value) + point.dispersion)
        blind = abs(promised) < noise  # values can no longer judge a step, so the gradient must
        trial = inspect(surface, x) if gained > (-10 * noise if blind else 1e-4 * abs(promised)) else None
        if blind and trial is not None and trial.distance >= point.distance and point.converged:
            return point, iteration + 1
        if trial is None or (not blind and gained < 0.25 * promised) or (blind and trial.distance >= point.distance):
            radius = min(radius, length) / 4
        elif gained > 0.75 * promised:
            radius = max(radius, 2 * length)
        point = trial or point
    return point, max_iterations


def _step_scale(point: Point, scale: np.ndarray, x: np.ndarray) -> np.ndarray:
    """`scale`, made smaller for a parameter in tiny units, which would else shrink the trust region for all."""
    with np.errstate(divide="ignore"):
        se = np.sqrt(point.dispersion / np.abs(np.diag(point.hessian)))
    return np.minimum(scale, np.maximum(np.abs(x), 1e4 * se))


def _bounded_step(point: Point, scale: np.ndarray, below: np.ndarray, above: np.ndarray, radius: float) -> np.ndarray:
    """Follow the trust-region step until it meets a bound, hold that position, and solve again for the rest."""
    # A far bound is approached by stages: models often degenerate exactly on one (a catchability of 0).
    below, above = (np.where(np.abs(gap) > 1e-3 * scale, 0.9 * gap, gap) for gap in (below, above))
    step, movable = np.zeros(len(scale)), point.movable.copy()
    spectrum: Spectrum | None = point.spectrum
    while movable.any():
        score = (point.gradient + point.hessian @ step)[movable] / point.dispersion
        information = point.hessian[np.ix_(movable, movable)] / point.dispersion
        spectrum = spectrum or Spectrum(information, scale[movable])
        left = radius - float(np.linalg.norm(step / scale))
        if left <= 1e-3 * radius:
            break
        move = np.zeros(len(scale))
        move[movable] = _ball_step(score, information, spectrum, scale[movable], left)
        room = _room(move, below - step, above - step)
        if spectrum.indefinite and room.min() <= 0 and abs(score @ move[movable]) < ROUNDING:
            move = -move  # on a saddle both ways lead down, and a bound blocks this one
            room = _room(move, below - step, above - step)
        first = float(room.min())
        step += np.clip(first, 0.0, 1.0) * move
        if first >= 1:
            break
        movable &= room > max(first, 0.0)
        spectrum = None
    return step


def _room(move: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The share of `move` that each position can make before it meets a bound."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(move != 0, np.where(move > 0, above, below) / move, np.inf)


def _ball_step(
    score: np.ndarray, information: np.ndarray, spectrum: Spectrum, scale: np.ndarray, radius: float
) -> np.ndarray:
    """The minimum of the quadratic model among steps with |step / scale| <= radius."""
    newton = -spectrum.solve(score)
    if not spectrum.indefinite and np.linalg.norm(newton / scale) <= radius:
        return newton
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    along = vectors.T @ (score * scale)
    lifted = values - min(values[0], 0.0)
    # The step's length falls as the ridge grows; bisect on its logarithm.
    high = max(float(np.linalg.norm(along)) / radius, 1e-200)
    low = high * 1e-30
    for _ in range(30):
        ridge = np.sqrt(low) * np.sqrt(high)
        low, high = (ridge, high) if np.linalg.norm(along / (lifted + ridge)) > radius else (low, ridge)
    step = -along / (lifted + high)
    if spectrum.indefinite and step @ step < 0.8 * radius**2:  # on a saddle: the gradient shows no way down
        step[0] = np.copysign(np.sqrt(radius**2 - step[1:] @ step[1:]), step[0])
    return vectors @ step * scale

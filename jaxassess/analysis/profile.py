"""Likelihood profiles of parameters and derived quantities, with likelihood-ratio limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.analysis.holding import HOLD, Held, Holder, Target, objective_parts, target_of
from jaxassess.analysis.refitting import Progress, require_converged
from jaxassess.analysis.result import Fit, Immutable
from jaxassess.checks import Check
from jaxassess.engine.uncertainty import uncertainty_of
from jaxassess.errors import InputError

RISE_95 = 1.920729410347062  # half the 95% point of chi-square with one degree of freedom
HIGHEST_RISE = 3.0  # where a side's points stop
MOST_POINTS, MOST_FAILURES, REFINEMENTS = 10, 2, 10  # on each side
BETTER = 0.01  # in log-likelihood


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Profile(Immutable):
    """The best fits with a quantity held at other values. A rise is in negative log-likelihood, above the fit.

    points: `quantity, value, objective, rise, converged, message`; the estimate is among them.
    parts: `quantity, value, term, series, rise`, which add up to a point's rise.
    limits: `quantity, estimate, lower, upper, note`: 95% likelihood-ratio limits, NaN where open-ended.
    """

    fit: Fit
    points: pd.DataFrame
    parts: pd.DataFrame
    limits: pd.DataFrame

    @property
    def checks(self) -> tuple[Check, ...]:
        """For each quantity, whether all points were fitted and none beats the fit."""
        checks, points = [], self.points
        for limit in self.limits.itertuples():
            own = points[points["quantity"] == limit.quantity]
            best, failed = own.loc[own["rise"].idxmin()], int((~own["converged"]).sum())
            lower, upper = ("open" if np.isnan(end) else f"{end:.5g}" for end in (limit.lower, limit.upper))
            message = f"Profile of {limit.quantity}: 95% limits {lower} to {upper}. {limit.note}".strip()
            if best["rise"] < -BETTER:
                message = (
                    f"The fit is not the best optimum: with {limit.quantity} held at {best['value']:.5g}, the "
                    f"log-likelihood is better by {-best['rise']:.3g}. Use neither the fit nor the profile's limits. "
                    "Jitter, or try other starts."
                )
            if failed:
                message += f" {failed} of {len(own)} points could not be fitted."
            checks.append(Check(f"profile {limit.quantity}", bool(best["rise"] >= -BETTER and not failed), message))
        return tuple(checks)

    def __repr__(self) -> str:
        return "\n".join(check.message for check in self.checks)


def profile(
    fit: Fit, quantity: str | Sequence[str], *, values: Sequence[float] | None = None, progress: Progress = None
) -> Profile:
    """Refit with a quantity held at values on both sides of its estimate.

    quantity: "NAME", "NAME[LABEL]" or "NAME[last]", or a list of them. A time series alone means its last year.
    values: for one quantity. By default they step outwards until the log-likelihood has fallen by 3.
    progress: called with 1 after each quantity.
    """
    require_converged(fit, "A profile")
    problem = fit.problem
    texts = [quantity] if isinstance(quantity, str) else list(quantity)
    targets = list(dict.fromkeys(target_of(problem, text) for text in texts))
    if not targets or (values is not None and len(targets) > 1):
        raise InputError("A profile needs a quantity, and only one if `values` are given.")
    wanted = None if values is None else _checked(values, targets[0])
    unit = 2 * uncertainty_of(fit._solution).error_variance if problem.least_squares else 1.0
    if not unit > 0:
        raise InputError("A profile of a sum of squares needs an error variance, and no residuals are left for one.")
    holder = Holder(fit, targets, unit)
    points, parts, limits = [], [], []
    for curve in [_Curve(holder, target) for target in targets]:
        title = curve.target.title
        sides = [curve.side(sign, wanted) for sign in (-1, 1)]
        (lower, below), (upper, above) = (curve.limit(side, sign) for side, sign in zip(sides, (-1, 1), strict=True))
        limits.append((title, curve.estimate, lower, upper, f"{below} {above}".strip()))
        assert curve.centre.at is not None
        base = objective_parts(problem, curve.centre.at)
        for held in (*reversed(sides[0]), curve.centre, *sides[1]):
            value, rise = curve.target.natural(held.scaled), curve.rise(held)
            points.append((title, value, fit.objective + rise * unit, rise, held.at is not None, held.message))
            own = {} if held.at is None else objective_parts(problem, held.at)
            parts += [(title, value, *key, (part - base[key]) / unit) for key, part in own.items()]
        if progress:
            progress(1)
    return Profile(
        fit=fit,
        points=pd.DataFrame(points, columns=["quantity", "value", "objective", "rise", "converged", "message"]),
        parts=pd.DataFrame(parts, columns=["quantity", "value", "term", "series", "rise"]),
        limits=pd.DataFrame(limits, columns=["quantity", "estimate", "lower", "upper", "note"]),
    )


def _checked(values: Any, target: Target) -> list[float]:
    """A user's values, on the target's scale."""
    where = f'Profile of "{target.title}"'
    try:
        natural = np.unique(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{where}: values must be numbers.") from None
    for value in natural:
        slack = 1e-12 * abs(value)  # a bound has been through a logarithm
        if not (np.isfinite(target.scaled(value)) and target.lower - slack <= value <= target.upper + slack):
            least = max(target.lower, 0) if target.log else target.lower
            raise InputError(f"{where}: {value:g} is outside its range, {least:g} to {target.upper:g}.")
    return [target.scaled(value) for value in natural]


class _Curve:
    """The profile of one target, followed outwards from the estimate."""

    def __init__(self, holder: Holder, target: Target) -> None:
        self.holder, self.target, fit = holder, target, holder.fit
        self.estimate = float(fit.estimates[target.name].ravel()[target.position])
        se, scaled = float(fit.standard_errors[target.name].ravel()[target.position]), target.scaled(self.estimate)
        if not np.isfinite(scaled) or se <= 1e-12 * abs(self.estimate):
            raise InputError(f'Profile of "{target.title}": no estimated parameter moves it from {self.estimate:g}.')
        large = 1.0 if target.log else min(max(abs(self.estimate), 1.0), target.upper - target.lower)
        se = se / self.estimate if target.log else se
        self.se = min(se, large) if np.isfinite(se) else large / 4
        self.bounds = {-1: target.scaled(target.lower), 1: target.scaled(target.upper)}
        x = fit._solution.point.x
        self.centre = Held(scaled, x, 0.0, fit._solution.surface.evaluation(x))

    def rise(self, held: Held) -> float:
        """In negative log-likelihood, without the penalty that holds the value."""
        if held.at is None:
            return np.nan
        if held is self.centre:
            return 0.0
        return (float(held.at.value - held.at.terms[HOLD]) - self.holder.fit.objective) / self.holder.unit

    def _at_bound(self, held: Held, sign: int) -> bool:
        return sign * (self.bounds[sign] - held.scaled) <= 1e-6 * self.se

    def side(self, sign: int, wanted: list[float] | None) -> list[Held]:
        """The points below (-1) or above (1) the estimate, nearest first."""
        found = [self.centre]
        if wanted is not None:
            for scaled in (value for value in wanted[::sign] if sign * (value - self.centre.scaled) > 0):
                found.append(self.holder.hold(self.target, scaled, self.se, found[-1]))
            return found[1:]
        step = self.se / 2
        while len(found) <= MOST_POINTS and not self._at_bound(found[-1], sign):
            scaled = float(np.clip(found[-1].scaled + sign * step, self.bounds[-1], self.bounds[1]))
            found.append(self.holder.hold(self.target, scaled, self.se, found[-1]))
            before, now = (self.rise(held) for held in found[-2:])
            if now > HIGHEST_RISE or sum(held.at is None for held in found) >= MOST_FAILURES:
                break
            if _root(now) - _root(before) < 0.35:  # a quadratic profile gains 0.5 a step
                step *= 1.5
        return found[1:]

    def limit(self, side: list[Held], sign: int) -> tuple[float, str]:
        """Where the rise first reaches 1.92; or NaN, and why."""
        word, inner = "lower" if sign < 0 else "upper", self.centre
        for outer in (held for held in side if held.at is not None):
            if self.rise(outer) >= RISE_95:
                return self._refined(inner, outer, word)
            inner = outer
        last = f"{self.target.natural(inner.scaled):.5g}"
        if self._at_bound(inner, sign):
            return np.nan, f"There is no {word} limit within the bound of {last}."
        return np.nan, f"There is no {word} limit as far as {last}, the last value fitted."

    def _refined(self, inner: Held, outer: Held, word: str) -> tuple[float, str]:
        """False position on the root of the rise, which is nearly straight."""
        for attempt in range(REFINEMENTS):
            low, high = _root(self.rise(inner)), _root(self.rise(outer))
            share = (_root(RISE_95) - low) / (high - low)
            share = share if attempt < 3 else float(np.clip(share, 0.2, 0.8))  # or one end might never move
            scaled = inner.scaled + share * (outer.scaled - inner.scaled)
            held = self.holder.hold(self.target, scaled, self.se, inner)
            if held.at is None:
                break
            if abs(self.rise(held) - RISE_95) < 1e-3:
                return self.target.natural(scaled), ""
            inner, outer = (held, outer) if self.rise(held) < RISE_95 else (inner, held)
        return self.target.natural(scaled), f"The {word} limit is interpolated, as no refit met it."


def _root(rise: float) -> float:
    return float(np.sqrt(2 * np.maximum(rise, 0.0)))

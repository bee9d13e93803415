"""The F that rebuilds a stock by a date, and the catch at a chosen risk of overfishing. Both vary a base policy."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy  # loads a submodule when it is first used

from jaxassess.advice.projection.policies import Policy
from jaxassess.advice.projection.settings import PStar, Rebuild
from jaxassess.checks import Check
from jaxassess.errors import InputError, require_count

Simulate = Callable[[Policy], dict[str, np.ndarray]]


class Found(NamedTuple):
    """A row of `Projection.searches`: the `value` of `quantity` that meets `target` in `year` with `probability`."""

    search: str
    policy: str
    year: int
    target: float
    probability: float
    quantity: str
    value: float


def rebuilding(run: Simulate, base: Policy, first: int, goal: Rebuild, cap: float) -> tuple[Policy, Found, Check]:
    """Fleets keep their shares of the base policy's F. If no F from 0 to the cap is the answer, the value is NaN."""
    require_count("rebuild.year", goal.year, first, first + len(base.kinds) - 1)
    begin = first if goal.first_year is None else goal.first_year
    require_count("rebuild.first_year", begin, first, goal.year)
    years = range(begin - first, goal.year - first + 1)
    weights = base.values[years] if base.values.shape[1] > 1 else np.ones((len(years), 1))
    if weights.shape[1] > 1 and not (weights.any(axis=1).all() and all(base.kinds[i] == "f" for i in years)):
        raise InputError("To share a rebuilding F among fleets, the first policy needs an F above 0 in those years.")

    def policy_at(f: float) -> Policy:
        return base.changed("rebuild", years, "f", f * weights / weights.sum(axis=1, keepdims=True))

    @cache
    def surplus(f: float) -> float:
        ssb = np.quantile(run(policy_at(f))["ssb"][years[-1]], 1 - goal.probability)
        return float(np.log(max(ssb / goal.ssb, 1e-300)))

    aim = f"a {100 * goal.probability:g}% chance of SSB at {goal.ssb:,.6g} or above in {goal.year}"
    low, high = 0.0, min(0.25, cap)
    while surplus(0.0) >= 0 and high < cap and surplus(high) > 0:
        low, high = high, min(3 * high, cap)
    if surplus(0.0) < 0:
        f, value, message = 0.0, np.nan, f'Even F = 0 does not give {aim}. The policy "rebuild" shows F = 0.'
    elif surplus(high) > 0:
        f, value, message = cap, np.nan, f'Even the highest F, {cap:g}, gives {aim}. The policy "rebuild" shows that F.'
    else:
        f = value = scipy.optimize.brentq(surplus, low, high, xtol=2e-5)
        message = f"F = {f:.4f} in {begin}-{goal.year} gives {aim}."
    found = Found("rebuild", "rebuild", goal.year, goal.ssb, goal.probability, "f", value)
    return policy_at(f), found, Check("rebuild", bool(np.isfinite(value)), message)


def catches_at_risk(run: Simulate, base: Policy, first: int, goal: PStar, cap: float) -> list[tuple[Policy, Found]]:
    """A catch means overfishing in just those runs where the limit F takes less: so it is a quantile of their catch."""
    require_count("pstar.year", goal.year, first, first + len(base.kinds) - 1)
    if base.values.shape[1] > 1:
        raise InputError("A P-star search with several fleets is not implemented.")
    if goal.f >= cap:
        raise InputError(f"pstar.f must be below f_cap, which is {cap:g}.")
    year, found = goal.year - first, []
    at_limit = run(base.changed("P*", [year], "f", goal.f))["catch"][year]
    for risk in dict.fromkeys(goal.probabilities):
        name, catch = f"P* {risk:g}", float(np.quantile(at_limit, risk))
        row = Found("pstar", name, goal.year, goal.f, risk, "catch", catch)
        found.append((base.changed(name, [year], "catch", catch), row))
    return found

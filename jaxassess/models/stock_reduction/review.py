"""What a reader of a stock reduction must be told."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jaxassess.biology.equilibrium import HIGHEST_F
from jaxassess.checks import Check, listing
from jaxassess.models.stock_reduction.model import LARGEST_F

STALE_YEARS = 3
SMALLEST_F = 1e-3  # so small beside any M that ages cannot show it


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What a fit rests on."""

    years: np.ndarray
    catch: np.ndarray
    peeled: bool
    depletion: float | None  # the centre of its prior, if it has one
    last_aged: int | None
    unfished_start: bool


def review(assumed: Assumptions, derived: Mapping[str, np.ndarray]) -> list[Check]:
    """The checks of a fit. No data can confirm the assumptions, so they are always warnings; peels omit them."""
    checks = [] if assumed.peeled else _assumptions(assumed, "ofl" in derived)
    last = int(assumed.years[-1])
    if assumed.last_aged is not None and last - assumed.last_aged >= STALE_YEARS:
        message = f"The latest ages in use are those of {assumed.last_aged}, so the state in {last} is a projection."
        checks.append(Check("recent_ages", False, message))
    f = derived["f"][: len(assumed.years)]
    if high := [str(year) for year in assumed.years[f >= 0.999 * LARGEST_F]]:
        message = (
            f"F reaches its limit of {LARGEST_F:g} in {listing(high)}, so that limit, not the data, holds up the "
            "stock's size. Check the catches, M and the selectivity."
        )
        checks.append(Check("plausible_f", False, message))
    if f[f > 0][-1] < 5 * SMALLEST_F:
        message = (
            f"The latest F is below {5 * SMALLEST_F:g}: the fit sees hardly any fishing, so little limits the "
            "stock's size. Do not use its biomass or overfishing limit. Check M, and whether old fish are "
            "over-sampled."
        )
        checks.append(Check("fishing_signal", False, message))
    if "ofl" in derived and not assumed.peeled:
        found = bool(np.isfinite(derived["ofl"]))
        message = (
            f"F_MSY is {derived['f_msy']:.3g}, and the overfishing limit for {last + 1} is {derived['ofl']:,.6g}."
            if found
            else f"F_MSY and the overfishing limit are undefined: yield has no peak below F = {HIGHEST_F:g}. "
            "Check steepness, and selectivity against maturity."
        )
        checks.append(Check("f_msy", found, message))
    return checks


def _assumptions(assumed: Assumptions, scaled: bool) -> list[Check]:
    checks, first = [], assumed.years[0]
    if assumed.unfished_start:
        message = f"This method assumes an unfished start: that the stock had never been fished before {first}."
        if scaled:
            message += (
                f" That year's catch is {assumed.catch[0] / assumed.catch.max():.0%} of the largest. If there was "
                "fishing before, depletion and the overfishing limit are biased: add the earlier catches."
            )
        checks.append(Check("unfished_start", False, message))
    if not scaled:
        message = "A catch curve assumes the same F in every fished year. If F has changed, the estimate lags behind."
        checks.append(Check("constant_f", False, message))
    if assumed.depletion:
        message = (
            f"Depletion in the last year is assumed, not estimated: its prior is centred on {assumed.depletion:g} "
            "(the setting depletion), and biomass, F and the overfishing limit follow from it. Each peel assumes the "
            "same of its own last year, so Mohn's rho does not test it."
        )
        checks.append(Check("assumed_depletion", False, message))
    return checks

"""Francis's (2011) reweighting of compositions, method TA1.8, for any fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxassess.analysis.fitting import fit as fit_problem
from jaxassess.analysis.fitting import fit_pairing
from jaxassess.analysis.result import Fit
from jaxassess.analysis.tables import observed_parts
from jaxassess.checks import Check, listing
from jaxassess.engine import Multinomial
from jaxassess.errors import InputError, require_count
from jaxassess.models.pairing import pair

SETTLED = 0.01  # the largest relative change of a factor in the last round
FEWEST_ROWS = 3


def bins_of(rows: pd.DataFrame) -> pd.Series:
    """The length or age of each row of a residual table, as a number; NaN if it has neither."""
    return (
        rows["length"] if rows["length"].notna().all() else pd.to_numeric(rows["age"].str.rstrip("+"), errors="coerce")
    )


def mean_bins(rows: pd.DataFrame) -> pd.DataFrame:
    """By year, the `observed` and `predicted` mean age or length of one series of compositions, and the mean's `se`."""
    bins = bins_of(rows)
    if bins.isna().any() or rows["year"].isna().any():
        raise InputError("Compositions need a `year`, and an `age` or `length` for each bin.")
    sums = pd.DataFrame({key: rows[key] * bins for key in ("observed", "predicted")})
    sums = sums.assign(square=rows["predicted"] * bins**2).groupby(rows["year"]).sum()
    variance = (sums.pop("square") - sums["predicted"] ** 2).clip(lower=0)
    return sums.assign(se=np.sqrt(variance / rows.groupby("year")["sample_size"].first()))


def francis_factors(fit: Fit) -> dict[str, dict[str, float]]:
    """By observations and series, what makes the residuals of the mean age or length have a variance of 1."""
    table, factors = fit.residuals, {}
    for part in observed_parts(fit.problem):
        if type(part.term) is not Multinomial:
            continue
        own = {}
        for series, rows in table[(table["term"] == part.name) & (table["weight"] > 0)].groupby("series", sort=False):
            means = mean_bins(rows).query("se > 0")
            if len(means) >= FEWEST_ROWS:
                own[series] = float(1 / ((means["observed"] - means["predicted"]) / means["se"]).var(ddof=1))
        if own:
            factors[part.of] = own
    return factors


def reweight(fit: Fit, *, rounds: int = 15) -> Fit:
    """Scale each series' multinomial sample sizes by Francis's rule and refit, until the factors settle.

    The check "reweighting" gives the factors, and fails if they had not settled after `rounds` refits.
    """
    require_count("rounds", rounds, 1, 1000)
    original, total = fit, dict(fit.settings.get("sample_size_factors", {}))
    steps = francis_factors(fit)
    if not steps:
        raise InputError(f"There is nothing to reweight: no multinomial composition has {FEWEST_ROWS} years or more.")
    settled = False
    for _ in range(rounds):
        if settled or not fit.converged:
            break
        for name, own in steps.items():
            before = total.get(name, {})
            total[name] = before | {series: before.get(series, 1.0) * step for series, step in own.items()}
        fit = _refit(original, total)
        steps = francis_factors(fit)
        settled = all(abs(step - 1) < SETTLED for own in steps.values() for step in own.values())
    factors = [
        f"{value:.3g} ({f'{name} {series}'.strip()})" for name, own in total.items() for series, value in own.items()
    ]
    message = f"Francis's rule multiplied the sample sizes by {listing(factors, 30) or 1}."
    if not settled:
        message += " The factors had not settled: look for a series that is too short, or fitted too well."
    return replace(fit, checks=(*fit.checks, Check("reweighting", settled, message)))


def _refit(fit: Fit, factors: dict[str, dict[str, float]]) -> Fit:
    if fit.stock is None:
        return fit_problem(fit.problem.reweighted(factors), solver=fit.solver)
    pairing = pair(fit.stock, fit.settings | {"sample_size_factors": factors}, derived=fit.derived_settings)
    return replace(fit_pairing(fit.stock, pairing, solver=fit.solver), notes=fit.notes)

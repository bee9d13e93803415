"""Retrospective analysis of any fit: refits without the last years, and Mohn's (1999) rho."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.analysis import tables
from jaxassess.analysis.fitting import checks_of, solve
from jaxassess.analysis.result import Fit, Immutable
from jaxassess.checks import Check, listing
from jaxassess.engine import Problem
from jaxassess.engine.minimise import Solution
from jaxassess.engine.uncertainty import uncertainty_of
from jaxassess.errors import InputError, require_count

ACCEPTABLE_RHO = (-0.15, 0.20)  # for longer-lived species (Hurtado-Ferro et al. 2015)
COLUMNS = ["peel", "year", "quantity", "estimate", "usable"]


def mohn_rho(estimates: pd.DataFrame) -> dict[str, float]:
    """By quantity, the mean over peels of (peel / base - 1) in each peel's last year.

    estimates: `peel, year, quantity, estimate`, where peel 0 is the base fit and peel k ends k years before it.
    Rows whose optional column `usable` is false are left out. With no peel left, rho is NaN.
    """
    rho = {}
    for quantity, rows in estimates.groupby("quantity", sort=False):
        base = rows[rows["peel"] == 0].set_index("year")["estimate"]
        ends = rows[(rows["peel"] > 0) & (rows["year"] == base.index.max() - rows["peel"])]
        ends = ends[ends["usable"]] if "usable" in ends else ends
        reference = base.reindex(ends["year"]).to_numpy(dtype=float)
        ratios = ends["estimate"].to_numpy(dtype=float)[reference != 0] / reference[reference != 0]
        rho[str(quantity)] = float(ratios.mean() - 1) if len(ratios) else np.nan
    return rho


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Retrospective(Immutable):
    """Refits without the last 1, 2, ... years. Peel 0 is the base fit.

    timeseries: `peel, year, quantity, estimate, usable`; a value is usable if its peel converged and it is estimable.
    status: `peel, last_year, converged, objective, message`.
    """

    fit: Fit
    timeseries: pd.DataFrame
    status: pd.DataFrame

    @property
    def mohn_rho(self) -> dict[str, float]:
        """Mohn's rho by quantity, over the usable peels."""
        return mohn_rho(self.timeseries)

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether every peel could be used, and whether the peels show a pattern."""
        status, series = self.status.query("peel > 0"), self.timeseries
        ends = series.merge(status[["peel", "last_year"]]).query("year == last_year")
        lost = sorted({*status.loc[~status["converged"], "peel"], *ends.loc[~ends["usable"], "peel"]})
        message = f"{int(status['converged'].sum())} of {len(status)} peels converged."
        if len(status) and not status["converged"].any() and status["objective"].isna().all():
            message = f"No peel could be fitted, so there is no Mohn's rho. {status['message'].iloc[0]}"
        elif lost:
            message += (
                f" Mohn's rho leaves out what failed or is not estimable in peel {listing(list(map(str, lost)))}."
            )
        checks = [Check("peels", not lost, message)]
        rho = {name: value for name, value in self.mohn_rho.items() if np.isfinite(value)}
        name = next((name for name in ("ssb", "biomass", *rho) if name in rho), None)
        if name:
            low, high = ACCEPTABLE_RHO
            passed, word = low <= rho[name] <= high, "SSB" if name == "ssb" else name
            message = f"Mohn's rho for {word} is {rho[name]:+.3f}, {'within' if passed else 'outside'} {low} to {high}."
            if not passed:
                message = (
                    f"Retrospective pattern: {message} The last year's {word} has tended to be revised "
                    f"{'down' if rho[name] > 0 else 'up'} as data were added, and the intervals do not allow for that. "
                    "Look for a change in catch reporting, natural mortality or catchability."
                )
            checks.append(Check("retrospective", passed, message))
        return tuple(checks)

    def __repr__(self) -> str:
        rho = ", ".join(f"{name} {value:+.3f}" for name, value in self.mohn_rho.items())
        return f"Retrospective: {self.checks[0].message} Mohn's rho: {rho}"


def retrospective(fit: Fit, peels: int = 7, *, progress: Callable[[int], Any] | None = None) -> Retrospective:
    """Refit without the last 1 to `peels` years. Each starts from the one before, or failing that afresh.

    progress: called with 1 after each peel.
    """
    problem, base = fit.problem, fit.timeseries
    last = problem.last_year
    if last is None or base.empty:
        raise InputError("A retrospective needs a time series: label a derived quantity with Quantity(year=...).")
    first = int(base["year"].min())
    require_count(f"The number of peels of {first}-{last}", peels, 1, last - first)
    base = base[base["year"] <= last]
    rows = [{"peel": 0, **{key: base[key].to_numpy() for key in COLUMNS[1:4]}, "usable": fit.converged}]
    status = [(0, last, fit.converged, fit.objective, "")]
    near = problem.layout.pack(fit.estimates) if fit.converged else None
    for peel in range(1, peels + 1):
        try:
            peeled, solution, _ = solve(problem.through(last - peel), fit.solver, near=near)
            series, outcome = _summary(peeled, solution, first, last - peel)
            near = solution.point.x if solution.converged else near
        except InputError as error:
            series, outcome = [], (False, np.nan, str(error))
        rows += [{"peel": peel, **columns} for columns in series]
        status.append((peel, last - peel, *outcome))
        if progress:
            progress(1)
    return Retrospective(
        fit=fit,
        timeseries=tables.stacked(rows, COLUMNS),
        status=pd.DataFrame(status, columns=["peel", "last_year", "converged", "objective", "message"]),
    )


def _summary(
    problem: Problem, solution: Solution, first: int, last: int
) -> tuple[list[dict[str, Any]], tuple[bool, float, str]]:
    """One peel's time series, and its convergence, objective and warnings."""
    at, uncertainty = solution.surface.evaluation(solution.point.x), uncertainty_of(solution)
    series = []
    for name, quantity in problem.quantities.items():
        if list(quantity.axes) == ["year"]:
            years = np.asarray(quantity.year)
            usable = solution.converged & uncertainty.estimable(uncertainty.slopes.derived[name])
            columns = {"year": years, "estimate": at.prediction.derived[name], "usable": usable}
            series.append({"quantity": name, **{k: v[(years >= first) & (years <= last)] for k, v in columns.items()}})
    warnings = " ".join(check.message for check in checks_of(problem, solution, uncertainty) if not check.passed)
    return series, (solution.converged, float(at.value), warnings)

"""The residual bootstrap of any fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.analysis.draws import Drawn
from jaxassess.analysis.resampling import METHODS, Resampler
from jaxassess.analysis.result import Fit
from jaxassess.checks import Check
from jaxassess.engine.refit import Refitter
from jaxassess.engine.threads import one_blas_thread
from jaxassess.errors import InputError, require_count, require_known, require_seed

MOST_REPLICATES = 1_000_000
ENOUGH_CONVERGED = 0.95


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Bootstrap(Drawn):
    """Refits of a fit to resampled data. Summaries use the converged replicates; the others are kept and marked.

    status: `replicate, converged, objective, second_pass, at_bound`, with replicates numbered from 1.
    draws: arrays by name, with a first axis over all replicates: the parameters, and the derived quantities
        that have at most one axis.
    """

    fit: Fit
    seed: int
    method: str
    inflate: bool
    status: pd.DataFrame
    draws: Mapping[str, np.ndarray]
    thresholds: dict[str, float]

    @property
    def requested(self) -> int:
        """The number of replicates."""
        return len(self.status)

    @property
    def converged(self) -> int:
        """The number of replicates that converged."""
        return int(self.status["converged"].sum())

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether enough replicates converged for the intervals to be trusted."""
        status = self.status
        passed = self.converged >= ENOUGH_CONVERGED * self.requested
        message = f"{self.converged:,} of {self.requested:,} bootstrap replicates converged."
        bounded = int((status["at_bound"] & status["converged"]).sum())
        if bounded:
            message += f" In {bounded:,} of them a parameter rests on a bound."
        if not passed:
            message += " The failures are likely the extreme ones, so the intervals may be too narrow."
        return (Check("bootstrap", passed, message),)

    @property
    def _usable(self) -> np.ndarray:
        return self.status["converged"].to_numpy()

    @property
    def timeseries(self) -> pd.DataFrame:
        """`replicate, converged, year, quantity, value`."""
        return self._by_year(self.status[["replicate", "converged"]])

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """`quantity, element, year, age, length, estimate, mean, median, se, bias, lower, upper`.

        The limits are percentiles. `bias` is the mean of the replicates less the estimate.
        """
        return self._summary(level)

    @property
    def probabilities(self) -> pd.DataFrame:
        """`quantity, threshold, below, above`: the chances of passing the `thresholds` in the last year."""
        rows = [
            (name, value, self.probability(name, below=value), self.probability(name, above=value))
            for name, value in self.thresholds.items()
        ]
        return pd.DataFrame(rows, columns=["quantity", "threshold", "below", "above"])

    def observations(self, replicate: int) -> dict[str, np.ndarray]:
        """The resampled observations of one replicate, by name; NaN is missing."""
        require_count("replicate", replicate, 1, self.requested)
        problem = self.fit.problem
        drawn = Resampler(problem, self.fit._solution, self.method, self.inflate)(self.seed, replicate)
        return {
            name: np.where(cells.present, drawn.get(f"observed/{name}", cells.values), np.nan)
            for name, cells in problem.cells.items()
        }

    def __repr__(self) -> str:
        return f"Bootstrap of {self.fit.name} ({self.method}, seed {self.seed}): {self.checks[0].message}"


def bootstrap(
    fit: Fit,
    replicates: int = 1000,
    *,
    seed: int = 1,
    method: str | None = None,
    inflate: bool | None = None,
    thresholds: Mapping[str, float] | None = None,
    workers: int | None = None,
    progress: Callable[[int], Any] | None = None,
) -> Bootstrap:
    """Refit to data made from the fit's predictions and resampled residuals.

    method: "pooled" exchanges residuals within each term, "series" within each series; "parametric" draws them.
    inflate: make up for the shrinking of residuals by the fit. Both default to what the objective says.
    thresholds: by quantity, values whose chance of being passed in the last year goes into the report.
    workers: the number of cores to use; all by default. Results do not depend on it.
    progress: called with the number of replicates just finished.
    """
    require_count("The number of replicates", replicates, 1, MOST_REPLICATES)
    require_seed(seed)
    defaults = {"method": "pooled", "inflate": True} | fit.settings.get("bootstrap", {})
    method, inflate = method or defaults["method"], defaults["inflate"] if inflate is None else inflate
    require_known([method], METHODS, "bootstrap method")
    if not fit.converged:
        raise InputError("The fit did not converge, so its residuals cannot be bootstrapped. See its checks.")
    problem, solution = fit.problem, fit._solution
    with one_blas_thread():
        resample, refitter = Resampler(problem, solution, method, inflate), Refitter(problem, solution)
    kept = [name for name, value in fit.estimates.items() if name in problem.parameters or value.ndim <= 1]
    limits = {name: float(value) for name, value in (thresholds or {}).items()}
    single = [name for name in kept if not fit.estimates[name].ndim]
    require_known(limits, [*fit.timeseries["quantity"].unique(), *single], "quantity", "thresholds")
    draws = {name: np.empty((replicates, *fit.estimates[name].shape)) for name in kept}
    status, done = [], 0
    for refits in refitter.run(lambda own: resample.many((seed, i + 1) for i in own), replicates, workers):
        count, found = len(refits.x), refits.parameters | refits.derived
        for name in kept:
            draws[name][done : done + count] = found[name]
        at_bound = problem.layout.at_bound(refits.x).any(axis=1)
        status.append((refits.converged, refits.objective, refits.second_pass, at_bound))
        done += count
        if progress:
            progress(count)
    columns = zip(("converged", "objective", "second_pass", "at_bound"), zip(*status, strict=True), strict=True)
    table = pd.DataFrame({"replicate": np.arange(1, done + 1), **{key: np.concatenate(c) for key, c in columns}})
    return Bootstrap(
        fit=fit, seed=int(seed), method=method, inflate=inflate, status=table, draws=draws, thresholds=limits
    )

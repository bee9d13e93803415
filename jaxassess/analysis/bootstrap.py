"""The residual bootstrap of any fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.analysis import tables
from jaxassess.analysis.resampling import METHODS, Resampler
from jaxassess.analysis.result import Fit, Immutable
from jaxassess.checks import Check
from jaxassess.engine.refit import Refitter
from jaxassess.errors import InputError, require_count, require_known

MOST_REPLICATES = 1_000_000
ENOUGH_CONVERGED = 0.95


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Bootstrap(Immutable):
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
    def timeseries(self) -> pd.DataFrame:
        """`replicate, converged, year, quantity, value`."""
        base, status = self.fit.timeseries, self.status
        names = base["quantity"].unique()
        values = np.hstack([self.draws[name] for name in names]) if len(names) else np.empty((len(status), 0))
        rows = np.tile(np.arange(len(base)), len(status))
        return pd.DataFrame(
            {
                "replicate": np.repeat(status["replicate"].to_numpy(), len(base)),
                "converged": np.repeat(status["converged"].to_numpy(), len(base)),
                "year": base["year"].to_numpy()[rows],
                "quantity": base["quantity"].array.take(rows),
                "value": values.ravel(),
            }
        )

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """`quantity, element, year, age, length, estimate, mean, median, se, bias, lower, upper`.

        The limits are percentiles. `bias` is the mean of the replicates less the estimate.
        """
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.8, not {level}.")
        fit, kept = self.fit, self.status["converged"].to_numpy()
        parameters = fit.parameters.rename(columns={"name": "quantity"})
        rows = []
        for table in (fit.timeseries, fit.derived, parameters):
            for name, own in table[table["quantity"].isin(self.draws)].groupby("quantity", sort=False):
                values = self.draws[name][kept].reshape(-1, len(own))
                values = values if len(values) > 1 else np.full((2, len(own)), np.nan)
                lower, median, upper = np.quantile(values, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
                mean, estimate = values.mean(axis=0), own["estimate"].to_numpy()
                labels = {axis: own[axis].to_numpy() for axis in tables.AXES if axis in own and own[axis].notna().all()}
                figures = {"estimate": estimate, "mean": mean, "median": median, "se": values.std(axis=0, ddof=1)}
                figures |= {"bias": mean - estimate, "lower": lower, "upper": upper}
                rows.append({"quantity": name, **labels, **figures})
        columns = ["estimate", "mean", "median", "se", "bias", "lower", "upper"]
        return tables.stacked(rows, ["quantity", *tables.AXES, *columns])

    def values(self, quantity: str, *, year: int | None = None) -> np.ndarray:
        """The converged replicates of a quantity; of a time series, those of `year` (by default the last)."""
        require_known([quantity], self.draws, "quantity")
        values = self.draws[quantity][self.status["converged"].to_numpy()]
        years = self.fit.timeseries.query("quantity == @quantity")["year"].tolist()
        if year is not None and year not in years:
            raise InputError(f'"{quantity}" has no value for {year}.')
        return values[:, -1 if year is None else years.index(year)] if years else values

    def probability(
        self, quantity: str, *, above: float | None = None, below: float | None = None, year: int | None = None
    ) -> float:
        """The share of converged replicates in which a scalar, or a time series in `year`, passes a threshold."""
        values = self.values(quantity, year=year)
        if (above is None and below is None) or values.ndim > 1:
            raise InputError("A probability needs a scalar or a time series, and `above`, `below` or both.")
        inside = (values > (-np.inf if above is None else above)) & (values < (np.inf if below is None else below))
        return float(inside.mean()) if inside.size else np.nan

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
    require_count("The seed", seed, 0, 2**63 - 1)
    defaults = {"method": "pooled", "inflate": True} | fit.settings.get("bootstrap", {})
    method, inflate = method or defaults["method"], defaults["inflate"] if inflate is None else inflate
    require_known([method], METHODS, "bootstrap method")
    if not fit.converged:
        raise InputError("The fit did not converge, so its residuals cannot be bootstrapped. See its checks.")
    problem, solution = fit.problem, fit._solution
    resample = Resampler(problem, solution, method, inflate)
    kept = [name for name, value in fit.estimates.items() if name in problem.parameters or value.ndim <= 1]
    limits = {name: float(value) for name, value in (thresholds or {}).items()}
    single = [name for name in kept if not fit.estimates[name].ndim]
    require_known(limits, [*fit.timeseries["quantity"].unique(), *single], "quantity", "thresholds")
    draws = {name: np.empty((replicates, *fit.estimates[name].shape)) for name in kept}
    status, done = [], 0
    for refits in Refitter(problem, solution).run(lambda i: resample(seed, i + 1), replicates, workers):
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

"""Restarts from scattered values, in search of a better optimum."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxassess.analysis.refitting import Progress, require_converged
from jaxassess.analysis.resampling import resampled_parts
from jaxassess.analysis.result import Fit, Immutable
from jaxassess.analysis.streams import generator
from jaxassess.checks import Check, listing
from jaxassess.engine import Problem
from jaxassess.engine.first_pass import BATCH
from jaxassess.engine.parameters import Layout
from jaxassess.engine.refit import Refitter
from jaxassess.errors import InputError, require_count, require_seed

MOST_STARTS = 100_000
SAME = 0.01  # in log-likelihood
OUTCOMES = ("same", "better", "worse", "failed")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Jitter(Immutable):
    """Refits to the same data from other starts.

    status: `start, around, converged, objective, rise, outcome`. `rise` is in negative log-likelihood above the
        fit, and `outcome` is "same", "better", "worse" or "failed".
    best: the parameters at the lowest objective found, by name; the fit's own unless a start did better.
    """

    fit: Fit
    seed: int
    spread: float
    status: pd.DataFrame
    best: Mapping[str, np.ndarray]

    @property
    def parameters(self) -> pd.DataFrame:
        """`name, element, estimate, se, best`."""
        table = self.fit.parameters[["name", "element", "estimate", "se"]]
        return table.assign(best=np.concatenate([self.best[name].ravel() for name in table["name"].unique()]))

    @property
    def moved(self) -> pd.DataFrame:
        """The rows of `parameters` that differ at the best optimum, the furthest in standard errors first."""
        table = self.parameters
        distance = (table["best"] - table["estimate"]).abs() / table["se"].fillna(table["estimate"].abs() / 10)
        return table.loc[distance[distance > 0.1].sort_values(ascending=False).index]

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether no start beat the fit, and some came back to it."""
        status = self.status
        same, better, worse, failed = (int((status["outcome"] == outcome).sum()) for outcome in OUTCOMES)
        message = (
            f"Of {len(status):,} jittered starts, {same:,} came back to the fit, {better:,} did better, "
            f"{worse:,} stopped at a worse point and {failed:,} failed."
        )
        if better:
            best = status.loc[status["rise"].idxmin()]
            names = [f"{row.name}[{row.element}]" if row.element else row.name for row in self.moved.itertuples()]
            message = (
                f"The fit is not the best optimum: another has an objective of {best['objective']:.6f}, better by "
                f"{-best['rise']:.3g} in log-likelihood{', and differs in ' + listing(names) if names else ''}. "
                f"Fit again from its parameters (`best`, or jitter_best.csv). {message}"
            )
        elif not same:
            message += " That is no evidence that the fit is the best optimum. Try more starts, or a smaller spread."
        return (Check("jitter", bool(same and not better), message),)

    def __repr__(self) -> str:
        return self.checks[0].message


def require_jitter(problem: Problem, starts: int) -> None:
    """Refuse what cannot be jittered."""
    require_count("The number of jittered starts", starts, 1, MOST_STARTS)
    if problem.layout.random.any():
        raise InputError(
            "A fit with random effects cannot be jittered: batched refits approximate the marginal likelihood near "
            "the estimates only, and could not rank a far optimum. Jitter the fit without random effects."
        )


def jitter(fit: Fit, starts: int = 100, *, spread: float = 0.3, seed: int = 1, progress: Progress = None) -> Jitter:
    """Refit from random starts: odd ones around the estimates, even ones around the problem's own starts.

    spread: the sd of a start's shift. It is on the log scale for a parameter searched there; for any other it is a
        share of the parameter's size (at least 1, and at most the width of its bounds).
    progress: called with the number of starts just finished.
    """
    require_converged(fit, "Jittering")
    problem = fit.problem
    require_jitter(problem, starts)
    require_seed(seed)
    if not (isinstance(spread, int | float) and 0 < spread < np.inf):
        raise InputError(f"spread must be a positive number, such as 0.3, not {spread!r}.")
    solution, layout = fit._solution, problem.layout
    # Passing the inputs that a bootstrap changes shares its compilation.
    unchanged = {key: problem.assembly.numbers[key] for key in resampled_parts(problem)}
    refitter, centres = Refitter(problem, solution), (layout.start, solution.point.x)
    best, lowest, tables = {name: fit.estimates[name] for name in problem.parameters}, -SAME, []
    for first in range(1, starts + 1, BATCH):
        numbers = np.arange(first, min(first + BATCH, starts + 1))
        origins = np.array([_scattered(layout, centres[i % 2], spread, generator(seed, i)) for i in numbers.tolist()])
        refits = refitter.batch([unchanged] * len(numbers), origins)
        rise = np.where(np.isfinite(refits.objective), refits.objective - fit.objective, np.nan)
        rise = rise / solution.point.dispersion
        # A lower objective refutes the fit whether or not the search that found it had finished.
        outcome = np.select([rise < -SAME, ~refits.converged, rise <= SAME], ["better", "failed", "same"], "worse")
        if (rise < lowest).any():
            i = int(np.nanargmin(rise))
            best, lowest = {name: np.array(refits.parameters[name][i]) for name in best}, rise[i]
        columns = {"start": numbers, "around": np.where(numbers % 2, "estimates", "starts")}
        columns |= {"converged": refits.converged, "objective": refits.objective, "rise": rise, "outcome": outcome}
        tables.append(pd.DataFrame(columns))
        if progress:
            progress(len(numbers))
    return Jitter(fit=fit, seed=int(seed), spread=float(spread), status=pd.concat(tables, ignore_index=True), best=best)


def _scattered(layout: Layout, centre: np.ndarray, spread: float, rng: np.random.Generator) -> np.ndarray:
    """A start near `centre`. One beyond a bound is mirrored back, since models often degenerate on a bound."""
    x = centre + spread * layout.scale(centre) * rng.standard_normal(len(centre))
    x = 2 * np.clip(x, layout.lower, layout.upper) - x
    return np.where(layout.free & (layout.lower < x) & (x < layout.upper), x, centre)

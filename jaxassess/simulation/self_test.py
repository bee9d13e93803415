"""The self-test of a fit: its estimates are the truth, and its own likelihoods give the observation error."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxassess.analysis.resampling import Resampler
from jaxassess.analysis.result import Fit
from jaxassess.data.stock import Stock
from jaxassess.engine import Problem
from jaxassess.engine.minimise import Solution, solution_at
from jaxassess.engine.newton import inspect
from jaxassess.engine.refit import Refitter
from jaxassess.engine.surface import Surface
from jaxassess.models.pairing import pair
from jaxassess.simulation.estimation import Estimate, estimate_of
from jaxassess.simulation.plan import Outcome
from jaxassess.simulation.scores import Scores, labels_of
from jaxassess.simulation.trial import OBSERVATION, outcome_of, prepared

MOST_ELEMENTS = 12  # of a parameter whose elements are scored one by one


def default_quantities(fit: Fit) -> list[str]:
    """Each time series, its last value, and the estimated parameters that are few and positive."""
    series = fit.timeseries.query("se > 0")["quantity"].unique().tolist()
    table = fit.parameters.query("status != 'fixed'")
    few = table.groupby("name")["estimate"].transform(lambda own: len(own) <= MOST_ELEMENTS and (own > 0).all())
    chosen = table[few.astype(bool)] if series else table
    parameters = [f"{row.name}[{row.element}]" if row.element else row.name for row in chosen.itertuples()]
    scalars = [name for name, value in fit.estimates.items() if not value.ndim and name not in fit.problem.parameters]
    return [*(f"{name}[last]" for name in series), *series, *parameters, *scalars]


@dataclass(frozen=True, eq=False, kw_only=True)
class SelfTest:
    """Holds a stock and its objective where it can, since a bundled model's problem cannot be pickled."""

    key: str
    seed: int
    subject: Stock | Problem
    objective: Mapping[str, Any]
    x: np.ndarray
    scores: Scores
    intervals: bool

    def _prepare(self) -> tuple[Problem, Resampler, Refitter, Estimate]:
        problem = self.subject if isinstance(self.subject, Problem) else pair(self.subject, self.objective).problem
        solution = solution_at(problem, self.x)
        resample = Resampler(problem, solution, "parametric", True)
        refitter = Refitter(problem, solution, tables=True)
        refitter.batch([resample(self.seed, 0, OBSERVATION)], second_pass=False)  # compiles, on one thread alone
        return problem, resample, refitter, estimate_of(problem, solution, with_errors=False)

    def __call__(self, replicates: range) -> Outcome:
        problem, resample, refitter, truth = prepared(self.key, self._prepare)
        changes = [resample(self.seed, k, OBSERVATION) for k in replicates]
        refits, labels = refitter.batch(changes), labels_of(problem)
        estimates = []
        for i, converged in enumerate(refits.converged.tolist()):
            surface = Surface(problem, changes=refitter.surface.changes | changes[i])
            point = inspect(surface, refits.x[i]) if converged and self.intervals else None
            if point is None:
                values = {name: value[i] for name, value in (refits.parameters | refits.derived).items()}
                estimates.append(Estimate(converged, values, labels))
            else:
                estimates.append(estimate_of(problem, Solution(surface, point, ()), with_errors=True))
        stock = self.subject if isinstance(self.subject, Stock) else None
        true = {name: np.repeat(value[None], len(changes), axis=0) for name, value in truth.values.items()}
        years = self.scores.years(true, labels, stock)
        picked = self.scores.pick(true, labels, stock, years)
        return outcome_of(self.scores, picked, estimates, [stock] * len(changes), years)

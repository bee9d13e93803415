"""Fits an estimator to many simulated data sets."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from jaxassess.analysis.fitting import standard_errors
from jaxassess.analysis.resampling import Resampler
from jaxassess.analysis.result import Fit
from jaxassess.data.stock import Stock
from jaxassess.engine import Problem
from jaxassess.engine.minimise import Solution, for_inference, minimise, minimise_near, solution_at
from jaxassess.engine.refit import Refitter
from jaxassess.engine.uncertainty import uncertainty_of
from jaxassess.errors import InputError
from jaxassess.models.pairing import FirstPass, pair
from jaxassess.settings import Settings
from jaxassess.simulation.sample import Sample
from jaxassess.simulation.scores import labels_of

POLISH_ITERATIONS = 100


class EstimatorSettings(Settings):
    """docs/studies.md explains each."""

    objective: str | dict[str, Any]
    settings: dict[str, Any] = {}
    intervals: bool = False
    bootstrap: Annotated[int, Field(ge=0, le=100_000)] = 0
    refill: bool = False


@dataclass(frozen=True, eq=False)
class Estimate:
    """One replicate's fit. `draws` are its converged bootstrap replicates; `positive` names log-scale intervals."""

    converged: bool
    values: Mapping[str, np.ndarray] = field(default_factory=dict)
    labels: Mapping[str, Any] = field(default_factory=dict)
    errors: Mapping[str, np.ndarray] = field(default_factory=dict)
    positive: frozenset[str] = frozenset()
    draws: Mapping[str, np.ndarray] = field(default_factory=dict)
    failure: str = ""


def positive_names(problem: Problem) -> frozenset[str]:
    """The parameters and quantities whose intervals are on the log scale."""
    logged = [slot.name for slot in problem.layout.slots if slot.log]
    return frozenset([*logged, *(name for name, quantity in problem.quantities.items() if quantity.positive)])


def estimate_of(problem: Problem, solution: Solution, *, with_errors: bool) -> Estimate:
    """A solution's values, and if asked their standard errors."""
    solution = for_inference(problem, solution) if with_errors else solution
    x = solution.point.x
    at = solution.surface.evaluation(x)
    errors = standard_errors(problem, x, at, uncertainty_of(solution)) if with_errors else {}
    values = {**at.parameters, **at.prediction.derived}
    return Estimate(solution.converged, values, labels_of(problem), errors, positive_names(problem))


class Estimator:
    """Every replicate starts from the fit to a reference data set, in a vmapped search whitened by its Hessian.

    Newton's method then confirms each optimum, and goes back to the model's own starts where that fails.
    """

    def __init__(self, settings: EstimatorSettings, reference: Sample) -> None:
        self.settings, self.reference = settings, reference
        pairing = pair(reference.stock, settings.objective, settings.settings)
        self.problem, self.resampling = _for_many(pairing.problem), pairing.objective.bootstrap
        if settings.refill:
            self._check_refill()
        self._refitter: Refitter | None = None

    def _problem(self, stock: Stock) -> Problem:
        return _for_many(pair(stock, self.settings.objective, self.settings.settings).problem)

    def prepare(self) -> None:
        """Fit the reference data, and compile."""
        self._refitter = Refitter(self.problem, minimise(self.problem), tables=True)
        refill = self.settings.refill
        self._refitter.batch(
            [self._refilled(self.reference) if refill else _own_inputs(self.problem)], second_pass=False
        )

    def __call__(self, samples: Sequence[Sample], seeds: Sequence[tuple[int, int]]) -> list[Estimate]:
        assert self._refitter
        if self.settings.refill:
            refits, labels = self._refitter.batch([self._refilled(s) for s in samples]), labels_of(self.problem)
            values = refits.parameters | refits.derived
            return [
                Estimate(bool(converged), {name: value[i] for name, value in values.items()}, labels)
                for i, converged in enumerate(refits.converged)
            ]
        failures: dict[int, str] = {}

        def each(function: Callable[[int], Any], positions: Any) -> dict[int, Any]:
            """What `function` gives for each replicate that it does not refuse."""
            found = {}
            for i in positions:
                try:
                    found[i] = function(i)
                except InputError as error:
                    failures[i] = str(error)
            return found

        problems = each(lambda i: self._problem(samples[i].stock), range(len(samples)))
        starts = self._first_pass(problems, dict.fromkeys(problems, self._refitter.x))
        solutions = each(lambda i: _finished(problems[i], starts.get(i)), problems)
        again = [i for i in solutions if isinstance(problems[i], FirstPass) and solutions[i].converged]
        second = each(lambda i: _second_problem(problems[i], solutions[i]), again)
        starts = self._first_pass(second, {i: solutions[i].point.x for i in second})
        problems |= second
        solutions |= each(lambda i: _finished(problems[i], starts.get(i)), second)
        found = each(lambda i: self._estimate(problems[i], solutions[i], seeds[i]), solutions.keys() - failures.keys())
        return [found[i] if i in found else Estimate(False, failure=failures[i]) for i in range(len(samples))]

    def _first_pass(self, problems: Mapping[int, Problem], starts: Mapping[int, np.ndarray]) -> dict[int, np.ndarray]:
        """Better starts, for the problems that share the reference's compilation."""
        assert self._refitter
        own, free = self.problem.assembly, self.problem.layout.free
        shapes = {key: np.shape(value) for key, value in own.numbers.items()}
        alike = [
            i
            for i, problem in problems.items()
            if problem.assembly.structure == own.structure
            and np.array_equal(problem.layout.free, free)
            and {key: np.shape(value) for key, value in problem.assembly.numbers.items()} == shapes
        ]
        if not alike:
            return {}
        begin = np.array([np.where(free, starts[i], problems[i].layout.start) for i in alike])
        refits = self._refitter.batch([_own_inputs(problems[i]) for i in alike], begin, second_pass=False)
        return dict(zip(alike, refits.x, strict=True))

    def _estimate(self, problem: Problem, solution: Solution, seed: tuple[int, int]) -> Estimate:
        found = estimate_of(problem, solution, with_errors=self.settings.intervals)
        if not (self.settings.bootstrap and found.converged):
            return found
        options = self.resampling
        resample = Resampler(problem, solution, options.method, options.inflate)
        refitter = Refitter(problem, solution, tables=True)
        batches = list(refitter.run(lambda own: resample.many((*seed, 2, k) for k in own), self.settings.bootstrap, 1))
        draws = {
            name: np.concatenate([(batch.parameters | batch.derived)[name][batch.converged] for batch in batches])
            for name in found.values
        }
        return Estimate(True, found.values, found.labels, found.errors, found.positive, draws)

    def _refilled(self, sample: Sample) -> dict[str, np.ndarray]:
        """The sample's values in place of the reference's observations, with all else left as it is."""
        changes = {}
        for name, cells in self.problem.cells.items():
            if name == "indices":
                years, indices = cells.labels["year"][:, 0], enumerate(sample.design.indices)
                rows = ((np.searchsorted(index.years, years).clip(0, len(index.years) - 1), i) for i, index in indices)
                values = np.column_stack([np.asarray(sample.values(i))[row] for row, i in rows])
            else:
                values = np.asarray(sample.values(name))
            changes[f"observed/{name}"] = np.where(cells.present, values.reshape(cells.present.shape), 1.0)
        return changes

    def _check_refill(self) -> None:
        problem, settings = self.problem, self.settings
        try:
            same = all(
                np.array_equal(v, problem.assembly.numbers[k]) for k, v in self._refilled(self.reference).items()
            )
        except (AttributeError, ValueError, TypeError):
            same = False
        if not same or "catch_at_age" not in problem.cells or settings.intervals or settings.bootstrap:
            raise InputError(
                "refill needs an estimator that fits the catches at age and the indices just as they are observed, "
                "with no intervals or bootstrap. Leave it out."
            )


def _own_inputs(problem: Problem) -> dict[str, Any]:
    """All but the expansion of a Laplace term, for which the reference's stands in."""
    return {key: value for key, value in problem.assembly.inputs().items() if not key.startswith("laplace/")}


def _for_many(problem: Problem) -> Problem:
    return replace(problem, _hessians=1000)


def _finished(problem: Problem, start: np.ndarray | None) -> Solution:
    if start is not None and not problem.layout.random.any():
        with suppress(InputError):  # the objective is not finite there
            solution = solution_at(problem, np.clip(start, problem.layout.lower, problem.layout.upper))
            if solution.converged:
                return solution
    return minimise_near(problem, start, max_iterations=POLISH_ITERATIONS)


def _second_problem(problem: Any, solution: Solution) -> Problem:
    first = estimate_of(problem, solution, with_errors=True)
    return _for_many(problem.second_pass(first.values, first.errors).problem)


def from_function(result: Any) -> Estimate:
    """What a user's estimator returned: a `Fit`, or values by name with an optional "converged"."""
    if isinstance(result, Fit):
        problem = result.problem
        return Estimate(
            result.converged, result.estimates, labels_of(problem), result.standard_errors, positive_names(problem)
        )
    if not isinstance(result, Mapping):
        raise TypeError(f"An estimator must return a Fit or a dict of values, not a {type(result).__name__}.")
    values = {name: np.asarray(value, dtype=float) for name, value in result.items() if name != "converged"}
    return Estimate(bool(result.get("converged", True)), values)

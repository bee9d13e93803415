"""Phased minimisation: each phase frees more parameters and starts where the last one ended."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxassess.checks import listing
from jaxassess.engine import lbfgs
from jaxassess.engine.laplace import FEW, Marginal
from jaxassess.engine.newton import CONVERGED, Point, descend, inspect
from jaxassess.engine.problem import Problem
from jaxassess.engine.surface import Surface
from jaxassess.errors import InputError, require_count, require_known

SOLVERS = ("newton", "lbfgs")
MAX_ITERATIONS, NEAR_ITERATIONS = 500, 60
# In standard errors. The last phase goes on to rounding level, so that a singular Hessian shows as one.
EARLY_TOLERANCE, FINAL_TOLERANCE = 5e-4, 1e-9
MARGINAL_TOLERANCE = 5e-5


@dataclass(frozen=True)
class Phase:
    """How one phase ended."""

    phase: int
    parameters: int
    objective: float
    iterations: int
    converged: bool


@dataclass(frozen=True, eq=False)
class Solution:
    """Where the last phase ended, and the way there."""

    surface: Surface
    point: Point
    phases: tuple[Phase, ...]
    failure: str = ""  # why random effects could not be integrated out

    @property
    def converged(self) -> bool:
        """Whether this is a minimum of what was to be minimised."""
        return self.point.converged and not self.failure


def minimise(
    problem: Problem,
    *,
    solver: str = "newton",
    start: np.ndarray | None = None,
    changes: Mapping[str, Any] | None = None,
    max_iterations: int = MAX_ITERATIONS,
    phased: bool = True,
) -> Solution:
    """Run the phases, or only the last, from the problem's starts or from the flat vector `start`."""
    require_known([solver], SOLVERS, "solver")
    require_count("max_iterations", max_iterations, 0, 10**9)
    x = problem.layout.start if start is None else start
    last = problem.assembly.phases
    phases: list[Phase] = []
    derived: Mapping[str, Any] = {}
    mixed = bool(problem.layout.random.any())
    # With random effects, the phases only find starts, and hold the standard deviations that would else run to zero.
    held = problem.assembly.spreads & mixed
    starts_only = mixed and not (phased and held.any() and (problem.layout.free & ~problem.layout.random).sum() > FEW)
    for phase in range(1 if phased else last, last + 1 - starts_only):
        surface = Surface(problem, phase, changes, only=~held)
        if phase == 1 and start is None:
            derived = surface.evaluation(x).prediction.derived
        x = _hand_over(problem, phase, derived, x)
        point = inspect(surface, x)
        if point is None:
            raise InputError(_why_not_finite(surface, x, phase))
        tolerance = FINAL_TOLERANCE if phase == last and not mixed else EARLY_TOLERANCE
        point, iterations = (descend if solver == "newton" else _restart_lbfgs)(
            surface, point, tolerance, max_iterations
        )
        x, at = point.x, surface.evaluation(point.x)
        derived = at.prediction.derived
        phases.append(Phase(phase, len(surface.active), float(at.value), iterations, point.converged))
    if mixed:
        return _integrated(problem, x, changes, phases, max_iterations)
    assert point is not None
    return Solution(surface, point, tuple(phases))


def _integrated(
    problem: Problem,
    x: np.ndarray,
    changes: Mapping[str, Any] | None,
    phases: list[Phase],
    max_iterations: int,
    exact: bool = False,
) -> Solution:
    """Minimise the marginal objective from `x`, as one more phase."""
    marginal, iterations = Marginal(problem, changes), 0
    point = inspect(marginal, x)
    if point is not None:
        point, iterations = descend(marginal, point, MARGINAL_TOLERANCE, max_iterations)
    failure = "" if point and point.converged else marginal.failure
    mode = point and marginal.mode(point.x)
    solution = _at(
        problem, mode.x if mode else x, {**(changes or {}), **(marginal.expansion(mode, exact) if mode else {})}
    )
    solution = replace(solution, failure=failure if mode else failure or "their Hessian is not finite")
    value = float(solution.surface.evaluation(solution.point.x).value)
    done = Phase(
        problem.assembly.phases + 1 if phases else 1, len(marginal.active), value, iterations, solution.converged
    )
    return replace(solution, phases=(*phases, done))


def for_inference(problem: Problem, solution: Solution) -> Solution:
    """The solution, with the whole curvature that standard errors need where there are random effects.

    One without phases was not searched for, and has it already.
    """
    if not problem.layout.random.any() or solution.failure or not solution.phases:
        return solution
    changes = {key: value for key, value in solution.surface.changes.items() if not key.startswith("laplace/")}
    return replace(_integrated(problem, solution.point.x, changes, [], 0, exact=True), phases=solution.phases)


def minimise_near(
    problem: Problem, near: np.ndarray | None, *, solver: str = "newton", max_iterations: int = MAX_ITERATIONS
) -> Solution:
    """The last phase alone from the flat vector `near`; if that fails, all phases from the problem's own starts."""
    layout = problem.layout
    if near is not None and near.shape == layout.start.shape:
        start = np.where(layout.free, np.clip(near, layout.lower, layout.upper), layout.start)
        with suppress(InputError):  # the objective is not finite there
            most = min(max_iterations, NEAR_ITERATIONS)
            solution = minimise(problem, solver=solver, start=start, max_iterations=most, phased=False)
            if solution.converged:
                return solution
    return minimise(problem, solver=solver, max_iterations=max_iterations)


def solution_at(problem: Problem, x: np.ndarray) -> Solution:
    """A solution found earlier, with its derivatives worked out again."""
    if problem.layout.random.any():
        return replace(_integrated(problem, x, None, [], 0, exact=True), phases=())
    return _at(problem, x, {})


def _at(problem: Problem, x: np.ndarray, changes: Mapping[str, Any]) -> Solution:
    surface = Surface(problem, changes=changes)
    point = inspect(surface, x)
    if point is None:
        raise InputError(_why_not_finite(surface, x, problem.assembly.phases))
    return Solution(surface, point, ())


def _hand_over(problem: Problem, phase: int, derived: Mapping[str, Any], x: np.ndarray) -> np.ndarray:
    """Give parameters with `start_from` their start, if this is their phase."""
    layout = problem.layout
    sources = {name: p.start_from for name, p in problem.parameters.items() if p.start_from}
    starts = {name: derived[source] for name, source in sources.items() if source in derived}
    return np.where(layout.phase == phase, np.clip(layout.pack(starts, x), layout.lower, layout.upper), x)


def _restart_lbfgs(surface: Surface, point: Point, tolerance: float, max_iterations: int) -> tuple[Point, int]:
    """Runs of L-BFGS-B, each scaled afresh, for as long as they gain.

    Where the gradient has vanished, Newton steps finish: L-BFGS cannot leave a saddle, and stops too far short for
    a singular Hessian to show as one.
    """
    total = 0
    for _ in range(max_iterations):
        if point.distance < max(tolerance, 1e-6):
            break
        x, iterations = lbfgs.search(surface, point.x, point.hessian, point.dispersion)
        total += iterations
        found = inspect(surface, x)
        if found is None or found.value >= point.value:
            break
        point = found
    if point.distance >= CONVERGED:
        return point, total
    point, iterations = descend(surface, point, tolerance, max_iterations)
    return point, total + iterations


def _why_not_finite(surface: Surface, x: np.ndarray, phase: int) -> str:
    terms = [f'"{name}"' for name, value in surface.evaluation(x).terms.items() if not np.isfinite(value)]
    if terms:
        cause = f"term {listing(terms)} is not a finite number"
    else:
        bad = ~np.isfinite(surface.value_and_gradient(x)[1])
        bad = bad if bad.any() else ~np.isfinite(surface.hessian(x)).all(axis=0)
        cause = f"the derivatives for {listing([surface.layout.names[i] for i in surface.active[bad]])} are not finite"
    return (
        f"At the start of phase {phase}, {cause}. Look for a logarithm or root of zero or less, "
        "or a division by zero, and try other starting values."
    )

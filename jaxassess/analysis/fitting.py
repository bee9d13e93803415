"""Fits a stock or a problem."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.analysis import tables
from jaxassess.analysis.result import Fit
from jaxassess.checks import Check
from jaxassess.data import read
from jaxassess.data.stock import Stock
from jaxassess.data.toml import plain
from jaxassess.engine import Problem
from jaxassess.engine.diagnostics import diagnose
from jaxassess.engine.minimise import MAX_ITERATIONS, Solution, for_inference, minimise, minimise_near
from jaxassess.engine.objective import Evaluation
from jaxassess.engine.uncertainty import Uncertainty, uncertainty_of
from jaxassess.errors import InputError
from jaxassess.models.objective_file import Source
from jaxassess.models.pairing import FirstPass, Pairing, choose_objective, pair


def fit(
    subject: Stock | Problem | str | PathLike[str],
    objective: Source | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    solver: str = "newton",
    max_iterations: int = MAX_ITERATIONS,
) -> Fit:
    """Fit a stock with an objective, or a `Problem` of your own.

    objective: a bundled name, the path of a TOML file, or a dict laid out like one. By default, chosen from the data.
    settings: changes to the objective, such as {"f_ages": [3, 5], "terms.indices.weight": 2}.
    solver: "newton" (trust region, exact Hessian) or "lbfgs".
    max_iterations: in each phase.

    A fit that does not converge is returned too; `converged` and `checks` say so.
    """
    if isinstance(subject, Problem):
        if objective is not None or settings:
            raise InputError("A Problem holds its own objective, so it takes neither `objective` nor `settings`.")
        return summarise(*solve(subject, solver, max_iterations)[:2], solver)
    stock = subject if isinstance(subject, Stock) else read(subject)
    pairing = pair(stock, choose_objective(stock)[0] if objective is None else objective, settings)
    return fit_pairing(stock, pairing, solver=solver, max_iterations=max_iterations)


def solve(
    problem: Problem, solver: str, max_iterations: int = MAX_ITERATIONS, near: np.ndarray | None = None
) -> tuple[Problem, Solution, Pairing | None]:
    """The problem that was solved last, its solution, and its pairing if it is a second pass.

    A first pass that fails is returned as it is, since its standard errors mean nothing.
    near: a flat vector close to the optimum, to try before the problem's own starts and phases.
    """
    solution = minimise_near(problem, near, solver=solver, max_iterations=max_iterations)
    if not (isinstance(problem, FirstPass) and solution.converged):
        return problem, solution, None
    first = summarise(problem, solution, solver)
    pairing = problem.second_pass(first.estimates, first.standard_errors)
    layout = pairing.problem.layout
    start = np.clip(solution.point.x, layout.lower, layout.upper)
    solution = minimise(pairing.problem, solver=solver, start=start, max_iterations=max_iterations, phased=False)
    return pairing.problem, solution, pairing


def fit_pairing(stock: Stock, pairing: Pairing, *, solver: str, max_iterations: int = MAX_ITERATIONS) -> Fit:
    """Fit a stock that has been paired with its objective."""
    problem, solution, second = solve(pairing.problem, solver, max_iterations)
    result, pairing = summarise(problem, solution, solver), second or pairing
    odd = " ".join(note.removeprefix("Check: ") for note in stock.notes if note.startswith("Check: "))
    return replace(
        result,
        checks=(*result.checks, Check("data", not odd, f"In the data: {odd}" if odd else "The data raise no warning.")),
        stock=stock,
        settings=plain(pairing.objective.model_dump()),
        derived_settings=pairing.derived,
        notes=(*stock.notes, *pairing.notes),
    )


def checks_of(problem: Problem, solution: Solution, uncertainty: Uncertainty) -> tuple[Check, ...]:
    """The engine's checks, then the model's own."""
    derived = solution.surface.evaluation(solution.point.x).prediction.derived
    return (*diagnose(solution, uncertainty), *(problem.review(derived) if problem.review else ()))


def summarise(problem: Problem, solution: Solution, solver: str) -> Fit:
    """A solution with its standard errors, checks and tables."""
    solution = for_inference(problem, solution)
    x = solution.point.x
    at, uncertainty = solution.surface.evaluation(x), uncertainty_of(solution)
    errors = standard_errors(problem, x, at, uncertainty)
    order = dict.fromkeys(part.pool or part.name for part in problem.assembly.structure.parts)
    order |= dict.fromkeys(at.terms)
    frames: dict[str, Any] = tables.parameter_tables(problem, x, at.parameters, errors, uncertainty)
    frames |= tables.quantity_tables(problem, at.prediction.derived, errors)
    return Fit(
        name=problem.name,
        converged=solution.converged,
        objective=float(at.value),
        terms={name: float(at.terms[name]) for name in order},
        checks=checks_of(problem, solution, uncertainty),
        estimates={name: at.parameters[name] for name in problem.parameters} | dict(at.prediction.derived),
        standard_errors=errors,
        residuals=tables.residual_table(problem, at),
        phases=pd.DataFrame([asdict(phase) for phase in solution.phases]),
        labels=tables.labels_of(problem),
        solver=solver,
        _pose=lambda: problem,
        **frames,
    )


def standard_errors(problem: Problem, x: np.ndarray, at: Evaluation, uncertainty: Uncertainty) -> dict[str, Any]:
    """Of the parameters and the derived quantities, by name."""
    layout = problem.layout
    unknown = ~layout.free | layout.at_bound(x)
    errors = {}
    for slot in layout.slots:
        se = uncertainty.standard_errors(uncertainty.slopes.parameters[slot.name])
        errors[slot.name] = np.where(unknown[slot.positions].reshape(slot.shape), np.nan, se)
    errors |= {name: uncertainty.standard_errors(slopes) for name, slopes in uncertainty.slopes.derived.items()}
    return errors | {name: at.prediction.penalised[q.se] for name, q in problem.quantities.items() if q.se}

"""Akaike's information criterion, for those fits that it can rank."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxassess.analysis import tables
from jaxassess.analysis.result import Fit
from jaxassess.checks import listing
from jaxassess.engine import Problem
from jaxassess.engine.objective import Part
from jaxassess.engine.penalties import Penalty
from jaxassess.engine.terms import Squares
from jaxassess.errors import InputError


def parameter_count(fit: Fit) -> int:
    """The parameters estimated, with those solved or concentrated out, and without random effects."""
    problem = fit.problem
    solved = sum(int((fit.standard_errors[name] > 0).sum()) for name, q in problem.quantities.items() if q.se)
    return problem.layout.count - int(problem.layout.random.sum()) + len(problem.assembly.structure.pools) + solved


def why_no_aic(fits: Mapping[str, Fit]) -> str:
    """Why AIC cannot rank these fits, or "" if it can."""
    for name, fit in fits.items():
        if not fit.converged:
            return f'"{name}" did not converge.'
        try:
            problem = fit.problem
        except InputError as error:
            return f'The likelihood of "{name}" is not known. {error}'
        if problem.least_squares:
            return f'"{name}" minimises a sum of squares, not a likelihood.'
        penalties = [f'"{part.name}"' for part in problem.assembly.structure.parts if _is_penalty(fit, part)]
        if penalties:
            return f'"{name}" has priors or penalties ({listing(penalties)}), so its parameters cannot be counted.'
    (first, ours), *others = ((name, _likelihood(fit.problem)) for name, fit in fits.items())
    for name, theirs in others:
        if ours.keys() != theirs.keys():
            return f'"{first}" and "{name}" are fitted to different kinds of observations.'
        for term, aspects in ours.items():
            for aspect, value in aspects.items():
                if not _same(value, theirs[term].get(aspect)):
                    return f'"{first}" and "{name}" differ in the {aspect} of "{term}".'
    return ""


def _is_penalty(fit: Fit, part: Part) -> bool:
    """Whether it pulls on the estimates, and is not the whole density of effects that are integrated out."""
    problem, term = fit.problem, part.term
    weights = problem.assembly.element_weights(part)
    if not isinstance(term, Penalty) or not weights.any() or fit.terms.get(part.name) == 0:
        return False
    if not (isinstance(term, Squares) and term.constants and term.log_sd == "each" and np.isin(weights, (0, 1)).all()):
        return True
    if part.of in problem.parameters:
        return not problem.parameters[part.of].random
    return not (problem.layout.random.any() and term.sd in problem.parameters)


def _likelihood(problem: Problem) -> dict[str, dict[str, Any]]:
    """By term, all that must agree for two objectives to be on one scale."""
    assembly, found = problem.assembly, {}
    for part in tables.observed_parts(problem):
        weights, term = assembly.element_weights(part), part.term
        counted = weights > 0
        if not counted.any():
            continue
        if part.pool:
            weights = weights * assembly.weights[f"term/{part.pool}/pool_weight"][-1]
        options = {key: getattr(term, key, None) for key in ("constants", "log_sd")}
        # An sd is free to differ only where the objective counts its logarithm.
        normalised = term.is_squares and not part.pool and options["log_sd"] == "each"
        aspects: dict[str, Any] = {"observations": problem.cells[part.of].values[counted], "weights": weights[counted]}
        aspects["likelihood"] = (type(term), options, part.pool, dict(assembly.structure.pools).get(part.pool or ""))
        for key in ("sample_size", "offset", "sd"):
            value = assembly.numbers.get(part.key(key))
            value = getattr(term, key, None) if value is None else np.broadcast_to(value, counted.shape)[counted]
            aspects[key.replace("_", " ")] = None if key == "sd" and normalised else value
        found[part.name] = aspects
    return found


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return one.shape == other.shape and bool(np.allclose(one, other, rtol=1e-9, atol=0))
    return type(one) is type(other) and one == other

"""Whether an objective is the negative logarithm of a proper posterior density, and what that posterior assumes."""

import numpy as np

from jaxassess.checks import listing
from jaxassess.engine.likelihoods import ChiSquare, Lognormal, Robust
from jaxassess.engine.minimise import Solution
from jaxassess.engine.objective import Part
from jaxassess.engine.penalties import BetaPrior, Scalar
from jaxassess.engine.problem import Problem
from jaxassess.engine.spectrum import SINGULAR, Spectrum
from jaxassess.engine.surface import Surface
from jaxassess.engine.terms import Squares
from jaxassess.errors import InputError

FAR, FARTHEST_LOG = 30.0, 100.0  # a step in conditional standard errors, and its limit on the log scale
LEAST_RISE = 2.0  # of the objective over that step; a normal rises by 450, a Cauchy by 6


def _counted(problem: Problem) -> list[Part]:
    assembly = problem.assembly
    pooled = {name: assembly.weights[f"term/{name}/pool_weight"][-1] for name, _ in assembly.structure.pools}
    parts = assembly.structure.parts
    return [part for part in parts if assembly.element_weights(part).any() and pooled.get(part.pool or "", 1)]


def require_log_density(problem: Problem) -> None:
    """Refuse what can be seen to be no log density before any fit."""
    if problem.least_squares:
        raise InputError(
            "MCMC needs a log density, but this objective is a sum of squares, whose scale is arbitrary. "
            "Use the bootstrap, or an objective that is a likelihood."
        )
    if not problem.layout.free.any():
        raise InputError("MCMC needs at least one estimated parameter.")
    for part in _counted(problem):
        if isinstance(part.term, ChiSquare):
            raise InputError(
                f'MCMC needs a log density, but term "{part.name}" is a chi-square: its variance follows the '
                "prediction, and the logarithm of that variance is left out. Use another likelihood, or the bootstrap."
            )


def _unnormalised(part: Part) -> tuple[str, ...]:
    """The settings on which the term's normalising constant depends, though its value leaves that out."""
    term = part.term
    if isinstance(term, BetaPrior):
        return term.settings
    if not isinstance(term, Squares):
        return ()
    whole = term.log_sd == "each" and part.pool is None and not isinstance(term, Robust)
    offset = ("offset",) if isinstance(term, Lognormal) and not (whole and term.constants) else ()
    return offset if whole else (*offset, *(key for key in ("sd", "a") if key in term.settings))


def require_normalised(problem: Problem, x: np.ndarray) -> None:
    """Refuse a term that lacks the normalising constant of a setting which moves with the parameters."""
    surface, layout = Surface(problem), problem.layout
    nudge = 1e-4 * layout.scale(x) * layout.free * np.random.default_rng(0).uniform(0.5, 1, len(x))
    here = surface.evaluation(x).settings
    there = surface.evaluation(np.where(x + nudge > layout.upper, x - nudge, x + nudge)).settings
    for part in _counted(problem):
        for key in _unnormalised(part):
            if not np.allclose(here[part.name][key], there[part.name][key], rtol=1e-12, atol=0, equal_nan=True):
                raise InputError(
                    f'MCMC needs a log density, but the {key} of term "{part.name}" is estimated and the term leaves '
                    f'out its normalising constant. Fix the {key}, or use a normal or lognormal with log_sd = "each" '
                    "and constants = true."
                )


def require_proper(problem: Problem, solution: Solution) -> None:
    """Refuse a posterior that does not fall away in some direction without a bound. Not every such case shows."""
    layout, point, active = problem.layout, solution.point, solution.surface.active
    scale, ends = layout.scale(point.x)[active], np.array([layout.lower, layout.upper])[:, active]
    pressed = layout.at_bound(point.x)[active] & (np.abs(point.gradient) * scale > 1e-6)
    loose = np.flatnonzero(np.isinf(ends).any(axis=0) & ~pressed)
    if not loose.size:
        return
    spectrum = Spectrum(point.hessian[np.ix_(loose, loose)], scale[loose])
    adrift = spectrum.flat | ((spectrum.vectors[:, spectrum.values < SINGULAR] ** 2).sum(axis=1) > 1e-4)
    surface = Surface(problem)
    lowest = surface.value_and_gradient(point.x)[0]
    steps = np.minimum(FAR / spectrum.root, np.where(layout.log[active][loose], FARTHEST_LOG, np.inf))
    for side, i in zip(*np.nonzero(np.isinf(ends[:, loose])), strict=True):
        x = point.x.copy()
        x[active[loose[i]]] += steps[i] if side else -steps[i]
        adrift[i] |= surface.value_and_gradient(x)[0] < lowest + LEAST_RISE
    if adrift.any():
        names = listing([layout.names[i] for i in active[loose[adrift]]])
        raise InputError(
            f"The posterior is improper: neither the data, a prior nor a bound holds {names}. "
            "Give each a prior or two bounds, or fix it."
        )


def assumptions(problem: Problem) -> tuple[str, ...]:
    """What a reader of this posterior should know."""
    assembly, layout, parts = problem.assembly, problem.layout, _counted(problem)
    pools = dict.fromkeys(part.pool for part in parts if part.pool)
    weights = {p.name: assembly.element_weights(p) for p in parts if not (p.pool or isinstance(p.term, Scalar))}
    weights |= {name: assembly.weights[f"term/{name}/pool_weight"][-1] for name in pools}
    vanishing = assembly.spreads & layout.free & layout.log & np.isinf(layout.lower)
    cases = {
        "Weights other than 1 raise a density to a power, so the posterior is tempered in: {}.": [
            name for name, weight in weights.items() if not np.isin(weight, (0, 1)).all()
        ],
        "The error sd is integrated out, with a prior that is flat in its logarithm, in: {}.": list(pools),
        "The robust mixture takes its scale from the residuals, and does not sample it, in: {}.": [
            part.name for part in parts if isinstance(part.term, Robust)
        ],
        "Terms that the model works out itself are taken to be negative log densities: {}.": [
            part.name for part in parts if isinstance(part.term, Scalar)
        ],
        "Without a prior or a positive lower bound, the posterior is improper towards 0 in: {}.": [
            layout.names[i] for i in np.flatnonzero(vanishing)
        ],
        "The draws leave out the error of the observations from which the model solves: {}.": [
            name for name, quantity in problem.quantities.items() if quantity.se
        ],
    }
    return (
        "Apart from the objective's own penalties, priors are flat within the bounds, on the scale of the search: "
        "in the logarithm for a parameter that is estimated on the log scale.",
        *(text.format(listing(names)) for text, names in cases.items() if names),
    )

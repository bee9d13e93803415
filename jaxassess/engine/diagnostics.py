"""Checks of a solution: gradient, Hessian, bounds and estimability, each with advice."""

import numpy as np

from jaxassess.checks import Check, listing
from jaxassess.engine.minimise import Solution
from jaxassess.engine.newton import CONVERGED
from jaxassess.engine.uncertainty import Uncertainty

CONFOUNDED = 0.999  # a correlation beyond which two parameters cannot be told apart
VAGUE = 3.0  # a standard error on the log scale that leaves the value open by a factor of 350 either way


def diagnose(solution: Solution, uncertainty: Uncertainty) -> list[Check]:
    """The checks that every fit gets."""
    failed = f"The Laplace approximation failed: {solution.failure}. Fix their sd, or give them a penalty that binds."
    return [
        *([Check("random_effects", False, f"{failed} Do not use these estimates.")] if solution.failure else []),
        _gradient(solution),
        _hessian(solution, uncertainty),
        _bounds(solution),
        _estimability(solution, uncertainty),
    ]


def _names(solution: Solution, chosen: np.ndarray) -> list[str]:
    """The names of some of the estimated positions."""
    return [solution.surface.layout.names[i] for i in solution.surface.active[chosen]]


def _gradient(solution: Solution) -> Check:
    point = solution.point
    gradient = np.abs(point.gradient[point.movable])
    figures = (
        f"the largest gradient is {gradient.max(initial=0):.1e}, "
        f"and the optimum is {point.distance:.1e} standard errors away"
    )
    if point.distance < CONVERGED:
        return Check("gradient", True, f"The gradient is zero: {figures}.")
    worst = _names(solution, point.movable)[int(np.argmax(gradient / point.spectrum.root))]
    advice = "Try other starts, estimate it in a later phase, or give it bounds. Do not use these estimates."
    return Check("gradient", False, f"Not converged: {figures}. It is steepest for {worst}. {advice}")


def _hessian(solution: Solution, uncertainty: Uncertainty) -> Check:
    spectrum = solution.point.spectrum
    if spectrum.indefinite:
        loading = np.abs(spectrum.vectors[:, 0])
        names = np.array(_names(solution, solution.point.movable))[loading > loading.max() / 3]
        return Check(
            "hessian",
            False,
            f"Not a minimum: the Hessian has a negative eigenvalue ({spectrum.values[0]:.1e}, scaled) along "
            f"{listing(list(names))}. Try other starts.",
        )
    missing = uncertainty.null.shape[1] + int(uncertainty.spectrum.flat.sum())
    if missing:
        return Check(
            "hessian",
            False,
            f"The Hessian is singular in {missing} direction{'s' * (missing > 1)}. Standard errors are given only "
            "for what is estimable; see the estimability check.",
        )
    if not spectrum.values.size:
        return Check("hessian", True, "No parameter is free to move, so there is no Hessian to check.")
    span = f"{spectrum.values[0]:.2g} to {spectrum.values[-1]:.2g}"
    return Check("hessian", True, f"The Hessian is positive definite: its scaled eigenvalues run from {span}.")


def _bounds(solution: Solution) -> Check:
    layout, x = solution.surface.layout, solution.point.x
    held = [
        f"{layout.names[i]} ({'lower' if x[i] - layout.lower[i] < layout.upper[i] - x[i] else 'upper'} bound "
        f"{np.exp(x[i]) if layout.log[i] else x[i]:.6g})"
        for i in np.flatnonzero(layout.at_bound(x))
    ]
    if not held:
        return Check("bounds", True, "No parameter rests on a bound.")
    advice = "These have no standard error, and the others' take them as known. Widen the bounds, or fix them."
    return Check("bounds", False, f"On a bound: {listing(held)}. {advice}")


def _estimability(solution: Solution, uncertainty: Uncertainty) -> Check:
    names = np.array(_names(solution, uncertainty.inside), dtype=object)
    flat = uncertainty.spectrum.flat
    findings = []
    if flat.any():
        findings.append(f"the objective does not respond to {listing(list(names[flat]))}")
    linked = np.abs(uncertainty.null @ uncertainty.null.T) > 1e-5
    findings += [f"{listing(list(names[~flat][group]))} are confounded" for group in _groups(linked)]
    singular = flat.copy()
    singular[~flat] = np.diag(linked)
    se = np.linalg.norm(uncertainty.factor, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        unit = np.where(singular[:, None], 0.0, uncertainty.factor / se[:, None])
    correlation = np.nan_to_num(unit @ unit.T) - np.eye(len(se))
    tight = _groups((np.abs(correlation) > CONFOUNDED) & ~np.eye(len(se), dtype=bool))
    for group in tight:
        strongest = max(correlation[np.ix_(group, group)].ravel(), key=abs)
        findings.append(f"{listing(list(names[group]))} move together (correlation {strongest:.4f})")
    vague = solution.surface.layout.log[solution.surface.active][uncertainty.inside] & (se > VAGUE) & ~singular
    if vague.any():
        findings.append(f"the standard error of {listing(list(names[vague]))} is over {VAGUE:g} on the log scale")
    if findings:
        advice = "Fix one, or give it a prior." + " If one multiplies a covariate, centre that." * bool(tight)
        return Check("estimability", False, f"Not estimable: {'; '.join(findings)}. {advice}")
    if np.isnan(uncertainty.error_variance):
        message = "No observations are left over to measure the error, so there are no standard errors."
        return Check("estimability", False, message)
    return Check("estimability", True, "Every parameter that is off its bounds is estimable.")


def _groups(linked: np.ndarray) -> list[np.ndarray]:
    """The sets of positions that a symmetric matrix of links joins."""
    if not linked.any():
        return []
    from scipy.sparse.csgraph import connected_components  # slow to import, and seldom needed

    count, group = connected_components(linked, directed=False)
    members = (np.flatnonzero(group == i) for i in range(count))
    return [positions for positions in members if linked[positions].any()]

"""Bootstrap refits and the Laplace approximation, beside TMB on the same data."""

from pathlib import Path
from typing import Any

import numpy as np

import jaxassess as ja
from benchmarks.cases import Case
from benchmarks.peer import Peer
from benchmarks.timing import ROUNDS, medians, seconds_of
from jaxassess.analysis.resampling import Resampler
from jaxassess.engine.refit import Refitter
from jaxassess.engine.surface import Surface
from jaxassess.engine.threads import cores

METHODS = ("plain", "whitened")  # of TMB
AGREEMENT = 0.02  # standard errors; nlminb stops about this far short
OTHER_OPTIMA = 0.05  # the share of replicates in which the two may end in different local optima


def against_tmb(case: Case, folder: Path, ours: int, theirs: int, rounds: int = ROUNDS) -> dict[str, Any]:
    """Milliseconds per converged replicate. Ours is all of `ja.bootstrap`; TMB is handed its first data sets."""
    fit, peer = case.fit, Peer(case.template, folder)
    problem, options = fit.problem, fit.settings["bootstrap"]
    converged = ja.bootstrap(fit, ours).converged  # compiles

    resample = Resampler(problem, fit._solution, options["method"], options["inflate"])
    changes = [resample(1, k + 1) for k in range(theirs)]
    refitter = Refitter(problem, fit._solution)
    batches = list(refitter.run(lambda own: resample.many((1, k + 1) for k in own), theirs))
    x, values = np.concatenate([b.x for b in batches]), np.concatenate([b.objective for b in batches])
    job, observed = case.for_tmb() | {"count": theirs, "cores": cores()}, np.array([case.observed(c) for c in changes])

    def one_round() -> dict[str, float]:
        peer.run("refit", job, observed)
        ms = {f"tmb_{method}_ms": 1000 * peer.read(method)[0] / theirs for method in METHODS}
        ms["ms"] = 1000 * seconds_of(lambda: ja.bootstrap(fit, ours)) / converged
        return ms | {f"times_{method}": ms[f"tmb_{method}_ms"] / ms["ms"] for method in METHODS}

    timings = medians(one_round, rounds)
    base = peer.read("base")
    if abs(base[2] - fit.objective) > 1e-4:
        raise AssertionError(f"{case.template}: TMB's objective is {base[2]}, and ours {fit.objective}.")

    layout, information = problem.layout, fit._solution.point.hessian / fit._solution.point.dispersion
    inside = ~layout.at_bound(x)[:, layout.free]
    gradients = [Surface(problem, changes=own).value_and_gradient(at)[1] for own, at in zip(changes, x, strict=True)]
    found: dict[str, Any] = {
        "parameters": layout.count,
        "replicates": ours,
        "converged": converged,
        **timings,
        "evaluations": float(np.mean([b.evaluations.mean() for b in batches])),
        "median_gradient": float(np.median(np.abs(gradients * inside).max(axis=1))),
        "tmb_compile_s": peer.compile(),
        "tmb_fit_and_peels_s": float(base[0] + base[1]),
    }
    for method in METHODS:
        numbers = peer.read(method)
        estimates, value, gradient = np.split(
            numbers[1:].reshape(theirs, -1), [layout.free.sum(), layout.free.sum() + 1], axis=1
        )
        gaps = estimates - x[:, layout.free]
        apart = np.sqrt(np.einsum("ri,ij,rj->r", gaps, information, gaps)) > AGREEMENT
        own = {
            "median_gradient": float(np.median(np.abs(gradient * inside).max(axis=1))),
            "replicates": theirs,
            "apart": int(apart.sum()),
            "apart_and_lower": int((apart & (value[:, 0] < values - 1e-4)).sum()),
        }
        if own["apart"] > OTHER_OPTIMA * theirs or found["median_gradient"] > own["median_gradient"]:
            raise AssertionError(
                f"{case.template}, {method}: the estimates disagree, or ours stop sooner: {own} {found}"
            )
        found[f"tmb_{method}"] = own
    return found


def laplace(case: Case, folder: Path) -> dict[str, float]:
    """The gaps to TMB in the marginal objective, and in the standard errors of fixed effects and recruitments."""
    fit, peer = case.fit, Peer(case.template, folder)
    peer.run("laplace", case.for_tmb())
    theirs, layout = peer.read("laplace"), fit.problem.layout
    slots = {slot.name: slot for slot in layout.slots}
    errors = []
    for name in (name for own in case.parameters.values() for name in own):
        slot, se = slots[name], fit.standard_errors[name]
        fixed = (layout.free & ~layout.random)[slot.positions]
        errors.append(np.ravel(se / fit.estimates[name] if slot.log else se)[fixed])
    ours = np.concatenate([*errors, fit.standard_errors["recruitment"]])
    found = {"objective_gap": abs(fit.objective - theirs[0]), "se_gap": float(np.abs(ours / theirs[1:] - 1).max())}
    if not (fit.converged and found["objective_gap"] < 1e-4 and found["se_gap"] < 0.01):
        raise AssertionError(f"The Laplace approximation disagrees with TMB's: {found}")
    return found

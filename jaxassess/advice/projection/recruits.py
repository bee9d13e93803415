"""Future recruitment from an assessment's past: resampled, or about a curve with lognormal error."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from jaxassess.advice.projection.runs import SHAPES, Recruits, Streams, stratified
from jaxassess.advice.projection.settings import RESAMPLED, Recruitment
from jaxassess.advice.recruitment_fit import FEWEST_PAIRS, FittedCurve, fit_curve
from jaxassess.biology.recruitment import CURVES, shepherd
from jaxassess.checks import Check
from jaxassess.errors import InputError

SHEPHERD_POWERS = 2.0 ** np.linspace(-2, 2, 33)
Draw = Callable[[Streams, np.ndarray], Recruits]


def fit_shepherd(spawners: np.ndarray, young: np.ndarray, autocorrelated: bool) -> tuple[FittedCurve, np.ndarray]:
    """The curve and its c, the best of SHEPHERD_POWERS, from pairs [start, pair].

    For a fixed c, R S^(c - 1) is a Beverton-Holt curve in S^c with the same log residuals.
    """
    fits = [
        fit_curve(spawners**c, young * spawners ** (c - 1), 0, "beverton_holt", autocorrelated) for c in SHEPHERD_POWERS
    ]
    best = np.nan_to_num([fit.sigma**2 * (1 - fit.rho**2) for fit in fits], nan=np.inf).argmin(axis=0)
    fit = FittedCurve(*(np.array(field)[best, np.arange(len(best))] for field in zip(*fits, strict=True)))
    c, freedom = SHEPHERD_POWERS[best], np.isfinite(fit.residuals).sum(axis=-1) - 2 - autocorrelated
    sigma = fit.sigma * np.sqrt(freedom / (freedom - 1))  # c takes one more degree of freedom
    identified = fit.identified & (best > 0) & (best < len(fits) - 1)
    return fit._replace(a=fit.a / fit.b, b=fit.b ** (1 / c), sigma=sigma, identified=identified), c


def future_recruits(
    settings: Recruitment, years: np.ndarray, spawners: np.ndarray, young: np.ndarray
) -> tuple[Draw, str, tuple[Check, ...]]:
    """How to draw recruits, the same in words, and checks.

    young: [start, year], the recruits of `years`. spawners: the SSB that gave them, NaN where it is not known.
    """
    model, shape = settings.model, SHAPES.index(settings.model)
    first, last = settings.years or (years[0], years[-1])
    if not years[0] <= first <= last <= years[-1]:
        raise InputError(f"recruitment.years must be a first and a last year within {years[0]}-{years[-1]}.")
    used = (years >= first) & (years <= last) & ((model == "recruits") | (spawners > 0).all(axis=0))
    if settings.a is None and used.sum() < (1 if model in RESAMPLED else FEWEST_PAIRS):
        raise InputError(
            f'Recruitment "{model}": {first}-{last} has only {used.sum()} years of recruits with their SSB.'
        )
    span = f"{years[used][0]}-{years[used][-1]}" if used.any() else ""
    if model in RESAMPLED:
        pool = (young if model == "recruits" else young / np.where(used, spawners, 1.0))[:, used]

        def resample(streams: Streams, rows: np.ndarray) -> Recruits:
            return Recruits(shape, pool[rows, (stratified(streams) * pool.shape[1]).astype(int)])

        words = f"{model.replace('_', ' ').capitalize()} are resampled from each start's own estimates for {span}."
        caveat = "They do not fall when SSB does." if model == "recruits" else "There is no density dependence."
        return resample, f"{words} {caveat}", ()

    checks: tuple[Check, ...] = ()
    if settings.a is not None:
        given = (settings.a, settings.b, settings.c or 1.0, settings.sigma, settings.rho or 0.0)
        a, b, c, sigma, rho = (np.full(len(young), value) for value in given)
        origin = "as given"
    else:
        pairs, c = (spawners[:, used], young[:, used]), np.ones(len(young))
        if model == "shepherd":
            fit, c = fit_shepherd(*pairs, settings.autocorrelated)
        else:
            fit = fit_curve(*pairs, 0, model, settings.autocorrelated)
        a, b, sigma, rho = fit[:4]
        origin = f"fitted to each start's recruits of {span}; medians"
        share = fit.identified.mean()
        message = f"The data determine the shape of the spawner-recruit curve in {share:.0%} of the starts."
        advice = "" if share >= 0.5 else " Compare the results with those of another recruitment model."
        checks = (Check("recruitment", not advice, message + advice),)
    with np.errstate(all="ignore"):  # a given curve needs no last pair
        expected = (
            shepherd(spawners[:, -1], a, b, c) if model == "shepherd" else CURVES[model].recruits(spawners[:, -1], a, b)
        )
        latest = np.nan_to_num(np.log(young[:, -1] / expected), posinf=0, neginf=0)

    def about_curve(streams: Streams, rows: np.ndarray) -> Recruits:
        errors = [latest[rows]]
        for normal in ndtri(stratified(streams)):
            errors.append(rho[rows] * errors[-1] + sigma[rows] * np.sqrt(1 - rho[rows] ** 2) * normal)
        return Recruits(shape, a[rows] * np.exp(errors[1:]), b[rows], c[rows])

    shown = {"a": a, "b": b, **({"c": c} if model == "shepherd" else {}), "sigma": sigma, "rho": rho}
    figures = ", ".join(f"{name} = {np.median(values):.4g}" for name, values in shown.items())
    title = model.replace("_", "-").title()
    return about_curve, f"Recruits are lognormal, with their median on a {title} curve ({origin}: {figures}).", checks

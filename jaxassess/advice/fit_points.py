"""Reference points and stock status from an assessment, with its uncertainty."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxassess.advice.per_recruit import spread_out, take
from jaxassess.advice.point_result import RefPoints, summary_of, tabulated, undefined_draws
from jaxassess.advice.point_settings import FitSettings
from jaxassess.advice.points import Recruitment, curve_table, given_curve, points_of_many, unfished_spawners
from jaxassess.advice.prospects import covariance_draws, prospects_with_series
from jaxassess.advice.recruitment_fit import FEWEST_PAIRS, fit_curve
from jaxassess.analysis.bootstrap import Bootstrap
from jaxassess.analysis.result import Fit
from jaxassess.biology.life import Life, Prospect
from jaxassess.biology.recruitment import CURVES
from jaxassess.checks import Check
from jaxassess.errors import InputError, require_known
from jaxassess.settings import validated

CURVE_NAMES = {"beverton_holt": "Beverton-Holt", "ricker": "Ricker"}
SHIFTED_M = 0.2  # the relative gap between recent and mean M that is worth a warning
FLAT = 0.003  # Beverton-Holt's b over unfished SSB, at a steepness of about 0.99


class History(NamedTuple):
    """Arrays [draw, year] for the years whose recruits count; `ssb` is that of their parents, and NaN if unknown."""

    years: np.ndarray
    recruits: np.ndarray
    ssb: np.ndarray


class Outcome(NamedTuple):
    """What a batch of parameters implies."""

    lives: Life
    series: dict[str, np.ndarray]
    history: History
    recruitment: Recruitment
    values: dict[str, np.ndarray]
    reasons: dict[str, str]
    notes: list[str]


def fit_points(fit: Fit, boot: Bootstrap | None, changes: Mapping[str, Any], seed: int) -> RefPoints:
    """Each converged replicate of `boot` has its own life and points. Without one, draws come from the covariance."""
    settings = validated(FitSettings, changes, "Reference points")
    if not fit.converged:
        raise InputError(f"{fit.name}: the fit did not converge, so it gives no reference points. See its checks.")
    best = _outcome(fit, None, settings, None, seed)
    require_known([settings.status], [name for name in best.values if name.startswith("f_")], "point", "status")
    checks: tuple[Check, ...] = ()
    if not settings.draws:
        draws, source = {}, ""
    elif boot and boot.converged > 1:
        kept = boot.status["converged"].to_numpy()
        draws, source = {name: values[kept] for name, values in boot.draws.items()}, "converged bootstrap replicates"
    else:
        draws, source = covariance_draws(fit, settings.draws, seed), "draws from the fit's covariance"
        if held := int((~(np.diag(fit.covariance) > 0)).sum()):
            message = f"Parameters without a variance ({held}) stay at their estimates in the reference points' draws."
            checks = (Check("refpoint_draws", False, f"{message} The intervals may be too narrow: run a bootstrap."),)
    drawn = _outcome(fit, draws, settings, best, seed) if draws else None
    count = len(drawn.lives.natural) if drawn else 0
    table = tabulated(best.values, drawn.values if drawn else {}, best.reasons)
    years, recruits, ssb = best.history
    return RefPoints(
        kind="assessment",
        name=fit.name,
        description=fit.stock.description if fit.stock else "",
        table=table,
        curves=curve_table(best.lives, best.values, best.recruitment),
        status=_status(fit, best, drawn, settings),
        recruitment=pd.DataFrame({"year": years, "ssb": ssb[0], "recruits": recruits[0]}),
        life=_life_table(take(best.lives, 0)),
        settings=settings.model_dump()
        | {"curve": best.recruitment.curve[0] if best.recruitment.curve else settings.curve},
        draws=count,
        source_of_draws=source if count else "",
        seed=seed,
        notes=tuple(best.notes),
        checks=checks + undefined_draws(table, count) + _shifted_m(fit, settings),
        fit=fit,
    )


def _shifted_m(fit: Fit, settings: FitSettings) -> tuple[Check, ...]:
    """A high recent M lowers the reference SSB and raises the reference F, so that a collapse can look healthy."""
    m = fit.timeseries.query("quantity == 'm'")["estimate"].to_numpy()
    if not m.size or abs((recent := m[-(settings.recent_years or 1) :].mean()) - m.mean()) <= SHIFTED_M * m.mean():
        return ()
    message = (
        f"The reference points and status rest on a recent M of {recent:.3g}, while its mean over all years is "
        f"{m.mean():.3g}. A higher M makes the status look better. Compare with recent_years={m.size}."
    )
    return (Check("refpoint_m", False, message),)


def _years(fit: Fit, quantity: str) -> np.ndarray:
    return fit.timeseries.query("quantity == @quantity")["year"].to_numpy(dtype=int)


@np.errstate(all="ignore")
def _outcome(
    fit: Fit, draws: Mapping[str, np.ndarray] | None, settings: FitSettings, best: Outcome | None, seed: int
) -> Outcome:
    prospect, series = prospects_with_series(fit, draws, settings.recent_years)
    lives, count = prospect.life, len(prospect.numbers)
    span = settings.recent_years
    recent = f"the last {span} years" if span else "the last 3 years in a VPA and the last year in other models"
    notes = [f"F is on the scale of the assessment's own F. Selectivity, weights and M are those of {recent}."]
    if settings.spawning_time is not None:
        time = np.full(count, settings.spawning_time)
        lives, series = replace(lives, f_before_spawning=time, m_before_spawning=time), dict(series)
        prospect = Prospect(lives, prospect.numbers, {})
        series.pop("ssb", None)
        notes.append("With spawning_time set, SSB is not the assessment's SSB, so nothing here is compared with that.")
    history = _history(fit, series, lives, settings)
    mean = np.full(count, settings.recruits) if settings.recruits else None
    if mean is None and history.years.size:
        mean = history.recruits.mean(axis=1)
        notes.append(
            f"Except at F_MSY, SSB and yield are at the mean recruitment of {history.years[0]}-{history.years[-1]}."
        )
    paired = np.isfinite(history.ssb).any(axis=0)
    ssb, recruits = history.ssb[:, paired], history.recruits[:, paired]
    ratios = {"rep": np.median(recruits / ssb, axis=1), "sustained": (recruits / ssb).mean(axis=1)} if ssb.size else {}
    if best and not best.recruitment.curve:
        recruitment = Recruitment()
    else:
        recruitment = _curve(prospect, ssb, recruits, settings, notes, None if best is None else seed)
    recruitment = recruitment._replace(mean=mean, per_spawner=tuple(ratios.items()))
    values, reasons = points_of_many(lives, settings, recruitment)
    if ratios:
        # Next year's catch, with the recruits that the mean survival gives (Quinn and Szarzi 1993).
        numbers = prospect.numbers.copy()
        parents = _years(fit, "ssb") == _years(fit, "f")[-1] + 1 - lives.first_age
        if lives.growth is None and parents.any():
            numbers[:, 0] = ratios["sustained"] * series["ssb"][:, parents][:, 0]
        landed = spread_out(lives).landings(numbers[:, None], values["f_sustained"][None, :, None])
        values["next_catch_sustained"] = landed[0, :, 0]
    return Outcome(lives, series, history, recruitment, values, reasons, notes)


def _history(fit: Fit, series: dict[str, np.ndarray], lives: Life, settings: FitSettings) -> History:
    if "recruitment" not in series:
        return History(np.empty(0, dtype=int), *np.empty((2, len(lives.natural), 0)))
    years = _years(fit, "recruitment")
    first, last = settings.recruit_years or (years[0], _years(fit, "f")[-1])
    if not years[0] <= first <= last <= years[-1]:
        raise InputError(f"recruit_years must be a first and a last year within {years[0]}-{years[-1]}.")
    chosen = (years >= first) & (years <= last)
    years, recruits = years[chosen], series["recruitment"][:, chosen]
    if "ssb" not in series:
        return History(years, recruits, np.full(recruits.shape, np.nan))
    ssb = pd.DataFrame(series["ssb"], columns=_years(fit, "ssb") + lives.first_age).reindex(columns=years)
    return History(years, recruits, ssb.where(ssb > 0).to_numpy())


def _curve(
    prospect: Prospect, ssb: np.ndarray, recruits: np.ndarray, settings: FitSettings, notes: list[str], seed: int | None
) -> Recruitment:
    """The curve that was given, or else the model's own, or else one fitted to the pairs.

    seed: for draws, whose fitted curves also carry the scatter of recruits, by a bootstrap of their residuals.
    """
    own = [name for name in prospect.curves if name in CURVE_NAMES and settings.curve in (None, name)]
    name = settings.curve or "beverton_holt"
    if settings.a or settings.steepness:
        unfished: Any = settings.recruits or 1.0
        notes.append(f"F_MSY rests on the {CURVE_NAMES[name]} curve that was given, taken as exact.")
        if settings.steepness and not settings.recruits and ssb.size:
            unfished = _scale_through(name, settings.steepness, unfished_spawners(prospect.life), ssb, recruits)
            notes.append("The curve is scaled to give the assessment's mean recruitment from the assessment's SSB.")
        elif settings.steepness and not settings.recruits:
            notes.append("MSY and its SSB are per unfished recruit. Set recruits to scale them.")
        return Recruitment(curve=given_curve(settings, prospect.life, unfished))
    if own and not settings.refit_curve:
        a, b = prospect.curves[own[0]]
        if seed is None and own[0] == "beverton_holt" and b[0] < FLAT * a[0] * unfished_spawners(prospect.life)[0]:
            return Recruitment(
                no_curve="The model's own curve has a steepness of about 1, so F_MSY would only be F_max. "
                "Give a steepness to assume one, or set refit_curve=true."
            )
        notes.append(
            f"F_MSY rests on the model's own {CURVE_NAMES[own[0]]} curve. "
            "If the model fixes that curve's shape or gives it a prior, F_MSY follows from that assumption."
        )
        return Recruitment(curve=(own[0], a, b))
    if ssb.shape[1] < FEWEST_PAIRS:
        return Recruitment(
            no_curve=f"Fitting a curve needs {FEWEST_PAIRS} years of SSB and recruits. Give a steepness."
        )
    fitted = fit_curve(ssb, recruits, 0, name)
    if seed is None and not fitted.identified[0]:
        return Recruitment(
            no_curve=f"The {CURVE_NAMES[name]} curve is not identified: at the 5% level it fits SSB and recruits no "
            "better than constant recruits, or constant recruits per spawner. Give a steepness to assume one."
        )
    if seed is not None:
        picks = np.random.default_rng([seed, 1]).integers(ssb.shape[1], size=ssb.shape)
        scatter = np.take_along_axis(fitted.residuals, picks, axis=1) * np.sqrt(ssb.shape[1] / (ssb.shape[1] - 2))
        fitted = fit_curve(ssb, recruits * np.exp(scatter - fitted.residuals), 0, name)
    notes.append(
        f"F_MSY rests on a {CURVE_NAMES[name]} curve of median recruitment, fitted to the estimated SSB and recruits. "
        "Each draw refits it to resampled residuals."
    )
    return Recruitment(curve=(name, fitted.a, fitted.b))


def _scale_through(name: str, steepness: float, spawners: np.ndarray, ssb: np.ndarray, recruits: np.ndarray) -> Any:
    """The unfished recruits at which a curve of this steepness gives the mean of `recruits`; NaN if none do."""
    mean, curve = recruits.mean(axis=1, keepdims=True), CURVES[name]
    low, high = mean / 1e3, mean * 1e3
    for _ in range(40):
        middle = np.sqrt(low * high)
        expected = curve.recruits(ssb, *curve.from_steepness(steepness, middle, middle * spawners[:, None]))
        short = expected.mean(axis=1, keepdims=True) < mean
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(high < mean * 999, low, np.nan)[:, 0]


@np.errstate(all="ignore")
def _status(fit: Fit, best: Outcome, drawn: Outcome | None, settings: FitSettings) -> pd.DataFrame:
    """F and SSB over their reference values. `past` is the share of draws with F above, or SSB below."""
    rows = []
    for quantity in ("f", "ssb"):
        point = quantity + settings.status[1:]
        if quantity not in best.series or not np.isfinite(best.values.get(point, np.nan)).all():
            continue
        for i, year in enumerate(_years(fit, quantity)):
            ratios = drawn.series[quantity][:, i] / drawn.values[point] if drawn else np.empty(0)
            known = ratios[np.isfinite(ratios)]
            past = np.mean(known > 1 if quantity == "f" else known < 1) if known.size > 1 else np.nan
            spread = summary_of(best.series[quantity][:, i] / best.values[point], ratios)
            rows.append({"year": year, "quantity": quantity, "point": point, **spread, "past": past})
    return pd.DataFrame(rows).rename(columns={"value": "ratio"})


def _life_table(life: Life) -> pd.DataFrame:
    if life.growth is not None:
        return pd.DataFrame()
    columns = {"age": life.first_age + np.arange(len(life.natural)), "natural_mortality": life.natural}
    columns |= {"selectivity": life.selectivity[0], "landed_weight": life.landed_weight[0]}
    return pd.DataFrame(columns | {"spawner_weight": life.spawner_weight})

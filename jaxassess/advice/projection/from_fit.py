"""The outlook of an assessment: its bootstrap replicates, or its point estimate. Nothing is refitted."""

import jax
import numpy as np

from jaxassess.advice.loop import Start
from jaxassess.advice.projection.recruits import future_recruits
from jaxassess.advice.projection.runs import Outlook
from jaxassess.advice.projection.settings import ProjectionSettings
from jaxassess.advice.prospects import prospects_of
from jaxassess.analysis.bootstrap import Bootstrap
from jaxassess.analysis.result import Fit
from jaxassess.checks import Check
from jaxassess.errors import InputError

SERIES = ("ssb", "f", "recruitment", "biomass")
POINT_ESTIMATE = (
    "There is no bootstrap, so every run starts from the point estimate. The intervals and probabilities hold only "
    "the uncertainty of recruitment, and are too narrow. Assess again with a bootstrap."
)


def last_harvest(fit: Fit, kind: str) -> float | None:
    """The fitted F, landings ("quota") or catch of the last year, if the fit tells it."""
    f = fit.estimates["f"][-1]
    if kind == "f":
        return float(f)
    if "numbers" not in fit.estimates or "f_at_age" not in fit.estimates:
        return None
    life = jax.tree.map(lambda values: values[0], prospects_of(fit, None, 1).life)
    numbers = fit.estimates["numbers"][len(fit.estimates["f"]) - 1]
    if numbers.shape != life.natural.shape:
        return None
    return float((life.landings(numbers, f[None]) + (kind == "catch") * life.discards(numbers, f[None]))[0])


def _is_parameter(recruits: float, fit: Fit, draws: dict[str, np.ndarray]) -> bool:
    """Whether the first start's recruits were themselves estimated, as they may be in a VPA."""
    vectors = (draws[name][0] for name in fit.problem.parameters if draws[name].ndim == 2)
    return recruits > 0 and any(np.isclose(values, recruits, rtol=1e-12, atol=0).any() for values in vectors)


def outlook_of_fit(fit: Fit, boot: Bootstrap | None, settings: ProjectionSettings) -> Outlook:
    """One start for each converged replicate."""
    if not fit.converged:
        raise InputError(f"{fit.name}: the fit did not converge, so it cannot be projected. See its checks.")
    if boot is None:
        draws = {name: value[None] for name, value in fit.estimates.items()}
        checks: tuple[Check, ...] = (Check("bootstrap", False, POINT_ESTIMATE),)
    elif boot.converged:
        converged = boot.status["converged"].to_numpy()
        draws, checks = {name: values[converged] for name, values in boot.draws.items()}, boot.checks
    else:
        raise InputError(f"{fit.name}: no bootstrap replicate converged, so there is nothing to project.")
    life, numbers, _ = prospects_of(fit, draws, settings.recent_years)
    history = {
        str(name): (rows["year"].to_numpy(int), rows["estimate"].to_numpy())
        for name, rows in fit.timeseries.groupby("quantity")
        if name in SERIES
    }
    if not {"f", "recruitment"} <= set(history):
        raise InputError(f'{fit.name}: a projection needs the time series "f" and "recruitment".')
    if "ssb" not in history and settings.recruitment.model != "recruits":
        raise InputError(f"{fit.name}: has no SSB, so recruits can only be resampled. Add maturity and weights.")
    first_year, lag = int(history["f"][0][-1]) + 1, life.first_age

    def ssb_in(years: np.ndarray) -> np.ndarray:
        """[start, year]; NaN outside the assessment."""
        if "ssb" not in history:
            return np.full((len(numbers), len(years)), np.nan)
        known = history["ssb"][0]
        return np.where(np.isin(years, known), draws["ssb"][:, np.clip(years - known[0], 0, len(known) - 1)], np.nan)

    def last(kind: str) -> float:
        value = last_harvest(fit, kind)
        if value is None:
            raise InputError(f'{fit.name}: its model does not give the last catch. Write a number in place of "last".')
        return value

    years = history["recruitment"][0]
    recruits, words, own = future_recruits(settings.recruitment, years, ssb_in(years - lag), draws["recruitment"])
    draw_first = settings.recruitment.draw_first
    keep = bool(_is_parameter(numbers[0, 0], fit, draws)) if draw_first is None else not draw_first
    known = fit.labels["quantities"]
    labels = {name: known[name] for name in SERIES if name in history}
    unit = known.get("biomass", known["recruitment"])["unit"]
    if life.growth is not None and "biomass" in history:
        del history["biomass"]  # the fit's own is what its survey sees
        labels["biomass"] = {"label": "Total biomass after growth, before mortality, with all recruits", "unit": unit}
    labels |= {name: {"label": name.capitalize(), "unit": unit} for name in ("catch", "landings", "discards")}
    recent = settings.recent_years or "1, or 3 for a VPA"
    return Outlook(
        name=fit.name,
        first_year=first_year,
        life=life,
        start=Start(numbers, ssb_in(first_year + np.arange(-max(lag, 1), 0)), draws["f"][:, -1:]),
        keep_first_recruits=keep,
        recruits=recruits,
        biology=lambda _: {},
        last=last,
        history=history,
        labels=labels,
        notes=(
            words,
            f"The recruits of {first_year} are {'those of the assessment' if keep else 'drawn like the later ones'}.",
            f"Selectivity, weights, maturity and M stay at their means over the last years (recent_years: {recent}).",
        ),
        checks=(*(check for check in fit.checks if not check.passed), *checks, *own),
    )

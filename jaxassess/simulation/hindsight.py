"""Retrospective projection: a fitted stock's own years, run again under another history (Fu 2000, section 3.2.3)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from jaxassess.advice.loop import Start, View, run_years
from jaxassess.advice.prospects import prospects_of
from jaxassess.advice.recruitment_fit import fit_curve
from jaxassess.analysis.fitting import fit
from jaxassess.analysis.result import Fit
from jaxassess.biology.arrays import Values
from jaxassess.biology.lengths import discrete_normal
from jaxassess.biology.life import Life
from jaxassess.engine.compiling import QUICK, compiled
from jaxassess.engine.objective import model_data
from jaxassess.errors import InputError
from jaxassess.settings import Settings, Share
from jaxassess.simulation.sample import Truth
from jaxassess.simulation.strategy import Correlation, Spread, below, multipliers
from jaxassess.simulation.study import inputs_digest

WORST_REPLAY = 0.1  # the most by which a run with the estimates may miss the fit's biomass, as a share of it

_last_fit: dict[str, Fit] = {}  # so that the scenarios of a study share one fit


class HindsightSettings(Settings):
    """docs/harvest-strategies.md explains each."""

    stock: Any = None
    objective: str | dict[str, Any] | None = None
    settings: dict[str, Any] = {}
    results: str | Path | None = None
    m: Literal["estimated", "trend"] | PositiveFloat = "estimated"
    trend_from: int | None = None
    m_sd: Spread = 0.3
    recruitment: Literal["estimated", "mean", "linear", "beverton_holt"] = "estimated"
    recruitment_sd: Spread = 0.2
    autocorrelation: Correlation | None = None
    f_multiplier: NonNegativeFloat = 1.0
    closed_from: int | None = None
    limit: Share = 0.1


def _fit_of(settings: HindsightSettings) -> Fit:
    source = {key: getattr(settings, key) for key in ("stock", "objective", "settings", "results")}
    if (settings.stock is None) == (settings.results is None):
        raise InputError("operating_model: give either a stock to fit, or the folder of its results.")
    if settings.results is not None and (settings.objective or settings.settings):
        raise InputError("operating_model: saved results are not refitted, so take no objective or settings.")
    key = inputs_digest({"kind": "hindsight"} | {name: value for name, value in source.items() if value is not None})
    found = _last_fit.get(key)
    if found is None and settings.results is None:
        found = fit(settings.stock, settings.objective, settings=settings.settings)
    elif found is None:
        found = getattr(import_module("jaxassess").load(settings.results), "fit", None)
    if found is None:
        raise InputError(f"operating_model.results: {settings.results} holds a study's results, not a fit.")
    if not found.converged:
        raise InputError(f"operating_model: the fit of {found.name} did not converge, so it cannot stand as a truth.")
    if not {"recruit_length", "biomass", "m"} <= found.estimates.keys():
        raise InputError("operating_model: a retrospective projection needs the fit of a length-based model.")
    _last_fit.clear()
    _last_fit[key] = found
    return found


@compiled(QUICK, static=())
def _replayed(life: Life, start: Start, seen: Values, curve: Values, drivers: Mapping[str, Values]) -> Any:
    """curve: (a, b, c) of recruits = (c + a S / (1 + b S)) times the year's driver."""

    def year(now: Mapping[str, Values]) -> Life:
        return replace(life, natural=now["m"] * (life.natural > 0), recruit_lengths=now["recruit_lengths"])

    def recruitment(spawners: Values, memory: None, now: Mapping[str, Values]) -> tuple[Values, None]:
        return (curve[2] + curve[0] * spawners / (1 + curve[1] * spawners)) * now["recruits"], memory

    def biomass(view: View, f: Values, *_: Any) -> Values:
        return (view.numbers * view.life.survival(f)) @ seen

    path = run_years(
        start,
        drivers,
        life=year,
        rule=lambda view, memory, now: (now["f"][None], memory),
        recruitment=recruitment,
        record=biomass,
        keep_first_recruits=False,
    )
    series = {"biomass": path.extras, "ssb": path.ssb, "recruitment": path.recruits, "yield": path.landings[:, 0]}
    return series | {"f": path.f[:, 0], "m": jnp.asarray(drivers["m"])}


class Hindsight:
    """Runs from the fit's first survey to its last, from survey to survey."""

    def __init__(self, settings: HindsightSettings) -> None:
        self.settings, found = settings, _fit_of(settings)
        self.years = years = np.sort(found.timeseries["year"].unique())
        for key in ("trend_from", "closed_from"):
            if getattr(settings, key) not in (None, *years):
                raise InputError(f"operating_model.{key}: must be a year from {years[0]} to {years[-1]}.")
        names = ("ssb", "f", "recruitment", "biomass", "m", "recruit_length", "numbers")
        self.fitted = fitted = {name: np.asarray(found.estimates[name])[: len(years)] for name in names}
        prospect = jax.tree.map(lambda array: array[0], prospects_of(found))
        data = model_data(found.problem.assembly.inputs())
        self.life = life = prospect.life
        self.survey_time = np.broadcast_to(data["survey_time"], np.shape(data["real"]))[: len(years)]
        self.f_time = 1.0 * (data["fishery_time"] <= self.survey_time) if life.pulse else self.survey_time
        means, spread = fitted["recruit_length"][:, None], found.estimates["recruit_sd"]
        self.recruit_lengths = discrete_normal(np.asarray(data["length"]), means, spread)
        self.start, self.seen = (
            self._start(),
            life.stock_weight * np.tile(found.estimates["selectivity"][0], len(fitted["numbers"][0])),
        )
        replay = self._run(fitted["m"], fitted["f"], np.array([0.0, 0.0, 1.0]), fitted["recruitment"][1:])
        gap = np.abs(replay["biomass"] / fitted["biomass"][1:] - 1).max()
        if not gap <= WORST_REPLAY:
            raise InputError(
                f"operating_model: run with its own estimates, {found.name} strays {gap:.0%} from its fitted biomass. "
                "Whole years from survey to survey cannot stand for this fit, as when the survey's date varies much."
            )
        self.m = self._natural()
        self.f = fitted["f"] * settings.f_multiplier * (years < (settings.closed_from or np.inf))
        self.curve, self.recruits, self.correlation = self._recruitment(prospect.curves, found.estimates)
        self.labels = dict.fromkeys((*replay, "quasi_extinct"), years[1:])

    def _start(self) -> Start:
        """The fitted numbers at age of the first survey, with the lengths that its F would give in the long run."""
        life, fitted = self.life, self.fitted
        f = fitted["f"][:1]
        shapes = np.array(life.per_recruit(f) * life.survival(f)).reshape(-1, len(life.growth))
        shapes[0] = self.recruit_lengths[0]
        numbers = shapes * (fitted["numbers"][0] / shapes.sum(axis=1))[:, None]
        return Start(life.aged(numbers.ravel(), 0.0), fitted["ssb"][:1], f)

    def _natural(self) -> np.ndarray:
        """The trend is a straight line through the estimates from `trend_from`, and their mean before."""
        settings, years, m = self.settings, self.years, self.fitted["m"]
        if settings.m != "trend":
            return m if settings.m == "estimated" else np.full(len(years), settings.m)
        late = years >= (settings.trend_from or years[0])
        if late.sum() < 2:
            raise InputError("operating_model.trend_from: a trend needs two years or more.")
        line = np.polynomial.Polynomial.fit(years[late], m[late], 1)(years[late])
        return np.append(np.full((~late).sum(), m[~late].mean() if (~late).any() else 0), np.maximum(line, 0))

    def _recruitment(self, curves: Mapping[str, Any], estimates: Mapping[str, Any]) -> tuple[np.ndarray, Any, float]:
        """The curve, the factor on it by year, and the autocorrelation of the errors."""
        kind, given = self.settings.recruitment, self.settings.autocorrelation
        ssb, recruits = self.fitted["ssb"], self.fitted["recruitment"]
        if kind in ("estimated", "mean"):
            return np.array([0.0, 0.0, 1.0]), recruits[1:] if kind == "estimated" else recruits.mean(), given or 0.0
        if kind == "linear":
            slope = ssb[:-1] @ recruits[1:] / (ssb[:-1] @ ssb[:-1])
            errors = np.log(recruits[1:] / (slope * ssb[:-1]))
            curve, own = [slope, 0.0, 0.0], np.corrcoef(errors[:-1], errors[1:])[0, 1]
        elif kind in curves:
            (a, b), own = curves[kind], estimates["phi"]
            curve = [a / b, 1 / b, 0.0]
        else:
            best = fit_curve(ssb, recruits, 1, kind, autocorrelated=True)
            curve, own = [best.a / best.b, 1 / best.b, 0.0], best.rho
        return np.array(curve, dtype=float), 1.0, float(own) if given is None else given

    def _run(self, m: np.ndarray, f: np.ndarray, curve: np.ndarray, recruits: np.ndarray) -> dict[str, np.ndarray]:
        def between_surveys(rate: np.ndarray, before: np.ndarray) -> np.ndarray:
            return (rate * (1 - before))[:-1] + (rate * before)[1:]

        drivers = {"m": between_surveys(m, self.survey_time), "f": between_surveys(f, self.f_time)}
        drivers |= {"recruits": recruits, "recruit_lengths": self.recruit_lengths[1:]}
        return jax.tree.map(np.asarray, _replayed(self.life, self.start, self.seen, curve, drivers))

    def __call__(self, rngs: Sequence[np.random.Generator]) -> list[Truth]:
        """One truth for each generator."""
        settings, count, truths = self.settings, len(self.years), []
        for rng in rngs:
            m = self.m * multipliers(rng, count, settings.m_sd)
            recruits = self.recruits * multipliers(rng, count - 1, settings.recruitment_sd, self.correlation)
            values = self._run(m, self.f, self.curve, recruits)
            values["quasi_extinct"] = below(values["biomass"], settings.limit * self.fitted["biomass"].max())
            truths.append(Truth(None, values | {"total_yield": np.asarray(values["yield"].sum())}, self.labels))
        return truths

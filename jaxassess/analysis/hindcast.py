"""How well a fit predicts indices that it has not seen (Kell et al. 2016; Carvalho et al. 2021)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.analysis.refitting import Progress, require_converged
from jaxassess.analysis.result import Fit, Immutable
from jaxassess.analysis.surveys import Blocks, Surveys, surveys_of
from jaxassess.checks import Check
from jaxassess.engine.minimise import Solution
from jaxassess.engine.objective import Part
from jaxassess.engine.terms import Block
from jaxassess.engine.uncertainty import LOADING, uncertainty_of
from jaxassess.errors import InputError, require_count

SERIES = ["term", "series", "age"]
COLUMNS = ["peel", *SERIES, "year", "observed", "predicted", "naive", "error", "naive_error", "usable"]
NUDGE = 1e-4  # of a typical step


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Hindcast(Immutable):
    """Predictions of each index one year beyond the survey data of a refit.

    predictions: `peel, term, series, age, year, observed, predicted, naive, error, naive_error, usable`. `naive` is
        the series' last earlier value, and errors are on the scale of the likelihood. A prediction is usable if
        its refit converged and the remaining data determine it.
    status: `peel, last_year, converged, message`, where `last_year` is that of the survey data kept.
    """

    fit: Fit
    predictions: pd.DataFrame
    status: pd.DataFrame

    @property
    def mase(self) -> pd.DataFrame:
        """`term, series, age, predictions, left_out, error, naive_error, mase`, from the mean absolute errors."""
        rows = []
        for key, own in self.predictions.groupby(SERIES, sort=False):
            used = own[own["usable"]]
            error, naive = used["error"].abs().mean(), used["naive_error"].abs().mean()
            rows.append((*key, len(used), len(own) - len(used), error, naive, error / naive if naive > 0 else np.nan))
        return pd.DataFrame(rows, columns=[*SERIES, "predictions", "left_out", "error", "naive_error", "mase"])

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether the refits converged, and whether the typical series is predicted better than by its last value."""
        converged, table = self.status["converged"], self.mase
        refits = f"{int(converged.sum())} of {len(converged)} hindcast refits converged."
        if lost := int(table["left_out"].sum()):
            refits += (
                f" MASE leaves out {lost} of {len(self.predictions)} predictions, which failed or which the "
                "remaining data do not determine."
            )
        mase = table["mase"].dropna()
        skilled = bool(len(mase) and mase.median() < 1)
        message = "No index could be predicted, so there is no MASE."
        if len(mase):
            message = (
                f"The model predicts {int((mase < 1).sum())} of {len(mase)} index series better than their last value "
                f"does; the median MASE is {mase.median():.2f}."
            )
            message += "" if skilled else " It shows no skill a year ahead, so treat short-term forecasts with care."
        return Check("hindcast", bool(converged.all()), refits), Check("prediction_skill", skilled, message)

    def __repr__(self) -> str:
        return " ".join(check.message for check in self.checks)


def last_survey_year(surveys: Surveys, peels: int) -> int:
    """The last year with an index. Refuses a hindcast that cannot be made."""
    cells = surveys.problem.cells
    for name in surveys.blocks:
        if "year" not in cells[name].labels:
            raise InputError(f'Observations "{name}" cannot be hindcast: give them their `year`.')
    years = np.concatenate([cells[part.of].labels["year"][surveys.counted(part)] for part in surveys.parts])
    first, last = int(years.min()), int(years.max())
    require_count(f"The number of hindcast years of {first}-{last}", peels, 1, last - first)
    return last


def hindcast(
    fit: Fit, peels: int = 5, *, indices: Blocks = None, compositions: Blocks = None, progress: Progress = None
) -> Hindcast:
    """Refit without the last 1 to `peels` years of survey data, keeping the catches, and predict the next year's.

    indices, compositions: the names of the surveys' observations, where they are not the usual ones.
    progress: called with 1 after each refit.
    """
    require_converged(fit, "A hindcast")
    surveys = surveys_of(fit.problem, indices, compositions, "A hindcast")
    last, cells = last_survey_year(surveys, peels), fit.problem.cells
    rows, status = [], []
    for peel in range(1, peels + 1):
        later = {name: cells[name].labels["year"] > last - peel for name in surveys.blocks}
        solution, message = surveys.refit(fit, later)
        status.append((peel, last - peel, solution is not None, message))
        for part in surveys.parts:
            rows += [(peel, part.name, *row) for row in _predictions(surveys, part, solution, last - peel + 1)]
        if progress:
            progress(1)
    return Hindcast(
        fit=fit,
        predictions=pd.DataFrame(rows, columns=COLUMNS).astype({"usable": bool}),
        status=pd.DataFrame(status, columns=["peel", "last_year", "converged", "message"]),
    )


def _predictions(surveys: Surveys, part: Part, solution: Solution | None, year: int) -> Iterator[tuple[Any, ...]]:
    """A row for each observation of `year` whose series has an earlier one."""
    cells, counted = surveys.problem.cells[part.of], surveys.counted(part)
    years, series, ages = cells.labels["year"], surveys.labels(part.of, "series"), surveys.labels(part.of, "age")
    naive = np.full(counted.shape, np.nan)
    for cell in map(tuple, np.argwhere(counted & (years == year))):
        earlier = counted & (series == series[cell]) & (ages == ages[cell]) & (years < year)
        if earlier.any():
            naive[cell] = cells.values[earlier & (years == years[earlier].max())].mean()
    predicted = error = naive_error = np.full(counted.shape, np.nan)
    usable = np.zeros(counted.shape, dtype=bool)
    if solution is not None:
        at = solution.surface.evaluation(solution.point.x)
        unscaled: dict[str, Any] = {**at.settings[part.name], "sd": 1.0}
        term, predicted = replace(part.term, **unscaled), at.prediction.predicted[part.of]
        blocks: Any = [(cells.values, guess, counted, cells.weight) for guess in (predicted, naive)]
        error, naive_error = (np.asarray(term.residual(Block(*block))) for block in blocks)
        usable = _determined(solution, part.of) & np.isfinite(error) & np.isfinite(naive_error)
    columns = (series, ages, years, cells.values, predicted, naive, error, naive_error, usable)
    return zip(*(column[np.isfinite(naive)].tolist() for column in columns), strict=True)


def _determined(solution: Solution, block: str) -> np.ndarray:
    """Which predictions stay put along the directions without information.

    The others still hold the full fit's estimates, which have seen the very values to be predicted.
    """
    surface, x, uncertainty = solution.surface, solution.point.x, uncertainty_of(solution)
    flat, rng = uncertainty.spectrum.flat, np.random.default_rng(0)
    step = np.zeros(len(flat))
    step[~flat] = uncertainty.null @ rng.uniform(0.5, 1, uncertainty.null.shape[1]) / uncertainty.spectrum.root[~flat]
    step /= np.abs(step / uncertainty.scale).max(initial=0) or 1.0
    step[flat] = uncertainty.scale[flat] * rng.uniform(0.5, 1, flat.sum())
    nudge = np.zeros(len(x))
    nudge[surface.active[uncertainty.inside]] = NUDGE * step
    up, down = (surface.evaluation(x + sign * nudge).prediction.predicted[block] for sign in (1, -1))
    return np.abs(up - down) <= LOADING * NUDGE * np.abs(up + down)

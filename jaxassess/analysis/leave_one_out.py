"""Refits without one survey at a time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxassess.analysis.refitting import Progress, require_converged
from jaxassess.analysis.result import Fit, Immutable
from jaxassess.analysis.surveys import Blocks, Surveys, surveys_of
from jaxassess.checks import Check, listing
from jaxassess.engine import Problem
from jaxassess.engine.uncertainty import uncertainty_of
from jaxassess.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LeaveOneOut(Immutable):
    """Refits that each lack one survey.

    timeseries: `without, year, quantity, estimate, usable`; a value is usable if its refit converged and it is
        estimable.
    status: `without, converged, message`.
    """

    fit: Fit
    timeseries: pd.DataFrame
    status: pd.DataFrame

    @property
    def changes(self) -> pd.DataFrame:
        """`without, year, quantity, estimate, usable, full, change, outside`, in each quantity's last year.

        `change` is relative to the `full` fit, and `outside` marks a value beyond that fit's 95% interval.
        """
        full = self.fit.timeseries.sort_values("year", kind="stable").groupby("quantity").tail(1)
        rows = self.timeseries.merge(full.rename(columns={"estimate": "full"}), on=["year", "quantity"])
        value = rows["estimate"].where(rows["usable"])
        beyond = np.maximum(rows["lower"] - value, value - rows["upper"]) > 1e-9 * rows["full"].abs()
        rows = rows.assign(change=value / rows["full"].where(rows["full"] != 0) - 1, outside=beyond)
        return rows.drop(columns=["se", "lower", "upper"])

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether the last year's stock size stands without any one survey."""
        changes = self.changes
        names = changes["quantity"].tolist()
        name = next(name for name in ("ssb", "biomass", *names) if name in names)
        own, word = changes[changes["quantity"] == name], "SSB" if name == "ssb" else name
        lost, outside = own.loc[~own["usable"], "without"].tolist(), own.loc[own["outside"], "without"].tolist()
        sentences = []
        if own["change"].notna().any():
            low, high = own["change"].min(), own["change"].max()
            sentences.append(f"Leaving out one survey changes the last year's {word} by {low:+.1%} to {high:+.1%}.")
        if outside:
            sentences.append(f"It falls outside the full fit's 95% interval when leaving out {listing(outside)}.")
        if lost:
            sentences.append(f"The refit fails, or {word} is not estimable, when leaving out {listing(lost)}.")
        return (Check("leave_one_out", not (lost or outside), " ".join(sentences) or f"The last {word} is zero."),)

    def __repr__(self) -> str:
        return self.checks[0].message


def surveys_to_drop(problem: Problem, indices: Blocks = None, compositions: Blocks = None) -> Surveys:
    """The problem's surveys. Refuses one that has too few, or no time series to compare."""
    surveys = surveys_of(problem, indices, compositions, "Leaving one out")
    if len(surveys.names) < 2:
        raise InputError(f'Leaving one out needs two surveys or more, and the only one is "{surveys.names[0]}".')
    if not any(list(quantity.axes) == ["year"] for quantity in problem.quantities.values()):
        raise InputError("Leaving one out needs a time series: label a derived quantity with Quantity(year=...).")
    return surveys


def leave_one_out(
    fit: Fit, *, indices: Blocks = None, compositions: Blocks = None, progress: Progress = None
) -> LeaveOneOut:
    """Refit without each survey in turn: all its ages, and its compositions.

    indices, compositions: the names of the surveys' observations, where they are not the usual ones.
    progress: called with 1 after each refit.
    """
    require_converged(fit, "Leaving one out")
    surveys, base = surveys_to_drop(fit.problem, indices, compositions), fit.timeseries[["year", "quantity"]]
    owners = {part.of: surveys.labels(part.of, "series", part.of) for part in surveys.parts}
    owners |= {name: _owners(surveys, name) for name in surveys.compositions}
    shared = [f'"{name}"' for name in surveys.compositions if not (owners[name] != "").any()]
    kept = f"The observations {listing(shared)} name no survey, and are kept." if shared else ""
    frames, status, names = [], [], base["quantity"].unique()
    for survey in surveys.names:
        solution, message = surveys.refit(fit, {name: owner == survey for name, owner in owners.items()})
        frame = base.assign(estimate=np.nan, usable=False)
        if solution is not None:
            derived = solution.surface.evaluation(solution.point.x).prediction.derived
            uncertainty = uncertainty_of(solution)
            usable = np.concatenate([uncertainty.estimable(uncertainty.slopes.derived[name]) for name in names])
            frame = base.assign(estimate=np.concatenate([derived[name] for name in names]), usable=usable)
            reviewed = fit.problem.review(derived) if fit.problem.review else ()
            lost = "" if usable.all() else f"{(~usable).sum()} values of the time series are not estimable."
            message = " ".join(filter(None, [lost, kept, *(check.message for check in reviewed if not check.passed)]))
        frame.insert(0, "without", survey)
        frames.append(frame)
        status.append((survey, solution is not None, message))
        if progress:
            progress(1)
    table = pd.DataFrame(status, columns=["without", "converged", "message"])
    return LeaveOneOut(fit=fit, timeseries=pd.concat(frames, ignore_index=True), status=table)


def _owners(surveys: Surveys, block: str) -> np.ndarray:
    """The survey of each cell of a composition: the longest whose name begins the cell's `series`."""
    labels, names = surveys.labels(block, "series"), surveys.names
    owner = {
        label: max((name for name in names if f"{label} ".startswith((f"{name} ", f"{name},"))), key=len, default="")
        for label in np.unique(labels).tolist()
    }
    return np.vectorize(owner.get, otypes=[object])(labels)

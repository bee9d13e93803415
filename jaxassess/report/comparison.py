"""Several fits side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.analysis.aic import parameter_count, why_no_aic
from jaxassess.analysis.result import Fit, Immutable
from jaxassess.checks import Check, listing
from jaxassess.errors import InputError
from jaxassess.report.results import Results, gather
from jaxassess.report.wording import Names

Source = Fit | Results | str | PathLike[str]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison(Immutable):
    """Fits side by side.

    fits: `fit, converged, objective, parameters, aic, delta_aic, intervals`; the AIC columns are NaN if `no_aic`.
    timeseries: `fit, quantity, label, unit, year, estimate, lower, upper, mohn_rho`.
    fit_checks: `fit, name, passed, message`, with the checks of each fit's analyses.
    no_aic: why AIC cannot rank these fits; empty if it can.
    """

    fits: pd.DataFrame
    timeseries: pd.DataFrame
    fit_checks: pd.DataFrame
    no_aic: str

    @property
    def last_year(self) -> pd.DataFrame:
        """The rows of `timeseries` for the last year of each fit and quantity."""
        return self.timeseries.groupby(["fit", "quantity"], sort=False).tail(1).reset_index(drop=True)

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether all fits converged, and whether their quantities have the same units and definitions."""
        fits, last = self.fits, self.last_year
        failed = fits.loc[~fits["converged"], "fit"].tolist()
        converged = f"Not converged, and not to be used: {listing(failed)}." if failed else "Every fit converged."
        mixed = [
            f"{name} ({listing([unit or 'not stated' for unit in own['unit'].unique()])})"
            for name, own in last.groupby("quantity", sort=False)
            if own["unit"].nunique() > 1
        ]
        units = f"Units differ, and nothing is converted: {'; '.join(mixed)}." if mixed else "The fits' units agree."
        unlike = [
            " against ".join(own) for own in last.groupby("quantity", sort=False)["label"].unique() if len(own) > 1
        ]
        labels = f"Definitions differ: {'; '.join(unlike)}." if unlike else "The fits' quantities are labelled alike."
        return (
            Check("converged", not failed, converged),
            Check("units", not mixed, units),
            Check("definitions", not unlike, labels),
        )

    def __repr__(self) -> str:
        return f"{self.fits.drop(columns='intervals')}" + (f"\nNo AIC: {self.no_aic}" if self.no_aic else "")


def compare(fits: Mapping[str, Source] | Sequence[Source]) -> Comparison:
    """Set fits, results or results folders side by side. Nothing is refitted. A dict's keys name them."""
    from jaxassess.report.sections.common import interval_method, time_series  # matplotlib is slow to import

    if not isinstance(fits, Mapping | list | tuple) or len(fits) < 2:
        raise InputError("A comparison needs two fits or more. From Python, give a list, or a dict by name.")
    opened = [_opened(source) for source in (fits.values() if isinstance(fits, Mapping) else fits)]
    names = [str(name) for name in fits] if isinstance(fits, Mapping) else _names(fits, opened)
    no_aic = why_no_aic({name: results.fit for name, results in zip(names, opened, strict=True)})
    rows, checks = [], []
    series: list[tuple[Any, ...]] = []
    for name, results in zip(names, opened, strict=True):
        fit, words = results.fit, Names(results.fit)
        count = np.nan if no_aic else float(parameter_count(fit))
        rows.append((name, fit.converged, fit.objective, count, 2 * (fit.objective + count), interval_method(results)))
        checks += [(name, check.name, check.passed, check.message) for check in results.checks]
        rho = results.retrospective.mohn_rho if results.retrospective else {}
        for quantity, own in time_series(results).items():
            about = (name, quantity, words.label(quantity), words.unit(quantity))
            values = own[["year", "estimate", "lower", "upper"]].itertuples(index=False)
            series += [(*about, *row, rho.get(quantity, np.nan)) for row in values]
    table = pd.DataFrame(rows, columns=["fit", "converged", "objective", "parameters", "aic", "intervals"])
    table.insert(5, "delta_aic", table["aic"] - table["aic"].min())
    columns = ["fit", "quantity", "label", "unit", "year", "estimate", "lower", "upper", "mohn_rho"]
    return Comparison(
        fits=table,
        timeseries=pd.DataFrame(series, columns=columns),
        fit_checks=pd.DataFrame(checks, columns=["fit", "name", "passed", "message"]),
        no_aic=no_aic,
    )


def _opened(source: Source) -> Results:
    from jaxassess.report.folder import load  # which itself saves comparisons

    if not isinstance(source, str | PathLike):
        return gather(source)
    results = load(source)
    if not isinstance(results, Results):
        raise InputError(f"{source}: holds a {type(results).__name__}, and only assessments can be compared.")
    return results


def _names(sources: Sequence[Source], opened: Sequence[Results]) -> list[str]:
    """The folders' names or the fits', numbered if any two are the same."""
    names = [
        Path(source).resolve().name if isinstance(source, str | PathLike) else results.fit.name
        for source, results in zip(sources, opened, strict=True)
    ]
    return names if len(set(names)) == len(names) else [f"{i}: {name}" for i, name in enumerate(names, 1)]

"""The report of a comparison."""

from pathlib import Path

import numpy as np
import pandas as pd

from jaxassess.report.comparison import Comparison
from jaxassess.report.document import write_page
from jaxassess.report.figures import Band, Line, Mark, Panel, draw
from jaxassess.report.records import Block, Figure, Notice, Section, Table, Text
from jaxassess.report.sections.common import column
from jaxassess.report.sections.overlay import style
from jaxassess.report.wording import numbers, plain, signed, span

_WIDEST = 3  # times the largest estimate: an interval beyond this would flatten the lines


def write_comparison_page(comparison: Comparison, folder: Path) -> None:
    """Write folder/report.html and its figures."""
    sections = [_fits(comparison), _last_year(comparison), _trends(comparison), _checks(comparison)]
    banners = [Notice("Warning", check.message, "warning") for check in comparison.checks if not check.passed]
    write_page("Comparison of fits", sections, folder, subtitle=", ".join(comparison.fits["fit"]), banners=banners)


def _fits(comparison: Comparison) -> Section:
    fits, checks = comparison.fits, comparison.fit_checks
    columns = [
        ("Fit", fits["fit"].tolist()),
        ("Converged", ["yes" if converged else "NO" for converged in fits["converged"]]),
        ("Warnings", [str((~checks.loc[checks["fit"] == name, "passed"]).sum()) for name in fits["fit"]]),
        ("Objective", [f"{value:.3f}" for value in fits["objective"]]),
    ]
    note: Block = Notice("No AIC.", f"{comparison.no_aic} Do not rank these fits by their objectives either.")
    if not comparison.no_aic:
        note = Text("The fits share their observations, likelihoods and weights, so AIC ranks them: lower is better.")
        columns.append(("Parameters", [plain(count) for count in fits["parameters"]]))
        for heading, key in (("AIC", "aic"), ("Above the lowest", "delta_aic")):
            columns.append((heading, [f"{value:.2f}" for value in fits[key]]))
    columns.append(("Intervals", fits["intervals"].tolist()))
    return Section("Fits", [note, Table("The fits compared.", columns, ("Fit", "Intervals"))])


def _last_year(comparison: Comparison) -> Section:
    rows = comparison.last_year
    rows = rows.iloc[np.argsort(pd.factorize(rows["quantity"])[0], kind="stable")]
    columns = [
        ("Quantity", rows["label"].tolist()),
        *((key.capitalize(), [plain(cell) for cell in rows[key]]) for key in ("fit", "unit", "year")),
        ("Estimate", numbers(rows["estimate"])),
        ("95% interval", [span(row.lower, row.upper) for row in rows.itertuples()]),
        ("Mohn's rho", [signed(rho) for rho in rows["mohn_rho"]]),
    ]
    table = Table("Each fit's own last year.", columns, ("Quantity", "Fit", "Unit"))
    return Section("Last year", [table] if len(rows) else [])


def _trends(comparison: Comparison) -> Section:
    order, figures = comparison.fits["fit"].tolist(), []
    for quantity, rows in comparison.timeseries.groupby("quantity", sort=False):
        mixed, limit = rows["unit"].nunique() > 1, _WIDEST * rows["estimate"].abs().max()
        differing = [key for key in ("label", "unit") if rows[key].nunique() > 1]
        bands: list[Mark] = []
        lines: list[Mark] = []
        for name, own in rows.groupby("fit", sort=False):
            years, estimate, lower, upper = (column(own, key) for key in ("year", "estimate", "lower", "upper"))
            look, label = style(order.index(name)), "; ".join([str(name), *(own[key].iloc[0] for key in differing)])
            lower, upper = lower.clip(-limit), upper.clip(None, limit)
            bands.append(Band(years, lower, upper=upper, colour=look["colour"], opacity=0.13))
            lines.append(Line(years, estimate, label=label, width=1.6, **look))
        title = f"{quantity} (definitions differ)" if "label" in differing else rows["label"].iloc[0]
        unit = "UNITS DIFFER" if mixed else rows["unit"].iloc[0] or "unit not stated"
        caption = f"{title}, with 95% intervals where a fit has them."
        if (rows[["lower", "upper"]].abs() > limit).any(axis=None):
            caption += f" They are cut off at {_WIDEST} times the largest estimate."
        panel = Panel(title, [*bands, *lines], y_label=unit, zero=True)
        figures.append(Figure(f"comparison-{quantity}", caption, draw([panel], height=150)))
    return Section("Trends", figures)


def _checks(comparison: Comparison) -> Section:
    checks = comparison.fit_checks
    warnings = [Notice(f"{row.fit}:", row.message, "warning") for row in checks[~checks["passed"]].itertuples()]
    return Section("Warnings", warnings or [Text("Every fit passes its checks.")])

"""The posterior: traces, densities, and its intervals beside those of the delta method."""

import numpy as np
import pandas as pd

from jaxassess.analysis.posterior import Posterior
from jaxassess.report.figures import INK, ORANGE, Band, Line, Panel, Rule, ramp
from jaxassess.report.records import Block, Notice, Section, Table, Text
from jaxassess.report.results import Results
from jaxassess.report.sections.common import column, grids, headline
from jaxassess.report.wording import Names, numbers, span

_MOST_SHOWN = 4
_MOST_IN_TRACE = 500  # points of each chain


def section(results: Results) -> Section:
    """The last year's state, or failing that the first single numbers."""
    posterior, names = results.posterior, Names(results.fit)
    if posterior is None:
        return Section("Posterior", [])
    summary = _with_delta_method(posterior)
    varying = summary[summary["rhat"].notna()]
    dated = varying["quantity"].isin(results.fit.timeseries["quantity"])
    last = varying[dated & (varying["year"] == varying.groupby("quantity")["year"].transform("max"))]
    leading = headline(list(last["quantity"]))
    shown = last.set_index("quantity", drop=False).loc[leading] if leading else varying[:_MOST_SHOWN]
    blocks: list[Block] = [
        Text(
            f"The No-U-Turn sampler made {len(posterior.status):,} draws in {posterior.chains} chains, each after a "
            f"warm-up of {posterior.warmup:,} iterations, with seed {posterior.seed}. "
            + " ".join(check.message for check in posterior.checks if check.passed)
        ),
        *(Notice("Warning", check.message, "warning") for check in posterior.checks if not check.passed),
        Text(" ".join(posterior.notes)),
    ]
    panels = [panel for _, row in shown.iterrows() for panel in _trace_and_density(posterior, row, names)]
    caption = f"Each chain's trace, thinned to at most {_MOST_IN_TRACE} points, and the central 99.8% of all draws."
    blocks += grids("posterior-traces", caption, panels, columns=2, height=110)
    series = [_intervals(summary[summary["quantity"] == name], name, names) for name in leading]
    blocks += grids("posterior-intervals", "The posterior beside the delta method.", series, columns=1, height=130)
    rows = pd.concat([last, varying[~dated]])
    return Section("Posterior", [*blocks, _table(rows, names)] if len(rows) else blocks)


def _with_delta_method(posterior: Posterior) -> pd.DataFrame:
    """The summary, with each row's `position` in its quantity and the fit's limits."""
    fit, keys = posterior.fit, ["quantity", "position"]
    own = (fit.timeseries, fit.derived, fit.parameters.rename(columns={"name": "quantity"}))
    delta = pd.concat([table[["quantity", "lower", "upper"]] for table in own if len(table)], ignore_index=True)
    left, right = (t.assign(position=t.groupby("quantity").cumcount()) for t in (posterior.summary(), delta))
    return left.merge(right, how="left", on=keys, suffixes=("", "_delta"))


def _trace_and_density(posterior: Posterior, row: pd.Series, names: Names) -> list[Panel]:
    name = row["quantity"]
    draws = posterior.draws[name]
    chains = draws.reshape(len(draws), -1)[:, row["position"]].reshape(posterior.chains, -1)
    kept = np.arange(0, chains.shape[1], -(-chains.shape[1] // _MOST_IN_TRACE))
    colours = ramp(len(chains))
    traces = [Line(kept + 1, own[kept], colour=colour, width=0.5) for own, colour in zip(chains, colours, strict=True)]
    counts, edges = np.histogram(chains, 30, range=tuple(np.quantile(chains, [0.001, 0.999])))
    marks = [
        Band(edges.repeat(2)[1:-1], np.zeros(2 * len(counts)), upper=counts.repeat(2), opacity=0.45, label="Draws"),
        Rule(row["estimate"], np.nan, colour=INK, width=1.4, label="Estimate"),
        *(Rule(row[limit], np.nan, dashed=True, label="95% interval") for limit in ("lower", "upper")),
    ]
    title, axis = names.title(name, row), names.axis(name)
    return [
        Panel(title, traces, x_label="Draw", y_label=axis),
        Panel(title, marks, x_label=axis, y_label="draws", zero=True, whole_x=False),
    ]


def _intervals(rows: pd.DataFrame, name: str, names: Names) -> Panel:
    years = column(rows, "year")
    marks = [
        Band(years, column(rows, "lower"), upper=column(rows, "upper"), label="Posterior, 95%"),
        Line(years, column(rows, "median"), label="Posterior median"),
        Line(years, column(rows, "estimate"), colour=ORANGE, label="Estimate"),
        *(
            Line(years, column(rows, limit), colour=ORANGE, width=0.9, dashed=True, label="Delta method, 95%")
            for limit in ("lower_delta", "upper_delta")
        ),
    ]
    return Panel(names.label(name), marks, y_label=names.axis(name), zero=True)


def _table(rows: pd.DataFrame, names: Names) -> Table:
    return Table(
        "Posterior summaries, with rank-normalised split R-hat and the bulk effective sample size (ESS).",
        [
            ("Quantity", [names.heading(row["quantity"], row) for row in rows.to_dict("records")]),
            ("Estimate", numbers(rows["estimate"])),
            ("Median", numbers(rows["median"])),
            ("Posterior, 95%", list(map(span, rows["lower"], rows["upper"]))),
            ("Delta method, 95%", list(map(span, rows["lower_delta"], rows["upper_delta"]))),
            ("R-hat", [f"{value:.3f}" for value in rows["rhat"]]),
            ("ESS", [f"{value:,.0f}" for value in rows["ess"]]),
        ],
        words=["Quantity"],
    )

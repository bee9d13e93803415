"""The state of the stock, and whether to trust it."""

import numpy as np
import pandas as pd

from jaxassess.analysis.result import Fit
from jaxassess.checks import Check
from jaxassess.report.records import Block, Card, Cards, Notice, Section, Table, Text
from jaxassess.report.results import Results
from jaxassess.report.sections.common import column, has_width, headline, interval_method, time_series
from jaxassess.report.wording import MISSING, Names, number, plain, signed, span

_DIGITS = 3


def fit_banners(fit: Fit) -> list[Notice]:
    """What a reader must know before any number."""
    found = []
    if not fit.converged:
        text = "The numbers below are where the search stopped. Do not use them for advice. See the checks."
        found.append(Notice("The fit did not converge.", text, "danger"))
    if fit.stock and fit.stock.simulated:
        found.append(Notice("Simulated data.", "These results describe no real stock.", "warning"))
    return found


def state(results: Results) -> Section:
    """The last year's headline quantities, against their own history."""
    series, names = time_series(results), Names(results.fit)
    if not series:
        text = "This model reports no time series. Its estimates are in the tables below."
        return Section("Summary", [Text(text), *_chances(results, series, names)])
    cards = [_card(results, name, series[name], names) for name in headline(list(series))]
    rest = ": no reference points are implied, and nothing here says whether the stock is overfished."
    if results.refpoints:
        rest = '. For reference points, see "Stock status".'
    blocks: list[Block] = [
        Cards(cards),
        Text(f"{interval_method(results)} Each value is set against its own history only{rest}"),
    ]
    if results.retrospective:
        text = "The rho-adjusted value is the estimate divided by (1 + Mohn's rho). No other number here is adjusted."
        blocks.append(Text(text))
    return Section("State of the stock", [*blocks, *_chances(results, series, names)])


def checks(results: Results) -> Section:
    """Every check, warnings first."""
    return Section("Checks", [notice_of(check) for check in sorted(results.checks, key=lambda check: check.passed)])


def notice_of(check: Check) -> Notice:
    """A check on the page."""
    return Notice("Passed", check.message, "good") if check.passed else Notice("Warning", check.message, "warning")


def _card(results: Results, name: str, rows: pd.DataFrame, names: Names) -> Card:
    last = rows.iloc[-1]
    year, estimate, lower, upper = int(last["year"]), last["estimate"], last["lower"], last["upper"]
    details = [
        ("95% interval", span(lower, upper, _DIGITS) if has_width(lower, upper) else "not available"),
        *_history(rows),
    ]
    if results.retrospective:
        rho = results.retrospective.mohn_rho.get(name, np.nan)
        details.append(("Mohn's rho", signed(rho).replace(MISSING, "not available")))
        # Rho says nothing of a forecast beyond the last year of data.
        if -1 < rho < np.inf and year <= results.retrospective.status["last_year"].max():
            adjusted = estimate / (1 + rho)
            outside = has_width(lower, upper) and not lower <= adjusted <= upper
            details.append(("Rho-adjusted", number(adjusted, _DIGITS) + (" (outside the interval)" if outside else "")))
    return Card(f"{names.label(name)}, {year}", number(estimate, _DIGITS), names.unit(name), details)


def _chances(results: Results, series: dict[str, pd.DataFrame], names: Names) -> list[Table]:
    """The chances of passing the bootstrap's thresholds, if it was given any."""
    bootstrap = results.bootstrap
    if not (bootstrap and bootstrap.thresholds):
        return []
    rows = bootstrap.probabilities
    last = {name: {"year": own["year"].max()} for name, own in series.items()}
    columns = [
        ("Quantity", [names.heading(name, last.get(name)) for name in rows["quantity"]]),
        ("Threshold", list(map(plain, rows["threshold"]))),
        ("Below", [MISSING if np.isnan(share) else f"{share:.1%}" for share in rows["below"]]),
        ("Above", [MISSING if np.isnan(share) else f"{share:.1%}" for share in rows["above"]]),
    ]
    caption = f"Shares of {bootstrap.converged:,} converged bootstrap replicates on each side of the given thresholds."
    return [Table(caption, columns, words=["Quantity"])]


def _history(rows: pd.DataFrame) -> list[tuple[str, str]]:
    values, years = column(rows, "estimate"), rows["year"].to_numpy()
    if len(values) < 2 or not np.isfinite(values).all():
        return []
    last, median = values[-1], float(np.median(values))
    same = np.isclose(values, last, rtol=1e-9, atol=0)
    below, above = int((values[~same] < last).sum()), int((values[~same] > last).sum())
    place, end = (below + 1, "lowest") if below <= above else (above + 1, "highest")
    suffix = "th" if place % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(place % 10, "th")
    rank = f"{'joint ' if same.sum() > 1 else ''}{f'{place}{suffix} ' if place > 1 else ''}{end}"
    details = [(f"Rank in {len(values)} years", "the same in all" if same.all() else rank)]
    details.append((f"Median, {years[0]}–{years[-1]}", number(median, _DIGITS)))
    if median > 0 and last >= 0:
        details.append(("Relative to the median", f"{last / median:,.0%}"))
    return details

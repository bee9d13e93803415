"""What `jaxassess assess` prints."""

import json
import math
from typing import TYPE_CHECKING

from jaxassess.cli import common
from jaxassess.cli.common import figure, say
from jaxassess.cli.posterior import say_posterior
from jaxassess.cli.refpoints import say_points

if TYPE_CHECKING:
    from jaxassess.data import Stock
    from jaxassess.models.pairing import Pairing
    from jaxassess.report.results import Results


def say_plan(stock: "Stock", pairing: "Pairing", objective: str) -> None:
    """What is about to be fitted, and what was assumed."""
    say(f"Stock: {stock.name}{' (simulated data)' if stock.simulated else ''}")
    say(f"Objective: {objective}")
    if pairing.derived:
        say("Settings not given, so taken by default or derived from the data (change them with --set KEY=VALUE)")
        for key in pairing.derived:
            say(f"{key} = {json.dumps(pairing.objective.settings[key])}", 2)
    if stock.notes or pairing.notes:
        say("Notes")
        for note in (*stock.notes, *pairing.notes):
            say(note, 2)


def say_results(results: "Results") -> None:
    """The last year, the reference points and the checks."""
    fit, boot = results.fit, results.bootstrap
    series = fit.timeseries if boot is None else boot.summary().dropna(subset="year")
    rho = results.retrospective.mohn_rho if results.retrospective else {}
    say(f"Objective value: {fit.objective:.6f}{'' if fit.converged else ' (NOT CONVERGED)'}")
    say(f"Last year, with 95% intervals from the {'delta method' if boot is None else 'bootstrap'}")
    for row in series.groupby("quantity", sort=False).tail(1).itertuples():
        words = fit.labels["quantities"][row.quantity]
        limits = f"{figure(row.lower)} to {figure(row.upper)}" if row.lower <= row.upper else "no interval"
        pattern = f"; Mohn's rho {rho[row.quantity]:+.3f}" if math.isfinite(rho.get(row.quantity, math.nan)) else ""
        say(f"{words['label']}, {row.year}: {figure(row.estimate)} ({limits}) [{words['unit']}]{pattern}", 2)
    for row in boot.probabilities.itertuples() if boot else ():
        say(f"{row.quantity} against {figure(row.threshold)}: {row.below:.1%} below, {row.above:.1%} above", 2)
    if results.posterior:
        say_posterior(results.posterior)
    if results.refpoints:
        say_points(results.refpoints)
    common.say_checks(results.checks)

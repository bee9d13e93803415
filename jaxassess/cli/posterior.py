"""The `--mcmc` option of `jaxassess assess`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from jaxassess.checks import Check
from jaxassess.cli.common import figure, progress_bar, say
from jaxassess.errors import InputError

if TYPE_CHECKING:
    from jaxassess.analysis.posterior import Posterior
    from jaxassess.report.results import Results


def with_posterior(results: "Results", draws: int, seed: int) -> "Results":
    """Add the posterior. A refusal that shows only after the fit becomes a failed check, so that the fit is kept."""
    from jaxassess.analysis.posterior import iterations, mcmc

    fit = results.fit
    try:
        with progress_bar("MCMC", iterations(draws)) as advance:
            return replace(results, posterior=mcmc(fit, draws, seed=seed, progress=advance))
    except InputError as error:
        refusal = Check("mcmc", False, f"There are no MCMC draws. {error}")
        return replace(results, fit=replace(fit, checks=(*fit.checks, refusal)))


def say_posterior(posterior: "Posterior") -> None:
    """The last year's medians and intervals, and what they assume."""
    summary, labels = posterior.summary(), posterior.fit.labels["quantities"]
    series = summary[summary["quantity"].isin(posterior.fit.timeseries["quantity"])]
    say(f"Last year, with medians and 95% intervals of {len(posterior.status):,} draws from the posterior")
    for row in series.groupby("quantity", sort=False).tail(1).itertuples():
        words, limits = labels[row.quantity], f"{figure(row.lower)} to {figure(row.upper)}"
        say(f"{words['label']}, {row.year}: {figure(row.median)} ({limits}) [{words['unit']}]", 2)
    for note in posterior.notes:
        say(note, 2)

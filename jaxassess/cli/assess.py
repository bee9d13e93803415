"""`jaxassess assess`: fit, bootstrap, peel and report."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxassess.bundled import DEFAULT_EXAMPLE
from jaxassess.cli import common, diagnostics
from jaxassess.cli.assess_output import say_plan, say_results
from jaxassess.cli.common import progress_bar, say
from jaxassess.cli.posterior import with_posterior
from jaxassess.errors import InputError, require_count, require_known

if TYPE_CHECKING:
    from jaxassess.report.results import Results

PEELS = 7


def assess(
    data: Annotated[str, typer.Argument(help="A data file or folder, or an example's name.")] = DEFAULT_EXAMPLE,
    out: common.Out = Path("results"),
    objective: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="The objective. By default, chosen from the data.")
    ] = None,
    changes: common.Set = None,
    years: Annotated[str | None, typer.Option(metavar="A-B", help="Use only these years.")] = None,
    bootstrap: Annotated[int, typer.Option(metavar="N", min=0, help="Bootstrap replicates; 0 for none.")] = 1000,
    retro: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Peels; 0 for none. By default 7, or a third of the years.")
    ] = None,
    mcmc: Annotated[
        int, typer.Option(metavar="N", min=0, help="Draws to keep from the posterior, over four chains; try 4000.")
    ] = 0,
    threshold: Annotated[
        list[str] | None,
        typer.Option(metavar="QUANTITY=VALUE", help="Give the chance that the last year is past it, as in ssb=10000."),
    ] = None,
    reweight: Annotated[
        bool, typer.Option("--reweight", help="Scale the compositions' sample sizes by Francis's rule.")
    ] = False,
    random: Annotated[
        list[str] | None,
        typer.Option(metavar="TERM", help="Integrate a term's deviations out, and estimate their sd. May be repeated."),
    ] = None,
    profile: diagnostics.Profile = None,
    jitter: diagnostics.Jitter = 0,
    hindcast: diagnostics.Hindcast = 0,
    leave_one_out: diagnostics.LeaveOneOut = False,
    seed: common.Seed = 1,
    solver: Annotated[str, typer.Option(metavar="newton|lbfgs", help="The minimiser.")] = "newton",
    max_iterations: Annotated[int, typer.Option(metavar="N", min=0, help="In each phase of the fit.")] = 500,
) -> None:
    """Assess a stock: fit, bootstrap, retrospective, reference points and report."""
    import jaxassess as ja
    from jaxassess.data import cut_years
    from jaxassess.report.destination import require_room

    settings, thresholds = common.assignments(changes, "--set"), common.assignments(threshold, "--threshold")
    if random:
        settings["random"] = list(dict.fromkeys(random))
    stock = ja.read(data)
    if years:
        stock = cut_years(stock, *common.year_span(years))
    require_room(out, "assessment")
    common.keep_compilations()

    from jaxassess.analysis.bootstrap import MOST_REPLICATES
    from jaxassess.analysis.fitting import fit_pairing
    from jaxassess.analysis.posterior import require_samplable
    from jaxassess.cli.warm_up import warm_up
    from jaxassess.models.pairing import choose_objective, pair
    from jaxassess.report.results import gather

    require_count("--bootstrap", bootstrap, 0, MOST_REPLICATES)
    objective, reason = choose_objective(stock) if objective is None else (objective, "as asked")
    pairing = pair(stock, objective, settings)
    series = {name: q.axes["year"] for name, q in pairing.problem.quantities.items() if list(q.axes) == ["year"]}
    span = max(map(len, series.values()), default=1)
    peels = min(PEELS, span // 3) if retro is None else retro
    require_count("--retro", peels, 0, span - 1)
    require_known(thresholds, series, "quantity", "--threshold")
    if thresholds and not (bootstrap and all(isinstance(value, int | float) for value in thresholds.values())):
        raise InputError("--threshold needs a number, as in ssb=10000, and a bootstrap.")
    if mcmc:
        require_samplable(pairing.problem, mcmc)
    steps = diagnostics.plan(
        pairing.problem, profile=profile or (), jitter=jitter, hindcast=hindcast, leave_one_out=leave_one_out, seed=seed
    )
    say_plan(stock, pairing, f"{objective} ({reason})")

    with ThreadPoolExecutor(2) as beside:
        warm_up(pairing.problem, beside, bootstrap=bootstrap > 0)
        fit = fit_pairing(stock, pairing, solver=solver, max_iterations=max_iterations)
    if reweight and fit.converged:
        fit = ja.reweight(fit)
    boot = peeled = None
    if not fit.converged:
        say("The fit did not converge, so there is no bootstrap and no retrospective.")
    elif bootstrap and fit.residuals.empty:
        say("The objective has no observations, so there is no bootstrap.")
    elif bootstrap:
        with progress_bar("Bootstrap", bootstrap) as advance:
            boot = ja.bootstrap(fit, bootstrap, seed=seed, thresholds=thresholds, progress=advance)
    if fit.converged and peels:
        with progress_bar("Peels", peels) as advance:
            peeled = ja.retrospective(fit, peels, progress=advance)
    results = _with_refpoints(gather(fit, boot, peeled), seed)
    if mcmc:
        results = with_posterior(results, mcmc, seed)
    results = diagnostics.run(results, steps)
    say_results(results)
    ja.save(out, results)
    say(f"Report: {out / 'report.html'}")
    if not fit.converged:
        raise typer.Exit(common.NOT_CONVERGED)


def _with_refpoints(results: "Results", seed: int) -> "Results":
    """Add the default reference points, where the model allows them."""
    import jaxassess as ja

    fit = results.fit
    if not (fit.converged and hasattr(fit.problem.model, "prospect") and "ssb" in fit.estimates):
        return results
    try:
        return replace(results, refpoints=ja.refpoints(results, seed=seed))
    except Exception as error:  # whatever went wrong, the assessment itself stands and must be saved
        note = f"There are no reference points, as they could not be computed ({type(error).__name__}: {error})."
        say(note)
        return replace(results, fit=replace(fit, notes=(*fit.notes, note)))

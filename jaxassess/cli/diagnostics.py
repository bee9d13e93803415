"""The diagnostics that `jaxassess assess` runs on request."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from jaxassess.checks import Check
from jaxassess.cli.common import progress_bar, say
from jaxassess.errors import InputError

if TYPE_CHECKING:
    from jaxassess.engine import Problem
    from jaxassess.report.results import Results

Profile = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Profile a parameter or quantity, such as ssb or ssb[2010]. May be repeated."),
]
Jitter = Annotated[int, typer.Option(metavar="N", min=0, help="Restart N times in search of a better optimum.")]
Hindcast = Annotated[int, typer.Option(metavar="N", min=0, help="Predict the indices of each of the last N years.")]
LeaveOneOut = Annotated[bool, typer.Option("--leave-one-out", help="Refit without each survey in turn.")]


class Step(NamedTuple):
    """An analysis that was asked for: `run(fit, progress=...)` advances its bar `total` times."""

    label: str
    total: int
    run: Callable[..., Any]


def plan(
    problem: "Problem", *, profile: Sequence[str], jitter: int, hindcast: int, leave_one_out: bool, seed: int
) -> list[Step]:
    """The steps asked for. What cannot be done is refused here, before anything is fitted."""
    import jaxassess as ja
    from jaxassess.analysis.hindcast import last_survey_year
    from jaxassess.analysis.holding import target_of
    from jaxassess.analysis.jitter import require_jitter
    from jaxassess.analysis.leave_one_out import surveys_to_drop
    from jaxassess.analysis.surveys import surveys_of

    steps = []
    if jitter:
        require_jitter(problem, jitter)
        steps.append(Step("Jitter", jitter, partial(ja.jitter, starts=jitter, seed=seed)))
    if profile:
        targets = {target_of(problem, text) for text in profile}
        steps.append(Step("Profiles", len(targets), partial(ja.profile, quantity=profile)))
    if hindcast:
        last_survey_year(surveys_of(problem, None, None, "--hindcast"), hindcast)
        steps.append(Step("Hindcast", hindcast, partial(ja.hindcast, peels=hindcast)))
    if leave_one_out:
        steps.append(Step("Leave one out", len(surveys_to_drop(problem).names), ja.leave_one_out))
    return steps


def run(results: "Results", steps: Sequence[Step]) -> "Results":
    """Add the runs tests and each step. One that the fit rules out becomes a warning, and the rest is kept."""
    import jaxassess as ja
    from jaxassess.report.results import gather

    if not results.fit.converged:
        if steps:
            say(f"Not run, as the fit did not converge: {', '.join(step.label for step in steps)}.")
        return results
    tests = ja.runs_test(results.fit)
    results = gather(results, tests if tests.checks else None)
    for step in steps:
        try:
            with progress_bar(step.label, step.total) as advance:
                results = gather(results, step.run(results.fit, progress=advance))
        except InputError as error:
            warning = Check(f"not run: {step.label}", False, f"Not run: {step.label}. {error}")
            results = replace(results, fit=replace(results.fit, checks=(*results.fit.checks, warning)))
    return results

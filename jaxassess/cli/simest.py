"""`jaxassess simest`: run a simulation study."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxassess import bundled
from jaxassess.cli import common
from jaxassess.cli.common import figure, progress_bar, say
from jaxassess.errors import MAX_SEED, InputError

if TYPE_CHECKING:
    from jaxassess.simulation.result import StudyResult

INTERRUPTED = 130
STUDY_FILES = (
    "simest.csv",
    "simest_by_year.csv",
    "convergence.csv",
    "replicates.csv",
    "study.toml",
    "contents.json",
    "optimum.csv",
    "simest_by_f.csv",
)


def simest(
    study: Annotated[str, typer.Argument(help="A bundled study's name, a TOML file, or a results folder to test.")],
    replicates: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="In each scenario. By default, the study's own.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=MAX_SEED, help="By default, the study's own.")
    ] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting. May be repeated.")
    ] = None,
    out: common.Out = Path("results-simest"),
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Threads on this machine. By default, one for each core.")
    ] = None,
) -> None:
    """Simulate a known truth, refit, and report what can be trusted."""
    import jaxassess as ja
    from jaxassess.report.destination import ALWAYS_WRITTEN, require_room

    settings = common.assignments(changes, "--set")
    require_room(out, "study", (*ALWAYS_WRITTEN, *STUDY_FILES))
    common.keep_compilations()

    from jaxassess.simulation.checkpoints import Checkpoints
    from jaxassess.simulation.runner import run_plan
    from jaxassess.simulation.study import plan_study

    plan = plan_study(_source(study), replicates=replicates, seed=seed, settings=settings or None)
    kept = Checkpoints(Path(f"{out.resolve()}.partial"), plan)
    say(f"Study: {plan.name}. Scenarios: {len(plan.scenarios):,}. Replicates: {plan.replicates:,}. Seed: {plan.seed}.")
    if kept.files():
        say(f"Resuming from {kept.folder}")
    try:
        with progress_bar("Replicates", len(plan.scenarios) * plan.replicates) as advance:
            result = run_plan(plan, checkpoints=kept.folder, workers=workers, scheduler=scheduler, progress=advance)
        _say_result(result)
        ja.save(out, result)
    except BaseException as error:
        if kept.files():
            say(f"Stopped. Finished replicates are kept in {kept.folder}. Run the same command again to resume.")
        else:
            kept.remove()
        if isinstance(error, KeyboardInterrupt):
            raise typer.Exit(INTERRUPTED) from None
        raise
    kept.remove()
    say(f"Report: {out / 'report.html'}")


def _source(study: str) -> Any:
    """The fit in a results folder, or else the name or path as it was given."""
    import jaxassess as ja

    folder = Path(study)
    is_fit = (folder / "parameters.csv").is_file()
    if not folder.is_dir() or (study in bundled.entries("simest") and not is_fit):
        return study
    results = ja.load(folder)
    if not isinstance(results, ja.Results):
        raise InputError(f"{folder}: holds a study's results, not a fit. Name a study, or an assessment's folder.")
    return results.fit


def _say_result(result: "StudyResult") -> None:
    from jaxassess.simulation.measures import VERDICTS

    def span(values: Any, shown: Any) -> str:
        known = values.dropna()
        return " to ".join(dict.fromkeys(map(shown, (known.min(), known.max())))) if len(known) else "not known"

    say("Over the scenarios")
    for name, rows in result.table.groupby("quantity", sort=False):
        counts = rows["verdict"].value_counts()
        verdicts = ", ".join(f"{verdict} in {counts[verdict]}" for verdict in VERDICTS if verdict in counts)
        if verdicts:
            say(f"{name}: {verdicts}; mean relative error {span(rows['relative_error'], '{:+.1%}'.format)}", 2)
        else:
            say(f"{name}: mean {span(rows['truth'], figure)}", 2)
    if result.optimum is not None:
        say("The F with the best yield less risk")
        typer.echo(result.optimum.to_string(index=False, float_format=figure, max_rows=40))
    common.say_checks(result.checks)

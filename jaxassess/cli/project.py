"""`jaxassess project`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxassess.cli import common
from jaxassess.cli.common import figure, say

if TYPE_CHECKING:
    from jaxassess.advice.projection.result import Projection

POLICY = (
    'A harvest, such as f=0.2, quota=500 or "Plan A: quota=500, f=0.75*last": a step a year, the last repeated. '
    "May be repeated. By default last year's F, last year's landings, and F = 0."
)
SET = "Change a setting, such as recruitment=ricker, thresholds.ssb=8000 or rebuild.year=2030. May be repeated."


def project(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="An assessment's results, or an AGEPRO .INP file.")],
    policy: Annotated[list[str] | None, typer.Option(metavar="TEXT", help=POLICY)] = None,
    years: Annotated[int | None, typer.Option(metavar="N", help="Years to project: 10, or the file's.")] = None,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Runs from each starting population.")] = None,
    changes: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help=SET)] = None,
    out: common.Out = Path("projection"),
    seed: Annotated[int | None, typer.Option(metavar="N", help="The seed: 1, or the file's.")] = None,
) -> None:
    """Project a stock under F or quotas, from saved results or an AGEPRO input."""
    common.keep_compilations()
    import jaxassess as ja
    from jaxassess.report.destination import require_room

    require_room(out, "projection")
    settings = common.assignments(changes, "--set")
    result = ja.project(source, policies=policy, years=years, runs=runs, seed=seed, settings=settings)
    ja.save(out, result)
    _say_result(result)
    say(f"Report: {out / 'report.html'}")


def _say_result(result: "Projection") -> None:
    say(f"{result.name}. Starting populations: {result.starts:,}. Runs of each: {result.runs:,}.")
    for note in result.notes:
        say(note, 2)
    table = result.table
    for policy, rows in table[table["quantity"].isin(["ssb", "f", "catch"])].groupby("policy", sort=False):
        say(f"{policy}: median (5-95%)")
        for year in dict.fromkeys((rows["year"].min(), rows["year"].max())):
            own = rows.loc[rows["year"] == year, ["quantity", "p50", "p5", "p95"]].to_numpy()
            say(f"{year}: " + ", ".join("{} {} ({}-{})".format(name, *map(figure, rest)) for name, *rest in own), 2)
    for row in result.searches.query("search == 'pstar'").to_dict("records"):
        risk = f"{100 * row['probability']:g}% chance of F above {row['target']:g}"
        say(f"A catch of {figure(row['value'])} in {row['year']} has a {risk}.")
    if result.checks:
        common.say_checks(result.checks)

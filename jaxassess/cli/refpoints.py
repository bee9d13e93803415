"""`jaxassess refpoints`: reference points from saved results or a life-history table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxassess.cli import common
from jaxassess.cli.common import figure, say
from jaxassess.errors import InputError

if TYPE_CHECKING:
    from jaxassess.advice.point_result import RefPoints


def refpoints(
    source: Annotated[str, typer.Argument(help="A results folder, a life-history table, or an example's name.")],
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, such as steepness=0.7. May be repeated."),
    ] = None,
    out: common.Out = Path("results-refpoints"),
    seed: common.Seed = 1,
) -> None:
    """Reference points: per-recruit curves, F_0.1, F_40%, F_MSY and more."""
    import jaxassess as ja
    from jaxassess.report.destination import ALWAYS_WRITTEN, require_room

    settings = common.assignments(changes, "--set")
    beside_fit = (out / "parameters.csv").is_file() and (out / "summary.json").is_file()
    if beside_fit and not (Path(source).exists() and out.samefile(source)):
        raise InputError(f"{out}: holds another assessment, which would be lost. Choose another --out.")
    require_room(out, "assessment" if beside_fit else "refpoints", (*ALWAYS_WRITTEN, "refpoints.csv"))
    common.keep_compilations()

    from jaxassess.report.folder import add_refpoints

    results = ja.load(source) if beside_fit else None
    points = ja.refpoints(results or source, settings=settings, seed=seed)
    simulated = points.fit and points.fit.stock and points.fit.stock.simulated
    say(f"{points.name}{' (simulated data)' if simulated else ''}. {points.description}")
    say_points(points)
    for note in points.notes:
        say(note)
    if checks := [*(check for check in (points.fit.checks if points.fit else ()) if not check.passed), *points.checks]:
        common.say_checks(checks)
    if results:
        add_refpoints(out, results, points)
    else:
        ja.save(out, points)
    say(f"Report: {out / 'report.html'}")


def say_points(points: "RefPoints") -> None:
    """Print the F's, or a sequential fishery's values, and the stock's status."""
    method = f", with 95% intervals from {points.draws:,} {points.source_of_draws}" if points.draws else ""
    say(f"Reference points{method}")
    table = points.table
    also = table["name"].isin(["msy", "ssb_msy", "yield", "revenue"]) & table["value"].notna()
    for row in (
        table if points.kind == "sequential" else table[table.index.isin(points.fishing.index) | also]
    ).itertuples():
        limits = f" ({figure(row.lower)} to {figure(row.upper)})" if row.lower <= row.upper else ""
        say(f"{row.name}: undefined. {row.reason}" if row.reason else f"{row.name}: {figure(row.value)}{limits}", 2)
    if len(points.status):
        proxy = " (a default proxy, not a management choice)" * (points.settings["status"] == "f_spr40")
        say(f"Status against {points.settings['status']}{proxy}")
        for row in points.status.groupby("quantity", sort=False).tail(1).itertuples():
            side = "above" if row.quantity == "f" else "below"
            chance = f"; {side} 1 in {row.past:.1%} of draws" if row.past >= 0 else ""
            say(f"{row.quantity} / {row.point}, {row.year}: {figure(row.ratio)}{chance}", 2)

"""`jaxassess compare`: saved assessments side by side."""

from pathlib import Path
from typing import Annotated

import typer

from jaxassess.cli import common
from jaxassess.cli.common import figure, say


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR ...", help="Results folders of assessments.")],
    out: common.Out = Path("comparison"),
) -> None:
    """Overlay saved assessments in one report, with AIC where it is valid."""
    import jaxassess as ja

    comparison = ja.compare(folders)
    ja.save(out, comparison)
    last = comparison.last_year
    for fit in comparison.fits.itertuples():
        say(fit.fit if comparison.no_aic else f"{fit.fit}: AIC {fit.aic:.2f} ({fit.delta_aic:+.2f})")
        for row in last[last["fit"] == fit.fit].itertuples():
            say(f"{row.label}, {row.year}: {figure(row.estimate)} [{row.unit}]", 2)
    if comparison.no_aic:
        say(f"No AIC: {comparison.no_aic}")
    common.say_checks(comparison.checks)
    say(f"Report: {out / 'report.html'}")

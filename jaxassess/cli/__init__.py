"""The `jaxassess` command. Each subcommand imports what it needs when it runs, so help needs no JAX."""

import sys
from typing import Annotated

import typer

from jaxassess.cli.assess import assess
from jaxassess.cli.compare import compare
from jaxassess.cli.examples import examples
from jaxassess.cli.inspect import inspect
from jaxassess.cli.project import project
from jaxassess.cli.refpoints import refpoints
from jaxassess.cli.simest import simest
from jaxassess.errors import InputError
from jaxassess.version import __version__

BAD_INPUT = 2

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (assess, inspect, compare, refpoints, project, simest, examples):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"jaxassess {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Fish stock assessment. Exit status: 0 done, 2 bad input, 3 the fit did not converge."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a stock's name must not crash a console with a narrow code page
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="jaxassess")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT)

"""The command `jaxassess inspect`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def inspect(
    data: Annotated[str, typer.Argument(help="A data file or folder, or the name of an example.", metavar="DATA")],
    to: Annotated[Path | None, typer.Option(help="Also write the data here, as CSV tables.", metavar="DIR")] = None,
) -> None:
    """Show what was understood from the data files."""
    from jaxassess.data import read, write_folder
    from jaxassess.data.summary import describe

    stock = read(data)
    encoding = sys.stdout.encoding or "utf-8"
    typer.echo(describe(stock).encode(encoding, errors="replace").decode(encoding))
    if to is not None:
        write_folder(stock, to)
        typer.echo(f"\nWrote the data to {to}")

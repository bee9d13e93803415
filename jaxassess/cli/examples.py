"""The command `jaxassess examples`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from jaxassess import bundled
from jaxassess.errors import InputError, require_known


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to show or copy.", metavar="[NAME]")] = None,
    to: Annotated[Path | None, typer.Option(help="Copy the example's files into this folder.", metavar="DIR")] = None,
) -> None:
    """List the bundled examples, or copy one to edit."""
    kinds = {kind: bundled.entries(kind) for kind in bundled.KINDS}
    if name is not None:
        require_known([name], {known for entries in kinds.values() for known in entries}, "example")
        kinds = {kind: {name: entries[name]} for kind, entries in kinds.items() if name in entries}
    if to is None:
        _list(kinds)
        typer.echo(f"To copy {'it' if name else 'one'}: jaxassess examples {name or 'NAME'} --to DIR")
    elif name is None:
        raise InputError("Name the example to copy: jaxassess examples NAME --to DIR.")
    else:
        _copy([entries[name] for entries in kinds.values()], to)
        typer.echo(f"Copied {name} to {to}")


def _list(kinds: dict[str, dict[str, Path]]) -> None:
    from jaxassess.data.formats.layout_scalars import SCALARS_FILE
    from jaxassess.data.life_table import SETTINGS_FILE, is_life_history
    from jaxassess.data.toml import read_toml

    for kind, entries in kinds.items():
        typer.echo("Studies" if kind == "simest" else kind.capitalize())
        width = max(map(len, entries), default=0)
        for name, path in entries.items():
            toml = path / (SETTINGS_FILE if is_life_history(path) else SCALARS_FILE) if path.is_dir() else path
            description = read_toml(toml).get("description", "") if toml.is_file() else ""
            line = f"  {name:{width}}  {' '.join(description.split())}"
            typer.echo(textwrap.fill(line, 110, subsequent_indent=" " * (width + 4)))
        typer.echo()


def _copy(sources: list[Path], folder: Path) -> None:
    from jaxassess.data.writing import write_new_files

    contents: dict[Path, bytes] = {}
    for source in sources:
        root, paths = (source, sorted(source.rglob("*"))) if source.is_dir() else (source.parent, [source])
        contents |= {folder / path.relative_to(root): path.read_bytes() for path in paths if path.is_file()}
    write_new_files(contents)

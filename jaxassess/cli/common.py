"""What the computing commands share: options, progress bars, messages and JAX's cache."""

import atexit
import gc
import os
import re
import shutil
import sys
import textwrap
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxassess.checks import Check
from jaxassess.errors import MAX_SEED, InputError

NOT_CONVERGED = 3

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Seed = Annotated[int, typer.Option(metavar="N", min=0, max=MAX_SEED, help="The seed of all random numbers.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, such as f_ages=[3,5]. May be repeated."),
]


def assignments(items: Iterable[str] | None, option: str) -> dict[str, Any]:
    """KEY=VALUE pairs. A value is TOML, a range such as 3-5, a list without brackets, or plain text."""
    found = {}
    for item in items or ():
        key, equals, text = (part.strip() for part in item.partition("="))
        if not (key and equals and text):
            raise InputError(f'{option} needs KEY=VALUE, not "{item}".')
        found[key] = _value(text)
    return found


def _value(text: str) -> Any:
    if re.fullmatch(r"\d+-\d+", text):
        return [int(end) for end in text.split("-")]
    toml = text.lower() if text.lower() in ("true", "false") else re.sub(r"(^|[\s,\[-])\.(\d)", r"\g<1>0.\2", text)
    for candidate in (toml, f"[{toml}]"):
        try:
            return tomllib.loads(f"value = {candidate}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return [part.strip() for part in text[1:-1].split(",")] if text[0] + text[-1] == "[]" else text


def year_span(text: str) -> tuple[int, int]:
    """The value of --years."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*[-:]\s*(\d{1,9})\s*", text)
    if not match:
        raise InputError(f'--years needs a first and a last year, such as 1990-2015, not "{text}".')
    return int(match[1]), int(match[2])


def keep_compilations() -> None:
    """Have JAX keep what it compiles in the user's cache folder, unless they have set its cache themselves."""
    from platformdirs import user_cache_path

    if "jax" in sys.modules:  # called from a program, whose JAX is not ours to configure
        return
    # Importing and tracing make millions of objects that are never garbage, and looking through them is slow.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = user_cache_path("jaxassess") / "compiled"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        if not os.access(folder, os.W_OK):
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")

    import jax

    from jaxassess.engine.traces import keep_in

    place = os.environ["JAX_COMPILATION_CACHE_DIR"]
    if place and "://" not in place and jax.config.values["jax_enable_compilation_cache"]:
        keep_in(Path(place) / "jaxassess-traces")


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A function that advances a bar on the terminal. In a log, the finished bar is written once."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True)) as progress:
        task = progress.add_task(label, total=total)
        yield lambda count: progress.advance(task, count)


def say(text: str = "", indent: int = 0) -> None:
    """Print a paragraph, wrapped if it goes to a terminal."""
    text = "".join(character if character.isprintable() else " " for character in text)
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10**6
    margin = " " * indent
    typer.echo(
        textwrap.fill(text, width, initial_indent=margin, subsequent_indent=margin + "  ", break_long_words=False)
    )


def say_checks(checks: Iterable[Check]) -> None:
    """Print checks, with the warnings last, where they stay in view."""
    say("Checks")
    for check in sorted(checks, key=lambda check: not check.passed):
        say(str(check), 2)


def figure(value: float) -> str:
    """A number to about four digits."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"

"""Writes sections as one self-contained HTML page, and their figures as files."""

import base64
import re
from collections.abc import Sequence
from pathlib import Path

import jinja2

from jaxassess.report.records import Figure, Notice, Section
from jaxassess.version import __version__

_LONGEST_NAME = 60
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # Windows refuses these as file names


def safe_names(names: Sequence[str]) -> list[str]:
    """Distinct names of lower-case ASCII letters, digits and hyphens, fit for files and anchors."""
    taken: dict[str, None] = {}
    for name in names:
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[:_LONGEST_NAME].strip("-") or "untitled"
        chosen, count = stem, 1
        while chosen in taken or _RESERVED.fullmatch(chosen):
            count += 1
            chosen = f"{stem}-{count}"
        taken[chosen] = None
    return list(taken)


def write_page(
    title: str,
    sections: Sequence[Section],
    folder: Path,
    *,
    subtitle: str = "",
    banners: Sequence[Notice] = (),
    name: str = "report.html",
) -> None:
    """Write folder/`name`, and each figure under folder/figures. Pages that share a folder name their figures apart."""
    sections = [section for section in sections if section.blocks]
    figures = [block for section in sections for block in section.blocks if isinstance(block, Figure)]
    files = [f"figures/{stem}.svg" for stem in safe_names([figure.name for figure in figures])]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxassess.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode("ascii")
    environment.filters["kind"] = lambda block: type(block).__name__
    page = environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        banners=banners,
        sections=list(zip(safe_names([section.title for section in sections]), sections, strict=True)),
        files=files,
        version=__version__,
    )
    (folder / "figures" if figures else folder).mkdir(parents=True, exist_ok=True)
    for file, figure in zip(files, figures, strict=True):
        (folder / file).write_bytes(figure.svg)
    (folder / name).write_bytes(page.encode("utf-8", errors="replace"))

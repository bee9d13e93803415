"""The results folder of a simulation study. docs/study-results.md describes its files."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from jaxassess.data.csv_text import escape
from jaxassess.data.toml import plain
from jaxassess.errors import InputError
from jaxassess.report.destination import MANIFEST
from jaxassess.report.store import Reader, Writer
from jaxassess.simulation.result import StudyResult

TABLES = {"table": "simest", "by_year": "simest_by_year", "convergence": "convergence"}
GRID_TABLES = {"optimum": "optimum", "by_f": "simest_by_f"}


def write_study(result: StudyResult, folder: Path, *, report: bool) -> None:
    """Fill an empty folder."""
    writer = Writer(folder)
    for attribute, name in TABLES.items():
        writer.table(name, getattr(result, attribute))
    for attribute, name in GRID_TABLES.items() if result.optimum is not None else ():
        writer.table(name, getattr(result, attribute))
    parts = result._parts()
    writer.table("replicates", next(parts))
    with (folder / "replicates.csv").open("a", encoding="utf-8", newline="") as file:
        for part in parts:
            for column in part.select_dtypes(exclude=["number", "bool"]):
                part[column] = part[column].map({text: escape(text) for text in part[column].unique()})
            part.to_csv(file, index=False, header=False, lineterminator="\n")
    settings = _storable(plain(result.settings))
    (folder / "study.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")
    writer.summary |= {
        "kind": "study",
        **{key: getattr(result, key) for key in ("name", "description", "seed", "factors")},
        "replicates": result.requested,
        "scenarios": len(result.convergence),
        "optimum": result.optimum is not None,
        "checks": [asdict(check) for check in result.checks],
        "settings": settings,
    }
    writer.close()
    if report:
        from jaxassess.report.study_page import write_report  # matplotlib is slow to import

        write_report(result, settings, folder)


def _storable(value: Any) -> Any:
    """What TOML can hold: an absent setting is left out, and a function goes by its name."""
    if isinstance(value, dict):
        return {key: _storable(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_storable(item) for item in value]
    if hasattr(value, "__qualname__"):
        return f"{value.__module__}:{value.__qualname__}"
    return value if isinstance(value, str | int | float) else str(value)


def read_study(reader: Reader) -> StudyResult:
    """Open what `write_study` wrote. The replicates stay on disk until they are asked for."""
    summary, opened = reader.summary, _replicates_checksum(reader.folder)
    home = reader.folder.absolute()

    def parts() -> Iterator[pd.DataFrame]:
        if _replicates_checksum(home) != opened:
            raise InputError(f"{home}: has been moved or written over since it was opened. Load it again.")
        yield Reader(home).table("replicates")

    tables = TABLES | (GRID_TABLES if summary.get("optimum") else {})
    return StudyResult(
        **{key: summary[key] for key in ("name", "description", "seed", "settings")},
        **{attribute: reader.table(name) for attribute, name in tables.items()},
        requested=summary["replicates"],
        factors=tuple(summary["factors"]),
        _parts=parts,
    )


def _replicates_checksum(folder: Path) -> str | None:
    try:
        return json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["jaxassess_sha256"]["replicates.csv"]
    except (OSError, ValueError, KeyError, TypeError):
        return None

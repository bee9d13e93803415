"""The results folder of a projection. docs/projections.md describes its files."""

from dataclasses import asdict
from pathlib import Path

import pandas as pd

from jaxassess.advice.projection.result import Projection
from jaxassess.checks import Check
from jaxassess.data.formats.agepro_starts import write_bsn
from jaxassess.report.store import Reader, Writer

TABLES = {"table": "projection", **{name: name for name in ("probabilities", "harvest", "searches", "history")}}
KEYS = ("name", "seed", "starts", "runs", "labels", "settings")


def write_projection(result: Projection, folder: Path, *, report: bool) -> None:
    """Fill an empty folder."""
    writer, numbers = Writer(folder), result.numbers
    for attribute, name in TABLES.items():
        writer.table(name, getattr(result, attribute))
    writer.arrays("numbers", {str(age): numbers[age].to_numpy() for age in numbers})
    if not numbers.empty:
        write_bsn(folder / "starts.BSN", numbers.to_numpy())
    writer.summary |= {
        "kind": "projection",
        **{key: getattr(result, key) for key in (*KEYS, "notes")},
        "policies": result.harvest["policy"].unique().tolist(),
        "searches": result.searches.to_dict("records"),
        "checks": [asdict(check) for check in result.checks],
    }
    writer.close()
    if report:
        from jaxassess.report.projection_page import write_report  # matplotlib is slow to import

        write_report(result, folder)


def read_projection(reader: Reader) -> Projection:
    """Open what `write_projection` wrote."""
    summary = reader.summary
    return Projection(
        **{key: summary[key] for key in KEYS},
        **{attribute: reader.table(name) for attribute, name in TABLES.items()},
        numbers=pd.DataFrame(reader.arrays("numbers")),
        notes=tuple(summary["notes"]),
        checks=tuple(Check(**check) for check in summary["checks"]),
    )

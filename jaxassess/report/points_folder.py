"""Reference points in a results folder, beside a fit or by themselves."""

from dataclasses import asdict
from pathlib import Path

from jaxassess.advice.point_result import TABLES, RefPoints
from jaxassess.analysis.result import Fit
from jaxassess.checks import Check
from jaxassess.report.store import Reader, Writer

KEYS = ("kind", "name", "description", "settings", "draws", "source_of_draws", "seed")


def write_points(writer: Writer, points: RefPoints) -> None:
    """Write refpoints.csv, and refpoints_NAME.csv for each other table that has rows."""
    writer.table("refpoints", points.table)
    tables = [name for name in TABLES if len(getattr(points, name))]
    for name in tables:
        writer.table(f"refpoints_{name}", getattr(points, name))
    rest = {"tables": tables, "notes": points.notes, "checks": [asdict(check) for check in points.checks]}
    writer.summary["refpoints"] = {key: getattr(points, key) for key in KEYS} | rest


def read_points(reader: Reader, fit: Fit | None = None) -> RefPoints:
    """What `write_points` wrote."""
    summary = reader.summary["refpoints"]
    return RefPoints(
        **{key: summary[key] for key in KEYS},
        **{name: reader.table(f"refpoints_{name}") for name in summary["tables"]},
        table=reader.table("refpoints"),
        notes=tuple(summary["notes"]),
        checks=tuple(Check(**check) for check in summary["checks"]),
        fit=fit,
    )


def write_points_alone(points: RefPoints, folder: Path, *, report: bool) -> None:
    """Fill a folder that holds no fit."""
    writer = Writer(folder)
    writer.summary |= {"kind": "refpoints", "name": points.name, "seed": points.seed}
    write_points(writer, points)
    writer.close()
    if report:
        from jaxassess.report.points_page import write_points_page  # matplotlib is slow to import

        write_points_page(points, folder)

"""The folder of a comparison."""

from dataclasses import asdict
from pathlib import Path

from jaxassess.errors import InputError
from jaxassess.report.comparison import Comparison
from jaxassess.report.destination import staged
from jaxassess.report.store import Reader, Writer

TABLES = ("fits", "timeseries", "fit_checks")


def save_comparison(comparison: Comparison, folder: Path, *, report: bool) -> Path:
    """Write its tables and its report. Only an earlier comparison is replaced."""
    if (folder / "summary.json").is_file() and Reader(folder).summary.get("kind") != "comparison":
        raise InputError(f"{folder}: holds other results, which would be lost. Give the comparison its own folder.")
    with staged(folder) as scratch:
        writer = Writer(scratch)
        for name in (*TABLES, "last_year"):
            writer.table(name, getattr(comparison, name))
        checks = [asdict(check) for check in comparison.checks]
        writer.summary |= {"kind": "comparison", "no_aic": comparison.no_aic, "checks": checks}
        writer.close()
        if report:
            from jaxassess.report.comparison_page import write_comparison_page  # matplotlib is slow to import

            write_comparison_page(comparison, scratch)
    return folder


def read_comparison(reader: Reader) -> Comparison:
    """Open a saved comparison."""
    return Comparison(no_aic=reader.summary["no_aic"], **{name: reader.table(name) for name in TABLES})

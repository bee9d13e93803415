"""The folder of a comparison."""

from dataclasses import asdict
from pathlib import Path

from jaxassess.report.comparison import Comparison
from jaxassess.report.store import Reader, Writer

TABLES = ("fits", "timeseries", "fit_checks")


def write_comparison(comparison: Comparison, folder: Path, *, report: bool) -> None:
    """Fill an empty folder."""
    writer = Writer(folder)
    for name in (*TABLES, "last_year"):
        writer.table(name, getattr(comparison, name))
    checks = [asdict(check) for check in comparison.checks]
    writer.summary |= {"kind": "comparison", "no_aic": comparison.no_aic, "checks": checks}
    writer.close()
    if report:
        from jaxassess.report.comparison_page import write_comparison_page  # matplotlib is slow to import

        write_comparison_page(comparison, folder)


def read_comparison(reader: Reader) -> Comparison:
    """Open a saved comparison."""
    return Comparison(no_aic=reader.summary["no_aic"], **{name: reader.table(name) for name in TABLES})

"""The report of an assessment."""

from pathlib import Path

from jaxassess.report.document import write_page
from jaxassess.report.points_page import points_section, status_section
from jaxassess.report.results import Results
from jaxassess.report.sections import (
    bootstrap,
    compositions,
    curves,
    estimates,
    fits,
    optimum,
    peels,
    posterior,
    residuals,
    run,
    skill,
    status,
    trends,
)

SECTIONS = (
    status.state,
    status.checks,
    lambda results: status_section(results.refpoints),
    trends.section,
    lambda results: points_section(results.refpoints),
    curves.section,
    fits.section,
    compositions.section,
    residuals.section,
    skill.runs,
    bootstrap.section,
    posterior.section,
    peels.section,
    skill.hindcast,
    skill.leave_one_out,
    optimum.profiles,
    optimum.jitter,
    estimates.by_year,
    estimates.by_age,
    estimates.parameters,
    run.objective,
    run.settings,
    run.notes,
    run.provenance,
)


def write_report(results: Results, folder: Path) -> None:
    """Write folder/report.html, and each of its figures under folder/figures."""
    stock = results.fit.stock
    write_page(
        results.fit.name,
        [section(results) for section in SECTIONS],
        folder,
        subtitle=stock.description if stock else "",
        banners=status.fit_banners(results.fit),
    )

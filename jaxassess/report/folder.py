"""The results folder: which files a fit and each analysis become. docs/results.md describes them."""

import shutil
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from jaxassess.advice.point_result import RefPoints
from jaxassess.advice.projection.result import Projection
from jaxassess.analysis.bootstrap import Bootstrap
from jaxassess.analysis.result import Fit
from jaxassess.analysis.retrospective import Retrospective
from jaxassess.checks import Check
from jaxassess.data import read, write_folder
from jaxassess.engine import Problem
from jaxassess.errors import InputError
from jaxassess.models.pairing import pair
from jaxassess.report.comparison import Comparison
from jaxassess.report.comparison_folder import read_comparison, write_comparison
from jaxassess.report.destination import MANIFEST, replaceable, staged
from jaxassess.report.diagnostics_folder import DIAGNOSTIC_CODECS
from jaxassess.report.points_folder import read_points, write_points, write_points_alone
from jaxassess.report.posterior_folder import read_posterior, write_posterior
from jaxassess.report.projection_folder import read_projection, write_projection
from jaxassess.report.results import Results, gather
from jaxassess.report.store import Reader, Writer
from jaxassess.report.study_folder import read_study, write_study
from jaxassess.simulation.result import StudyResult

FIT_TABLES = ("timeseries", "at_age", "derived", "parameters", "residuals", "phases")
ALONE: dict[type, tuple[str, Any]] = {  # the results that have a folder to themselves: its kind, and its writer
    StudyResult: ("study", write_study),
    Comparison: ("comparison", write_comparison),
    Projection: ("projection", write_projection),
    RefPoints: ("refpoints", write_points_alone),
}


def save(
    folder: str | PathLike[str],
    fit: Fit | Results | StudyResult | Projection | RefPoints | Comparison,
    *analyses: Any,
    report: bool = True,
) -> Path:
    """Write a fit and its analyses, with the data, the settings and report.html, to `folder`.

    Earlier results of the same kind are replaced, all at once. Any other file is left alone.
    A study's result, a projection or a comparison is saved in the same way, by itself; reference points may be.
    """
    kind, write = ALONE.get(type(fit), ("assessment", _write_results))
    if kind == "assessment":
        fit = gather(fit, *analyses)  # type: ignore[arg-type]
    elif analyses:
        raise InputError(f"A {type(fit).__name__} is saved by itself, or after its fit: save(folder, fit, ...).")
    with staged(Path(folder), kind) as scratch:
        write(fit, scratch, report=report)
    return Path(folder)


def add_refpoints(folder: Path, results: Results, points: RefPoints) -> None:
    """Put reference points into the folder that `results` came from. Only earlier reference points are replaced."""
    with staged(folder, "assessment") as scratch:
        _write_results(gather(results, points), scratch, report=True)
        for name in replaceable(folder):
            if not (name == MANIFEST or Path(name).name.startswith("refpoints") or (scratch / name).exists()):
                (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(folder / name, scratch / name)


def _write_results(results: Results, folder: Path, *, report: bool) -> None:
    writer = Writer(folder)
    _write_fit(writer, results.fit)
    writer.summary["checks"] = [asdict(check) for check in results.checks]
    writer.summary |= {"mohn_rho": None, "bootstrap": None, "seed": None}
    for name, analysis in results.analyses.items():
        CODECS[name][0](writer, analysis)
    writer.summary["analyses"] = list(results.analyses)
    writer.close()
    if report:
        from jaxassess.report.page import write_report  # matplotlib is slow to import

        write_report(results, folder)


def load(folder: str | PathLike[str], *, problem: Problem | None = None) -> Any:
    """Open saved results: a `Results`, `RefPoints`, `Projection`, `Comparison` or `StudyResult`. No code is run.

    problem: for a model of your own, which is code and so is not saved; needed only to analyse the fit further.
    """
    reader = Reader(Path(folder))
    with reader.reading("summary.json"):
        if reader.summary.get("kind") == "study":
            return read_study(reader)
        if reader.summary.get("kind") == "projection":
            return read_projection(reader)
        if reader.summary.get("kind") == "refpoints":
            return read_points(reader)
        if reader.summary.get("kind") == "comparison":
            return read_comparison(reader)
        fit = _read_fit(reader, problem)
        return Results(fit=fit, **{name: CODECS[name][1](reader, fit) for name in reader.summary["analyses"]})


def _write_fit(writer: Writer, fit: Fit) -> None:
    for name in FIT_TABLES:
        writer.table(name, getattr(fit, name))
    covariance = fit.covariance
    writer.arrays("estimates", fit.estimates)
    writer.arrays("standard_errors", fit.standard_errors)
    writer.arrays("covariance", {"names": np.array(covariance.columns, dtype=str), "values": covariance.to_numpy()})
    if fit.stock is not None:
        write_folder(fit.stock, writer.folder / "data")
        (writer.folder / "objective.toml").write_text(tomli_w.dumps(fit.settings), encoding="utf-8")
    keys = ("name", "converged", "objective", "terms", "solver", "settings", "derived_settings", "notes", "labels")
    writer.summary |= {key: getattr(fit, key) for key in keys}
    writer.summary["fit_checks"] = [check.name for check in fit.checks]


def _read_fit(reader: Reader, problem: Problem | None) -> Fit:
    summary = reader.summary
    stock = read(reader.folder / "data") if summary["settings"] else None

    def pose() -> Problem:
        if problem is not None:
            return problem
        if stock is None:
            raise InputError(f"{reader.folder}: holds a model of your own. Pass it as load(folder, problem=...).")
        return pair(stock, summary["settings"], derived=summary["derived_settings"]).problem

    covariance = reader.arrays("covariance")
    names = covariance["names"].tolist()
    return Fit(
        **{key: summary[key] for key in ("name", "converged", "objective", "terms", "solver", "settings", "labels")},
        **{name: reader.table(name) for name in FIT_TABLES},
        checks=tuple(Check(**check) for check in summary["checks"] if check["name"] in summary["fit_checks"]),
        estimates=reader.arrays("estimates"),
        standard_errors=reader.arrays("standard_errors"),
        covariance=pd.DataFrame(covariance["values"], index=names, columns=names),
        derived_settings=tuple(summary["derived_settings"]),
        notes=tuple(summary["notes"]),
        stock=stock,
        _pose=pose,
    )


def _write_bootstrap(writer: Writer, boot: Bootstrap) -> None:
    writer.table("bootstrap", boot.timeseries)
    writer.table("bootstrap_summary", boot.summary())
    writer.table("bootstrap_status", boot.status)
    writer.arrays("bootstrap", boot.draws)
    keys = ("requested", "converged", "seed", "method", "inflate", "thresholds")
    writer.summary["bootstrap"] = {key: getattr(boot, key) for key in keys}
    writer.summary["bootstrap"]["probabilities"] = boot.probabilities.to_dict("records")
    writer.summary["seed"] = boot.seed


def _read_bootstrap(reader: Reader, fit: Fit) -> Bootstrap:
    options = {key: reader.summary["bootstrap"][key] for key in ("seed", "method", "inflate", "thresholds")}
    return Bootstrap(fit=fit, status=reader.table("bootstrap_status"), draws=reader.arrays("bootstrap"), **options)


def _write_retrospective(writer: Writer, retro: Retrospective) -> None:
    writer.table("retrospective", retro.timeseries)
    writer.table("retrospective_status", retro.status)
    writer.summary["mohn_rho"] = retro.mohn_rho


def _read_retrospective(reader: Reader, fit: Fit) -> Retrospective:
    return Retrospective(fit=fit, timeseries=reader.table("retrospective"), status=reader.table("retrospective_status"))


CODECS: dict[str, tuple[Any, Any]] = {
    "bootstrap": (_write_bootstrap, _read_bootstrap),
    "retrospective": (_write_retrospective, _read_retrospective),
    "refpoints": (write_points, read_points),
    **DIAGNOSTIC_CODECS,
    "posterior": (write_posterior, read_posterior),
}

"""Fish stock assessment on JAX. Names are imported when first used, so that reading data needs no JAX."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxassess.checks import Check
from jaxassess.errors import InputError
from jaxassess.version import __version__

if TYPE_CHECKING:
    from jaxassess import data, engine
    from jaxassess.advice.point_result import RefPoints
    from jaxassess.advice.projection.result import Projection
    from jaxassess.analysis.bootstrap import Bootstrap, bootstrap
    from jaxassess.analysis.fitting import fit
    from jaxassess.analysis.hindcast import Hindcast, hindcast
    from jaxassess.analysis.jitter import Jitter, jitter
    from jaxassess.analysis.leave_one_out import LeaveOneOut, leave_one_out
    from jaxassess.analysis.posterior import Posterior, mcmc
    from jaxassess.analysis.profile import Profile, profile
    from jaxassess.analysis.result import Fit
    from jaxassess.analysis.retrospective import Retrospective, mohn_rho, retrospective
    from jaxassess.analysis.reweighting import reweight
    from jaxassess.analysis.runs import RunsTest, runs_test
    from jaxassess.data import Stock, read
    from jaxassess.models.stock_reduction.original import kimura_tagart
    from jaxassess.report.comparison import Comparison, compare
    from jaxassess.report.folder import load, save
    from jaxassess.report.projection_source import project
    from jaxassess.report.refpoints import refpoints
    from jaxassess.report.results import Results
    from jaxassess.simulation.result import StudyResult
    from jaxassess.simulation.runner import simest

_HOMES = {
    "Bootstrap": "analysis.bootstrap",
    "Comparison": "report.comparison",
    "Fit": "analysis.result",
    "Hindcast": "analysis.hindcast",
    "Jitter": "analysis.jitter",
    "LeaveOneOut": "analysis.leave_one_out",
    "Posterior": "analysis.posterior",
    "Profile": "analysis.profile",
    "Projection": "advice.projection.result",
    "RefPoints": "advice.point_result",
    "Results": "report.results",
    "Retrospective": "analysis.retrospective",
    "RunsTest": "analysis.runs",
    "Stock": "data",
    "StudyResult": "simulation.result",
    "bootstrap": "analysis.bootstrap",
    "compare": "report.comparison",
    "fit": "analysis.fitting",
    "hindcast": "analysis.hindcast",
    "jitter": "analysis.jitter",
    "kimura_tagart": "models.stock_reduction.original",
    "leave_one_out": "analysis.leave_one_out",
    "load": "report.folder",
    "mcmc": "analysis.posterior",
    "mohn_rho": "analysis.retrospective",
    "profile": "analysis.profile",
    "project": "report.projection_source",
    "read": "data",
    "refpoints": "report.refpoints",
    "retrospective": "analysis.retrospective",
    "reweight": "analysis.reweighting",
    "runs_test": "analysis.runs",
    "save": "report.folder",
    "simest": "simulation.runner",
}

__all__ = [
    "Bootstrap",
    "Check",
    "Comparison",
    "Fit",
    "Hindcast",
    "InputError",
    "Jitter",
    "LeaveOneOut",
    "Posterior",
    "Profile",
    "Projection",
    "RefPoints",
    "Results",
    "Retrospective",
    "RunsTest",
    "Stock",
    "StudyResult",
    "__version__",
    "bootstrap",
    "compare",
    "data",
    "engine",
    "fit",
    "hindcast",
    "jitter",
    "kimura_tagart",
    "leave_one_out",
    "load",
    "mcmc",
    "mohn_rho",
    "profile",
    "project",
    "read",
    "refpoints",
    "retrospective",
    "reweight",
    "runs_test",
    "save",
    "simest",
]


def __getattr__(name: str) -> Any:
    if name in ("data", "engine"):
        return import_module(f"jaxassess.{name}")
    if name in _HOMES:
        return getattr(import_module(f"jaxassess.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'jaxassess' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

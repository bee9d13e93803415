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
    from jaxassess.analysis.posterior import Posterior, mcmc
    from jaxassess.analysis.result import Fit
    from jaxassess.analysis.retrospective import Retrospective, mohn_rho, retrospective
    from jaxassess.analysis.reweighting import reweight
    from jaxassess.data import Stock, read
    from jaxassess.models.stock_reduction.original import kimura_tagart
    from jaxassess.report.folder import load, save
    from jaxassess.report.projection_source import project
    from jaxassess.report.refpoints import refpoints
    from jaxassess.report.results import Results
    from jaxassess.simulation.result import StudyResult
    from jaxassess.simulation.runner import simest

_HOMES = {
    "Bootstrap": "analysis.bootstrap",
    "Fit": "analysis.result",
    "Posterior": "analysis.posterior",
    "Projection": "advice.projection.result",
    "RefPoints": "advice.point_result",
    "Results": "report.results",
    "Retrospective": "analysis.retrospective",
    "Stock": "data",
    "StudyResult": "simulation.result",
    "simest": "simulation.runner",
    "bootstrap": "analysis.bootstrap",
    "fit": "analysis.fitting",
    "kimura_tagart": "models.stock_reduction.original",
    "load": "report.folder",
    "mcmc": "analysis.posterior",
    "mohn_rho": "analysis.retrospective",
    "project": "report.projection_source",
    "read": "data",
    "refpoints": "report.refpoints",
    "retrospective": "analysis.retrospective",
    "reweight": "analysis.reweighting",
    "save": "report.folder",
}

__all__ = [
    "Bootstrap",
    "Check",
    "Fit",
    "InputError",
    "Posterior",
    "Projection",
    "RefPoints",
    "Results",
    "Retrospective",
    "Stock",
    "StudyResult",
    "__version__",
    "bootstrap",
    "data",
    "engine",
    "fit",
    "kimura_tagart",
    "load",
    "mcmc",
    "mohn_rho",
    "project",
    "read",
    "refpoints",
    "retrospective",
    "reweight",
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

"""A fit together with the analyses made of it."""

from dataclasses import dataclass
from typing import Any

from jaxassess.advice.point_result import RefPoints
from jaxassess.analysis.bootstrap import Bootstrap
from jaxassess.analysis.hindcast import Hindcast
from jaxassess.analysis.jitter import Jitter
from jaxassess.analysis.leave_one_out import LeaveOneOut
from jaxassess.analysis.posterior import Posterior
from jaxassess.analysis.profile import Profile
from jaxassess.analysis.result import Fit
from jaxassess.analysis.retrospective import Retrospective
from jaxassess.analysis.runs import RunsTest
from jaxassess.checks import Check
from jaxassess.errors import InputError

ANALYSES: dict[str, type] = {
    "bootstrap": Bootstrap,
    "retrospective": Retrospective,
    "refpoints": RefPoints,
    "hindcast": Hindcast,
    "jitter": Jitter,
    "leave_one_out": LeaveOneOut,
    "profile": Profile,
    "runs_test": RunsTest,
    "posterior": Posterior,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    """What a results folder holds. An analysis that was not made is None."""

    fit: Fit
    bootstrap: Bootstrap | None = None
    retrospective: Retrospective | None = None
    refpoints: RefPoints | None = None
    hindcast: Hindcast | None = None
    jitter: Jitter | None = None
    leave_one_out: LeaveOneOut | None = None
    profile: Profile | None = None
    runs_test: RunsTest | None = None
    posterior: Posterior | None = None

    @property
    def analyses(self) -> dict[str, Any]:
        """Those that were made, by name."""
        return {name: getattr(self, name) for name in ANALYSES if getattr(self, name) is not None}

    @property
    def checks(self) -> tuple[Check, ...]:
        """The fit's checks, then those of its analyses."""
        return (*self.fit.checks, *(check for analysis in self.analyses.values() for check in analysis.checks))


def gather(fit: Fit | Results, *analyses: Any) -> Results:
    """Sort analyses by kind. None is passed over, and a later one replaces an earlier one of its kind."""
    found = fit.analyses if isinstance(fit, Results) else {}
    fit = fit.fit if isinstance(fit, Results) else fit
    if not isinstance(fit, Fit):
        raise InputError(f"Results begin with a fit, not with a {type(fit).__name__}.")
    for analysis in (analysis for analysis in analyses if analysis is not None):
        name = next((name for name, kind in ANALYSES.items() if isinstance(analysis, kind)), None)
        if name is None:
            raise InputError(f"A {type(analysis).__name__} cannot be saved with a fit.")
        if analysis.fit is None or (analysis.fit.name, analysis.fit.objective) != (fit.name, fit.objective):
            raise InputError(f"This {name} was made from another fit.")
        found[name] = analysis
    return Results(fit=fit, **found)

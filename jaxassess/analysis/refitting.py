"""What the diagnostics that refit have in common."""

from collections.abc import Callable
from typing import Any

from jaxassess.analysis.result import Fit
from jaxassess.errors import InputError

Progress = Callable[[int], Any] | None


def require_converged(fit: Fit, what: str) -> None:
    """Refuse anything but a converged fit."""
    if not isinstance(fit, Fit):
        raise InputError(f"{what} needs a fit, not a {type(fit).__name__}.")
    if not fit.converged:
        raise InputError(f"{what} needs a fit that converged. See this one's checks.")

"""A finished fit."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxassess.checks import Check
from jaxassess.data.stock import Stock
from jaxassess.errors import InputError

if TYPE_CHECKING:
    from jaxassess.engine import Problem
    from jaxassess.engine.minimise import Solution


class Immutable:
    """Lets a frozen dataclass hand out its DataFrames and dicts as copies, and its arrays read-only."""

    def __post_init__(self) -> None:
        for name in (item.name for item in fields(self)):  # type: ignore[arg-type]
            value = object.__getattribute__(self, name)
            if isinstance(value, Mapping) and value and all(isinstance(v, np.ndarray) for v in value.values()):
                for array in value.values():
                    array.flags.writeable = False
                object.__setattr__(self, name, MappingProxyType(dict(value)))

    def __getattribute__(self, name: str) -> Any:
        value = object.__getattribute__(self, name)
        if name.startswith("_") or not isinstance(value, pd.DataFrame | dict):
            return value
        return copy.deepcopy(value)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Fit(Immutable):
    """Estimates, standard errors and checks. Intervals are 95%, by the delta method.

    objective, terms: the objective's value, and its parts.
    estimates, standard_errors: arrays by name, of the parameters and the derived quantities.
    parameters: `name, element, estimate, se, lower, upper, phase, status`.
    timeseries: `year, quantity, estimate, se, lower, upper`.
    at_age: `year, age, quantity, estimate, se, lower, upper`.
    derived: all other derived quantities: `quantity, element, year, age, length, estimate, se, lower, upper`.
    residuals: `term, series, year, age, length, observed, predicted, residual, weight, sample_size`.
    covariance: of the estimated parameters, on their natural scale.
    phases: `phase, parameters, objective, iterations, converged`.
    labels: for the report, a `label` and `unit` for each of the "quantities" and "terms"; a term also has a
        `scale`, which is "linear", "log" or "composition".
    settings: the objective in full, laid out as in its file; empty for a problem of your own.
    derived_settings: the model's settings that were not given.
    notes: what was assumed or left out.
    """

    name: str
    converged: bool
    objective: float
    terms: dict[str, float]
    checks: tuple[Check, ...]
    estimates: Mapping[str, np.ndarray]
    standard_errors: Mapping[str, np.ndarray]
    parameters: pd.DataFrame
    timeseries: pd.DataFrame
    at_age: pd.DataFrame
    derived: pd.DataFrame
    residuals: pd.DataFrame
    covariance: pd.DataFrame
    phases: pd.DataFrame
    labels: dict[str, dict[str, dict[str, str]]]
    solver: str
    settings: dict[str, Any] = field(default_factory=dict)
    derived_settings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    stock: Stock | None = None
    _pose: Callable[[], "Problem"]

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlations of the estimated parameters."""
        covariance = self.covariance
        se = np.sqrt(np.diag(covariance))
        return covariance / np.where(np.outer(se, se) > 0, np.outer(se, se), np.nan)

    @cached_property
    def problem(self) -> "Problem":
        """The problem that was fitted."""
        return self._pose()

    @cached_property
    def _solution(self) -> "Solution":
        """The engine's view of this fit, for analyses that start from it. Nothing is searched."""
        from jaxassess.engine.minimise import solution_at

        layout = self.problem.layout
        x = layout.pack(self.estimates)
        x = np.where(layout.free, np.clip(x, layout.lower, layout.upper), layout.start)
        solution = solution_at(self.problem, x)
        value = float(solution.surface.evaluation(x).value)
        if not np.isclose(value, self.objective, rtol=1e-6, atol=1e-6):
            raise InputError(
                f"The data and settings give an objective of {value:.6f} at the saved estimates, where the fit had "
                f"{self.objective:.6f}. They have changed since: fit again."
            )
        return solution

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        warnings = "".join(f"\n  {check}" for check in self.checks if not check.passed)
        return f"Fit of {self.name}: {state}, objective {self.objective:.6f}{warnings}"

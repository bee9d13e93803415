"""What the parts of the binding share: the stock as arrays, and the draft that they fill in."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxassess.engine import Observations, Parameter, Quantity
from jaxassess.models.age_data import AgeData
from jaxassess.models.catch_at_age.fleets import Fleets
from jaxassess.models.catch_at_age.settings import CatchAtAgeSettings


@dataclass
class Frame:
    """A catch-at-age draft in the making."""

    settings: CatchAtAgeSettings
    stock: AgeData
    fleets: Fleets
    used: frozenset[str]
    real: np.ndarray  # by year: not peeled off
    data: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    observations: dict[str, Observations] = field(default_factory=dict)
    quantities: dict[str, Quantity] = field(default_factory=dict)
    penalised: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def settle(self, **settings: Any) -> None:
        """Record settings that were derived."""
        self.settings = self.settings.model_copy(update=settings)

    def held(self, by_year: np.ndarray) -> np.ndarray:
        """A table whose peeled years repeat the last real one."""
        return by_year[np.minimum(np.arange(len(self.real)), self.real.sum() - 1)]

    def masked(self, by_year: np.ndarray) -> np.ndarray:
        """A table whose peeled years are missing."""
        return np.where(self.real.reshape(-1, *[1] * (by_year.ndim - 1)), by_year[: len(self.real)], np.nan)

    def year_labels(self, names: list[str], first: int = 0) -> np.ndarray:
        """[year, name] labels; the years alone if there is one name."""
        years = self.stock.years[first:]
        return np.array([[f"{name} {year}" if len(names) > 1 else str(year) for name in names] for year in years])

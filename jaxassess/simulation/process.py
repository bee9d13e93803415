"""Process error on a model's parameters, with feedback from the stock to recruitment and effort."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from jaxassess.biology.recruitment import CURVES
from jaxassess.settings import Settings


class SpawnerRecruit(Settings):
    """Recruits follow this curve of the SSB `lag` years before, wherever that is known."""

    curve: Literal["beverton_holt", "ricker"] = "beverton_holt"
    a: PositiveFloat
    b: PositiveFloat
    lag: Annotated[int, Field(ge=1)] = 1


class Effort(Settings):
    """Each year's value is the last one's times (last year's SSB / `target`) ^ `rate` (Thorson et al. 2013)."""

    target: PositiveFloat
    rate: NonNegativeFloat


class Process(Settings):
    """Error on each element of a parameter: normal on the scale that it is searched on, or `uniform` between limits.

    from_year: earlier elements are left as they are.
    """

    sd: Annotated[float, Field(ge=0)] = 0.0
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    uniform: tuple[float, float] | None = None
    from_year: int | None = None
    spawner_recruit: SpawnerRecruit | None = None
    effort: Effort | None = None

    def errors(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Normal errors, autocorrelated along the first axis."""
        z = rng.standard_normal(shape)
        for i in range(1, len(z) if shape and self.autocorrelation else 0):
            z[i] = self.autocorrelation * z[i - 1] + np.sqrt(1 - self.autocorrelation**2) * z[i]
        return self.sd * z

    def followed(self, values: np.ndarray, years: np.ndarray, ssb: np.ndarray, ssb_years: np.ndarray) -> np.ndarray:
        """By [replicate, year, ...], the values before error that the SSB implies; NaN where it implies none."""
        lag = self.spawner_recruit.lag if self.spawner_recruit else 1
        rows = years - lag - ssb_years[0]
        earlier = np.where((rows >= 0) & (rows < len(ssb_years)), ssb[:, np.clip(rows, 0, len(ssb_years) - 1)], np.nan)
        earlier = earlier.reshape(*earlier.shape, *[1] * (values.ndim - 2))
        if self.spawner_recruit:
            curve = self.spawner_recruit
            return CURVES[curve.curve].recruits(earlier, curve.a, curve.b)
        assert self.effort
        return np.roll(values, 1, axis=1) * (earlier / self.effort.target) ** self.effort.rate

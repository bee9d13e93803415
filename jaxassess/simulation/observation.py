"""Observation error: CVs, composition sample sizes, and ageing imprecision and bias."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from jaxassess.biology.ageing import ageing_matrix
from jaxassess.data.lognormal import log_sd
from jaxassess.data.stock import AgeTable, Series, Stock
from jaxassess.errors import InputError
from jaxassess.models.age_data import pooled
from jaxassess.models.catch_at_age.settings import AgeingError
from jaxassess.settings import Settings
from jaxassess.simulation.sample import Sample


class Noise(Settings):
    """A multiplier with a mean of 1. A normal one is kept from falling below `floor`."""

    cv: Annotated[float, Field(ge=0, le=5)] = 0.0
    distribution: Literal["lognormal", "normal"] = "lognormal"
    floor: Annotated[float, Field(gt=0, le=1)] = 0.05

    def factors(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """The same numbers are drawn whatever the CV, so that scenarios share them."""
        z = rng.standard_normal(shape)
        if self.distribution == "normal":
            return np.maximum(1 + self.cv * z, self.floor)
        sd = log_sd(self.cv)
        return np.exp(sd * z - sd**2 / 2)


class Reader(AgeingError):
    """With `constant_sd`, all ages are read as precisely as the youngest."""

    constant_sd: bool = False


class ObservationSettings(Settings):
    """docs/studies.md explains each."""

    catch: Noise = Noise()
    catch_at_age: Noise = Noise()
    indices: Noise = Noise()
    effort: Noise = Noise()
    lengths: Noise = Noise()
    sample_size: Annotated[int, Field(ge=1, le=10**9)] | None = None
    ageing: Reader | None = None
    oldest_age: int | None = None
    state_errors: bool = True


class Observer:
    """Adds error to data sets that share one design."""

    def __init__(self, settings: ObservationSettings) -> None:
        self.settings = settings
        self._last: tuple[Stock, Stock, np.ndarray | None] | None = None

    def __call__(self, exact: Sample, rng: np.random.Generator) -> Sample:
        settings = self.settings
        design, reading = self._design(exact.design)
        arrays: dict[str | int, np.ndarray] = {}
        noises: dict[str | int, Noise] = dict.fromkeys(range(len(design.indices)), settings.indices)
        noises |= {"effort": settings.effort, "catch_at_age": settings.catch_at_age}
        for key, noise in (noises | {"length_frequency": settings.lengths}).items():
            if (values := exact.values(key)) is not None:
                arrays[key] = values * noise.factors(rng, values.shape)
        dated = {name: table.years for name in ("catch", "catch_at_age") if (table := getattr(design, name))}
        years = np.unique(np.concatenate([design.years, *dated.values()]))
        total_error = settings.catch.factors(rng, years.shape)
        error = {name: total_error[np.searchsorted(years, own)] for name, own in dated.items()}
        if (catch := exact.values("catch")) is not None:
            arrays["catch"] = catch * error["catch"]
        # Samples come last: how many random numbers they use depends on their size.
        if reading is not None:
            arrays["catch_at_age"] = (
                self._sampled(arrays["catch_at_age"] @ reading, rng) * error["catch_at_age"][:, None]
            )
        if "length_frequency" in arrays:
            arrays["length_frequency"] = self._sampled(arrays["length_frequency"], rng)
        return Sample(design, arrays)

    def _sampled(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each row's total, shared out as in a random sample. An empty or missing row stays so."""
        size, totals = self.settings.sample_size, rows.sum(axis=1, keepdims=True)
        if size is None:
            return rows
        filled = totals[:, 0] > 0
        drawn = rows.copy()
        drawn[filled] = rng.multinomial(size, rows[filled] / totals[filled]) * totals[filled] / size
        return drawn

    def _design(self, true: Stock) -> tuple[Stock, np.ndarray | None]:
        """The stock as it is observed, and the matrix from true to recorded ages."""
        last = self._last
        if last is None or last[0] is not true:
            self._last = last = true, *_observed_design(true, self.settings)
        return last[1], last[2]


def _observed_design(true: Stock, settings: ObservationSettings) -> tuple[Stock, np.ndarray | None]:
    if true.fleets or any(index.composition for index in true.indices):
        raise InputError("Observation error cannot be added to fleets or index compositions: write a function for it.")
    changes: dict[str, Any] = {}
    reading = None
    if true.catch_at_age is not None:
        ages, reading = _reading(true.ages, settings)
        changes["catch_at_age"] = AgeTable(true.catch_at_age.years, ages, true.catch_at_age.values @ reading)
        changes["plus_group"] = True if ages[-1] < true.ages[-1] else true.plus_group
    elif settings.ageing or settings.oldest_age:
        raise InputError("observation.ageing and observation.oldest_age need a stock with catches at age.")
    sampled = true.length_frequency or true.catch_at_age
    if settings.sample_size and sampled:
        changes["sample_size"] = Series(sampled.years, np.full(len(sampled.years), settings.sample_size))
    cv = settings.indices.cv * settings.state_errors
    changes["indices"] = tuple(replace(i, cv=np.full(len(i.years), cv) if cv else None) for i in true.indices)
    if true.catch:
        cv = settings.catch.cv * settings.state_errors
        changes["catch_cv"] = Series(true.catch.years, np.full(len(true.catch.years), cv)) if cv else None
    return replace(true, **changes), reading


def _reading(ages: np.ndarray, settings: ObservationSettings) -> tuple[np.ndarray, np.ndarray]:
    """The recorded ages, and [true age, recorded age]. Ages that a biased reader never records are left out."""
    reader, oldest = settings.ageing, settings.oldest_age or int(ages[-1])
    matrix, skipped = np.eye(len(ages)), 0
    if reader is not None:
        read = np.arange(ages[0], max(reader.oldest_age or 0, ages[-1]) + 1)
        sd_oldest = reader.sd_youngest if reader.constant_sd else reader.sd_oldest
        matrix = ageing_matrix(read, reader.sd_youngest, sd_oldest, reader.alpha, reader.bias)[: len(ages)]
        skipped = max(reader.bias, 0)
    if not ages[0] + skipped < oldest <= ages[-1]:
        raise InputError(f"observation: ages {ages[0] + skipped} to {oldest} cannot be had from {ages[0]}-{ages[-1]}.")
    return np.arange(ages[0] + skipped, oldest + 1), pooled(matrix, oldest - int(ages[0]) + 1)[:, skipped:]

"""The stock reduction model's settings."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from jaxassess.settings import Listed, Settings, Share

Years = Annotated[list[int], Field(min_length=1), Listed]


class StockReductionSettings(Settings):
    """None means: derive it from the data. docs/stock-reduction.md explains each."""

    plus_group: bool | None = None
    age_years: Years | None = None
    sample_size: PositiveFloat | None = None

    natural_mortality: Annotated[float, Field(ge=0.01, le=3)] | None = None
    steepness: Annotated[float, Field(ge=0.25, le=0.99)] = 0.7
    steepness_sd: Annotated[float, Field(ge=0.001, le=0.2)] = 0.08
    depletion: Annotated[float, Field(ge=0.01, le=1)] = 0.4
    selectivity_age: float | None = None
    selectivity_slope: Annotated[float, Field(ge=0.05, le=20)] = 1.0

    sigma_r: Annotated[float, Field(gt=0, le=2)] = 0.6
    bias_correction: Share | list[Share] | None = None

"""The length-based model's settings."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from jaxassess.settings import Names, Settings, Share


class LengthSettings(Settings):
    """None means: derive it from the data, or do without. docs/length-based.md explains each."""

    first_year: int | Literal["catch", "survey"] = "catch"
    oldest_age: Annotated[int, Field(ge=2, le=40)] = 6
    fishing: Literal["pulse", "continuous"] = "continuous"
    fishery_time: Share = 1.0
    fishery_selectivity: tuple[PositiveFloat, PositiveFloat] | None = None
    survey_time: Share | None = None
    natural_mortality: Literal["fixed", "estimated", "random_walk"] = "random_walk"
    m: PositiveFloat | None = None
    initial_m: PositiveFloat | None = None
    initial_f: NonNegativeFloat | None = None
    female_age: Annotated[int, Field(ge=1)] = 4
    female_length: tuple[PositiveFloat, PositiveFloat] | None = None
    sex_ratio: bool = False

    weighting: Literal["likelihood", "inverse_variance"] = "likelihood"
    survey_cv: NonNegativeFloat = 0.2
    catch_cv: PositiveFloat = 0.1
    sample_size: PositiveFloat = 100.0
    largest_sample_size: PositiveFloat | None = None
    bin_width: PositiveFloat | None = None
    tail_share: Annotated[float, Field(ge=0, le=0.2)] = 0.0
    exclude_indices: Names = ()

"""The catch-at-age model's settings."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from jaxassess.data.limits import MAX_AGE
from jaxassess.settings import Listed, Names, Settings

Form = Literal["by_age", "logistic", "double_logistic", "deviations"]


class AgeingError(Settings):
    """The arguments of `biology.ageing.ageing_matrix`. Ages are read up to `oldest_age`, then pooled."""

    sd_youngest: NonNegativeFloat
    sd_oldest: NonNegativeFloat
    alpha: Annotated[float, Field(ge=-3, le=3)] = 0.0
    bias: Annotated[int, Field(ge=-MAX_AGE, le=MAX_AGE)] = 0
    oldest_age: Annotated[int, Field(le=MAX_AGE)] | None = None


class CatchAtAgeSettings(Settings):
    """None means: derive it from the data. docs/catch-at-age.md explains each."""

    plus_group: bool | None = None
    oldest_age: int | None = None
    f_ages: tuple[int, int] | None = None
    f_weighting: Literal["none", "numbers", "biomass"] = "none"

    fishing: Literal["free", "random_walk", "effort"] = "free"
    largest_f: PositiveFloat = 5.0
    selectivity: Annotated[list[Form], Listed] = ["by_age"]
    full_ages: Annotated[list[int], Listed] | None = None
    block_years: Annotated[list[int], Listed] = []
    blocks: list[Annotated[list[tuple[int, PositiveInt]], Field(min_length=1)]] | None = None

    recruitment: Literal["free", "mean", "beverton_holt", "ricker"] = "free"
    curve: Literal["ricker", "beverton_holt"] = "ricker"
    recruitment_cv: PositiveFloat | Annotated[list[tuple[int, PositiveFloat]], Field(min_length=1)] = 0.6
    scale: Literal["recruits", "ssb"] = "recruits"
    initial_guess: list[NonNegativeFloat] | None = None
    initial_target: Literal["equilibrium", "guess"] = "equilibrium"

    natural_mortality: Literal["fixed", "estimated", "random_walk"] = "fixed"

    index_selectivity: str | dict[str, str] = {}
    catchability_walk: bool = False
    exclude_indices: Names = ()

    zero_catch: Literal["omit", "keep"] = "keep"
    total_catch: Literal["table", "sum_of_products"] | None = None
    catch_lambda: Annotated[list[NonNegativeFloat], Listed] = [1.0]
    discard_lambda: Annotated[list[NonNegativeFloat], Listed] = [1.0]
    catch_cv: PositiveFloat | None = None
    index_cv: PositiveFloat | None = None
    sample_size: PositiveFloat = 100.0
    ageing_error: AgeingError | None = None
    catage_outputs: bool = False


def stepped(changes: Any, years: np.ndarray) -> np.ndarray:
    """By year, a number, or the value of the last [first year, value] pair that has begun."""
    if not isinstance(changes, list):
        return np.full(len(years), changes)
    firsts, values = zip(*sorted(changes), strict=True)
    return np.array(values)[np.maximum(np.searchsorted(firsts, years, side="right") - 1, 0)]

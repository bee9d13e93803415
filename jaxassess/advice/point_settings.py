"""The settings of reference points. docs/reference-points.md explains them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from jaxassess.settings import Listed, Positive, Settings, Share

Amount = Annotated[float, Field(ge=0)]


class PerRecruitSettings(Settings):
    """For any life."""

    spawning_time: Share | None = None
    spr: Annotated[tuple[Annotated[float, Field(ge=1, lt=100)], ...], Listed] = (30, 35, 40)
    slopes: Annotated[tuple[Annotated[float, Field(gt=0, lt=1)], ...], Listed] = (0.1,)
    draws: Annotated[int, Field(ge=0, le=20_000)] = 1000


class StockSettings(PerRecruitSettings):
    """For one stock, which may have a spawner-recruit curve."""

    recruits: Positive | None = None
    curve: Literal["beverton_holt", "ricker"] | None = None
    a: Positive | None = None
    b: Positive | None = None
    steepness: Annotated[float, Field(gt=0.2)] | None = None

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if (self.a is None) != (self.b is None) or (self.a and self.steepness):
            raise ValueError("give a curve by both a and b, or by steepness alone")
        if (self.steepness or 0) > 1 and self.curve != "ricker":
            raise ValueError("the steepness of a Beverton-Holt curve is at most 1")
        return self


class FitSettings(StockSettings):
    """For an assessment."""

    recent_years: Annotated[int, Field(ge=1)] | None = None
    recruit_years: tuple[int, int] | None = None
    refit_curve: bool = False
    status: str = "f_spr40"


class Uncertain(Settings):
    """A multiplier on a parameter, drawn once for all ages. Normal and lognormal ones have mean 1."""

    distribution: Literal["normal", "lognormal", "uniform"] = "lognormal"
    cv: Annotated[float, Field(gt=0, le=2)] | None = None
    range: tuple[Positive, Positive] | None = None

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        uniform = self.distribution == "uniform"
        if (
            (self.range is None) == uniform
            or (self.cv is None) != uniform
            or (self.range and self.range[0] > self.range[1])
        ):
            raise ValueError("a uniform multiplier needs range = [low, high], and the others need cv")
        return self


class Titled(Settings):
    """What a table is."""

    name: str = "Life history"
    description: str = ""


class TableSettings(StockSettings, Titled):
    """For a life-history table."""

    plus_group: bool | None = None
    uncertainty: dict[Literal["natural_mortality", "weight"], Uncertain] = {}


class Species(Settings):
    """One species of a mixed fishery. Its size comes from `catch`, over all gears, or from `recruits`."""

    catchability: dict[str, Amount]
    catch: Positive | None = None
    recruits: Positive | None = None
    price: Amount | dict[str, Amount] | None = None
    uncertainty: dict[Literal["natural_mortality", "weight", "catchability", "catch", "price"], Uncertain] = {}

    @model_validator(mode="before")
    @classmethod
    def _one_size(cls, values: Any) -> Any:
        if isinstance(values, dict) and (values.get("catch") is None) == (values.get("recruits") is None):
            raise ValueError("give either catch or recruits")
        return values


class MixedSettings(PerRecruitSettings, Titled):
    """For several species and gears. `effort` is that which took the catches; `effort_change` multiplies it."""

    plus_group: bool | None = None
    effort: dict[str, Amount]
    effort_change: dict[str, Amount] = {}
    species: dict[str, Species]


class Growth(Settings):
    """w = winf (1 - exp(-k (t - t0)))^exponent, taken `weight_time` of the way through each month."""

    winf: Positive
    k: Positive
    t0: float = 0.0
    exponent: Positive = 3.0
    weight_time: Share = 0.0


class Stage(Settings):
    """The numbers that reach a stage from those that left the one before, and the share of them that is caught."""

    curve: Literal["linear", "power", "beverton_holt", "ricker"] = "linear"
    a: Positive
    b: Positive | None = None
    harvest: Share = 0.0

    @model_validator(mode="after")
    def _b_if_bent(self) -> Self:
        if (self.b is None) != (self.curve == "linear"):
            raise ValueError("a linear stage takes a alone, and the others take a and b")
        return self


class SequentialSettings(Titled):
    """For fleets that fish one cohort in turn. `f_change` multiplies a fleet's F."""

    recruits: Positive = 1.0
    growth: Growth | None = None
    f_change: dict[str, Amount] = {}
    stages: dict[str, Stage] = {}

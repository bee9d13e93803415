"""The settings of a projection. docs/projections.md describes them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from jaxassess.advice.loop import F_CAP
from jaxassess.settings import Listed, Positive, Settings, validated

Chance = Annotated[float, Field(gt=0, lt=1)]
RESAMPLED = ("recruits", "recruits_per_spawner")


class Recruitment(Settings):
    """A curve is fitted to each start's own history, unless its parameters are given."""

    model: Literal["recruits", "recruits_per_spawner", "beverton_holt", "ricker", "shepherd"] = "recruits"
    years: tuple[int, int] | None = None
    autocorrelated: bool = False
    draw_first: bool | None = None
    a: Positive | None = None
    b: Positive | None = None
    c: Positive | None = None
    sigma: Annotated[float, Field(ge=0, le=5)] | None = None
    rho: Annotated[float, Field(gt=-1, lt=1)] | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        given = {name for name in ("a", "b", "c", "sigma", "rho") if getattr(self, name) is not None}
        needed = {"a", "b", "sigma"} | ({"c"} if self.model == "shepherd" else set())
        if self.model in RESAMPLED and (given or self.autocorrelated):
            raise ValueError("parameters and autocorrelation belong to a curve, so name one in recruitment.model")
        if given and given - {"rho"} != needed:
            raise ValueError(f"a given {self.model} curve takes {', '.join(sorted(needed))} and, if you wish, rho")
        if given and (self.years or (self.autocorrelated and self.rho is None)):
            raise ValueError("a given curve is not fitted, so it takes no years, and rho for its autocorrelation")
        return self


class Rebuild(Settings):
    """The constant F from `first_year` to `year` that leaves SSB at `ssb` or above in `year`, with `probability`."""

    year: int
    ssb: Positive
    probability: Chance = 0.5
    first_year: int | None = None


class PStar(Settings):
    """The catches in `year` at which F exceeds `f` with each of `probabilities`."""

    year: int
    f: Positive
    probabilities: Annotated[tuple[Chance, ...], Listed, Field(min_length=1, max_length=20)] = (0.4,)


class ProjectionSettings(Settings):
    """All that is not the policy."""

    recruitment: Recruitment = Recruitment()
    recent_years: int | None = None
    f_cap: Annotated[float, Field(gt=0, le=50)] = F_CAP
    thresholds: dict[str, Annotated[tuple[float, ...], Listed]] = {}
    rebuild: Rebuild | None = None
    pstar: PStar | None = None


def settings_of(*layers: Mapping[str, Any], where: str) -> ProjectionSettings:
    """Later layers override earlier ones. Keys may be dotted, and `recruitment` may be just a model's name."""
    merged: dict[str, Any] = {}
    for key, value in (item for layer in layers for item in layer.items()):
        table, _, inner = key.partition(".")
        value = (
            {inner: value} if inner else {"model": value} if key == "recruitment" and isinstance(value, str) else value
        )
        both = isinstance(value, Mapping) and isinstance(merged.get(table), Mapping)
        merged[table] = {**merged[table], **value} if both else value
    return validated(ProjectionSettings, merged, where)

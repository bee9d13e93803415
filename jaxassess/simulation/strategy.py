"""What the operating models of harvest strategies share: the rule, random errors, and the measures of a run."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field, field_validator
from scipy.signal import lfilter

from jaxassess.advice.harvest_rules import RULES, Seen
from jaxassess.biology.arrays import Values
from jaxassess.engine.user_model import fingerprint
from jaxassess.errors import InputError, require_known
from jaxassess.settings import Settings, Share
from jaxassess.simulation.optimum import GRID
from jaxassess.simulation.sample import Truth

Spread = Annotated[float, Field(ge=0, le=3)]
Rate = Annotated[float, Field(ge=0, le=20)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]


class StrategySettings(Settings):
    """docs/harvest-strategies.md explains each."""

    rule: Any = "constant_f"
    options: dict[str, float] = {}
    f: Rate = 0.0
    f_grid: Annotated[list[Rate], Field(max_length=500)] = []
    years: Annotated[int, Field(ge=2, le=1000)]
    limit: Share = 0.2

    @field_validator("f_grid")
    @classmethod
    def _rises(cls, grid: list[float]) -> list[float]:
        if len(grid) == 1 or any(a >= b for a, b in pairwise(grid)):
            raise ValueError("it needs two or more values, in rising order")
        return grid

    @property
    def levels(self) -> np.ndarray:
        """Every F that is run: `f`, then the grid."""
        return np.array([self.f, *self.f_grid])


@dataclass(frozen=True)
class Rule:
    """A rule as a static argument of compiled code. `reads` changes with the values that it takes from outside."""

    function: Callable[..., Values]
    reads: str = field(repr=False)

    def __call__(self, seen: Seen, options: Mapping[str, Values]) -> Values:
        """F for the one fleet; NaN, which the study counts as missing, where the rule gives a negative one."""
        try:
            f = self.function(seen, **options)
        except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError):
            raise InputError(
                "operating_model.rule: JAX compiles a rule, so use jax.numpy for numpy, and its `where` for `if`."
            ) from None
        if f is None or np.size(f) != 1:
            raise InputError("operating_model.rule: must return one number, the year's F.")
        f = jnp.asarray(f, float).reshape(1)
        return jnp.where(f >= 0, f, jnp.nan)


def rule_of(settings: StrategySettings) -> Rule:
    """The rule that the settings name or give, with its options checked."""
    function = settings.rule
    if not callable(function):
        require_known([str(function)], RULES, "rule", "operating_model")
        function = RULES[function]
    try:
        inspect.signature(function).bind(None, **settings.options)
    except TypeError as error:
        raise InputError(f"operating_model.options: do not suit the rule ({error}).") from None
    if function in RULES.values():
        if not 0 <= settings.options.get("share", 0) <= 1 or settings.options.get("target", 1) <= 0:
            raise InputError("operating_model.options: a share must be from 0 to 1, and a target above 0.")
        if "target" not in settings.options and "f" not in settings.model_fields_set:
            raise InputError(f'operating_model: "f" is missing, and the rule {function.__name__} needs it.')
    return Rule(function, fingerprint(function))


def multipliers(rng: np.random.Generator, count: int, sd: float, autocorrelation: float = 0.0) -> np.ndarray:
    """exp(e), with e[t] = autocorrelation e[t-1] + sd z. The median is 1: there is no bias correction."""
    return np.exp(lfilter([sd], [1, -autocorrelation], rng.standard_normal(count)))


def below(values: np.ndarray, limit: float) -> np.ndarray:
    """1 or 0, and NaN for a run that has failed."""
    return np.where(np.isnan(values), np.nan, values < limit)


def truth_of(
    settings: StrategySettings, series: Mapping[str, np.ndarray], limit: float, others: Mapping[str, Any]
) -> Truth:
    """The quantities of one replicate. series: f, yield, ssb and any others, each [level of F, year]."""
    at_risk = below(series["ssb"], limit)
    values = {name: rows[0] for name, rows in series.items()} | {"at_risk": at_risk[0]}
    for name, rows in series.items():
        values |= {
            f"mean_{name}": rows[0].mean(),
            f"min_{name}": rows[0].min(),
            f"variance_{name}": rows[0].var(ddof=1),
        }
    total, risk = series["yield"].sum(axis=1), at_risk.mean(axis=1)
    values |= {"total_yield": total[0], "risk": risk[0], "closed_years": below(series["f"][0], 1e-300).sum()}
    if settings.f_grid:
        values |= dict(zip(GRID, (settings.levels[1:], total[1:], risk[1:]), strict=True))
    return Truth(
        None, {name: np.asarray(value, dtype=float) for name, value in {**values, **others}.items()}, NO_LABELS
    )


NO_LABELS: Mapping[str, Any] = {}  # years count from 1; replicates that share one object are scored together

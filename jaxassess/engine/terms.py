"""What every term of an objective has in common."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

# A term's setting: a number, an array, or the name of a parameter, model output or data array.
Setting = Any
HALF_LOG_TWO_PI = 0.5 * float(np.log(2 * np.pi))


class Block(NamedTuple):
    """What a term is evaluated on. For a penalty, `observed` is the shift that a bootstrap gives its centre."""

    observed: Array
    predicted: Array
    present: Array
    weight: Array
    sample_size: Any = None


@dataclass(frozen=True, kw_only=True)
class Term:
    """One part of an objective.

    of: the observations, parameter or model output that it applies to; by default, the term's own name.
    weight: a number, or one per phase, the last holding for any later phases.
    """

    of: str | None = None
    weight: float | Sequence[float] = 1.0

    settings: ClassVar[tuple[str, ...]] = ()  # the fields that are a `Setting`
    positive_settings: ClassVar[tuple[str, ...]] = ()
    is_squares: ClassVar[bool] = False  # can stand in a sum of squares

    def residual(self, block: Block) -> Array:
        """Standardised residuals, cell by cell."""
        raise NotImplementedError

    def value(self, block: Block) -> Array:
        """The negative log-likelihood, before the term's weight."""
        raise NotImplementedError

    def options(self) -> dict[str, Any]:
        """Every field, by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True, kw_only=True)
class Squares(Term):
    """A term that is normal in its residuals: ln(sd) + residual^2 / 2, or residual^2 in a sum of squares.

    constants: add ln(2 pi) / 2 a cell, and for a lognormal the logarithm of the observation or median.
    log_sd: count ln(sd) and the constants for "each" cell; "once" along the first axis, as ASAP does; or "never",
        which suits a fixed sd and keeps the term from being negative.
    """

    sd: Setting = None
    constants: bool = False
    log_sd: Literal["each", "once", "never"] = "each"

    settings: ClassVar[tuple[str, ...]] = ("sd",)
    positive_settings: ClassVar[tuple[str, ...]] = ("sd",)
    is_squares: ClassVar[bool] = True

    def constant(self, block: Block) -> Array | float:
        """The part of the negative log density that `constants` adds."""
        return HALF_LOG_TWO_PI

    def value(self, block: Block) -> Array:
        normaliser = jnp.log(self.sd) + (self.constant(block) if self.constants else 0.0)
        if self.log_sd == "never":
            normaliser = jnp.zeros(())
        elif self.log_sd == "once":
            normaliser = normaliser / jnp.maximum(jnp.atleast_1d(block.present).sum(axis=0), 1)
        return jnp.sum(block.weight * (normaliser + self.residual(block) ** 2 / 2))


class Likelihood:
    """Marks a term that compares observations with predictions, and says how to make new observations."""

    def impossible(self, observed: np.ndarray) -> tuple[np.ndarray, str]:
        """The cells that this likelihood cannot explain, and why."""
        return np.zeros(observed.shape, dtype=bool), ""

"""Likelihoods of continuous observations."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxassess.engine.terms import Block, Likelihood, Setting, Squares, Term


@dataclass(frozen=True, kw_only=True)
class Normal(Squares, Likelihood):
    """Residuals (observed - predicted) / sd. Without `sd`, that of the observations is used."""

    def residual(self, block: Block) -> Array:
        return (block.observed - block.predicted) / self.sd

    def observe(self, predicted: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The observations that would have these residuals."""
        return predicted + self.sd * residual


@jax.custom_jvp
def _log_ratio(top: Array, bottom: Array) -> Array:
    """ln(top / bottom), whose slope takes one division where the chain rule would take three."""
    return jnp.log(top / bottom)


@partial(_log_ratio.defjvp, symbolic_zeros=True)
def _(values: tuple[Array, Array], slopes: tuple[Any, Any]) -> tuple[Array, Array]:
    up, down = (0.0 if type(slope) is SymbolicZero else slope / own for own, slope in zip(values, slopes, strict=True))
    ratio = _log_ratio(*values)
    return ratio, jnp.broadcast_to(up - down, ratio.shape)


@dataclass(frozen=True, kw_only=True)
class Lognormal(Normal):
    """Residuals (ln(observed + offset) - ln(predicted + offset)) / sd."""

    offset: Setting = 0.0

    settings: ClassVar[tuple[str, ...]] = ("sd", "offset")

    def residual(self, block: Block) -> Array:
        return _log_ratio(block.observed + self.offset, block.predicted + self.offset) / self.sd

    def observe(self, predicted: np.ndarray, residual: np.ndarray) -> np.ndarray:
        return (predicted + self.offset) * np.exp(self.sd * residual) - self.offset

    def constant(self, block: Block) -> Array:
        return super().constant(block) + jnp.log(block.observed + self.offset)

    def impossible(self, observed: np.ndarray) -> tuple[np.ndarray, str]:
        offset = np.inf if isinstance(self.offset, str) else np.asarray(self.offset)
        return (
            observed + offset <= 0,
            "a lognormal value must be positive. Mark it missing, or give an offset",
        )


@dataclass(frozen=True, kw_only=True)
class SqrtNormal(Normal):
    """Residuals (sqrt(observed) - sqrt(predicted)) / sd."""

    def residual(self, block: Block) -> Array:
        # The floor keeps second derivatives finite where nothing is predicted.
        root = jnp.sign(block.observed) * jnp.sqrt(jnp.abs(block.observed))
        return (root - jnp.sqrt(jnp.maximum(block.predicted, 1e-100))) / self.sd

    def observe(self, predicted: np.ndarray, residual: np.ndarray) -> np.ndarray:
        # A negative root keeps its sign. Squared or cut at zero, it would fill empty bins and bias every replicate.
        root = np.sqrt(predicted) + self.sd * residual
        return root * np.abs(root)

    def impossible(self, observed: np.ndarray) -> tuple[np.ndarray, str]:
        return observed < 0, "a negative value has no square root"


@dataclass(frozen=True, kw_only=True)
class ChiSquare(Normal):
    """Residuals (observed - predicted) / (sd sqrt(predicted + offset))."""

    offset: Setting = 0.0

    settings: ClassVar[tuple[str, ...]] = ("sd", "offset")

    def residual(self, block: Block) -> Array:
        return (block.observed - block.predicted) / (self.sd * jnp.sqrt(block.predicted + self.offset))

    def observe(self, predicted: np.ndarray, residual: np.ndarray) -> np.ndarray:
        return np.maximum(predicted + self.sd * np.sqrt(predicted + self.offset) * residual, 0.0)

    def impossible(self, observed: np.ndarray) -> tuple[np.ndarray, str]:
        return observed < 0, "a count cannot be negative"


@dataclass(frozen=True, kw_only=True)
class Robust(Normal):
    """ADMB's robust regression: 95% normal, with a fat-tailed remainder that outliers fall into.

    a: the normal part's standard deviation as a share of the root mean squared residual.
    """

    a: Setting = 0.7

    settings: ClassVar[tuple[str, ...]] = ("sd", "a")
    positive_settings: ClassVar[tuple[str, ...]] = ("sd", "a")
    is_squares: ClassVar[bool] = False

    def value(self, block: Block) -> Array:
        squared = jnp.where(block.present, self.residual(block), 0.0) ** 2
        count = jnp.sum(block.weight * block.present)
        mean_square = jnp.sum(block.weight * squared) / jnp.where(count > 0, count, 1.0)
        variance = self.a**2 * jnp.where(count > 0, mean_square + 1e-80, 1.0)
        centre = 0.95 * jnp.exp(-squared / (2 * variance))
        tail = 0.1 / (3 * np.sqrt(np.pi)) / (1 + (squared / (9 * variance)) ** 2)
        return jnp.sum(block.weight * (jnp.log(variance) / 2 - jnp.log(centre + tail)))


@dataclass(frozen=True, kw_only=True)
class Concentrated(Term):
    """(n/2) ln(SS/n): the normal likelihood with its variance at the best value for the residuals.

    parts: terms whose weighted squared residuals add up to SS; by default, a `Normal` on the term's own
        observations. n counts the residuals of those whose weight is not zero in the current phase.
    average: False gives (n/2) ln(SS), as many ADMB templates write it.
    """

    parts: Mapping[str, Term] | None = None
    average: bool = True

"""Priors and penalties on parameters and on the quantities that a model marks as penalised."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxassess.engine.terms import Block, Setting, Squares, Term


@dataclass(frozen=True, kw_only=True)
class Penalty(Term):
    """A term on a parameter or model output.

    element_weight: multiplies each element's part; 0 leaves the element out.
    redraw: a bootstrap treats the term as one more observation, and draws its centre anew around the
        estimate. Without that, a quantity known mostly from its prior would look certain.
    """

    element_weight: Setting = 1.0
    redraw: bool = True

    def subject(self, quantity: Array) -> Array:
        """The values to be penalised."""
        return quantity


@dataclass(frozen=True, kw_only=True)
class NormalPrior(Penalty, Squares):
    """Residuals (quantity - mean) / sd."""

    mean: Setting = 0.0
    sd: Setting = 1.0

    settings: ClassVar[tuple[str, ...]] = ("mean", "sd")

    def residual(self, block: Block) -> Array:
        return (block.predicted - self.mean) / self.sd - block.observed


@dataclass(frozen=True, kw_only=True)
class LognormalPrior(Penalty, Squares):
    """Residuals ln(quantity / median) / sd: a normal prior on the logarithm."""

    median: Setting = 1.0
    sd: Setting = 1.0

    settings: ClassVar[tuple[str, ...]] = ("median", "sd")
    positive_settings: ClassVar[tuple[str, ...]] = ("median", "sd")

    def residual(self, block: Block) -> Array:
        return jnp.log(block.predicted / self.median) / self.sd - block.observed

    def constant(self, block: Block) -> Array:
        return super().constant(block) + jnp.log(self.median)


@dataclass(frozen=True, kw_only=True)
class RandomWalk(NormalPrior):
    """A normal prior on the steps along the first axis; with `log`, on the steps of the logarithm."""

    log: bool = False

    def subject(self, quantity: Array) -> Array:
        return jnp.diff(jnp.log(quantity) if self.log else quantity, axis=0)


@dataclass(frozen=True, kw_only=True)
class BetaPrior(Penalty):
    """A beta distribution stretched over (lower, upper), with `mean` and `sd` on the quantity's own scale."""

    mean: Setting
    sd: Setting
    lower: Setting = 0.0
    upper: Setting = 1.0

    settings: ClassVar[tuple[str, ...]] = ("mean", "sd", "lower", "upper")
    positive_settings: ClassVar[tuple[str, ...]] = ("sd",)

    def shapes(self) -> tuple[Array, Array]:
        """The two shape parameters."""
        width = self.upper - self.lower
        mean = (self.mean - self.lower) / width
        total = mean * (1 - mean) / (self.sd / width) ** 2 - 1
        return mean * total, (1 - mean) * total

    def _logit(self, block: Block) -> tuple[Array, Array]:
        """The quantity's logit after the bootstrap's shift, and the logit's approximate sd under the prior."""
        p, q = self.shapes()
        sd = jnp.sqrt(1 / p + 1 / q)
        inside = jnp.where(block.present, block.predicted, self.mean)
        return jnp.log((inside - self.lower) / (self.upper - inside)) - sd * block.observed, sd

    def residual(self, block: Block) -> Array:
        p, q = self.shapes()
        logit, sd = self._logit(block)
        centre = jnp.where((p > 1) & (q > 1), (p - 1) / (q - 1), p / q)  # the odds at the mode, if it has one
        return (logit - jnp.log(centre)) / sd

    def value(self, block: Block) -> Array:
        p, q = self.shapes()
        logit, _ = self._logit(block)
        return jnp.sum(block.weight * ((p - 1) * jax.nn.softplus(-logit) + (q - 1) * jax.nn.softplus(logit)))


@dataclass(frozen=True, kw_only=True)
class Scalar(Penalty):
    """Adds a quantity that the model has worked out itself (summed, if it is an array)."""

    redraw: bool = False

    def residual(self, block: Block) -> Array:
        return jnp.zeros_like(block.predicted)

    def value(self, block: Block) -> Array:
        return jnp.sum(block.weight * block.predicted)

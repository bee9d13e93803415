"""Likelihoods of compositions: rows of proportions or counts, with a sample size per row."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxassess.engine.terms import Block, Likelihood, Setting, Term

SMALLEST_PROPORTION = 1e-15


def proportions(values: Array, present: Array) -> Array:
    """Each row's present cells, scaled to sum to 1."""
    kept = jnp.where(present, values, 0.0)
    total = kept.sum(axis=-1, keepdims=True)
    return kept / jnp.where(total > 0, total, 1.0)


@dataclass(frozen=True, kw_only=True)
class Multinomial(Term, Likelihood):
    """-sum(sample size x observed proportion x ln(predicted proportion)), with Pearson residuals.

    Observed and predicted rows are first scaled to sum to 1 over their present cells.
    constants: add the multinomial coefficient, of counts rounded to whole numbers.
    """

    constants: bool = False

    def expected(self, block: Block) -> Array:
        """The predicted proportions."""
        return jnp.maximum(proportions(block.predicted, block.present), SMALLEST_PROPORTION)

    def effective_size(self, block: Block) -> Array:
        """The size of a simple random sample that is as precise."""
        return block.sample_size

    def residual(self, block: Block) -> Array:
        expected = self.expected(block)
        spread = jnp.sqrt(expected * jnp.maximum(1 - expected, SMALLEST_PROPORTION))
        return (proportions(block.observed, block.present) - expected) * jnp.sqrt(self.effective_size(block)) / spread

    def _kernel(self, block: Block, counts: Array) -> Array:
        return -jnp.sum(block.weight * counts * jnp.log(self.expected(block)))

    def value(self, block: Block) -> Array:
        counts = block.sample_size * proportions(block.observed, block.present)
        value = self._kernel(block, counts)
        if self.constants:
            rows = block.weight.max(axis=-1, keepdims=True)
            value += jnp.sum(block.weight * gammaln(jnp.floor(counts + 0.5) + 1))
            value -= jnp.sum(rows * gammaln(jnp.floor(block.sample_size) + 1))
        return value

    def vary(self, rng: np.random.Generator, expected: np.ndarray, size: np.ndarray) -> np.ndarray:
        """The proportions that a sample is drawn from."""
        return expected

    def sample(self, rng: np.random.Generator, expected: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Counts drawn from rows of proportions; `size` has a last axis of 1, and is rounded to no less than 1."""
        whole = np.where(size > 0, np.maximum(np.round(size), 1), 0).astype(int)
        return rng.multinomial(whole[..., 0], self.vary(rng, expected, size)).astype(float)

    def impossible(self, observed: np.ndarray) -> tuple[np.ndarray, str]:
        return observed < 0, "a proportion or count cannot be negative"


@dataclass(frozen=True, kw_only=True)
class DirichletMultinomial(Multinomial):
    """A multinomial with extra variance, in the linear form of Thorson et al. (2017).

    theta: the effective sample size is (1 + theta n) / (1 + theta). Name a parameter to estimate it.
    """

    theta: Setting = 1.0

    settings: ClassVar[tuple[str, ...]] = ("theta",)
    positive_settings: ClassVar[tuple[str, ...]] = ("theta",)

    def effective_size(self, block: Block) -> Array:
        return (1 + self.theta * block.sample_size) / (1 + self.theta)

    def _kernel(self, block: Block, counts: Array) -> Array:
        size = jnp.where(block.sample_size > 0, block.sample_size, 1.0)
        total = self.theta * size
        alpha = total * self.expected(block)
        rows = block.weight.max(axis=-1, keepdims=True) * (gammaln(size + total) - gammaln(total))[..., :1]
        return jnp.sum(rows) - jnp.sum(block.weight * (gammaln(counts + alpha) - gammaln(alpha)))

    def vary(self, rng: np.random.Generator, expected: np.ndarray, size: np.ndarray) -> np.ndarray:
        alpha = self.theta * size * expected
        # On the log scale, since a gamma variate of tiny shape underflows.
        with np.errstate(divide="ignore"):
            logs = np.log(rng.gamma(alpha + 1)) + np.log(rng.random(alpha.shape)) / alpha
        logs = np.where(alpha > 0, logs, -1e300)
        drawn = np.exp(logs - logs.max(axis=-1, keepdims=True))
        return drawn / drawn.sum(axis=-1, keepdims=True)

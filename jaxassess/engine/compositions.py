"""Likelihoods of compositions: rows of proportions or counts, with a sample size per row."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxassess.engine.terms import Block, Likelihood, Term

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

    def value(self, block: Block) -> Array:
        counts = block.sample_size * proportions(block.observed, block.present)
        value = -jnp.sum(block.weight * counts * jnp.log(self.expected(block)))
        if self.constants:
            rows = block.weight.max(axis=-1, keepdims=True)
            value += jnp.sum(block.weight * gammaln(jnp.floor(counts + 0.5) + 1))
            value -= jnp.sum(rows * gammaln(jnp.floor(block.sample_size) + 1))
        return value

    def sample(self, rng: np.random.Generator, expected: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Counts drawn from rows of proportions. A sample size is rounded, to no less than 1."""
        whole = np.where(size > 0, np.maximum(np.round(size), 1), 0).astype(int)
        return rng.multinomial(whole, expected).astype(float)

    def impossible(self, observed: np.ndarray) -> tuple[np.ndarray, str]:
        return observed < 0, "a proportion or count cannot be negative"

"""Ageing error, in the form of Richards et al. (1992) as Coggins and Quinn (1998) use it."""

import numpy as np


def reading_sd(ages: np.ndarray, sd_youngest: float, sd_oldest: float, alpha: float) -> np.ndarray:
    """The standard deviation of a reading at each true age; `alpha` bends its course, which is straight at 0."""
    span = ages - ages[0]
    share = span / span[-1] if abs(alpha) < 1e-10 else np.expm1(-alpha * span) / np.expm1(-alpha * span[-1])
    return sd_youngest + (sd_oldest - sd_youngest) * share


def ageing_matrix(
    ages: np.ndarray, sd_youngest: float, sd_oldest: float, alpha: float = 0.0, bias: int = 0
) -> np.ndarray:
    """[true age, read age]: a discrete normal reading, then `bias` years added, within the span of `ages`."""
    sd = np.maximum(reading_sd(ages, sd_youngest, sd_oldest, alpha), 1e-6)
    density = np.exp(-((ages - ages[:, None]) ** 2) / (2 * sd[:, None] ** 2))
    biased = np.eye(len(ages))[np.clip(np.arange(len(ages)) + bias, 0, len(ages) - 1)]
    return density / density.sum(axis=1, keepdims=True) @ biased

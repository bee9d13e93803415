"""Lognormal errors, which data files state as CVs."""

from typing import Any

import numpy as np


def log_sd(cv: Any) -> np.ndarray:
    """The standard deviation of the logarithm of a lognormal variable with this CV."""
    return np.sqrt(np.log1p(np.square(cv)))

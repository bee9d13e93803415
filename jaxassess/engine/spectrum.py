"""The eigenvalues of an information matrix, on a scale where units of measurement do not matter."""

import numpy as np

FLAT = 1e-10  # information below this, for a step of typical size, is no information
SINGULAR = 1e-9  # scaled eigenvalues below this are zero but for rounding
NEGATIVE = -1e-6  # scaled eigenvalues below this are truly negative


class Spectrum:
    """The eigen-decomposition of `information`, after scaling it to a unit diagonal.

    scale: the size of a typical step in each position. A position with next to no information is `flat`; it is
    scaled as if it had `FLAT`, so that rounding errors are not blown up.
    """

    def __init__(self, information: np.ndarray, scale: np.ndarray) -> None:
        diagonal = np.abs(np.diag(information))
        self.flat = diagonal * scale**2 < FLAT
        self.root = np.sqrt(np.where(self.flat, FLAT / scale**2, diagonal))
        self.values, self.vectors = np.linalg.eigh(information / np.outer(self.root, self.root))

    @property
    def indefinite(self) -> bool:
        """Whether some direction curves downwards. Flat positions alone cannot make it so."""
        downward = self.vectors[:, self.values < NEGATIVE]
        return bool(((downward[~self.flat] ** 2).sum(axis=0) > 0.01).any() or self.values.min(initial=0) < -10)

    def inverse(self, floor: float = SINGULAR / 10) -> np.ndarray:
        """The inverse, with each scaled eigenvalue made positive and at least `floor`."""
        half = self.vectors / np.sqrt(np.maximum(np.abs(self.values), floor)) / self.root[:, None]
        return half @ half.T

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """`inverse() @ vector`, without forming the inverse."""
        along = self.vectors.T @ (vector / self.root)
        return self.vectors @ (along / np.maximum(np.abs(self.values), SINGULAR / 10)) / self.root

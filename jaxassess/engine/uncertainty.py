"""Covariance and delta-method standard errors, for whatever the data can estimate."""

from dataclasses import dataclass

import numpy as np

from jaxassess.engine.minimise import Solution
from jaxassess.engine.spectrum import SINGULAR, Spectrum
from jaxassess.engine.surface import Slopes
from jaxassess.engine.terms import Likelihood

LOADING = 1e-4  # the share of a quantity's slope that may lie along directions without information


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The covariance of the estimated positions, given those that rest on a bound.

    Slopes passed to its methods have a first axis over the estimated positions.
    """

    slopes: Slopes
    inside: np.ndarray  # which estimated positions are off their bounds
    scale: np.ndarray  # the size of a typical step in those
    spectrum: Spectrum  # of the information on those
    null: np.ndarray  # columns: scaled directions without information, among positions that are not flat
    factor: np.ndarray  # covariance = factor @ factor.T
    error_variance: float  # 1 for a likelihood; NaN if no residuals are left to estimate it from

    def estimable(self, slopes: np.ndarray) -> np.ndarray:
        """Whether each quantity stays put along every direction without information."""
        flat = self.spectrum.flat
        inside = _columns(slopes)[self.inside]
        scaled = inside[~flat] / self.spectrum.root[~flat, None]
        adrift = np.linalg.norm(self.null.T @ scaled, axis=0) > LOADING * np.linalg.norm(scaled, axis=0)
        reach = np.abs(inside) * self.scale[:, None]
        adrift |= reach[flat].sum(axis=0) > LOADING * reach.sum(axis=0)
        return ~adrift.reshape(slopes.shape[1:])

    def loadings(self, slopes: np.ndarray) -> np.ndarray:
        """Rows whose inner products are the covariances of the flattened quantities; NaN where unknown."""
        flat = _columns(slopes)
        rows = np.hstack([flat[self.inside].T @ self.factor, np.zeros((flat.shape[1], 1))])
        held_by_bound = flat[~self.inside].any(axis=0) & ~flat[self.inside].any(axis=0)
        rows[held_by_bound | ~self.estimable(flat)] = np.nan
        return rows

    def standard_errors(self, slopes: np.ndarray) -> np.ndarray:
        """Delta-method standard errors; NaN for what is not estimable or rests on a bound."""
        return np.linalg.norm(self.loadings(slopes), axis=1).reshape(slopes.shape[1:])


def uncertainty_of(solution: Solution) -> Uncertainty:
    """The inverse Hessian of a likelihood, or s^2 (J'J)^-1 for a sum of squares."""
    surface, point = solution.surface, solution.point
    slopes = surface.slopes(point.x)
    inside = ~surface.layout.at_bound(point.x)[surface.active]
    scale = surface.layout.scale(point.x)[surface.active][inside]
    least_squares = surface.assembly.structure.least_squares
    if least_squares:
        blocks = [*slopes.weighted.values(), slopes.centring]
        jacobian = np.hstack([_columns(block)[inside] for block in blocks])
        information = jacobian @ jacobian.T / (point.dispersion / 2)
    else:
        information = point.hessian[np.ix_(inside, inside)]
    spectrum = Spectrum(information, scale)
    # A parameter in small units, such as 1e-8, would otherwise hide the reach of those without information.
    size = np.where(surface.layout.log, 1.0, np.abs(point.x))[surface.active][inside]
    reach = np.minimum(scale, np.maximum(size, 1 / spectrum.root))
    informed = ~spectrum.flat
    rest = Spectrum(information[np.ix_(informed, informed)], scale[informed])
    known = rest.values > SINGULAR
    factor = np.zeros((len(scale), int(known.sum())))
    factor[informed] = rest.vectors[:, known] / np.sqrt(rest.values[known]) / rest.root[:, None]
    variance = 1.0
    if least_squares:
        factor /= np.sqrt(point.dispersion / 2)
        variance = _mean_square(solution, slopes, inside, factor)
        factor *= np.sqrt(variance)
    return Uncertainty(slopes, inside, reach, spectrum, rest.vectors[:, ~known], factor, variance)


def _columns(slopes: np.ndarray) -> np.ndarray:
    return slopes.reshape(len(slopes), int(np.prod(slopes.shape[1:])))


def _mean_square(solution: Solution, slopes: Slopes, inside: np.ndarray, factor: np.ndarray) -> float:
    """RSS / (n - p) over the observations. p is their total leverage, which penalties make less than the count."""
    assembly = solution.surface.assembly
    weighted = solution.surface.evaluation(solution.point.x).weighted
    names = [part.name for part in assembly.structure.parts if isinstance(part.term, Likelihood)]
    leverage = sum(np.sum((factor.T @ _columns(slopes.weighted[name])[inside]) ** 2) for name in names)
    spare = assembly.residual_count() - leverage
    return float(sum(np.sum(weighted[name] ** 2) for name in names) / spare) if spare > 0.5 else np.nan


def error_variances(solution: Solution, uncertainty: Uncertainty) -> dict[str, float]:
    """By part, the variance of its weighted residuals: 1 unless the objective estimates it."""
    assembly = solution.surface.assembly
    weighted = solution.surface.evaluation(solution.point.x).weighted
    variances = {}
    for part in assembly.structure.parts:
        pool = [other for other in assembly.structure.parts if part.pool and other.pool == part.pool]
        count = sum(int((assembly.element_weights(other) > 0).sum()) for other in pool)
        squares = sum(float(np.sum(weighted[other.name] ** 2)) for other in pool)
        variances[part.name] = squares / count if count else uncertainty.error_variance
    return variances


def leverages(solution: Solution, uncertainty: Uncertainty) -> dict[str, np.ndarray]:
    """By part that is normal in its residuals, how far each prediction follows its own observation (0 to 1)."""
    variances = error_variances(solution, uncertainty)
    found = {}
    for name, slopes in uncertainty.slopes.weighted.items():
        spread = np.sum((uncertainty.factor.T @ _columns(slopes)[uncertainty.inside]) ** 2, axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            found[name] = np.clip(np.nan_to_num(spread / variances[name]), 0, 1).reshape(slopes.shape[1:])
    return found

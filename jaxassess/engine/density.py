"""An objective as a posterior density, in coordinates that have no bounds."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy  # loads a submodule when it is first used
from jax import Array
from jax.scipy.special import erf, erfc

from jaxassess.engine.compiling import QUICK, compiled
from jaxassess.engine.minimise import Solution
from jaxassess.engine.spectrum import Spectrum
from jaxassess.engine.surface import Surface
from jaxassess.engine.terms import HALF_LOG_TWO_PI

MODE_ITERATIONS = 60
WIDEST = 2.0  # the largest sd that the metric starts with in a transformed coordinate


class Bounds(NamedTuple):
    """The map from unbounded z to the estimated positions: a probit between two bounds, a logarithm beside one.

    The probit turns a flat density into a standard normal, so a parameter that the data say little of is easy to draw.
    """

    both: Any
    side: Any  # 1 with only a lower bound, -1 with only an upper one, else 0
    lower: Any  # 0 where there is none, as is upper
    upper: Any

    def position(self, z: Array) -> tuple[Array, Array]:
        """The positions on the search scale, and the logarithm of each one's derivative."""
        width = jnp.where(self.both, self.upper - self.lower, 1.0)
        tail = width * erfc(jnp.abs(z) / 2**0.5) / 2
        # Measured from the nearest of the middle and the ends, so that very wide bounds cost no digits.
        middle = (self.lower + self.upper + width * erf(z / 2**0.5)) / 2
        between = jnp.where(jnp.abs(z) < 1, middle, jnp.where(z < 0, self.lower + tail, self.upper - tail))
        exponent = jnp.where(self.side != 0, z, 0.0)
        other = jnp.where(self.side != 0, self.lower + self.upper + self.side * jnp.exp(exponent), z)
        log_slope = jnp.where(self.both, jnp.log(width) - z**2 / 2 - HALF_LOG_TWO_PI, exponent)
        return jnp.where(self.both, between, other), log_slope

    def coordinate(self, x: np.ndarray) -> np.ndarray:
        """The inverse of `position`."""
        with np.errstate(all="ignore"):
            below, above = (gap / (self.upper - self.lower) for gap in (x - self.lower, self.upper - x))
            between = np.where(below < above, scipy.special.ndtri(below), -scipy.special.ndtri(above))
            beside = np.log(self.side * (x - self.lower - self.upper))
        return np.where(self.both, between, np.where(self.side != 0, beside, x))


_position = compiled(QUICK, static=())(Bounds.position)


class Density:
    """The negative log density of z, Jacobian included. `x` supplies the positions that are not estimated."""

    def __init__(self, surface: Surface, x: np.ndarray) -> None:
        self.surface, self.x = surface, x
        ends = np.array([surface.layout.lower, surface.layout.upper])[:, surface.active]
        low, high = finite = np.isfinite(ends)
        self.bounds = Bounds(low & high, low * 1.0 - high, *np.where(finite, ends, 0.0))

    def _at(self, z: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
        """All positions, the log Jacobian, dx/dz, and the log Jacobian's gradient."""
        bounds, x = self.bounds, self.x.copy()
        x[self.surface.active], log_slope = map(np.asarray, _position(bounds, z))
        slope = np.exp(log_slope) * np.where(bounds.side < 0, -1, 1)
        return x, float(log_slope.sum()), slope, np.where(bounds.both, -z, np.abs(bounds.side))

    def value_and_gradient(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The value is infinite wherever it or its gradient cannot be worked out."""
        with np.errstate(all="ignore"):
            x, jacobian, slope, bend = self._at(z)
            value, gradient = self.surface.value_and_gradient(x)
            value, gradient = value - jacobian, gradient * slope - bend
        return (value, gradient) if np.isfinite([value, *gradient]).all() else (np.inf, np.zeros(len(z)))

    def hessian(self, z: np.ndarray) -> np.ndarray:
        """Second derivatives in z; 0 where they cannot be worked out."""
        with np.errstate(all="ignore"):
            x, _, slope, bend = self._at(z)
            own = self.surface.value_and_gradient(x)[1] * slope * bend + self.bounds.both
            hessian = self.surface.hessian(x) * np.outer(slope, slope) + np.diag(own)
        return np.where(np.isfinite(hessian), hessian, 0.0)


def normal_approximation(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The mode of the density of z, and a root of the inverse Hessian there.

    The fit's own optimum will not do, since a parameter on a bound is infinitely far away in z. With random effects
    this is the mode of the marginal density, as the joint one may have none.
    """
    surface, point = solution.surface, solution.point
    density, layout, active = Density(surface, point.x), surface.layout, surface.active
    lower, upper, scale = layout.lower[active], layout.upper[active], layout.scale(point.x)[active]
    gap = 1 / (np.abs(point.gradient) + np.sqrt(np.abs(np.diag(point.hessian))) + 4 / scale)
    z = density.bounds.coordinate(np.clip(point.x[active], lower + gap, upper - gap))
    ridge = np.diag((density.bounds.both | (density.bounds.side != 0)) / WIDEST**2)
    unit = 1 / np.sqrt(np.abs(np.diag(density.hessian(z))) + np.diag(ridge) + 1e-300)

    def scaled(step: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density.value_and_gradient(z + unit * step)
        return value, gradient * unit

    found = scipy.optimize.minimize(
        scaled,
        np.zeros(len(z)),
        jac=True,
        hess=lambda step: density.hessian(z + unit * step) * np.outer(unit, unit),
        method="trust-exact",
        options={"maxiter": MODE_ITERATIONS, "gtol": 1e-3},
    )
    mode = z + unit * found.x
    spectrum = Spectrum(density.hessian(mode) + ridge, unit)
    return mode, spectrum.vectors / np.sqrt(np.maximum(np.abs(spectrum.values), 1e-10)) / spectrum.root[:, None]

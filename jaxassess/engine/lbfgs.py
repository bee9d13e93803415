"""jaxopt's L-BFGS-B. jaxopt is no longer maintained, so it is imported only here, and only when asked for."""

import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxassess.engine.compiling import QUICK, compiled
from jaxassess.engine.objective import Inputs, Structure, evaluate
from jaxassess.engine.spectrum import Spectrum
from jaxassess.engine.surface import Surface
from jaxassess.errors import InputError


def _solver_class() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            from jaxopt import LBFGSB
    except (ImportError, AttributeError) as error:
        raise InputError(f'The "lbfgs" solver needs jaxopt, which failed to load ({error}). Use "newton".') from None
    return LBFGSB


@compiled(QUICK)
def _run(
    structure: Structure, x: Array, inputs: Inputs, unit: Array, bounds: tuple[Array, Array], size: Array
) -> tuple[Array, Array]:
    def objective(step: Array) -> Array:
        value = evaluate(structure, x + unit * step, inputs).searched / size
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    solver = _solver_class()(objective, maxiter=200, tol=1e-8, history_size=20, implicit_diff=False)
    result = solver.run(jnp.zeros_like(x), bounds=bounds)
    return x + unit * result.params, result.state.iter_num


def search(surface: Surface, x: np.ndarray, hessian: np.ndarray, dispersion: float) -> tuple[np.ndarray, int]:
    """One run of L-BFGS-B from `x`, scaled by the Hessian's diagonal; the end point and the iterations."""
    layout, active = surface.layout, surface.active
    scale = layout.scale(x)[active]
    unit, lower, upper = np.zeros(len(x)), np.full(len(x), -1.0), np.full(len(x), 1.0)
    unit[active] = np.minimum(1 / Spectrum(hessian / dispersion, scale).root, scale)
    # One run moves each position by at most its typical size, which keeps it off far plateaus.
    lower[active] = np.maximum((layout.lower - x)[active], -scale) / unit[active]
    upper[active] = np.minimum((layout.upper - x)[active], scale) / unit[active]
    end, iterations = _run(surface.assembly.structure, x, surface.inputs, unit, (lower, upper), dispersion)
    found = x.copy()
    found[active] = np.clip(np.asarray(end), layout.lower, layout.upper)[active]
    for bound in (layout.lower, layout.upper):  # scaling there and back misses a bound by a rounding error
        found = np.where(np.abs(found - bound) < 1e-14 * np.abs(found - x), bound, found)
    return found, int(iterations)

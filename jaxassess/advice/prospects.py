"""Where a fit, or each of its replicates, leaves the stock. Nothing is refitted."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxassess.analysis.result import Fit
from jaxassess.biology.life import Prospect
from jaxassess.engine.compiling import QUICK, compiled
from jaxassess.engine.objective import Inputs, Structure, model_data
from jaxassess.errors import InputError, require_count

CHUNK = 64


@compiled(QUICK, static=(0, 1))
def _prospects(structure: Structure, recent: int | None, parameters: Mapping[str, Array], inputs: Inputs) -> Prospect:
    model: Any = structure.model
    return jax.vmap(lambda p: model.prospect(p, model_data(inputs), recent))(parameters)


def prospects_of(fit: Fit, draws: Mapping[str, np.ndarray] | None = None, recent_years: int | None = None) -> Prospect:
    """The prospect of each set of parameters in `draws`, or of the fit alone; every array has a first axis over them.

    recent_years: over which selectivity and biology are averaged. By default 3 for a VPA, and 1 for other models.
    """
    problem = fit.problem
    if not hasattr(problem.model, "prospect"):
        raise InputError(f"{fit.name}: its model has no method `prospect`, so its stock cannot be carried forward.")
    if recent_years is not None:
        require_count("recent_years", recent_years, 1, fit.timeseries["year"].nunique())
    draws = draws or {name: value[None] for name, value in fit.estimates.items()}
    parameters = {name: np.asarray(draws[name]) for name in problem.parameters}
    count, assembly, chunks = len(next(iter(parameters.values()))), problem.assembly, []
    for first in range(0, count, CHUNK):
        rows = np.minimum(np.arange(first, first + CHUNK), count - 1)
        chosen = {name: values[rows] for name, values in parameters.items()}
        chunks.append(_prospects(assembly.structure, recent_years, chosen, assembly.inputs()))
    return jax.tree.map(lambda *pieces: np.concatenate(pieces)[:count], *chunks)

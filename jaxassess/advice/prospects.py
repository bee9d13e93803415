"""Where a fit, or each of its replicates, leaves the stock. Nothing is refitted."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxassess.analysis.result import Fit
from jaxassess.biology.life import Prospect
from jaxassess.engine import Problem
from jaxassess.engine.compiling import QUICK, compiled
from jaxassess.engine.objective import Inputs, Structure, model_data
from jaxassess.errors import InputError, require_count

CHUNK = 64
SERIES = ("ssb", "f", "recruitment")


@compiled(QUICK, static=(0, 1), keep=True)
def _prospects(structure: Structure, recent: int | None, parameters: Mapping[str, Array], inputs: Inputs) -> Any:
    model: Any = structure.model

    def one(p: Mapping[str, Array]) -> tuple[Prospect, dict[str, Array]]:
        derived = model(p, model_data(inputs)).derived
        return model.prospect(p, model_data(inputs), recent), {
            name: derived[name] for name in SERIES if name in derived
        }

    return jax.vmap(one)(parameters)


def compile_prospects(problem: Problem) -> None:
    """Compile for the default `recent_years`. It needs no fit, so it can run beside one."""
    parameters = {slot.name: np.ones((CHUNK, *slot.shape)) for slot in problem.layout.slots}
    _prospects(problem.assembly.structure, None, parameters, problem.assembly.inputs())


def prospects_of(fit: Fit, draws: Mapping[str, np.ndarray] | None = None, recent_years: int | None = None) -> Prospect:
    """The prospect of each set of parameters in `draws`, or of the fit alone; every array has a first axis over them.

    recent_years: over which selectivity and biology are averaged. By default 3 for a VPA, and 1 for other models.
    """
    return prospects_with_series(fit, draws, recent_years)[0]


def covariance_draws(fit: Fit, count: int, seed: int) -> dict[str, np.ndarray]:
    """Parameters drawn from the fit's covariance: normal on the scale of the search, and held within their bounds.

    A parameter that has no variance stays at its estimate. If none has one, the result is empty.
    """
    layout, covariance = fit.problem.layout, fit.covariance
    known = np.diag(covariance) > 0
    if not known.any():
        return {}
    places = np.concatenate([slot.positions[layout.free[slot.positions]] for slot in layout.slots])
    known &= np.isin(np.arange(len(places)), np.unique(places, return_index=True)[1])  # a shared value is drawn once
    places = places[known]
    matrix, x = covariance.to_numpy()[np.ix_(known, known)], np.tile(layout.pack(fit.estimates), (count, 1))
    se = np.sqrt(np.diag(matrix))
    values, vectors = np.linalg.eigh(matrix / np.outer(se, se))
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    se = se * np.exp(-x[0] * layout.log)[places]
    steps = np.random.default_rng(seed).standard_normal((count, len(places))) @ root * se
    x[:, places] = np.clip(x[:, places] + steps, layout.lower[places], layout.upper[places])
    drawn = {slot: x[:, slot.positions].reshape(count, *slot.shape) for slot in layout.slots}
    return {slot.name: np.exp(value) if slot.log else value for slot, value in drawn.items()}


def prospects_with_series(
    fit: Fit, draws: Mapping[str, np.ndarray] | None = None, recent_years: int | None = None
) -> tuple[Prospect, dict[str, np.ndarray]]:
    """As `prospects_of`, with those of `SERIES` that the model reports, each [draw, year]."""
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

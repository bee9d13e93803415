"""Chains of blackjax's No-U-Turn sampler (Hoffman and Gelman 2014), on threads."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxassess.engine.compiling import OPTIMISED, compiled
from jaxassess.engine.density import Bounds, Density, normal_approximation
from jaxassess.engine.minimise import Solution
from jaxassess.engine.objective import Inputs, Structure, evaluate, predict
from jaxassess.engine.problem import Problem
from jaxassess.engine.surface import Surface
from jaxassess.engine.threads import in_order
from jaxassess.errors import InputError

BLOCK = 25  # iterations in one compiled call
DEEPEST = 10  # doublings of a trajectory
WINDOW_ENDS = (0.15, 0.4, 0.75, 1.0)  # shares of the warm-up; the metric is renewed after each but the last
OVERDISPERSION = 1.5  # of the starts, in standard deviations
HESSIAN_WORTH = 20  # the draws that the earlier metric counts for when it is renewed


class Frame(NamedTuple):
    """Chains move in u, where z = centre + root @ u. That is a dense metric of root @ root.T."""

    x: Any
    active: Any
    bounds: Bounds
    centre: Any
    root: Any


class Trace(NamedTuple):
    """Arrays by [chain, iteration]."""

    u: Any
    gradient: Any
    statistics: dict[str, Any]
    quantities: dict[str, Any]  # the parameters, and the derived quantities with at most one axis


def require_blackjax() -> None:
    """Say how to install the sampler, if it is missing."""
    try:
        from blackjax.diagnostics import ess_bulk, rhat  # noqa: F401
    except ImportError as error:
        raise InputError(f'MCMC needs blackjax 1.7 or later ({error}). Run: pip install "jaxassess[mcmc]"') from None


@compiled(OPTIMISED)
def _block(
    structure: Structure, inputs: Inputs, frame: Frame, target: Array, fixed_step: Array, carried: Any, seed: Array
) -> tuple[Any, Trace]:
    """`BLOCK` iterations of one chain. The step size adapts while `fixed_step` is 0."""
    from blackjax.adaptation.step_size import dual_averaging_adaptation
    from blackjax.mcmc import nuts

    def whole(u: Array) -> tuple[Array, Array]:
        moved, log_slope = frame.bounds.position(frame.centre + frame.root @ u)
        return frame.x.at[frame.active].set(moved, unique_indices=True, indices_are_sorted=True), log_slope.sum()

    def log_density(u: Array) -> Array:
        x, jacobian = whole(u)
        value = jacobian - evaluate(structure, x, inputs).searched
        return jnp.where(jnp.isfinite(value), value, -jnp.inf)

    def iterate(carried: Any, key: Array) -> tuple[Any, Trace]:
        state, tuning = carried
        step = jnp.where(fixed_step > 0, fixed_step, jnp.exp(tuning.log_step_size))
        state, info = nuts.build_kernel()(key, state, log_density, step, jnp.ones(len(frame.centre)), DEEPEST)
        tuning = dual_averaging_adaptation(target)[1](tuning, info.acceptance_rate)
        parameters, prediction, _ = predict(structure, whole(state.position)[0], inputs)
        statistics = {
            "diverging": info.is_divergent,
            "tree_depth": info.num_trajectory_expansions,
            "n_steps": info.num_integration_steps,
            "step_size": step,
            "acceptance_rate": info.acceptance_rate,
            "energy": info.energy,
            "lp": state.logdensity,
        }
        derived = {name: value for name, value in prediction.derived.items() if value.ndim <= 1}
        return (state, tuning), Trace(state.position, state.logdensity_grad, statistics, parameters | derived)

    return jax.lax.scan(iterate, carried, jax.random.split(jax.random.wrap_key_data(seed, impl="threefry2x32"), BLOCK))


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T


def _better_root(trace: Trace) -> np.ndarray:
    """A root of the geometric mean of the draws' covariance and the inverse of their gradients' covariance.

    For a normal density, that is its covariance from far fewer draws than the draws alone would need.
    """

    def scatter(values: np.ndarray) -> np.ndarray:
        rows = values[:, BLOCK // 2 :].reshape(-1, values.shape[-1])
        rows = rows - rows.mean(axis=0)
        return (rows.T @ rows + HESSIAN_WORTH * np.eye(rows.shape[1])) / (len(rows) + HESSIAN_WORTH)

    half = _power(scatter(trace.gradient), 0.5)
    return np.linalg.solve(half, _power(half @ scatter(trace.u) @ half, 0.25))


def _start(density: Density, frame: Frame, rng: np.random.Generator) -> np.ndarray:
    """An overdispersed point, drawn in towards the mode if the density there is far below a normal one's."""
    u = OVERDISPERSION * rng.standard_normal(len(frame.centre))
    limit = density.value_and_gradient(frame.centre)[0] + u @ u + 10
    for _ in range(60):
        if density.value_and_gradient(frame.centre + frame.root @ u)[0] < limit:
            return u
        u = 0.7 * u
    raise InputError("MCMC cannot start: the objective is not finite around the estimates. Check the bounds.")


def sample(
    problem: Problem,
    solution: Solution,
    *,
    chains: int,
    warmup: int,
    length: int,
    acceptance: float,
    seed: int,
    workers: int | None,
    progress: Callable[[int], Any],
) -> Trace:
    """`length` iterations of each chain, after `warmup`, which is a multiple of `BLOCK` and at least four of them."""
    from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
    from blackjax.mcmc.hmc import HMCState

    surface = Surface(problem)  # without the Laplace term: random effects are drawn with the rest
    density = Density(surface, solution.point.x)
    frame = Frame(solution.point.x, surface.active, density.bounds, *normal_approximation(solution))
    rngs = [np.random.default_rng([seed, chain]) for chain in range(chains)]

    def run(frame: Frame, points: Any, step: float, count: int, adapt: bool) -> tuple[Trace, float]:
        tuning = dual_averaging_adaptation(acceptance)[0](step)
        tuning = DualAveragingAdaptationState(*(np.asarray(value, dtype=float) for value in tuning))
        carried = []
        for u in points:
            value, gradient = density.value_and_gradient(frame.centre + frame.root @ u)
            carried.append((HMCState(u, np.asarray(-value), -gradient @ frame.root), tuning))
        numbers = jax.device_put((frame, np.asarray(acceptance), np.asarray(0.0 if adapt else step)))
        call, blocks = partial(_block, problem.assembly.structure, surface.inputs, *numbers), []
        for done in range(0, count, BLOCK):
            jobs = zip(carried, [rng.integers(2**32, size=2, dtype=np.uint32) for rng in rngs], strict=True)
            threads = (problem.assembly.most_threads or workers) if done else 1  # at first only one thread compiles
            found = list(in_order(lambda job: jax.tree.map(np.asarray, call(*job)), jobs, threads))
            carried = [end for end, _ in found]
            blocks.append(jax.tree.map(lambda *own: np.stack(own), *(trace for _, trace in found)))
            progress(chains * min(BLOCK, count - done))
        trace = jax.tree.map(lambda *pieces: np.concatenate(pieces, axis=1)[:, :count], *blocks)
        return trace, float(np.exp(np.mean([tuning.log_step_size_avg for _, tuning in carried])))

    points, step = np.array([_start(density, frame, rng) for rng in rngs]), 0.1
    for window, size in enumerate(np.diff([0, *(round(end * warmup / BLOCK) for end in WINDOW_ENDS)]), 1):
        trace, step = run(frame, points, step, int(size) * BLOCK, adapt=True)
        points = trace.u[:, -1]
        if window < len(WINDOW_ENDS):
            change = _better_root(trace)
            frame, points = frame._replace(root=frame.root @ change), np.linalg.solve(change, points.T).T
    return run(frame, points, step, length, adapt=False)[0]


@compiled(OPTIMISED, static=())
def mixing(values: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk effective size (Vehtari et al. 2021) of [chain, draw, quantity]."""
    from blackjax.diagnostics import ess_bulk, rhat

    return jax.lax.map(lambda own: (rhat(own), ess_bulk(own)), jnp.moveaxis(values, -1, 0))

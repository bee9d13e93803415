"""Many refits of one problem to changed inputs: a vmapped pass for all, then Newton on the stragglers."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxassess.engine import quasi_newton
from jaxassess.engine.compiling import OPTIMISED, compiled
from jaxassess.engine.minimise import Solution
from jaxassess.engine.newton import Point, descend, inspect
from jaxassess.engine.objective import Evaluation, Inputs, Structure, evaluate
from jaxassess.engine.problem import Problem
from jaxassess.engine.quasi_newton import Metric
from jaxassess.engine.spectrum import Spectrum
from jaxassess.engine.surface import Surface
from jaxassess.engine.threads import cores, in_order
from jaxassess.errors import require_count, require_known

BATCH = 32  # refits in one compiled call
STEP_SIZE = 1000  # numbers in one operation, at which the cost of starting it no longer counts
RIDGE = 0.01  # the information of a standard error ten times the typical step
HOLD = 1e8
SECOND_PASS_ITERATIONS = 200

Changes = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Refits:
    """The outcome of some refits; every array has a first axis over them."""

    x: np.ndarray
    objective: np.ndarray
    converged: np.ndarray
    second_pass: np.ndarray
    evaluations: np.ndarray  # in the first pass
    parameters: dict[str, np.ndarray]
    derived: dict[str, np.ndarray]


@compiled(OPTIMISED, static=(0, 1, 2))
def _first_pass(
    structure: Structure,
    width: int,
    memory: int,
    inputs: Inputs,
    active: Array,
    metric: Metric,
    starts: Array,
    changes: Changes,
) -> tuple[Any, ...]:
    def evaluated(searched: Array, member: tuple[Array, Changes]) -> tuple[Array, Evaluation]:
        start, changed = member
        if len(active) < len(start):
            searched = start.at[active].set(searched, unique_indices=True, indices_are_sorted=True)
        return searched, evaluate(structure, searched, {**inputs, **changed})

    def chunk(members: tuple[Array, Changes]) -> tuple[Any, ...]:
        ends, converged, evaluations = quasi_newton.solve(
            lambda searched, member: evaluated(searched, member)[1].searched,
            members[0][:, active],
            members,
            metric,
            memory,
        )
        x, at = jax.vmap(evaluated)(ends, members)
        return x, at.value, converged, evaluations, at.parameters, dict(at.prediction.derived)

    chunks = jax.tree.map(lambda array: array.reshape(BATCH // width, width, *array.shape[1:]), (starts, changes))
    return jax.tree.map(lambda array: array.reshape(BATCH, *array.shape[2:]), jax.lax.map(chunk, chunks))


def metric_at(surface: Surface, point: Point) -> Metric:
    """A positive-definite metric from the Hessian at `point`."""
    layout, active = surface.layout, surface.active
    scale = layout.scale(point.x)[active]
    information = point.hessian / point.dispersion
    spectrum = Spectrum(information, scale)
    # Positions without information, and those on a bound if they spoil the rest, get a curvature of their own.
    apart = spectrum.flat | (~point.movable & (spectrum.values.min(initial=1) < 1e-8))
    own = np.maximum(np.abs(np.diag(information)), 1 / scale**2)
    information = np.where(apart[:, None] | apart, np.diag(own), information)
    inverse = Spectrum(information, scale).inverse(floor=1e-8)
    cautious = Spectrum(information + np.diag(RIDGE / scale**2), scale).inverse(floor=1e-8)
    arrays = (inverse, cautious, point.dispersion, layout.lower[active], layout.upper[active], scale)
    return Metric(*jax.device_put(tuple(np.asarray(array) for array in arrays)))


def _sizes(problem: Problem) -> tuple[int, int]:
    """How many refits are vmapped together, and how many updates each remembers.

    A chunk waits for its slowest member, so vmapping pays only where the model's operations are small. The updates may
    cost about as much as one run of the model.
    """
    assembly, count = problem.assembly, len(problem.layout.start)
    width = 2 ** int(np.clip(np.log2(STEP_SIZE * max(assembly.steps, 1) / max(assembly.work, 1)), 0, np.log2(BATCH)))
    return width, int(np.clip(assembly.work // (8 * count), 24, np.clip(2 * count, 24, 128)))


def compile_refits(problem: Problem, keys: Iterable[str]) -> None:
    """Compile the first pass for changes to these inputs. It needs no solution, so it can run beside the fit."""
    surface = Surface(problem)
    nothing = np.full((len(surface.active),) * 2, np.nan)  # ends the search at once
    metric = Metric(*jax.device_put((nothing, nothing, np.array(np.nan), *[np.diag(nothing)] * 3)))
    changes = {key: np.stack([problem.assembly.numbers[key]] * BATCH) for key in keys}
    starts = np.tile(problem.layout.start, (BATCH, 1))
    _first_pass(problem.assembly.structure, *_sizes(problem), surface.inputs, surface.active, metric, starts, changes)


def _with_spreads_held(problem: Problem, solution: Solution) -> Solution:
    """Refits use the expansion of the Laplace term, which does not hold far enough to estimate an sd again."""
    changes = dict(solution.surface.changes)
    changes["laplace/curvature"] = changes["laplace/curvature"] + np.diag(HOLD * problem.assembly.spreads)
    surface = Surface(problem, changes=changes)
    return Solution(surface, inspect(surface, solution.point.x) or solution.point, ())


class Refitter:
    """Refits `problem` to other data, starting from `solution` and whitened by its Hessian."""

    def __init__(self, problem: Problem, solution: Solution, *, width: int | None = None) -> None:
        self.problem, self.x = problem, solution.point.x
        self.width, self.memory = _sizes(problem)
        self.width = width or self.width
        if problem.layout.random.any():
            solution = _with_spreads_held(problem, solution)
        self.surface = solution.surface
        self.metric = metric_at(solution.surface, solution.point)

    def batch(
        self, changes: Sequence[Changes], starts: np.ndarray | None = None, *, second_pass: bool = True
    ) -> Refits:
        """Refit to each of up to `BATCH` sets of changed inputs."""
        count = len(changes)
        require_count("The number of refits in a batch", count, 1, BATCH)
        require_known(changes[0], self.surface.inputs, "input")
        padded = np.minimum(np.arange(BATCH), count - 1)
        starts = np.tile(self.x, (count, 1)) if starts is None else starts
        stacked = {key: np.stack([changes[i][key] for i in padded]) for key in changes[0]}
        surface = self.surface
        found = _first_pass(
            surface.assembly.structure,
            self.width,
            self.memory,
            surface.inputs,
            surface.active,
            self.metric,
            starts[padded],
            stacked,
        )
        x, objective, converged, evaluations, parameters, derived = jax.tree.map(lambda a: np.array(a)[:count], found)
        refits = Refits(x, objective, converged, ~converged & second_pass, evaluations, parameters, derived)
        for i in np.flatnonzero(refits.second_pass).tolist():
            self._second_pass(refits, i, changes[i], starts[i])
        return refits

    def _second_pass(self, refits: Refits, i: int, changes: Changes, start: np.ndarray) -> None:
        """Trust-region Newton from where the first pass ended and, failing that, from where it began."""
        surface = Surface(self.problem, changes={**self.surface.changes, **changes})
        for values in (*refits.parameters.values(), *refits.derived.values()):
            values[i] = np.nan  # if no point can be evaluated, the start must not pass for an estimate
        for origin in (refits.x[i].copy(), start):
            point = inspect(surface, origin)
            if point is None:
                continue
            point, _ = descend(surface, point, quasi_newton.TOLERANCE, SECOND_PASS_ITERATIONS)
            at = surface.evaluation(point.x)
            refits.x[i], refits.objective[i], refits.converged[i] = point.x, at.value, point.converged
            for kept, found in ((refits.parameters, at.parameters), (refits.derived, at.prediction.derived)):
                for name in kept:
                    kept[name][i] = found[name]
            if point.converged:
                return

    def run(self, changes: Callable[[int], Changes], count: int, workers: int | None = None) -> Iterator[Refits]:
        """Refit to `changes(0)` ... `changes(count - 1)`, in order, a batch at a time on each core."""

        def work(first: int) -> Refits:
            return self.batch([changes(i) for i in range(first, min(first + BATCH, count))])

        firsts = range(0, count, BATCH)
        yield from map(work, firsts[:1])  # alone, so that only one thread compiles
        # Spare threads keep the cores busy while others draw their data or wait for the interpreter.
        yield from in_order(work, firsts[1:], self.problem.assembly.most_threads or workers or cores() + 2)

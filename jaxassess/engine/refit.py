"""Many refits of one problem to changed inputs: a compiled pass for all, then Newton on the stragglers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import jax
import numpy as np

from jaxassess.engine import quasi_newton
from jaxassess.engine.first_pass import BATCH, Changes, first_pass, sizes_for
from jaxassess.engine.minimise import Solution
from jaxassess.engine.newton import Point, descend, inspect
from jaxassess.engine.problem import Problem
from jaxassess.engine.quasi_newton import Metric
from jaxassess.engine.spectrum import Spectrum
from jaxassess.engine.surface import Surface
from jaxassess.engine.threads import cores, in_order
from jaxassess.errors import require_count, require_known

RIDGE = 0.01  # the information of a standard error ten times the typical step
HOLD = 1e8
SECOND_PASS_ITERATIONS = 200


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


def compile_refits(problem: Problem, keys: Iterable[str]) -> None:
    """Compile the first pass for changes to these inputs. It needs no solution, so it can run beside the fit."""
    surface = Surface(problem)
    nothing = np.full((len(surface.active),) * 2, np.nan)  # ends the search at once
    metric = Metric(*jax.device_put((nothing, nothing, np.array(np.nan), *[np.diag(nothing)] * 3)))
    changes = {key: problem.assembly.numbers[key][None] for key in keys}
    first_pass(surface, sizes_for(problem), metric, problem.layout.start[None], changes)


def _with_spreads_held(problem: Problem, solution: Solution) -> Solution:
    """Refits use the expansion of the Laplace term, which does not hold far enough to estimate an sd again."""
    changes = dict(solution.surface.changes)
    changes["laplace/curvature"] = changes["laplace/curvature"] + np.diag(HOLD * problem.assembly.spreads)
    surface = Surface(problem, changes=changes)
    return Solution(surface, inspect(surface, solution.point.x) or solution.point, ())


class Refitter:
    """Refits `problem` to other data, starting from `solution` and whitened by its Hessian.

    tables: also keep the derived quantities that have several axes.
    """

    def __init__(self, problem: Problem, solution: Solution, *, tables: bool = False, width: int | None = None) -> None:
        self.problem, self.x = problem, solution.point.x
        sizes = sizes_for(problem, tables)
        self.sizes = sizes._replace(width=width or sizes.width)
        if problem.layout.random.any():
            solution = _with_spreads_held(problem, solution)
        self.surface = solution.surface
        self.metric = metric_at(solution.surface, solution.point)

    def batch(
        self, changes: Sequence[Changes], starts: np.ndarray | None = None, *, second_pass: bool = True
    ) -> Refits:
        """Refit to each of up to `BATCH` sets of changed inputs."""
        require_count("The number of refits in a batch", len(changes), 1, BATCH)
        stacked = {key: np.stack([own[key] for own in changes]) for key in changes[0]}
        return self._refit(stacked, np.tile(self.x, (len(changes), 1)) if starts is None else starts, second_pass)

    def _refit(self, stacked: Changes, starts: np.ndarray, second_pass: bool) -> Refits:
        require_known(stacked, self.surface.inputs, "input")
        found = first_pass(self.surface, self.sizes, self.metric, starts, stacked)
        x, converged, evaluations, objective, parameters, derived = found
        refits = Refits(x, objective, converged, ~converged & second_pass, evaluations, parameters, derived)
        for i in np.flatnonzero(refits.second_pass).tolist():
            self._second_pass(refits, i, {key: array[i] for key, array in stacked.items()}, starts[i])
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

    def run(self, changes: Callable[[range], Changes], count: int, workers: int | None = None) -> Iterator[Refits]:
        """Make `count` refits, in order, a batch at a time on each core.

        changes: gives the changed inputs of a range of them, stacked.
        """

        def work(item: tuple[int, Changes]) -> Refits:
            return self._refit(item[1], np.tile(self.x, (item[0], 1)), True)

        # Drawn on the calling thread: several threads in numpy would only fight over the interpreter.
        edges = pairwise([0, *range(BATCH, count, self.sizes.room), count])
        items = ((end - begin, changes(range(begin, end))) for begin, end in edges)
        yield from map(work, islice(items, 1))  # alone, so that only one thread compiles
        # Spare threads keep the cores busy while others wait for the interpreter.
        yield from in_order(work, items, self.problem.assembly.most_threads or workers or cores() + 2)

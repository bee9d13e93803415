"""Exact first and second derivatives of an objective, from a single compiled function."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxassess.engine.compiling import OPTIMISED, QUICK, compiled
from jaxassess.engine.objective import Evaluation, Inputs, Structure, evaluate
from jaxassess.engine.problem import Problem
from jaxassess.engine.threads import in_order
from jaxassess.engine.traces import storable
from jaxassess.errors import require_known

DIRECTIONS = 16  # differentiated in one call: bounds memory, and makes early phases cheap
WORTH_OPTIMISING = 1.5e9  # work x directions, in all; by size and not by the clock, so that results repeat exactly


@storable
class Slopes(NamedTuple):
    """Quantities whose derivatives are needed; as derivatives, each gains a first axis of directions."""

    gradient: Any
    parameters: dict[str, Any]
    derived: dict[str, Any]
    weighted: dict[str, Any]
    centring: Any


def _probe(structure: Structure, x: Array, inputs: Inputs, directions: Array) -> tuple[Evaluation, Array, Slopes]:
    def objective(x: Array) -> tuple[Array, Evaluation]:
        at = evaluate(structure, x, inputs)
        return at.searched, at

    def first_order(x: Array) -> tuple[Slopes, Evaluation]:
        gradient, at = jax.grad(objective, has_aux=True)(x)
        return Slopes(gradient, at.parameters, dict(at.prediction.derived), at.weighted, at.centring), at

    def along(direction: Array) -> tuple[Slopes, Slopes, Evaluation]:
        return jax.jvp(first_order, (x,), (direction,), has_aux=True)

    values, slopes, at = jax.vmap(along, out_axes=(None, 0, None))(directions)
    return at, values.gradient, slopes


_PROBES = {False: compiled(QUICK, keep=True)(_probe), True: compiled(OPTIMISED, keep=True)(_probe)}


class Surface:
    """The objective of one phase, as a function of the positions estimated in that phase.

    changes: inputs to use in place of the problem's own, such as a replicate's observations.
    only: the positions that may move.
    """

    def __init__(
        self, problem: Problem, phase: int | None = None, changes: Mapping[str, Any] | None = None, only: Any = True
    ) -> None:
        self.changes = dict(changes or {})
        self.layout = layout = problem.layout
        self.assembly = assembly = problem.assembly
        inputs = assembly.inputs(phase)
        require_known(changes or {}, inputs, "input")
        self.inputs = jax.device_put(inputs | dict(changes or {}))
        self.active = np.flatnonzero(only & layout.free & (layout.phase <= (phase or assembly.phases)))
        self._probe = _PROBES[assembly.work * layout.count * problem._hessians > WORTH_OPTIMISING]
        width = min(DIRECTIONS, len(layout.start))
        chunks = max(1, -(-len(self.active) // width))
        directions = np.zeros((chunks * width, len(layout.start)))
        directions[np.arange(len(self.active)), self.active] = 1.0
        self._chunks = np.split(directions, chunks)
        self._last: tuple[bytes, tuple[Evaluation, Array, Slopes]] | None = None
        self._slopes: tuple[bytes, list[Slopes]] | None = None

    def _call(self, x: np.ndarray, directions: np.ndarray) -> tuple[Evaluation, Array, Slopes]:
        return jax.block_until_ready(self._probe(self.assembly.structure, x, self.inputs, directions))

    def _first(self, x: np.ndarray) -> tuple[Evaluation, Array, Slopes]:
        if self._last is None or self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._call(x, self._chunks[0])
        return self._last[1]

    def _all_slopes(self, x: np.ndarray) -> list[Slopes]:
        if self._slopes is None or self._slopes[0] != x.tobytes():
            first = self._first(x)[2]
            self._slopes = (
                x.tobytes(),
                [first, *in_order(lambda chunk: self._call(x, chunk)[2], self._chunks[1:], self.assembly.most_threads)],
            )
        return self._slopes[1]

    def _join(self, *chunks: Array) -> np.ndarray:
        return np.concatenate(chunks)[: len(self.active)]

    def evaluation(self, x: np.ndarray) -> Evaluation:
        """Everything known at `x`, in numpy arrays."""
        return jax.tree.map(np.asarray, self._first(x)[0])

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """What is minimised, and its gradient in the active positions."""
        at, gradient, _ = self._first(x)
        return float(at.searched), np.asarray(gradient)[self.active]

    def hessian_rows(self, x: np.ndarray) -> np.ndarray:
        """Second derivatives by [active position, any position]."""
        return self._join(*(slopes.gradient for slopes in self._all_slopes(x)))

    def hessian(self, x: np.ndarray) -> np.ndarray:
        """Second derivatives in the active positions."""
        rows = self.hessian_rows(x)[:, self.active]
        return (rows + rows.T) / 2

    def slopes(self, x: np.ndarray) -> Slopes:
        """Derivatives of everything that is reported, by active position."""
        return jax.tree.map(self._join, *self._all_slopes(x))

    def dispersion(self, x: np.ndarray, value: float, hessian: np.ndarray) -> float:
        """What the Hessian is divided by to give the information: 1, or twice the mean square.

        The floor lets a perfect fit converge.
        """
        if not self.assembly.structure.least_squares:
            return 1.0
        spare = max(self.assembly.residual_count() - len(self.active), 1)
        # Rounding in the residuals goes with the size of the parameters and the observations, whatever their units.
        size = np.where(self.layout.log, 1.0, np.abs(x))[self.active]
        curvature = np.abs(np.diag(hessian))
        steepest = float(np.max(curvature * size**2, initial=0.0))
        return max(2 * value / spare, 1e-12 * steepest, 1e-22 * self.assembly.largest_square, 1e-200)

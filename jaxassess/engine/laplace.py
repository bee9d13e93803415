"""Random effects, integrated out by the Laplace approximation (Skaug and Fournier 2006).

With u the random effects at their best for the other parameters, what is minimised is

    objective + ln det H_uu / 2 - n ln(2 pi) / 2.

At the optimum, the added part is replaced by its second-order expansion in the other parameters. The objective with
that expansion has the same optimum and curvature, and its inverse Hessian is the covariance of fixed and random
effects together (Kass and Steffey 1989). So everything that works on an ordinary solution works on this one.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxassess.engine.compiling import QUICK, compiled
from jaxassess.engine.newton import descend, inspect
from jaxassess.engine.objective import Inputs, Structure, evaluate
from jaxassess.engine.problem import Problem
from jaxassess.engine.surface import DIRECTIONS, Surface
from jaxassess.engine.terms import HALF_LOG_TWO_PI
from jaxassess.engine.threads import in_order

INNER_TOLERANCE, INNER_ITERATIONS = 1e-7, 100
FEW = 12  # with no more fixed effects than this, the search can afford their whole curvature
STEP = 1e-4  # of a difference of exact gradients, in standard errors


@compiled(QUICK, keep=True)
def _bending(structure: Structure, x: Array, inputs: Inputs, directions: Array) -> Array:
    """The gradient of half the summed second derivatives along `directions`."""

    def curvature(x: Array, direction: Array) -> Array:
        def slope(x: Array) -> Array:
            return jax.jvp(lambda x: evaluate(structure, x, inputs).searched, (x,), (direction,))[1]

        return jax.jvp(slope, (x,), (direction,))[1]

    return jax.grad(lambda x: jnp.sum(jax.vmap(curvature, (None, 0))(x, directions)) / 2)(x)


class Mode(NamedTuple):
    """The added part at `x`; arrays are over the fixed effects."""

    x: np.ndarray
    added: float
    slope: np.ndarray
    response: np.ndarray  # [random, fixed]: how the best random effects move with the fixed ones


class Marginal(Surface):
    """The marginal objective, as a function of the fixed effects. It is infinite where the approximation fails."""

    def __init__(self, problem: Problem, changes: Mapping[str, Any] | None = None) -> None:
        layout = problem.layout
        super().__init__(problem, changes=changes, only=~layout.random)
        self.inner = Surface(problem, changes=changes, only=layout.random)
        self.exact = len(self.active) <= FEW or not problem.assembly.spreads.any()
        self.failure = ""
        self._learnt = np.zeros((len(self.active), len(self.active)))
        self._anchor: Mode | None = None  # the last point whose curvature was taken, from which modes are predicted
        self._modes: dict[bytes, Mode | None] = {}

    def _expand(self, x: np.ndarray) -> Mode | None:
        random = self.inner.active
        rows = self.inner.hessian_rows(x)
        try:
            root = np.linalg.cholesky((rows[:, random] + rows[:, random].T) / 2)
        except np.linalg.LinAlgError:
            return None
        half = np.linalg.inv(root)  # its rows l have sum(l l') = H_uu^-1, so d ln det = sum(l' dH l)
        width = min(DIRECTIONS, len(x))
        directions = np.zeros((-(-len(random) // width) * width, len(x)))
        directions[: len(random), random] = half
        structure, chunks = self.assembly.structure, np.split(directions, len(directions) // width)
        first = _bending(structure, x, self.inputs, chunks[0])
        bending = first + sum(
            in_order(
                lambda c: np.asarray(_bending(structure, x, self.inputs, c)), chunks[1:], self.assembly.most_threads
            )
        )
        bending, response = np.asarray(bending), -half.T @ (half @ rows[:, self.active])
        added = float(np.log(np.diag(root)).sum()) - len(random) * HALF_LOG_TWO_PI
        return Mode(x, added, bending[self.active] + bending[random] @ response, response)

    def _moved(self, mode: Mode, x: np.ndarray) -> np.ndarray:
        """`x`, with the random effects where a straight line from `mode` puts them."""
        random, moved = self.inner.active, x.copy()
        moved[random] = mode.x[random] + mode.response @ (x - mode.x)[self.active]
        return np.clip(moved, self.layout.lower, self.layout.upper, where=self.layout.random, out=moved)

    def mode(self, x: np.ndarray) -> Mode | None:
        """The best random effects for the fixed effects in `x`; None, with a `failure`, if there are none."""
        key = x[self.active].tobytes()
        if key not in self._modes:
            point = inspect(self.inner, self._moved(self._anchor, x) if self._anchor else x)
            point = point and descend(self.inner, point, INNER_TOLERANCE, INNER_ITERATIONS)[0]
            found = point and point.converged and not point.spectrum.flat.any() and point.spectrum.values[0] > 1e-9
            self.failure = "" if found else "the Hessian of the random effects is not positive definite"
            if point and found and self.layout.at_bound(point.x)[self.inner.active].any():
                self.failure = "a random effect rests on a bound"
            self._modes = dict(list(self._modes.items())[-2:])
            self._modes[key] = None if self.failure or not point else self._expand(point.x)
        return self._modes[key]

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        mode = self.mode(x)
        if mode is None:
            return np.inf, np.zeros(len(self.active))
        value, gradient = super().value_and_gradient(mode.x)
        left = self.inner.value_and_gradient(mode.x)[1]  # next to nothing; it makes the gradient right to second order
        return value + mode.added, gradient + left @ mode.response + mode.slope

    def _profiled(self, mode: Mode) -> np.ndarray:
        """The objective's own curvature when the random effects follow the fixed ones."""
        rows = self.hessian_rows(mode.x)
        return rows[:, self.active] + rows[:, self.inner.active] @ mode.response

    def curvature(self, mode: Mode, exact: bool) -> np.ndarray:
        """That of the added part, by differences of its exact gradient.

        Unless `exact`, they are taken only for the standard deviations of the penalties, where it matters most, and
        the rest is what the search has learnt.
        """
        scale = self.layout.scale(mode.x)[self.active]
        steps = STEP * np.minimum(scale, 1 / np.sqrt(np.abs(np.diag(self._profiled(mode))) + 1e-300))
        steps = np.where(mode.x[self.active] + steps > self.layout.upper[self.active], -steps, steps)
        taken = np.ones(len(steps), dtype=bool) if exact else self.assembly.spreads[self.active]
        here, columns = mode.slope, np.zeros((len(steps), len(steps)))
        for j in np.flatnonzero(taken):
            x = mode.x.copy()
            x[self.active[j]] += steps[j]
            there = self._expand(self._moved(mode, x))
            columns[:, j] = np.nan if there is None else (there.slope - here) / steps[j]
        measured = (columns + columns.T) / np.where(np.outer(taken, taken), 2, 1)
        return np.where(taken[:, None] | taken, measured, self._learnt)

    def _learn(self, before: Mode, after: Mode) -> None:
        """A symmetric rank-one update, skipped where it is ill-defined (Nocedal and Wright 2006, section 6.2)."""
        step = (after.x - before.x)[self.active]
        miss = after.slope - before.slope - self._learnt @ step
        if abs(miss @ step) > 0.01 * np.linalg.norm(miss) * np.linalg.norm(step):
            self._learnt = self._learnt + np.outer(miss, miss) / (miss @ step)

    def hessian(self, x: np.ndarray) -> np.ndarray:
        before, mode = self._anchor, self.mode(x)
        assert mode is not None, "only a point with a finite value has its curvature taken"
        if before:
            self._learn(before, mode)
        profiled, added = self._profiled(mode), self.curvature(mode, self.exact)
        self._anchor, self._learnt = mode, np.nan_to_num(added)
        return (profiled + profiled.T) / 2 + added

    def expansion(self, mode: Mode, exact: bool) -> dict[str, np.ndarray]:
        """The inputs that make the ordinary objective stand for the marginal one near `mode`."""
        slope, curvature = np.zeros(len(mode.x)), np.zeros((len(mode.x), len(mode.x)))
        slope[self.active] = mode.slope
        curvature[np.ix_(self.active, self.active)] = self.curvature(mode, exact or self.exact)
        return {
            "laplace/at": mode.x,
            "laplace/value": np.array(mode.added),
            "laplace/slope": slope,
            "laplace/curvature": curvature,
        }

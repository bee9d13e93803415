"""New observations for bootstrap replicates. Those of a replicate depend on the seed and its number alone."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxassess.analysis.streams import generators
from jaxassess.analysis.tables import shares
from jaxassess.engine import Multinomial, Normal, Problem, Robust
from jaxassess.engine.minimise import Solution
from jaxassess.engine.objective import Part
from jaxassess.engine.observations import Cells
from jaxassess.engine.penalties import Penalty, Scalar
from jaxassess.engine.uncertainty import error_variances, leverages, uncertainty_of
from jaxassess.errors import InputError

METHODS = ("pooled", "series", "parametric")
HIGHEST_LEVERAGE = 0.99  # beyond it a residual is rounding, and inflating it would give noise
Generators = Sequence[np.random.Generator]
Draw = Callable[[Generators], np.ndarray]  # with a first axis over the generators


def resampled_parts(problem: Problem) -> dict[str, Part]:
    """By the input that a replicate changes, the first part with any weight that bears on it."""
    parts: dict[str, Part] = {}
    for part in problem.assembly.structure.parts:
        kept = isinstance(part.term, Scalar) or (isinstance(part.term, Penalty) and not part.term.redraw)
        if not kept and problem.assembly.element_weights(part).any():
            parts.setdefault(part.observed_key, part)
    return parts


class Resampler:
    """Makes the changed inputs of each replicate from a fit's predictions and residuals.

    inflate: divide residuals by sqrt(1 - leverage), since fitting shrinks them (Davison and Hinkley 1997, 6.2).
    """

    def __init__(self, problem: Problem, solution: Solution, method: str, inflate: bool) -> None:
        self.problem, self.method = problem, method
        self.at = solution.surface.evaluation(solution.point.x)
        uncertainty = uncertainty_of(solution)
        self.variances = error_variances(solution, uncertainty)
        self.leverages = leverages(solution, uncertainty) if inflate else {}
        self.draws: dict[str, Draw] = {}
        for key, part in resampled_parts(problem).items():
            self.draws[key] = self._draw_for(part)
        if not self.draws:
            raise InputError("There is nothing to resample: the objective has no observations and no priors.")

    def __call__(self, seed: int, *keys: int) -> dict[str, np.ndarray]:
        return {key: stacked[0] for key, stacked in self.many([(seed, *keys)]).items()}

    def many(self, keys: Iterable[Sequence[int]]) -> dict[str, np.ndarray]:
        """The inputs of several replicates, stacked; each has its seed and keys."""
        rngs = generators(list(keys))
        return {key: draw(rngs) for key, draw in self.draws.items()}

    def _draw_for(self, part: Part) -> Draw:
        term: Any = replace(part.term, **self.at.settings[part.name])
        if isinstance(term, Multinomial):
            return self._composition(part, term)
        return self._continuous(part, term) if isinstance(term, Normal) else self._centre(part)

    def _stated_sd(self, part: Part) -> np.ndarray:
        """The sd of the standardised residuals that the objective's weights imply."""
        weights = self.problem.assembly.element_weights(part)
        return np.sqrt(self.variances[part.name] / np.where(weights > 0, weights, np.inf))

    def _centre(self, part: Part) -> Draw:
        """A prior is one more observation: its centre is drawn around the estimate."""
        residual, sd = self.at.residuals[part.name], self._stated_sd(part)
        return lambda rngs: residual + sd * _normal(rngs, residual.shape)

    def _composition(self, part: Part, term: Multinomial) -> Draw:
        """Counts of each row's own sample size, from its predicted proportions."""
        present = self.problem.cells[part.of].present
        expected = shares(self.at.prediction.predicted[part.of], present)
        size = self.problem.assembly.numbers[part.key("sample_size")] * present.any(axis=-1, keepdims=True)
        return lambda rngs: np.where(present, [term.sample(rng, expected, size) for rng in rngs], 1.0)

    def _continuous(self, part: Part, term: Normal) -> Draw:
        cells = self.problem.cells[part.of]
        predicted = np.where(cells.present, self.at.prediction.predicted[part.of], 1.0)
        stated = not (self.problem.least_squares or part.pool or isinstance(term, Robust))
        if self.method == "parametric" and stated:
            sd = self._stated_sd(part)
            residuals: Draw = lambda rngs: sd * _normal(rngs, sd.shape)  # noqa: E731
        else:
            residuals = self._from_residuals(part, cells)
        return lambda rngs: np.where(cells.present, term.observe(predicted, residuals(rngs)), 1.0)

    def _from_residuals(self, part: Part, cells: Cells) -> Draw:
        """Residuals drawn within pools, each with a chance in proportion to its weight.

        So a value that was weighted down as untrustworthy seldom lends its residual to a trusted one.
        """
        leverage = np.broadcast_to(self.leverages.get(part.name, 0.0), cells.values.shape).ravel()
        residual = self.at.residuals[part.name].ravel() / np.sqrt(1 - np.minimum(leverage, HIGHEST_LEVERAGE))
        pools = _pools(cells, within_series=self.method == "series")
        values, chances = [], []
        for pool in pools:
            informative = leverage[pool] <= HIGHEST_LEVERAGE
            lenders = pool[informative] if informative.any() else pool
            chances.append(cells.weight.ravel()[lenders] / cells.weight.ravel()[lenders].sum())
            values.append(residual[lenders] - chances[-1] @ residual[lenders])
        number = np.repeat(np.arange(len(pools)), [len(pool) for pool in pools])  # the pool of each member
        members, lent = np.concatenate(pools), np.concatenate(values)
        spread = np.array([np.sqrt(chance @ own**2) for chance, own in zip(chances, values, strict=True)])[number]
        sizes = np.array([len(own) for own in values])
        first, size = (np.cumsum(sizes) - sizes)[number], sizes[number]
        edges = np.concatenate([i + np.append(np.cumsum(chance)[:-1], 1.0) for i, chance in enumerate(chances)])
        even = all(np.ptp(chance) == 0 for chance in chances)  # then no search is needed

        place = np.zeros(residual.size, dtype=int)  # of each cell among the members
        place[members] = np.arange(len(members))
        in_pool = np.isin(np.arange(residual.size), members)
        first, size, number, spread = (own[place] for own in (first, size, number, spread))

        def draw(rngs: Generators) -> np.ndarray:
            if self.method == "parametric":
                drawn = spread * _normal(rngs, members.shape).take(place, axis=1)
            else:
                share = _filled(rngs, members.shape, np.random.Generator.random).take(place, axis=1)
                lenders = first + (share * size).astype(int) if even else np.searchsorted(edges, number + 1 - share)
                drawn = lent.take(lenders)
            drawn[:, ~in_pool] = 0.0
            return drawn.reshape(len(rngs), *cells.values.shape)

        return draw


def _filled(rngs: Generators, shape: tuple[int, ...], method: Callable[..., Any]) -> np.ndarray:
    numbers = np.empty((len(rngs), math.prod(shape)))
    for rng, row in zip(rngs, numbers, strict=True):
        method(rng, out=row)
    return numbers.reshape(len(rngs), *shape)


def _normal(rngs: Generators, shape: tuple[int, ...]) -> np.ndarray:
    return _filled(rngs, shape, np.random.Generator.standard_normal)


def _pools(cells: Cells, within_series: bool) -> list[np.ndarray]:
    """Flat positions that exchange residuals: each series, or all series whose usual weight is the same."""
    weight = cells.weight.ravel()
    labels = [cells.labels[key].ravel() for key in ("series", "age") if key in cells.labels]
    series: dict[tuple[Any, ...], list[int]] = {}
    for position in np.flatnonzero(weight > 0).tolist():
        series.setdefault(tuple(label[position] for label in labels), []).append(position)
    pools: dict[Any, list[int]] = {}
    for key, positions in series.items():
        pools.setdefault(key if within_series else float(np.median(weight[positions])), []).extend(positions)
    return [np.array(positions) for positions in pools.values()]

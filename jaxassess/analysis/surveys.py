"""Finds a problem's indices by the names of their observations, and refits with some of them masked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxassess.analysis import tables
from jaxassess.analysis.result import Fit
from jaxassess.engine import Normal, Problem
from jaxassess.engine.minimise import Solution, minimise_near
from jaxassess.engine.objective import Part
from jaxassess.errors import InputError, require_known

INDICES = ("indices", "index", "survey")
COMPOSITIONS = ("index_composition", "survey_composition", "lengths")
Blocks = Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Surveys:
    """The terms that fit a problem's indices, and the names of those surveys' compositions."""

    problem: Problem
    parts: tuple[Part, ...]
    compositions: tuple[str, ...]

    @property
    def blocks(self) -> tuple[str, ...]:
        """All the surveys' observations."""
        return (*(part.of for part in self.parts), *self.compositions)

    def counted(self, part: Part) -> np.ndarray:
        """Which cells enter the objective."""
        return self.problem.assembly.element_weights(part) > 0

    def labels(self, block: str, key: str, otherwise: str = "") -> np.ndarray:
        """A label of each cell, as text."""
        cells = self.problem.cells[block]
        return cells.labels.get(key, np.full(cells.present.shape, otherwise)).astype(str)

    @property
    def names(self) -> list[str]:
        """Of the surveys that count. Observations without `series` are one survey."""
        found = (self.labels(part.of, "series", part.of)[self.counted(part)].tolist() for part in self.parts)
        return list(dict.fromkeys(name for names in found for name in names))

    def refit(self, fit: Fit, dropped: Mapping[str, np.ndarray]) -> tuple[Solution | None, str]:
        """The solution without the cells `dropped`, by observations; or None, and why."""
        problem = self.problem
        masked = {
            name: replace(problem.observations[name], present=problem.cells[name].present & ~cells)
            for name, cells in dropped.items()
        }
        try:
            changed = replace(problem, observations={**problem.observations, **masked})
            solution = minimise_near(changed, problem.layout.pack(fit.estimates), solver=fit.solver)
        except InputError as error:
            return None, str(error)
        return (solution, "") if solution.converged else (None, "The refit did not converge.")


def surveys_of(problem: Problem, indices: Blocks, compositions: Blocks, what: str) -> Surveys:
    """The surveys among the observations named, or else among those with the usual names."""
    chosen = []
    for given, usual in ((indices, INDICES), (compositions, COMPOSITIONS)):
        names = [given] if isinstance(given, str) else given
        require_known(names or (), problem.cells, "observations", what)
        chosen.append([name for name in problem.cells if name in (usual if names is None else names)])
    parts = {
        part.of: part
        for part in tables.observed_parts(problem)
        if part.of in chosen[0] and isinstance(part.term, Normal) and problem.assembly.element_weights(part).any()
    }
    if not parts:
        raise InputError(
            f"{what} needs indices, and the objective fits none. In a problem of your own, call their observations "
            '"indices", or name them with indices=[...].'
        )
    return Surveys(problem, tuple(parts.values()), tuple(chosen[1]))

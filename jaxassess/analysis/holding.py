"""Refits with one parameter or derived quantity held at a value, by the augmented Lagrangian method.

See Nocedal and Wright (2006, chapter 17): a stiff penalty, whose centre is shifted until the value is met.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxassess.analysis import tables
from jaxassess.analysis.result import Fit
from jaxassess.engine import Multinomial, NormalPrior, Prediction, Problem, Quantity
from jaxassess.engine.minimise import minimise_near
from jaxassess.engine.objective import Evaluation, predict
from jaxassess.engine.prediction import Model
from jaxassess.engine.terms import Block
from jaxassess.errors import InputError, require_known

HOLD = "profile_hold"
STIFFNESS = 30  # the penalty's sd is a standard error divided by this
NEAR_ENOUGH = 2e-5  # in standard errors
SHIFTS, ITERATIONS = 8, 200


@dataclass(frozen=True)
class Target:
    """One element of a parameter or a derived quantity. Its bounds are on the natural scale."""

    title: str
    name: str
    position: int
    log: bool
    lower: float = -np.inf
    upper: float = np.inf

    def scaled(self, value: float) -> float:
        """A value on the scale that is stepped along."""
        return (float(np.log(value)) if value > 0 else -np.inf) if self.log else float(value)

    def natural(self, scaled: float) -> float:
        """The inverse of `scaled`."""
        return float(np.exp(scaled)) if self.log else scaled


def target_of(problem: Problem, text: str) -> Target:
    """What "NAME", "NAME[LABEL]" or "NAME[last]" stands for. A time series alone means its last year."""
    where, layout = f'Profile of "{text}"', problem.layout
    match = re.fullmatch(r"([^\[]+)\[(.*)\]", text.strip())
    name, label = (match[1], match[2].strip()) if match else (text.strip(), None)
    shapes = {slot.name: slot.shape for slot in layout.slots} | _derived_shapes(problem)
    require_known([name], shapes, "parameter or derived quantity", where)
    quantity, slot = problem.quantities.get(name, Quantity()), next((s for s in layout.slots if s.name == name), None)
    axes = tables.cell_labels(quantity, shapes[name]).values()
    labels = list(layout.labels[name]) if slot else [",".join(map(str, cell)) for cell in zip(*axes, strict=True)]
    if label is None and len(labels) > 1 and list(quantity.axes) != ["year"]:
        raise InputError(f'{where}: it has {len(labels)} elements. Name one, as in "{name}[{labels[0]}]".')
    if labels and (label is None or (label == "last" and label not in labels)):
        label = labels[-1]
    require_known([str(label)], labels, "element", where)
    position, title = labels.index(str(label)), f"{name}[{label}]" if shapes[name] else name
    if layout.random.any() and (slot is None or layout.random[slot.positions[position]]):
        raise InputError(
            f"{where}: the likelihood is integrated over the random effects, so neither they nor what is derived "
            "from them can be held at a value. Profile a parameter that is not random."
        )
    if slot is None:
        if quantity.se:
            raise InputError(f"{where}: the model solves it from the observations, so it has no profile. Use its se.")
        return Target(title, name, position, quantity.positive)
    flat = slot.positions[position]
    if not layout.free[flat]:
        raise InputError(f"{where}: it is fixed. Estimate it, or compare fits that fix it at different values.")
    bounds = np.array([layout.lower[flat], layout.upper[flat]])
    return Target(title, name, position, slot.log, *(np.exp(bounds) if slot.log else bounds).tolist())


def _derived_shapes(problem: Problem) -> dict[str, tuple[int, ...]]:
    structure, inputs = problem.assembly.structure, problem.assembly.inputs()
    derived = jax.eval_shape(lambda x, own: predict(structure, x, own)[1].derived, problem.layout.start, inputs)
    return {name: value.shape for name, value in derived.items()}


@dataclass(frozen=True)
class _Holding:
    """A model with one more output: how far an element is from a centre. Which, and where, arrive as data."""

    model: Model
    derived: tuple[str, ...]  # those that may be held; the others need have no second derivatives
    surroundings: str  # so that a change in what the model reads is compiled again

    def __call__(self, parameters: dict[str, Any], data: dict[str, Any]) -> Prediction:
        output = self.model(dict(parameters), data)
        values = [*(parameters[name] for name in sorted(parameters)), *(output.derived[name] for name in self.derived)]
        position, log, centre, sd = data[f"{HOLD}_settings"]
        value = jnp.concatenate([jnp.ravel(jnp.asarray(value)) for value in values])[position.astype(int)]
        scaled = jnp.where(log > 0, jnp.log(jnp.where(log > 0, value, 1.0)), value)
        return replace(output, penalised={**output.penalised, HOLD: (scaled - centre) / sd})


class Held(NamedTuple):
    """The best fit with the target at `scaled`. If there is none, `at` is None and `message` says why."""

    scaled: float
    x: np.ndarray
    slope: float  # of the log-likelihood's fall: the Lagrange multiplier
    at: Evaluation | None
    message: str = ""


class Holder:
    """Holds any of `targets`, with one compilation for all.

    unit: the rise of the objective that is one unit of log-likelihood.
    """

    def __init__(self, fit: Fit, targets: Sequence[Target], unit: float) -> None:
        self.fit, self.unit, problem = fit, unit, fit.problem
        derived = tuple(sorted({target.name for target in targets} - {*problem.parameters}))
        names = [*sorted(problem.parameters), *derived]
        self.begins = dict(zip(names, np.cumsum([0, *(fit.estimates[name].size for name in names)]), strict=False))
        model = _Holding(problem.model, derived, problem.assembly.structure.surroundings)
        self.problem = replace(problem, model=model, terms={**problem.terms, HOLD: NormalPrior(log_sd="never")})

    def hold(self, target: Target, scaled: float, se: float, near: Held) -> Held:
        """Refit from `near`. `se` is the size of a standard error on the target's scale."""
        x, slope, sd, missed = near.x, near.slope, se / STIFFNESS, np.inf
        units = np.sqrt(self.unit / 2) if self.problem.least_squares else 1.0
        for _ in range(SHIFTS):
            centre = scaled + slope * sd**2
            settings = np.array([self.begins[target.name] + target.position, target.log, centre, sd / units])
            problem = replace(self.problem, data={**self.problem.data, f"{HOLD}_settings": settings})
            try:
                solution = minimise_near(problem, x, solver=self.fit.solver, max_iterations=ITERATIONS)
            except InputError as error:
                return Held(scaled, near.x, near.slope, None, str(error))
            if not solution.converged:
                return Held(scaled, near.x, near.slope, None, "The refit did not converge.")
            x, at = solution.point.x, solution.surface.evaluation(solution.point.x)
            reached = centre + float(at.prediction.penalised[HOLD]) * sd / units
            slope = (centre - reached) / sd**2
            if abs(reached - scaled) < NEAR_ENOUGH * se:
                return Held(scaled, x, slope, at)
            sd, missed = sd / 3 if abs(reached - scaled) > missed / 10 else sd, abs(reached - scaled)
        return Held(scaled, near.x, near.slope, None, f"The model came no nearer than {target.natural(reached):.6g}.")


def objective_parts(problem: Problem, at: Evaluation) -> dict[tuple[str, str], float]:
    """The objective by (term, series). The series is "" for a term that is not a sum over several."""
    found = {(name, ""): float(value) for name, value in at.terms.items() if name != HOLD}
    for part in tables.observed_parts(problem):
        cells, weights = problem.cells[part.of], problem.assembly.element_weights(part)
        additive = not part.pool and (part.term.is_squares or isinstance(part.term, Multinomial))
        labels = cells.labels.get("series", np.full(weights.shape, "")).astype(str)
        names = dict.fromkeys(labels[weights > 0].tolist())
        if len(names) < 2 or not additive:
            continue
        term, size = replace(part.term, **at.settings[part.name]), problem.assembly.numbers.get(part.key("sample_size"))
        present = cells.present & (weights > 0 if term.is_squares else True)
        predicted = np.where(present, at.prediction.predicted[part.of], 1.0)
        del found[part.name, ""]
        for name in names:
            arrays: Any = (cells.values, predicted, present, weights * (labels == name), size)
            found[part.name, name] = float(
                np.sum(at.weighted[part.name][labels == name] ** 2)
                if problem.least_squares
                else term.value(Block(*arrays))
            )
    return found

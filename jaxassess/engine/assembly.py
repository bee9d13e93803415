"""Checks a problem's terms against its model, and splits it into structure and numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxassess.engine.arrays import shape_of, spread, unmasked
from jaxassess.engine.compiling import calls_lapack, work_in
from jaxassess.engine.compositions import Multinomial
from jaxassess.engine.likelihoods import Concentrated, Normal
from jaxassess.engine.objective import Part, Structure, model_data, predict, scope_of
from jaxassess.engine.observations import Cells
from jaxassess.engine.penalties import BetaPrior, Penalty
from jaxassess.engine.prediction import Prediction
from jaxassess.engine.terms import Likelihood, Squares, Term
from jaxassess.engine.user_model import explained, fingerprint
from jaxassess.errors import InputError, require_known

if TYPE_CHECKING:
    from jaxassess.engine.problem import Problem

USUAL_PHASES = 4  # a longer list of weights that has the length of the data is taken for a mistake
_predict = jax.jit(predict, static_argnums=0)  # only traced for shapes; jit remembers the trace


@dataclass(frozen=True, eq=False)
class Assembly:
    """A problem, ready for the solvers."""

    structure: Structure
    numbers: Mapping[str, Any]  # the inputs that no phase changes
    weights: Mapping[str, np.ndarray]  # by input key, one per phase
    phases: int

    def inputs(self, phase: int | None = None) -> dict[str, Any]:
        """The inputs in one phase; by default, the last."""
        phase = phase or self.phases
        weights = {key: np.asarray(by_phase[min(phase, len(by_phase)) - 1]) for key, by_phase in self.weights.items()}
        return {**self.numbers, **weights, "phase": np.asarray(phase)}

    @cached_property
    def work(self) -> int:
        """A rough cost of running the model once."""
        return int(work_in(self._traced)[0])

    @cached_property
    def steps(self) -> int:
        """The number of operations in one run of the model."""
        return int(work_in(self._traced)[1])

    @cached_property
    def most_threads(self) -> int | None:
        """How many threads may run the model at once; None for any number."""
        return 1 if calls_lapack(self._traced) else None

    @cached_property
    def _traced(self) -> Any:
        bare = {key: value for key, value in self.inputs(1).items() if not key.startswith("term/")}
        structure = replace(self.structure, parts=(), pools=(), least_squares=False)
        return _predict.trace(structure, np.zeros(len(bare["free"])), bare).jaxpr

    @cached_property
    def spreads(self) -> np.ndarray:
        """Which positions are the standard deviation of a penalty."""
        named = {getattr(part.term, "sd", None) for part in self.structure.parts if isinstance(part.term, Penalty)}
        slots = self.structure.slots
        return np.repeat([slot.name in named for slot in slots], [slot.end - slot.begin for slot in slots])

    def element_weights(self, part: Part) -> np.ndarray:
        """The whole weight of each of a part's elements in the last phase."""
        return self.weights[part.key("weight")][-1] * self.numbers[part.key("element_weight")]

    @cached_property
    def largest_square(self) -> float:
        """The largest weighted (observed / sd)^2 of the terms that compare values on their natural scale."""
        squares = (
            self.element_weights(part) * (self.numbers[part.observed_key] / self.numbers[part.key("sd")]) ** 2
            for part in self.structure.parts
            if type(part.term) is Normal and part.key("sd") in self.numbers
        )
        return max((float(square.max(initial=0)) for square in squares), default=0.0)

    def residual_count(self) -> int:
        """The number of observations that count in the last phase."""
        parts = [part for part in self.structure.parts if isinstance(part.term, Likelihood)]
        return sum(int((self.element_weights(part) > 0).sum()) for part in parts)


def assemble(problem: "Problem") -> Assembly:
    """Validate `problem` as a whole."""
    layout = problem.layout
    numbers = _data_inputs(problem)
    bare = {**numbers, "phase": np.asarray(1)}
    structure = Structure(problem.model, layout.slots, surroundings=fingerprint(problem.model))
    with explained(problem.model, list(problem.parameters), list(model_data(bare))):
        parameters, prediction, _ = jax.eval_shape(partial(_predict, structure), layout.start, bare)
    scope = scope_of(parameters, prediction, bare)
    _check_labels(problem, prediction)
    parts: list[Part] = []
    weights = {}
    for name, term, pool in flatten(problem.terms):
        what, of = f'Term "{name}"', term.of or name
        if any(part.name == name for part in parts):
            raise InputError(f"{what} is given twice.")
        if (pool or problem.least_squares) and not term.is_squares:
            raise InputError(f"{what}: {type(term).__name__} cannot be part of a sum of squares.")
        if isinstance(term, Penalty):
            require_known([of], scope, "parameter or model output", what)
            own = _penalty_numbers(term, scope[of], what)
        else:
            require_known([of], problem.cells, "observations", what)
            require_known([of], prediction.predicted, "prediction", what)
            own = _likelihood_numbers(term, problem.cells[of], prediction.predicted[of].shape, what)
        own |= _setting_numbers(term, own, scope, parameters, what)
        emptied: dict[str, Any] = {key: None for key in own if key in term.options()}
        part = Part(name, replace(term, weight=1.0, **emptied), of, pool)
        parts.append(part)
        numbers |= {part.key(key): value for key, value in own.items()}
        weights[part.key("weight")] = by_phase = _by_phase(term, what)
        if len(by_phase) in own["element_weight"].shape and len(by_phase) > max(USUAL_PHASES, layout.phase.max()):
            raise InputError(
                f"{what}: weight is one per phase, not per observation or element. "
                "Use Observations(weight=...), or a penalty's element_weight."
            )
    pools = {name: term for name, term in problem.terms.items() if isinstance(term, Concentrated)}
    if pools and problem.least_squares:
        raise InputError("A concentrated likelihood cannot be part of a sum of squares.")
    weights |= {f"term/{name}/pool_weight": _by_phase(term, f'Term "{name}"') for name, term in pools.items()}
    unused = set(problem.cells) - {part.of for part in parts if isinstance(part.term, Likelihood)}
    if unused:
        raise InputError(f'Observations "{min(unused)}" have no term. Give them one, with weight 0 to ignore them.')
    averages = tuple((name, term.average) for name, term in pools.items())
    structure = replace(structure, parts=tuple(parts), pools=averages, least_squares=problem.least_squares)
    return Assembly(structure, numbers, weights, max(1, int(layout.phase.max()), *map(len, weights.values())))


def _data_inputs(problem: "Problem") -> dict[str, Any]:
    taken = {"phase", *problem.cells, *(f"{name}_present" for name in problem.cells)}
    numbers: dict[str, Any] = {"free": problem.layout.free}
    if any(parameter.random for parameter in problem.parameters.values()):
        if problem.least_squares or "laplace" in problem.terms:
            raise InputError('Random effects need a likelihood, not a sum of squares, and no term called "laplace".')
        zero = np.zeros(len(problem.layout.start))
        numbers |= {
            "laplace/at": zero,
            "laplace/value": np.array(0.0),
            "laplace/slope": zero,
            "laplace/curvature": np.diag(zero),
        }
    for name, value in problem.data.items():
        if name in taken:
            raise InputError(f'The data name "{name}" is taken by the phase or by observations. Rename it.')
        shape_of(value, f'Data "{name}"')
        numbers[f"data/{name}"] = array = np.array(unmasked(value))
        if array.dtype.kind not in "biuf":
            raise InputError(f'Data "{name}" must be numbers.')
    for name, cells in problem.cells.items():
        numbers |= {f"observed/{name}": cells.values, f"present/{name}": cells.present}
    return numbers


def _check_labels(problem: "Problem", prediction: Prediction) -> None:
    require_known(problem.quantities, prediction.derived, "derived quantity", "quantities")
    for name in problem.parameters.keys() & prediction.derived.keys():
        raise InputError(f'"{name}" is both a parameter and a derived quantity. Rename one.')
    for name, quantity in problem.quantities.items():
        require_known(filter(None, [quantity.se]), prediction.penalised, "penalised output", f'Quantity "{name}"')
        shape = tuple(len(labels) for labels in quantity.axes.values())
        if shape and shape != prediction.derived[name].shape:
            raise InputError(f'Quantity "{name}" has shape {prediction.derived[name].shape}, but labels for {shape}.')
    for name, parameter in problem.parameters.items():
        if parameter.start_from:
            require_known([parameter.start_from], prediction.derived, "derived quantity", f'Parameter "{name}"')


def flatten(terms: Mapping[str, Term]) -> Iterator[tuple[str, Term, str | None]]:
    """Each term's name, the term, and the concentrated term that it is part of."""
    if not terms:
        raise InputError("A problem needs at least one term.")
    for name, term in terms.items():
        if not isinstance(term, Term):
            raise InputError(f'Term "{name}" must be a likelihood or penalty, such as Normal().')
        if isinstance(term, Concentrated):
            yield from ((key, part, name) for key, part in (term.parts or {name: Normal(of=term.of)}).items())
        else:
            yield name, term, None


def _penalty_numbers(term: Penalty, quantity: Any, what: str) -> dict[str, np.ndarray]:
    try:
        shape = jax.eval_shape(term.subject, quantity).shape
    except ValueError:
        raise InputError(f"{what}: {type(term).__name__} needs an array.") from None
    weight = spread(term.element_weight, shape, f"{what}: element_weight")
    if not (weight >= 0).all():
        raise InputError(f"{what}: element_weight must be zero or more.")
    if isinstance(term, BetaPrior) and not any(isinstance(getattr(term, key), str) for key in term.settings):
        arrays: dict[str, Any] = {key: spread(getattr(term, key), shape, what) for key in term.settings}
        if not (np.array(replace(term, **arrays).shapes()) > 0).all():
            raise InputError(f"{what}: no beta distribution between these limits has that mean and sd.")
    return {"element_weight": weight, "shift": np.zeros(shape)}


def _likelihood_numbers(term: Term, cells: Cells, shape: tuple[int, ...], what: str) -> dict[str, np.ndarray]:
    assert isinstance(term, Likelihood)
    if shape != cells.values.shape:
        raise InputError(f"{what}: the prediction has shape {shape}, but the observations {cells.values.shape}.")
    wrong, cause = term.impossible(cells.values)
    if (wrong & cells.present).any():
        raise InputError(f"{what}, {cells.place(wrong & cells.present)}: {cause}.")
    own = {"element_weight": cells.weight}
    if isinstance(term, Multinomial):
        counts = np.where(cells.present, cells.values, 0).sum(axis=-1, keepdims=True)
        if cells.sample_size is None and counts.any() and np.allclose(counts[counts > 0], 1, atol=0.02):
            raise InputError(f"{what}: the rows are proportions, so the observations need a sample_size.")
        own["sample_size"] = counts if cells.sample_size is None else cells.sample_size
    elif term.options()["sd"] is None:
        own["sd"] = cells.sd
    return own


def _setting_numbers(
    term: Term, own: Mapping[str, np.ndarray], scope: Mapping[str, Any], estimated: Mapping[str, Any], what: str
) -> dict[str, np.ndarray]:
    numbers = {}
    if isinstance(term, Squares):
        require_known([str(term.log_sd)], ("each", "once", "never"), "log_sd", what)
        if term.log_sd == "never" and isinstance(term.sd, str) and term.sd in estimated:
            raise InputError(f'{what}: an sd that is estimated would grow without limit unless log_sd is "each".')
    for key in (key for key in term.settings if key not in own):
        value = getattr(term, key)
        if isinstance(value, str):
            require_known([value], scope, "parameter, model output or data", f"{what}: {key}")
            spread(np.zeros(scope[value].shape), own["element_weight"].shape, f'{what}: {key} "{value}"')
            continue
        shape = own["element_weight"].shape if shape_of(value, f"{what}: {key}") else ()
        numbers[key] = array = spread(value, shape, f"{what}: {key}")
        if not np.isfinite(array).all() or (key in term.positive_settings and (array <= 0).any()):
            need = "positive" if key in term.positive_settings else "finite"
            raise InputError(f"{what}: {key} must be a {need} number, not {value!r}.")
    return numbers


def _by_phase(term: Term, what: str) -> np.ndarray:
    weights = np.atleast_1d(spread(term.weight, shape_of(term.weight, what), f"{what}: weight"))
    if weights.ndim > 1 or not weights.size or not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(f"{what}: weight must be zero or more, as one number or one per phase.")
    return weights

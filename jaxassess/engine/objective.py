"""The objective as a pure function of the flat parameter vector.

A `Structure` is all that is compiled. Every number, be it data, a mask, a weight or a phase, arrives in
`inputs`, so replicates, peels and phases share one compilation.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxassess.engine.compositions import Multinomial
from jaxassess.engine.parameters import Slot, unpack
from jaxassess.engine.penalties import Penalty
from jaxassess.engine.prediction import Model, Prediction
from jaxassess.engine.terms import Block, Term
from jaxassess.engine.traces import storable
from jaxassess.errors import InputError

# Keys are "free", "phase", "data/NAME", "observed/NAME", "present/NAME" and "term/NAME/SETTING".
Inputs = Mapping[str, Any]
CENTRING_WEIGHT = 1e4  # on the squared mean of a deviation vector, as in ADMB


@dataclass(frozen=True)
class Part:
    """A term with its numbers taken out, since they travel in the inputs."""

    name: str
    term: Term
    of: str
    pool: str | None  # the concentrated term that it belongs to

    def key(self, setting: str) -> str:
        """Where one of its numbers is in the inputs."""
        return f"term/{self.name}/{setting}"

    @property
    def observed_key(self) -> str:
        """The input that a bootstrap replaces."""
        return self.key("shift") if isinstance(self.term, Penalty) else f"observed/{self.of}"


@dataclass(frozen=True)
class Structure:
    """The hashable description of an objective."""

    model: Model
    slots: tuple[Slot, ...]
    parts: tuple[Part, ...] = ()
    pools: tuple[tuple[str, bool], ...] = ()  # each concentrated term's name and `average`
    least_squares: bool = False
    surroundings: str = ""  # a fingerprint of what the model reads from outside its arguments


@storable
class Evaluation(NamedTuple):
    """Everything known at one point. `searched` is `value` plus the pins on deviation vectors."""

    value: Any
    searched: Any
    terms: dict[str, Any]
    parameters: dict[str, Any]
    prediction: Prediction
    residuals: dict[str, Any]  # by part: standardised, and 0 where absent
    weighted: dict[str, Any]  # by part that is a sum of squares: residuals times the root of their weights
    settings: dict[str, dict[str, Any]]  # by part
    centring: Any  # residuals whose squares are the pins


def model_data(inputs: Inputs) -> dict[str, Any]:
    """The `data` that a model receives."""
    data = {"phase": inputs["phase"]}
    if "laplace/at" in inputs:  # tells a model that solves an equation that third derivatives must be exact too
        data["laplace"] = inputs["laplace/value"]
    for key, value in inputs.items():
        kind, _, name = key.partition("/")
        if kind in ("data", "observed", "present"):
            data[f"{name}_present" if kind == "present" else name] = value
    return data


def predict(structure: Structure, x: Array, inputs: Inputs) -> tuple[dict[str, Array], Prediction, Array]:
    """The parameters by name, the model's output, and the shifts that centred deviation vectors."""
    parameters, shifts = unpack(structure.slots, x, inputs["free"])
    output = structure.model(dict(parameters), model_data(inputs))
    if not isinstance(output, Prediction):
        raise InputError(f"A model must return a Prediction, not a {type(output).__name__}.")
    groups = (output.predicted, output.penalised, output.derived)
    if not all(isinstance(group, Mapping) for group in groups):
        raise InputError('A Prediction holds dicts of arrays by name, such as Prediction({"index": values}).')
    floats = [{name: jnp.asarray(value, dtype=float) for name, value in group.items()} for group in groups]
    return parameters, Prediction(*floats), shifts


def scope_of(parameters: Mapping[str, Any], prediction: Prediction, inputs: Inputs) -> dict[str, Any]:
    """All that a term may refer to by name; later groups hide earlier ones."""
    return {**model_data(inputs), **prediction.derived, **parameters, **prediction.penalised}


def _block(part: Part, scope: Mapping[str, Any], prediction: Prediction, inputs: Inputs) -> Block:
    weight = inputs[part.key("element_weight")]
    if isinstance(part.term, Penalty):
        present, predicted = weight > 0, part.term.subject(scope[part.of])
    else:
        present, predicted = inputs[f"present/{part.of}"], prediction.predicted[part.of]
    size = inputs.get(part.key("sample_size"))
    return Block(inputs[part.observed_key], jnp.where(present, predicted, 1.0), present, weight * present, size)


def _counted(part: Part, block: Block, weight: Array) -> Block:
    """The block without the cells that have no weight, since 0 x NaN would still spoil the objective."""
    # A cell of a composition has a share in its row's total whatever its weight.
    present = block.present & (weight > 0) & (True if isinstance(part.term, Multinomial) else block.weight > 0)
    return block._replace(predicted=jnp.where(present, block.predicted, 1.0), present=present)


def evaluate(structure: Structure, x: Array, inputs: Inputs) -> Evaluation:
    """The objective and all its by-products at `x`."""
    parameters, prediction, shifts = predict(structure, x, inputs)
    scope = scope_of(parameters, prediction, inputs)
    terms, residuals, weighted, settings = {}, {}, {}, {}
    pooled: dict[str, list[tuple[Array, Array]]] = {name: [] for name, _ in structure.pools}
    for part in structure.parts:
        named = {key: getattr(part.term, key) for key in part.term.settings}
        settings[part.name] = {
            key: scope[name] if isinstance(name, str) else inputs[part.key(key)] for key, name in named.items()
        }
        term = replace(part.term, **settings[part.name])
        block = _block(part, scope, prediction, inputs)
        weight = inputs[part.key("weight")]
        residuals[part.name] = jnp.where(block.present, term.residual(block), 0.0)
        block = _counted(part, block, weight)
        if term.is_squares:
            weighted[part.name] = jnp.sqrt(weight * block.weight) * jnp.where(block.present, term.residual(block), 0.0)
        if part.pool is None and not structure.least_squares:
            terms[part.name] = jnp.where(weight > 0, weight * term.value(block), 0.0)
            continue
        squares = jnp.sum(weighted[part.name] ** 2)
        if part.pool is None:
            terms[part.name] = squares
        else:
            pooled[part.pool].append((squares, jnp.sum(weight * block.weight > 0)))
    for name, average in structure.pools:
        total, count = (sum(column) for column in zip(*pooled[name], strict=True))
        variance = jnp.where(count > 0, total / (jnp.maximum(count, 1) if average else 1), 1.0)
        terms[name] = inputs[f"term/{name}/pool_weight"] * count / 2 * jnp.log(variance)
    if "laplace/at" in inputs:  # see laplace.py
        offset = x - inputs["laplace/at"]
        terms["laplace"] = inputs["laplace/value"] + offset @ (
            inputs["laplace/slope"] + inputs["laplace/curvature"] @ offset / 2
        )
    value = sum(terms.values())
    centring = CENTRING_WEIGHT**0.5 * shifts
    searched = value + jnp.sum(centring**2)
    return Evaluation(value, searched, terms, parameters, prediction, residuals, weighted, settings, centring)

import math
import re
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
import pytest

import jaxassess as ja
from jaxassess.engine import (
    BetaPrior,
    Lognormal,
    Multinomial,
    Normal,
    NormalPrior,
    Observations,
    Parameter,
    Prediction,
    Problem,
    Quantity,
    Robust,
)
from tests.engine.problems import X, Y, regression


def predicting(function):
    return {"model": lambda p, data: Prediction({"y": function(p, data)})}


def with_a(*start, **options):
    return {"parameters": {"a": Parameter(*start, **options), "b": Parameter(1)}}


@dataclass
class Unhashable:
    def __call__(self, p, data):
        return Prediction({"y": X})


MISTAKES = [
    (predicting(lambda p, data: p["bb"] * X), 'asks for "bb", which is not there. Did you mean "b"?'),
    (predicting(lambda p, data: p["b"] * data["effort"]), "The data are phase, x, y and y_present"),
    (predicting(lambda p, data: p["x"] * X), "The parameters are a and b"),
    (predicting(lambda p, data: np.exp(p["b"]) * X), "Use jax.numpy"),
    (predicting(lambda p, data: math.exp(p["b"]) * X), "Use jax.numpy"),
    (predicting(lambda p, data: X if p["b"] > 0 else -X), "jnp.where"),
    (predicting(lambda p, data: data["x"][data["y_present"]]), "jnp.where"),
    (predicting(lambda p, data: data["x"] + jnp.ones(3)), "test_mistakes.py, line"),
    (predicting(lambda p, data: p["b"] * X[:, None]), "prediction has shape (12, 1), but the observations (12,)"),
    (predicting(lambda p, data: jnp.log(p["a"] - 1) * X), 'At the start of phase 1, term "y" is not a finite number'),
    (predicting(lambda p, data: jnp.sqrt(p["a"]) * X), "the derivatives for a are not finite"),
    ({"model": lambda p, data: {"y": X}}, "must return a Prediction, not a dict"),
    ({"model": lambda p, data: Prediction(p["b"] * X)}, "holds dicts of arrays by name"),
    ({"model": lambda p, data: Prediction({"yy": X})}, 'unknown prediction "y". Did you mean "yy"?'),
    ({"model": Unhashable()}, "must be a function"),
    ({"terms": {"yy": Normal()}}, 'unknown observations "yy". Did you mean "y"?'),
    ({"terms": {"y": Normal}}, "such as Normal()"),
    ({"terms": [Normal()]}, "terms must be a dict"),
    ({"terms": {"y": Normal(sd="sigma")}}, 'unknown parameter, model output or data "sigma"'),
    ({"terms": {"y": Normal(sd="x_by_row")}, "data": {"x": X, "x_by_row": X[:, None] + 1}}, "shape (12, 1)"),
    ({"terms": {"y": Normal(sd=0)}}, "sd must be a positive number"),
    ({"terms": {"y": Normal(weight=-1)}}, "weight must be zero or more"),
    ({"terms": {"y": Normal(weight=np.ones(12))}}, "one per phase, not per observation"),
    ({"terms": {"a": NormalPrior()}}, 'Observations "y" have no term'),
    ({"terms": {"y": Normal(), "a": BetaPrior(mean=0.5, sd=0.6)}}, "no beta distribution"),
    ({"terms": {"y": Robust()}, "least_squares": True}, "cannot be part of a sum of squares"),
    ({"terms": {"y": Multinomial()}, "observations": {"y": Y / Y.sum()}}, "need a sample_size"),
    ({"terms": {"y": Lognormal()}, "observations": {"y": Observations(X, year=range(1990, 2002))}}, "year 1990: a log"),
    ({"observations": {"y": Observations(Y, sd=[1, 2])}}, "sd has shape (2,), which does not fit (12,)"),
    ({"observations": {"y": Observations(Y, year=X + 1990)}}, "year must be whole numbers"),
    ({"observations": {"y": Y * np.inf}}, "position [0]: the value is infinite"),
    ({"data": {"x": ["a"] * 12}}, 'Data "x" must be numbers'),
    ({"data": {"x": [[1, 2], [3]]}}, 'Data "x" has rows of different lengths'),
    ({"data": {"x": X, "y": Y}}, 'The data name "y" is taken'),
    ({"quantities": {"ratio": Quantity(year=[1, 2])}}, "has shape (), but labels for (2,)"),
    ({"parameters": {"a": 1.0}}, "such as Parameter(1.0)"),
    (with_a(5, upper=1), "its start 5 is outside [-inf, 1]"),
    (with_a(0, log=True), "on the log scale it must be positive"),
    (with_a(np.nan), "not a finite number"),
    (with_a(0, lower=1, upper=-1), "lower bound 1 is above its upper bound -1"),
    (with_a([1, 2], share=[0, 0]), "must have the same start"),
    (with_a(0, sum_to_zero=True), "sum_to_zero needs an array"),
    (with_a(0, phase=2, start_from="ration"), 'Did you mean "ratio"?'),
]


@pytest.mark.parametrize(("change", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_is_explained(change, message):
    with pytest.raises(ja.InputError, match=re.escape(message)):
        ja.fit(replace(regression(), **change))


@pytest.mark.parametrize(
    ("options", "message"), [({"solver": "bfgs"}, 'Did you mean "lbfgs"'), ({"max_iterations": -1}, "whole number")]
)
def test_a_wrong_option_is_explained(options, message):
    with pytest.raises(ja.InputError, match=message):
        ja.fit(regression(), **options)


@pytest.mark.parametrize("as_method", [False, True])
def test_a_changed_attribute_of_a_model_object_is_compiled_again(as_method):
    class Scaled:
        factor = 1.0

        def __call__(self, p, data):
            return Prediction({"y": self.factor * p["a"] * np.ones(2)})

    model = Scaled()
    for model.factor in (1.0, 4.0):
        problem = Problem(
            model=model.__call__ if as_method else model,
            parameters={"a": Parameter(1.0)},
            observations={"y": [7.0, 9.0]},
            terms={"y": Normal()},
        )
        assert ja.fit(problem).estimates["a"] == pytest.approx(8 / model.factor)

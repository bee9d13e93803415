"""Small problems that the engine's tests share. Each model is one function, so that it is compiled once."""

import numpy as np

from jaxassess.engine import Normal, Parameter, Prediction, Problem, Scalar

X = np.linspace(0, 4, 12)
Y = 1 + 2 * X + np.random.default_rng(1).normal(0, 0.5, 12)


def line(p, data):
    return Prediction({"y": p["a"] + p["b"] * data["x"]}, derived={"ratio": p["a"] / p["b"]})


def regression(x=X, y=Y, *, a=None, b=None, term=None, model=line, **options):
    parameters = {"a": a or Parameter(0.0), "b": b or Parameter(1.0)}
    terms = {"y": term or Normal()}
    return Problem(model=model, parameters=parameters, data={"x": x}, observations={"y": y}, terms=terms, **options)


def ordinary_least_squares(x, y):
    """Intercept and slope, (X'X)^-1 and the residual sum of squares, from centred sums."""
    centred = x - x.mean()
    sxx = centred @ centred
    slope = centred @ y / sxx
    unscaled = np.array([[sxx / len(x) + x.mean() ** 2, -x.mean()], [-x.mean(), 1]]) / sxx
    return np.array([y.mean() - slope * x.mean(), slope]), unscaled, np.sum((y - y.mean() - slope * centred) ** 2)


def scalar(function, derived=lambda **_: {}, **parameters):
    """The problem of minimising a plain function of named parameters."""
    return Problem(
        model=lambda p, _: Prediction(penalised={"f": function(**p)}, derived=derived(**p)),
        parameters={name: p if isinstance(p, Parameter) else Parameter(p) for name, p in parameters.items()},
        terms={"f": Scalar()},
    )


def both(values):
    return np.array([values["a"], values["b"]])


def warnings(fit):
    return {check.name: check.message for check in fit.checks if not check.passed}

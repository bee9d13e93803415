import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxassess as ja
from jaxassess.engine import Concentrated, Normal, Observations, Parameter, Prediction, Problem
from tests.engine.problems import X, Y, both, line, ordinary_least_squares, regression, scalar, warnings

# The options of each kind of objective, and its error variance from the sum of squares of 12 residuals.
KINDS = {
    "known sd": ({"term": Normal(sd=0.5)}, lambda squares: 0.25),
    "concentrated": ({"term": Concentrated()}, lambda squares: squares / 12),
    "least squares": ({"least_squares": True}, lambda squares: squares / 10),
}


def assert_is_the_regression(fit, x, y, kind):
    estimate, unscaled, squares = ordinary_least_squares(x, y)
    covariance = KINDS[kind][1](squares) * unscaled
    se = np.sqrt(np.diag(covariance))
    assert fit.converged
    np.testing.assert_allclose((both(fit.estimates) - estimate) / se, 0, atol=1e-5)
    np.testing.assert_allclose(fit.covariance, covariance, rtol=1e-5)
    np.testing.assert_allclose(fit.correlation, covariance / np.outer(se, se), rtol=1e-5)
    slope = np.array([1 / estimate[1], -estimate[0] / estimate[1] ** 2])
    assert fit.standard_errors["ratio"] == pytest.approx(np.sqrt(slope @ covariance @ slope), rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@given(seed=st.integers(0, 2**32), power=st.integers(-12, 6))
def test_a_regression_has_the_textbook_covariance_in_any_units(kind, seed, power):
    y = 1 + 2 * X + np.random.default_rng(seed).normal(0, 0.5, 12)
    x = X / 10.0**power
    assert_is_the_regression(ja.fit(regression(x, y, **KINDS[kind][0])), x, y, kind)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("x", "y"), [(X + 2000, Y), (X * 1e16, Y * 1e8), (X, Y * 1e-8)], ids=["calendar years", "1e8 and 1e-8", "tiny data"]
)
def test_awkward_scales_give_the_textbook_answer(kind, x, y):
    if kind == "known sd":
        y = Y
    assert_is_the_regression(ja.fit(regression(x, y, **KINDS[kind][0])), x, y, kind)


@pytest.mark.parametrize("kind", KINDS)
def test_a_tiny_positive_parameter_is_not_taken_for_one_on_its_bound(kind):
    fit = ja.fit(regression(X * 1e10, b=Parameter(1e-9, lower=0), **KINDS[kind][0]))
    assert not warnings(fit)
    assert_is_the_regression(fit, X * 1e10, Y, kind)


def test_weighted_least_squares_counts_only_the_observations_that_have_weight():
    weight = np.arange(12.0)
    fit = ja.fit(regression(y=Observations(Y, weight=weight), least_squares=True))
    estimate, covariance = np.polyfit(X[1:], Y[1:], 1, w=weight[1:] ** 0.5, cov=True)
    np.testing.assert_allclose(both(fit.estimates), estimate[::-1])
    np.testing.assert_allclose(fit.covariance, covariance[::-1, ::-1])


def test_an_estimated_sd_has_the_maximum_likelihood_error():
    parameters = {"a": Parameter(), "b": Parameter(1), "sd": Parameter(log=True)}
    terms = {"y": Normal(sd="sd")}
    fit = ja.fit(Problem(model=line, parameters=parameters, data={"x": X}, observations={"y": Y}, terms=terms))
    sd = np.sqrt(ordinary_least_squares(X, Y)[2] / 12)
    assert (fit.estimates["sd"], fit.standard_errors["sd"]) == pytest.approx((sd, sd / np.sqrt(24)))


def test_confounded_parameters_are_named_and_the_rest_keep_their_errors():
    problem = scalar(lambda a, b, c: (a + b - 1) ** 2 + 2 * c**2, lambda a, b, c: {"sum": a + b}, a=0, b=0, c=1)
    fit = ja.fit(problem)
    assert fit.converged
    assert "a and b are confounded" in warnings(fit)["estimability"]
    assert "singular in 1 direction" in warnings(fit)["hessian"]
    assert fit.parameters["status"].tolist() == ["not_estimable", "not_estimable", "estimated"]
    assert np.isnan(both(fit.standard_errors)).all()
    assert (fit.standard_errors["sum"], fit.standard_errors["c"]) == pytest.approx((0.5**0.5, 0.5))


def product(p, data):
    return Prediction({"y": p["a"] * p["b"] * data["x"]}, derived={"slope": p["a"] * p["b"]})


@pytest.mark.parametrize(
    ("kind", "solver"), [*((kind, "newton") for kind in KINDS), ("known sd", "lbfgs")], ids=lambda value: value
)
@pytest.mark.parametrize("start", [(0, 0), (0.1, 30), (-1, 5)])
def test_on_a_curved_ridge_only_the_product_has_a_standard_error(kind, solver, start):
    a, b = map(Parameter, start)
    fit = ja.fit(regression(a=a, b=b, model=product, **KINDS[kind][0]), solver=solver)
    slope = X @ Y / (X @ X)
    variance = KINDS[kind][1](np.sum((Y - slope * X) ** 2)) * (10 / 11 if kind == "least squares" else 1)
    assert fit.converged
    assert "a and b are confounded" in warnings(fit)["estimability"]
    assert np.isnan(both(fit.standard_errors)).all()
    assert (fit.estimates["slope"], fit.standard_errors["slope"]) == pytest.approx((slope, (variance / (X @ X)) ** 0.5))


@pytest.mark.parametrize("unit", [1, 1e8])
def test_a_parameter_with_no_effect_is_named_and_so_spoils_what_depends_on_it(unit):
    fit = ja.fit(scalar(lambda a, b: (a * unit - 1) ** 2 / 2, lambda a, b: {"sum": a * unit + b}, a=0, b=3))
    assert fit.converged
    assert "does not respond to b" in warnings(fit)["estimability"]
    np.testing.assert_allclose(both(fit.estimates), [1 / unit, 3])
    np.testing.assert_allclose(both(fit.standard_errors), [1 / unit, np.nan])
    assert np.isnan(fit.standard_errors["sum"])


def test_a_parameter_on_its_bound_is_flagged_and_has_no_standard_error():
    fit = ja.fit(scalar(lambda x: (x - 2) ** 2, lambda x: {"twice": 2 * x}, x=Parameter(lower=0, upper=1)))
    assert fit.converged
    assert fit.estimates["x"] == pytest.approx(1, abs=1e-12)
    assert "x (upper bound 1)" in warnings(fit)["bounds"]
    assert np.isnan([fit.standard_errors["x"], fit.standard_errors["twice"]]).all()


def test_with_no_residuals_to_spare_least_squares_gives_no_standard_errors():
    fit = ja.fit(regression(y=np.where(np.arange(12) < 2, Y, np.nan), least_squares=True))
    assert fit.converged
    assert "No observations are left over" in warnings(fit)["estimability"]
    assert np.isnan(both(fit.standard_errors)).all()

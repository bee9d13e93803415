import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxassess as ja
from jaxassess.engine import Concentrated, Normal, Observations, Parameter, Prediction
from tests.engine.problems import X, Y, both, ordinary_least_squares, regression, scalar, warnings


def rosenbrock(a, b):
    return (1 - a) ** 2 + 100 * (b - a**2) ** 2


@pytest.mark.parametrize("solver", ["newton", "lbfgs"])
@pytest.mark.parametrize(("upper", "expected"), [(np.inf, [1, 1]), (0.5, [0.5, 0.25])])
def test_both_solvers_find_the_floor_of_rosenbrocks_valley(solver, upper, expected):
    fit = ja.fit(scalar(rosenbrock, a=Parameter(-1.2, upper=upper), b=1), solver=solver)
    assert fit.converged
    np.testing.assert_allclose(both(fit.estimates), expected, atol=1e-6)


def test_lbfgs_agrees_with_newton_through_phases():
    problem = regression(b=Parameter(0.1, log=True, phase=2), term=Concentrated())
    newton, lbfgs = ja.fit(problem), ja.fit(problem, solver="lbfgs")
    np.testing.assert_allclose(lbfgs.phases["objective"], newton.phases["objective"], atol=1e-8)
    np.testing.assert_allclose(lbfgs.covariance, newton.covariance, rtol=1e-5)


def test_a_default_fit_does_not_import_jaxopt():
    script = (
        "import sys, jaxassess as ja; from tests.engine.problems import regression;"
        "assert ja.fit(regression()).converged; assert 'jaxopt' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2]).returncode == 0


def test_a_broken_jaxopt_is_reported_with_the_way_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "jaxopt", None)
    with pytest.raises(ja.InputError, match='Use "newton"'):
        ja.fit(scalar(rosenbrock, a=0, b=0), solver="lbfgs")


@pytest.mark.parametrize("bounds", [{}, {"lower": 0}, {"upper": 0}], ids=str)
def test_a_start_on_a_saddle_is_left(bounds):
    fit = ja.fit(scalar(lambda a, b: a**2 + (b**2 - 1) ** 2, a=0, b=Parameter(0, **bounds)))
    assert fit.converged
    np.testing.assert_allclose(np.abs(both(fit.estimates)), [0, 1], atol=1e-8)


def test_a_step_into_nan_is_taken_back():
    fit = ja.fit(scalar(lambda x: 1000 * x - jnp.log(x), x=0.9))
    assert fit.converged
    assert fit.estimates["x"] == pytest.approx(1e-3)


@pytest.mark.parametrize(
    "function", [lambda x: -x, lambda x: -(x**2), lambda x: jnp.log(x)], ids=["line", "dome", "log"]
)
def test_an_objective_without_a_floor_is_returned_as_not_converged(function):
    fit = ja.fit(scalar(function, x=1.0))
    assert not fit.converged
    assert "Do not use these estimates" in warnings(fit)["gradient"]


def test_running_out_of_iterations_is_not_convergence():
    fit = ja.fit(scalar(rosenbrock, a=-1.2, b=1), max_iterations=2)
    assert not fit.converged
    assert "gradient" in warnings(fit)


@pytest.mark.parametrize("truth", [(0.3, 0.7), (0.0, 0.7), (0.0, 0.0)])
def test_a_perfect_least_squares_fit_converges_with_no_error(truth):
    fit = ja.fit(regression(y=truth[0] + truth[1] * X, least_squares=True))
    assert fit.converged
    np.testing.assert_allclose(both(fit.estimates), truth, atol=1e-10)
    np.testing.assert_allclose(both(fit.standard_errors), 0, atol=1e-10)


def test_a_perfect_fit_leaves_a_concentrated_likelihood_without_a_minimum():
    fit = ja.fit(regression(y=0.3 + 0.7 * X, term=Concentrated()))
    assert not fit.converged
    np.testing.assert_allclose(both(fit.estimates), [0.3, 0.7])


@pytest.mark.parametrize("least_squares", [False, True])
def test_with_everything_fixed_the_objective_is_just_evaluated(least_squares):
    fit = ja.fit(regression(a=Parameter(1, fixed=True), b=Parameter(2, phase=-1), least_squares=least_squares))
    assert fit.converged
    assert fit.objective == pytest.approx(np.sum((Y - 1 - 2 * X) ** 2) / (1 if least_squares else 2))
    assert fit.covariance.empty


def test_phases_and_changed_numbers_do_not_compile_again(caplog):
    def model(p, data):
        return Prediction({"y": p["a"] + p["b"] * data["x"]})

    def compilations(problem):
        caplog.clear()
        with jax.log_compiles():
            assert ja.fit(problem).converged
        return sum(message.startswith("Compiling") for message in caplog.messages)

    assert compilations(regression(model=model, b=Parameter(1, phase=3))) == 1
    changed = Observations([np.nan, *Y[1:] + 1], sd=2, weight=X)
    bounded = Parameter(0.5, lower=0, upper=1)
    assert compilations(regression(X + 1, changed, model=model, b=bounded, term=Normal(weight=[2, 5]))) == 0
    assert compilations(regression(model=model, a=Parameter(1, fixed=True))) == 0


def test_a_model_that_reads_outside_variables_sees_their_new_values():
    x, factor = X.copy(), 1.0

    def slope(b):
        return b * factor

    def model(p, data):
        return Prediction({"y": p["a"] + slope(p["b"]) * x})

    expected = ordinary_least_squares(X, Y)[0][1]
    assert ja.fit(regression(model=model)).estimates["b"] == pytest.approx(expected)
    x *= 2
    assert ja.fit(regression(model=model)).estimates["b"] == pytest.approx(expected / 2)
    factor = 5.0
    assert ja.fit(regression(model=model)).estimates["b"] == pytest.approx(expected / 10)


def test_a_perfect_fit_converges_when_its_only_parameter_ends_at_zero():
    fit = ja.fit(regression(y=0.1 * 3 * X, a=Parameter(1.0), b=Parameter(0.3, fixed=True), least_squares=True))
    assert fit.converged
    assert fit.estimates["a"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("solver", ["newton", "lbfgs"])
@given(start=st.floats(1e-6, 50))
def test_a_bound_of_zero_is_reached_from_any_start(solver, start):
    fit = ja.fit(regression(y=-Y, b=Parameter(start, lower=0)), solver=solver)
    assert fit.converged
    assert fit.parameters["status"].tolist() == ["estimated", "at_bound"]
    np.testing.assert_allclose(both(fit.estimates), [-Y.mean(), 0], atol=1e-8)

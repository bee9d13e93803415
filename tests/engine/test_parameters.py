import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import brentq

import jaxassess as ja
from jaxassess.engine import Normal, NormalPrior, Parameter, Prediction, Problem
from tests.engine.problems import X, Y, ordinary_least_squares, regression, scalar

TARGET = np.array([1.0, 2.0, 4.0, 9.0])
values = arrays(float, 4, elements=st.integers(-5000, 5000).map(lambda n: n / 100))


def copy(p, data):
    return Prediction({"y": p["v"]})


def nearest(parameter, target=TARGET, **terms):
    """The fit of a vector to as many observations, each with sd 1."""
    terms = {"y": Normal(), **terms}
    return ja.fit(Problem(model=copy, parameters={"v": parameter}, observations={"y": target}, terms=terms))


@given(values, values)
def test_bounds_clip_each_element_and_take_away_its_standard_error(target, lower):
    lower = lower + 0.005
    fit = nearest(Parameter(lower=lower, upper=lower + 20), target)
    expected = np.clip(target, lower, lower + 20)
    assert fit.converged
    np.testing.assert_allclose(fit.estimates["v"], expected, atol=1e-8)
    np.testing.assert_allclose(fit.standard_errors["v"], np.where(expected == target, 1.0, np.nan))


def test_a_log_parameter_has_its_bounds_and_results_on_the_natural_scale():
    fit = nearest(Parameter(shape=4, log=True, upper=5))
    np.testing.assert_allclose(fit.estimates["v"], [1, 2, 4, 5])
    np.testing.assert_allclose(fit.standard_errors["v"], [1, 1, 1, np.nan])
    assert fit.parameters["lower"][1] == pytest.approx(2 * np.exp(-1.959964 / 2))


@pytest.mark.parametrize(
    "how", [{"fixed": [0, 1, 0, 0]}, {"phase": [1, -1, 1, 1]}, {"lower": [0, 7, 0, 0], "upper": [10, 7, 10, 10]}]
)
def test_a_fixed_element_keeps_its_start(how):
    fit = nearest(Parameter(7.0, **how))
    np.testing.assert_allclose(fit.estimates["v"], [1, 7, 4, 9])
    assert fit.parameters["status"].tolist() == ["estimated", "fixed", "estimated", "estimated"]
    assert list(fit.covariance) == ["v[0]", "v[2]", "v[3]"]


def test_shared_elements_are_one_parameter():
    fit = nearest(Parameter(share=["a", "b", "a", "a"]))
    np.testing.assert_allclose(fit.estimates["v"], [14 / 3, 2, 14 / 3, 14 / 3])
    np.testing.assert_allclose(fit.standard_errors["v"] ** -2, [3, 1, 3, 3])
    assert fit.phases["parameters"].tolist() == [2]


@given(values)
def test_a_deviation_vector_is_the_centred_data(target):
    fit = nearest(Parameter(shape=4, sum_to_zero=True), target)
    np.testing.assert_allclose(fit.estimates["v"], target - target.mean(), atol=1e-8)
    np.testing.assert_allclose(fit.covariance, np.eye(4) - 1 / 4, atol=1e-8)
    assert fit.objective == pytest.approx(2 * target.mean() ** 2, abs=1e-8)


def test_the_free_deviations_balance_a_fixed_one():
    fit = nearest(Parameter([0, 0, 0, 3], fixed=[0, 0, 0, 1], sum_to_zero=True))
    np.testing.assert_allclose(fit.estimates["v"], [*(TARGET[:3] - 10 / 3), 3])


def test_bounded_deviations_sum_to_zero_and_keep_near_their_bounds():
    fit = nearest(Parameter(shape=4, upper=2, sum_to_zero=True))
    shift = brentq(lambda shift: np.minimum(TARGET - shift, 2).sum(), -10, 10)
    assert fit.estimates["v"].sum() == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(fit.estimates["v"], np.minimum(TARGET - shift, 2), atol=1e-3)
    assert fit.parameters["status"][3] == "at_bound"


def test_a_parameter_waits_at_its_start_until_its_phase():
    fit = ja.fit(regression(b=Parameter(1.0, phase=2)))
    assert fit.phases["parameters"].tolist() == [1, 2]
    np.testing.assert_allclose(fit.phases["objective"], [np.var(Y - X) * 6, ordinary_least_squares(X, Y)[2] / 2])


def test_weights_change_by_phase_and_the_last_one_holds():
    fit = nearest(Parameter(phase=[1, 1, 1, 3]), v=NormalPrior(weight=[3, 1]))
    early, late = np.sum(TARGET[:3] ** 2) / 2, 81 / 2
    np.testing.assert_allclose(fit.phases["objective"], [early * 3 / 4 + late, early / 2 + late, (early + late) / 2])
    np.testing.assert_allclose(fit.estimates["v"], TARGET / 2)


@pytest.mark.parametrize("phase", [1, 2])
def test_a_start_taken_from_the_model_chooses_between_two_minima(phase):
    b = Parameter(1.0, phase=phase, start_from="guess")
    problem = scalar(lambda a, b: (a - 2) ** 2 + (b**2 - 1) ** 2, lambda a, b: {"guess": -a}, a=1.0, b=b)
    assert ja.fit(problem).estimates["b"] == pytest.approx(-1)

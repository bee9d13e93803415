import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

from jaxassess import InputError
from jaxassess.engine import Normal, Parameter, Prediction, Problem
from jaxassess.engine.first_pass import BATCH
from jaxassess.engine.minimise import minimise
from jaxassess.engine.refit import Refitter
from tests.engine.problems import X, regression

CURVE = 5 * np.exp(-0.5 * X)


def decay(p, data):
    return Prediction({"y": p["a"] * jnp.exp(-p["b"] * data["x"])}, derived={"area": p["a"] / p["b"]})


def refitter(lower=0.01, *, width=4, **options):
    y = CURVE + 0.2 * (-1) ** np.arange(12)
    options = {"a": Parameter(1.0), "b": Parameter(1.0, lower=lower, upper=3)} | options
    problem = regression(y=y, model=decay, least_squares=True, **options)
    return Refitter(problem, minimise(problem), width=width)


def noisy(seed):
    return {"observed/y": CURVE + np.random.default_rng(seed).normal(0, 0.3, 12)}


def by_scipy(changes, lower=0.01):
    def residuals(p):
        return changes["observed/y"] - p[0] * np.exp(-p[1] * X)

    return least_squares(residuals, [5, 1], bounds=([-np.inf, lower], [np.inf, 3]), xtol=1e-14, ftol=1e-14, gtol=1e-14)


@pytest.mark.parametrize(("lower", "fewest", "most"), [(0.01, 0, 0), (0.49, 1, 19), (0.52, 1, 19), (0.9, 20, 20)])
def test_refits_match_scipy_whether_or_not_a_bound_holds_them(lower, fewest, most):
    changes = [noisy(seed) for seed in range(20)]
    refits, expected = refitter(lower).batch(changes), [by_scipy(one, lower) for one in changes]
    assert refits.converged.all()
    assert not refits.second_pass.any()
    assert fewest <= np.isclose(refits.parameters["b"], lower).sum() <= most
    np.testing.assert_allclose(refits.x, [found.x for found in expected], rtol=1e-6)
    np.testing.assert_allclose(refits.objective, [2 * found.cost for found in expected])
    np.testing.assert_allclose(refits.derived["area"], [found.x[0] / found.x[1] for found in expected], rtol=1e-6)


@given(st.integers(0, 2**32), st.floats(0.01, 0.9))
def test_any_refit_matches_scipy(seed, lower):
    refits = refitter(lower).batch([noisy(seed)])
    assert refits.converged[0]
    np.testing.assert_allclose(refits.x[0], by_scipy(noisy(seed), lower).x, rtol=1e-5)


def test_a_nan_replicate_fails_without_estimates_and_the_others_are_kept():
    refits = refitter().batch([noisy(0), {"observed/y": CURVE * np.nan}, noisy(2)])
    assert refits.converged.tolist() == [True, False, True]
    assert np.isnan([refits.objective[1], refits.parameters["a"][1], refits.derived["area"][1]]).all()
    np.testing.assert_allclose(refits.x[[0, 2]], [by_scipy(noisy(seed)).x for seed in (0, 2)], rtol=1e-6)


def test_results_do_not_depend_on_width_or_workers():
    def stacked(seeds):
        return {"observed/y": np.array([noisy(seed)["observed/y"] for seed in seeds])}

    def ends(width, workers):
        return np.vstack([refits.x for refits in refitter(0.5, width=width).run(stacked, 9 * BATCH + 5, workers)])

    alone = ends(4, 1)
    assert len(np.unique(alone, axis=0)) == 9 * BATCH + 5
    np.testing.assert_array_equal(ends(4, 3), alone)
    np.testing.assert_allclose(ends(1, 2), alone, rtol=1e-10)
    np.testing.assert_allclose(alone[-1], by_scipy(noisy(9 * BATCH + 4), 0.5).x, rtol=1e-6)


def test_the_second_pass_rescues_a_straggler():
    far = {"observed/y": 1e4 * noisy(1)["observed/y"]}  # beyond the reach of the first pass's short steps
    refits, expected = refitter().batch([noisy(0), far]), by_scipy(noisy(1))
    assert refits.second_pass.tolist() == [False, True]
    assert refits.converged.all()
    np.testing.assert_allclose(refits.x[1], expected.x * [1e4, 1], rtol=1e-6)
    assert refits.objective[1] == pytest.approx(2e8 * expected.cost)
    assert refits.derived["area"][1] == pytest.approx(1e4 * expected.x[0] / expected.x[1])


def test_a_fixed_parameter_stays_fixed():
    refits, shape = refitter(b=Parameter(0.4, fixed=True)).batch([noisy(0)]), np.exp(-0.4 * X)
    np.testing.assert_allclose(refits.x[0], [noisy(0)["observed/y"] @ shape / (shape @ shape), 0.4], rtol=1e-6)


def test_with_everything_fixed_a_refit_is_an_evaluation():
    refits = refitter(a=Parameter(5, fixed=True), b=Parameter(0.5, fixed=True)).batch([noisy(0)])
    assert refits.converged[0]
    assert refits.objective[0] == pytest.approx(np.sum((noisy(0)["observed/y"] - CURVE) ** 2))


def test_a_change_to_an_unknown_input_is_refused():
    with pytest.raises(InputError, match='Did you mean "observed/y"'):
        refitter().batch([{"observed/z": CURVE}])


def test_refits_reach_and_leave_a_bound_of_zero():
    data = np.random.default_rng(3).normal(size=(BATCH, 12))
    problem = regression(y=data[0] + 0.1 * X, b=Parameter(1.0, lower=0))
    refits = Refitter(problem, minimise(problem)).batch([{"observed/y": y} for y in data])
    slopes = np.polyfit(X, data.T, 1)[0]
    assert refits.converged.all()
    assert not refits.second_pass.any()
    np.testing.assert_allclose(refits.parameters["b"], np.maximum(slopes, 0), atol=1e-6)
    np.testing.assert_array_equal(problem.layout.at_bound(refits.x)[:, 1], slopes < 0)


def test_a_model_that_does_linear_algebra_is_kept_to_one_thread():
    def model(p, data):
        return Prediction({"y": jnp.linalg.solve(jnp.eye(3) * p["a"], jnp.ones(3))})

    problem = Problem(
        model=model, parameters={"a": Parameter(1.0)}, observations={"y": [1, 2, 3]}, terms={"y": Normal()}
    )
    assert problem.assembly.most_threads == 1

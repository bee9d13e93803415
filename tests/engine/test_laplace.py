import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxassess as ja
from jaxassess.engine import Normal, NormalPrior, Parameter, Prediction, Problem, Scalar
from jaxassess.engine.laplace import Marginal

RNG = np.random.default_rng(4)
GROUP, X = np.repeat(np.arange(18), 4)[:-3], RNG.normal(size=69)
Z = np.eye(18)[GROUP]
Y = 1 + 0.5 * X + RNG.normal(0, 0.8, 18)[GROUP] + RNG.normal(0, 0.4, 69)
COUNTS = RNG.poisson(np.exp(1 + RNG.normal(0, 0.7, 18)))


def mixed(p, data):
    return Prediction({"y": p["a"] + p["b"] * X + p["u"][GROUP]}, derived={"first": p["a"] + p["u"][0]})


def closed_form(theta):
    a, b, tau, sigma = theta
    return -stats.multivariate_normal.logpdf(Y, a + b * X, tau**2 * Z @ Z.T + sigma**2 * np.eye(len(Y)))


def differences(function, at, step=1e-4):
    return np.array([(function(at + step * e) - function(at - step * e)) / (2 * step) for e in np.eye(len(at))])


@pytest.fixture(scope="module")
def fit():
    parameters = {"a": Parameter(), "b": Parameter(), "tau": Parameter(log=True), "sigma": Parameter(log=True)}
    return ja.fit(
        Problem(
            model=mixed,
            parameters=parameters | {"u": Parameter(shape=18, random=True)},
            observations={"y": Y},
            terms={"y": Normal(sd="sigma", constants=True), "u": NormalPrior(sd="tau", constants=True)},
        )
    )


def test_laplace_is_exact_for_a_linear_mixed_model(fit):
    names = ["a", "b", "tau", "sigma"]
    theta = np.array([fit.estimates[name] for name in names])
    assert fit.converged
    assert fit.objective == pytest.approx(closed_form(theta), abs=1e-8)
    best = optimize.minimize(closed_form, theta + 0.05, method="BFGS", jac="3-point", tol=1e-10)
    assert fit.objective == pytest.approx(best.fun, abs=1e-8)
    covariance = np.linalg.inv(differences(lambda at: differences(closed_form, at), theta))
    np.testing.assert_allclose([fit.standard_errors[name] for name in names], np.sqrt(np.diag(covariance)), rtol=1e-3)

    def posterior(at):
        variance = np.linalg.inv(Z.T @ Z / at[3] ** 2 + np.eye(18) / at[2] ** 2)
        return at[0] + (variance @ Z.T @ (Y - at[0] - at[1] * X))[0] / at[3] ** 2, variance[0, 0]

    slope = differences(lambda at: posterior(at)[0], theta)
    assert fit.estimates["first"] == pytest.approx(posterior(theta)[0])
    assert fit.standard_errors["first"] ** 2 == pytest.approx(
        posterior(theta)[1] + slope @ covariance @ slope, rel=1e-3
    )


def test_a_mixed_fit_is_saved_and_bootstrapped_with_its_sd_held(fit, tmp_path):
    loaded = ja.load(ja.save(tmp_path, fit, report=False), problem=fit.problem).fit
    boot = ja.bootstrap(loaded, 256, method="parametric")
    assert boot.converged == 256
    assert boot.values("a").std() == pytest.approx(fit.standard_errors["a"], rel=0.15)
    np.testing.assert_allclose(boot.values("tau"), fit.estimates["tau"], rtol=1e-4)


def poisson(p, data):
    log_mean = p["a"] + p["tau"] * p["u"]
    return Prediction(penalised={"counts": jnp.exp(log_mean) - COUNTS * log_mean})


def test_the_gradient_is_exact_where_the_hessian_depends_on_the_effects():
    def by_hand(theta):
        total = 0
        for count in COUNTS:
            u = optimize.brentq(
                lambda u, c=count: theta[1] * (np.exp(theta[0] + theta[1] * u) - c) + u, -20, 20, xtol=1e-14
            )
            mean = np.exp(theta[0] + theta[1] * u)
            total += mean - count * np.log(mean) + u**2 / 2 + np.log(theta[1] ** 2 * mean + 1) / 2
        return total

    problem = Problem(
        model=poisson,
        parameters={"a": Parameter(0.3), "tau": Parameter(0.9), "u": Parameter(shape=18, random=True)},
        terms={"counts": Scalar(), "u": NormalPrior(constants=True)},
    )
    value, gradient = Marginal(problem).value_and_gradient(problem.layout.start)
    assert value == pytest.approx(by_hand([0.3, 0.9]), abs=1e-7)
    np.testing.assert_allclose(gradient, differences(by_hand, np.array([0.3, 0.9])), rtol=1e-6)
    assert ja.fit(problem).objective == pytest.approx(optimize.minimize(by_hand, [1, 0.5]).fun, abs=1e-6)


def test_an_inner_hessian_that_is_not_positive_definite_is_a_reported_failure():
    def model(p, data):
        return Prediction(penalised={"f": (p["a"] - 1) ** 2 + (p["u"][0] + p["u"][1]) ** 2})

    parameters = {"a": Parameter(1.0), "u": Parameter(shape=2, random=True)}
    fit = ja.fit(Problem(model=model, parameters=parameters, terms={"f": Scalar()}))
    assert not fit.converged
    assert "not positive definite" in fit.checks[0].message


def test_random_effects_are_refused_where_they_have_no_meaning():
    stock = ja.read("simulated_shrimp")
    with pytest.raises(ja.InputError, match="need a likelihood"):
        ja.fit(stock, "length_based_thesis", settings={"random": "m_steps"})
    with pytest.raises(ja.InputError, match='Did you mean "m_steps"'):
        ja.fit(stock, "length_based", settings={"random": "m_step"})

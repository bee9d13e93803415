import sys
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxassess as ja
from jaxassess.analysis.posterior import require_samplable
from jaxassess.engine import (
    ChiSquare,
    Multinomial,
    Normal,
    NormalPrior,
    Observations,
    Parameter,
    Prediction,
    Problem,
    Quantity,
)

KNOWN = {
    "share": stats.beta(3, 9),  # 2 successes in 10, with a flat prior
    "floor": stats.truncnorm(0.5, np.inf, loc=-0.5),
    "ceiling": stats.truncnorm(-np.inf, 0, loc=2),
    "boxed": stats.truncnorm(-2, -1, loc=2),
    "unseen": stats.loguniform(0.1, 10),
    "tempered": stats.norm(3, 0.5),
}


def known(p, data):
    shares = jnp.stack([p["share"], 1 - p["share"]])
    return Prediction({"counts": shares[None]}, derived={"ssb": p["tempered"] * jnp.array([1.0, 2.0])})


@pytest.fixture(scope="module")
def posterior():
    problem = Problem(
        model=known,
        observations={"counts": Observations([[2.0, 8.0]])},
        parameters={
            "share": Parameter(0.5, lower=0, upper=1),
            "floor": Parameter(1.0, lower=0),
            "ceiling": Parameter(1.0, upper=2),
            "boxed": Parameter(lower=0, upper=1),
            "unseen": Parameter(1.0, lower=0.1, upper=10, log=True),
            "tempered": Parameter(0.0),
            "held": Parameter(7.0, fixed=True),
        },
        terms={
            "counts": Multinomial(),
            "floor": NormalPrior(mean=-0.5),
            "ceiling": NormalPrior(mean=2),
            "boxed": NormalPrior(mean=2),
            "tempered": NormalPrior(mean=3, weight=4),
        },
        quantities={"ssb": Quantity("SSB", year=[2000, 2001])},
    )
    return ja.mcmc(ja.fit(problem), 8000, acceptance=0.95)


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_posterior_with_bounds_is_recovered_within_monte_carlo_error(posterior, name):
    exact, draws, size = KNOWN[name], posterior.draws[name], float(posterior.ess[name])
    assert size > 2000
    assert draws.mean() == pytest.approx(exact.mean(), abs=4 * exact.std() / size**0.5)
    for chance in (0.025, 0.5, 0.975):
        error = (chance * (1 - chance) / 2000) ** 0.5
        assert posterior.probability(name, below=exact.ppf(chance)) == pytest.approx(chance, abs=4 * error)


def test_derived_quantities_follow_the_draws_and_fixed_parameters_stay(posterior):
    np.testing.assert_allclose(posterior.values("ssb"), 2 * posterior.draws["tempered"])
    assert (posterior.draws["held"] == 7).all()
    assert np.isnan(posterior.rhat["held"])


def test_checks_pass_on_good_chains_and_tempering_is_stated(posterior):
    assert [check.passed for check in posterior.checks] == [True] * 4
    assert any(note.endswith("tempered in: tempered.") for note in posterior.notes)


def test_each_check_fails_on_its_own_fault(posterior):
    faults = {
        "mcmc_rhat": {"rhat": {**posterior.rhat, "share": np.array(1.02)}},
        "mcmc_ess": {"ess": {**posterior.ess, "share": np.array(150.0)}},
        "mcmc_divergences": {"status": posterior.status.assign(diverging=lambda s: s.index == 5)},
        "mcmc_tree_depth": {"status": posterior.status.assign(tree_depth=10)},
    }
    for name, fault in faults.items():
        assert [check.name for check in replace(posterior, **fault).checks if not check.passed] == [name]


def test_draws_do_not_depend_on_the_number_of_cores(posterior):
    again = ja.mcmc(posterior.fit, 8000, acceptance=0.95, workers=1)
    np.testing.assert_array_equal(again.draws["share"], posterior.draws["share"])


def test_arviz_opens_the_draws_and_finds_the_same_diagnostics(posterior):
    arviz = pytest.importorskip("arviz")
    opened = posterior.to_arviz()
    assert opened.posterior["ssb"].sel(ssb_year=2001).shape == (4, 2000)
    assert float(arviz.rhat(opened)["floor"]) == pytest.approx(float(posterior.rhat["floor"]), abs=1e-4)
    assert float(arviz.ess(opened)["floor"]) == pytest.approx(float(posterior.ess["floor"]), rel=0.02)


def test_a_saved_posterior_opens_unchanged_and_is_in_the_report(posterior, tmp_path):
    opened = ja.load(ja.save(tmp_path / "out", posterior.fit, posterior)).posterior
    pd.testing.assert_frame_equal(opened.summary(), posterior.summary())
    pd.testing.assert_frame_equal(opened.status, posterior.status)
    assert (opened.checks, opened.notes) == (posterior.checks, posterior.notes)
    assert "8,000 draws in 4 chains" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def summed(p, data):
    return Prediction({"y": jnp.full(4, p["a"] + p["b"])})


def line(term, b=None, **options):
    parameters = {"a": Parameter(1.0), "b": b or Parameter(1.0, fixed=True)}
    return Problem(
        model=summed, observations={"y": [1.0, 2, 4, 3]}, parameters=parameters, terms={"y": term}, **options
    )


@pytest.mark.parametrize(
    ("problem", "reason"),
    [(line(Normal(sd=1), least_squares=True), "sum of squares"), (line(ChiSquare(sd=1)), "chi-square")],
)
def test_what_is_no_log_density_is_refused_before_a_fit(problem, reason):
    with pytest.raises(ja.InputError, match=reason):
        require_samplable(problem, 1000)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (line(Normal(sd=1), Parameter(1.0)), "improper.* a and b"),
        (line(Normal(sd="b", log_sd="once"), Parameter(1.0, lower=0.1, upper=9)), 'the sd of term "y" is estimated'),
    ],
)
def test_an_improper_or_unnormalised_posterior_is_refused(problem, reason):
    with pytest.raises(ja.InputError, match=reason):
        ja.mcmc(ja.fit(problem))


def test_a_fit_that_did_not_converge_is_refused(posterior):
    with pytest.raises(ja.InputError, match="did not converge"):
        ja.mcmc(replace(posterior.fit, converged=False))


def test_a_missing_sampler_is_reported_with_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "blackjax.diagnostics", None)
    with pytest.raises(ja.InputError, match=r"jaxassess\[mcmc\]"):
        require_samplable(line(Normal(sd=1)), 1000)


def test_projections_start_from_the_draws_that_are_asked_for_and_say_which(posterior):
    fit = ja.fit(ja.read("simulated_flatfish"), "adapt")
    scaled = {
        name: np.stack([value] * 3) * (2 if name in fit.problem.parameters else 1)
        for name, value in fit.estimates.items()
    }
    drawn = replace(posterior, fit=fit, draws=scaled, status=posterior.status[:3])
    status = pd.DataFrame({"converged": [True] * 2, "at_bound": False})
    same = {name: np.stack([value] * 2) for name, value in fit.estimates.items()}
    boot = ja.Bootstrap(fit=fit, seed=1, method="pooled", inflate=False, status=status, draws=same, thresholds={})
    both, options = ja.Results(fit=fit, bootstrap=boot, posterior=drawn), {"policies": "f=0.2", "years": 1, "runs": 6}
    usual, asked = ja.project(both, **options), ja.project(both, settings={"draws": "posterior"}, **options)
    assert (usual.starts, asked.starts) == (2, 3)
    assert "from the bootstrap" in usual.notes[0] and "3 MCMC draws" in asked.notes[0]
    assert {"mcmc_rhat", "bootstrap"} & {check.name for check in asked.checks} == {"mcmc_rhat"}
    ssb = [result.table.query("quantity == 'ssb'")["p50"].iloc[0] for result in (usual, asked)]
    assert ssb[1] > 1.5 * ssb[0]
    pd.testing.assert_frame_equal(ja.project(drawn, **options).table, asked.table)
    with pytest.raises(ja.InputError, match="has no posterior"):
        ja.project(boot, settings={"draws": "posterior"})


@pytest.mark.full_size
def test_random_effects_are_drawn_jointly_and_give_the_marginal_posterior_of_their_sd():
    y = np.random.default_rng(3).normal(5, 2, 12)
    problem = Problem(
        model=lambda p, data: Prediction({"y": p["mean"] + p["u"]}),
        observations={"y": y},
        parameters={
            "mean": Parameter(0.0),
            "u": Parameter(shape=12, random=True),
            "sd": Parameter(1.0, lower=0.5, upper=20, log=True),
        },
        terms={"y": Normal(sd=0.5), "u": NormalPrior(sd="sd")},
    )
    drawn = ja.mcmc(ja.fit(problem), 8000)
    grid = np.geomspace(0.5, 20, 4000)
    variance = grid**2 + 0.25
    density = variance ** (-11 / 2) * np.exp(-11 * y.var(ddof=1) / (2 * variance))
    error = drawn.draws["sd"].std() / float(drawn.ess["sd"]) ** 0.5
    assert drawn.draws["sd"].mean() == pytest.approx(np.average(grid, weights=density), abs=4 * error)

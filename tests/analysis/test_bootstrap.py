from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

import jaxassess as ja
from jaxassess.engine import (
    Multinomial,
    Normal,
    NormalPrior,
    Observations,
    Parameter,
    Prediction,
    Problem,
)
from jaxassess.engine.newton import inspect
from jaxassess.engine.surface import Surface
from tests.models.populations import Population

X = np.linspace(0, 1, 12)
Y = 1 + 2 * X[:, None] + np.random.default_rng(3).normal(0, [0.05, 0.5], (12, 2))


def line(p, data):
    fitted = p["a"] + p["b"] * X[:, None] + jnp.zeros(2)
    # Stands for a replicate on which a model breaks down.
    broken = jnp.where(data["y"][0, 1] > data["limit"], jnp.nan, 0.0)
    return Prediction({"y": fitted + broken}, derived={"end": p["a"] + p["b"]})


def fit_line(limit=np.inf, **options):
    return ja.fit(
        Problem(
            model=line,
            parameters={"a": Parameter(), "b": Parameter()},
            data={"limit": limit},
            observations={"y": Observations(Y, series=["tight", "loose"], **options)},
            terms={"y": Normal()},
            least_squares=True,
        )
    )


@pytest.fixture(scope="module")
def fitted():
    return fit_line()


def drawn_residuals(boot, replicates=30):
    predicted = boot.fit.residuals["predicted"].to_numpy().reshape(12, 2)
    return np.array([boot.observations(k + 1)["y"] - predicted for k in range(replicates)])


def test_each_replicate_is_the_least_squares_fit_to_its_own_data(fitted):
    boot = ja.bootstrap(fitted, 40, seed=5)
    for k in (1, 33, 40):
        slope, intercept = np.polyfit(np.repeat(X, 2), boot.observations(k)["y"].ravel(), 1)
        assert (boot.draws["a"][k - 1], boot.draws["b"][k - 1]) == pytest.approx((intercept, slope), abs=1e-6)


@pytest.mark.parametrize(("method", "inflate"), [("pooled", True), ("parametric", True)])
def test_the_bootstrap_spread_of_a_line_is_its_textbook_standard_error(fitted, method, inflate):
    _, covariance = np.polyfit(np.repeat(X, 2), Y.ravel(), 1, cov=True)
    summary = ja.bootstrap(fitted, 4000, method=method, inflate=inflate).summary().set_index("quantity")
    assert summary.loc["b", "se"] == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.05)
    assert abs(summary.loc["b", "bias"]) < 0.05 * summary.loc["b", "se"]


def test_residuals_stay_within_their_series_or_are_pooled(fitted):
    residuals = fitted.residuals["residual"].to_numpy().reshape(12, 2)
    within = drawn_residuals(ja.bootstrap(fitted, 30, method="series", inflate=False))[:, :, 0]
    assert set(within.round(9).ravel()) == set((residuals[:, 0] - residuals[:, 0].mean()).round(9))
    pooled = drawn_residuals(ja.bootstrap(fitted, 30, method="pooled", inflate=False))[:, :, 0]
    assert set(pooled.round(9).ravel()) == set(residuals.round(9).ravel())


def test_a_value_weighted_down_neither_lends_its_residual_nor_gets_a_huge_one():
    weight = np.ones((12, 2))
    worst = np.unravel_index(np.argmax(np.abs(Y - 1 - 2 * X[:, None])), Y.shape)
    weight[worst] = 1e-8
    fit = fit_line(weight=weight)
    residuals = np.abs(fit.residuals["residual"].to_numpy())
    assert np.abs(drawn_residuals(ja.bootstrap(fit, 30, inflate=False))).max() == pytest.approx(np.sort(residuals)[-2])


def test_seeds_differ_but_replicate_k_is_the_same_for_any_count_or_number_of_workers(fitted):
    first = ja.bootstrap(fitted, 100, seed=1, workers=2).draws["b"]
    np.testing.assert_array_equal(ja.bootstrap(fitted, 37, seed=1, workers=1).draws["b"], first[:37])
    assert len(set(first)) == 100
    assert not set(first) & set(ja.bootstrap(fitted, 100, seed=2).draws["b"])


def test_failed_replicates_are_counted_and_marked_and_the_others_kept(fitted):
    limit = max(Y[0, 1], fitted.estimates["a"]) + 0.02
    boot, whole = ja.bootstrap(fit_line(limit), 40), ja.bootstrap(fitted, 40)
    expected = np.array([whole.observations(k + 1)["y"][0, 1] <= limit for k in range(40)])
    assert 0 < expected.sum() < 38
    assert boot.status["converged"].tolist() == expected.tolist()
    assert (boot.requested, boot.converged) == (40, expected.sum())
    np.testing.assert_allclose(boot.values("b"), whole.draws["b"][expected])
    assert not boot.checks[0].passed
    assert f"{expected.sum()} of 40" in boot.checks[0].message


def test_intervals_bias_and_probabilities_are_those_of_the_replicates(flatfish):
    calls = []
    boot = ja.bootstrap(flatfish, 50, thresholds={"ssb": 4000}, progress=calls.append)
    values = boot.timeseries.query("quantity == 'ssb' and year == 1995")["value"].to_numpy()
    row = boot.summary(level=0.8).query("quantity == 'ssb' and year == 1995").iloc[0]
    assert [row["lower"], row["upper"]] == pytest.approx(np.percentile(values, [10, 90]))
    assert row["bias"] == pytest.approx(values.mean() - flatfish.estimates["ssb"][-2])
    assert boot.probability("ssb", below=np.sort(values)[10], year=1995) == 0.2
    assert boot.probabilities["above"][0] == np.mean(boot.draws["ssb"][:, -1] > 4000)
    assert sum(calls) == 50


def test_it_runs_with_only_the_first_and_third_index_in_use():
    p = Population()
    indices = [replace(index, use=i in (0, 2)) for i, index in enumerate(p.by_age(sd=0.2))]
    boot = ja.bootstrap(ja.fit(p.stock(indices), "adapt"), 20)
    assert boot.converged == 20
    assert boot.observations(1)["indices"].shape[1] == 2


def softmax_model(p, data):
    return Prediction({"counts": jnp.exp(p["slope"] * jnp.arange(25.0)) * jnp.ones((3, 1))})


def test_compositions_keep_their_sample_size_and_a_quantity_known_only_from_its_prior_keeps_that_spread():
    counts = np.tile(np.arange(25.0, 0, -1), (3, 1))
    problem = Problem(
        model=softmax_model,
        parameters={"slope": Parameter(), "m": Parameter()},
        observations={"counts": Observations(counts, sample_size=[125, 0, 40])},
        terms={"counts": Multinomial(), "m": NormalPrior(mean=0.2, sd=0.05)},
    )
    boot = ja.bootstrap(ja.fit(problem), 1000)
    one, two = boot.observations(1)["counts"], boot.observations(2)["counts"]
    assert (one[0].sum(), one[2].sum()) == (125, 40)
    assert np.isnan(one[1]).all()
    assert not np.array_equal(one[0], two[0])
    assert boot.values("m").std() == pytest.approx(0.05, rel=0.08)


@pytest.mark.parametrize("options", [{"replicates": 0}, {"seed": -1}, {"method": "pool"}, {"thresholds": {"x": 1}}])
def test_impossible_options_are_refused(fitted, options):
    with pytest.raises(ja.InputError):
        ja.bootstrap(fitted, **options)


def test_replicates_far_flatter_than_the_fit_are_minima_by_their_own_hessian():
    fit = ja.fit("gulkana_grayling")  # in some replicates an old cohort's numbers slide towards zero
    boot, problem = ja.bootstrap(fit, 1000), fit.problem
    assert boot.status["at_bound"].sum() > 20
    for k in np.argsort(boot.draws["initial_abundance"].min(axis=1))[:150].tolist():
        changes = {f"observed/{name}": np.nan_to_num(own, nan=1.0) for name, own in boot.observations(k + 1).items()}
        x = problem.layout.pack({name: own[k] for name, own in boot.draws.items()})
        assert inspect(Surface(problem, changes=changes), x).distance < 0.01  # standard errors

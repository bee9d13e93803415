import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from jaxassess.simulation.measures import describe, score, verdict


def scored(estimate, truth=1.0, converged=None, **intervals):
    estimate = np.array(estimate, dtype=float).reshape(len(estimate), -1)
    converged = np.ones(len(estimate), bool) if converged is None else np.array(converged, bool)
    return score(converged, np.broadcast_to(truth, estimate.shape), estimate, intervals)


@given(st.integers(0, 10**6), st.integers(3, 40), st.integers(1, 4))
def test_measures_match_plain_numpy_over_converged_replicates(seed, count, years):
    random = np.random.default_rng(seed)
    truth, estimate = random.lognormal(0, 0.2, (2, count, years))
    converged = (random.random(count) < 0.8) | (np.arange(count) < 2)
    row = scored(estimate, truth, converged)
    ratio = (estimate / truth)[converged]
    expected = {
        "truth": truth[converged].mean(),
        "relative_error": ratio.mean() - 1,
        "relative_error_se": ratio.mean(axis=1).std(ddof=1) / np.sqrt(len(ratio)),
        "median_log2_ratio": np.median(np.log2(ratio)),
        "rmse": np.sqrt(np.mean((estimate - truth)[converged] ** 2)),
        "relative_rmse": np.sqrt(np.mean((ratio - 1) ** 2)),
        "within_10": np.mean(abs(ratio - 1) <= 0.1),
        "ratio_p10": np.percentile(ratio, 10),
        "ratio_p90": np.percentile(ratio, 90),
        "converged": converged.mean(),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_monte_carlo_errors_match_the_closed_forms_of_a_normal():
    count, sd = 40_000, 0.1
    row = scored(np.random.default_rng(1).normal(1, sd, count))
    inside = 2 * norm.cdf(1) - 1
    expected = {
        "relative_error_se": sd,
        "rmse_se": sd / np.sqrt(2),
        "within_10_se": np.sqrt(inside * (1 - inside)),
        "median_log2_ratio_se": sd * np.sqrt(np.pi / 2) / np.log(2),
        "ratio_p90_se": sd * 0.3 / norm.pdf(norm.ppf(0.9)),
    }
    assert {name: row[name] * np.sqrt(count) for name in expected} == pytest.approx(expected, rel=0.15)


def test_years_that_repeat_each_other_add_no_precision():
    estimate = np.random.default_rng(1).lognormal(0, 0.2, (2000, 1))
    once, repeated = scored(estimate), scored(estimate.repeat(10, axis=1))
    for name in ("relative_error_se", "rmse_se", "within_10_se", "median_log2_ratio_se"):
        assert repeated[name] == pytest.approx(once[name], rel=0.05)


def test_a_truth_of_zero_stays_out_of_relative_measures_only():
    row = scored([[3, 2.2], [3, 2.2]], truth=[0, 2])
    assert (row["relative_error"], row["within_10"]) == pytest.approx((0.1, 1))
    assert row["rmse"] == pytest.approx(np.sqrt((9 + 0.04) / 2))
    assert scored([1, 2], truth=0)["verdict"] == ""


def test_estimates_of_zero_count_as_the_lowest():
    assert scored([0, 0, 2, 4, 8])["median_log2_ratio"] == 1
    row = scored([0, 0, 0, 4])
    assert (row["median_log2_ratio"], row["verdict"]) == (-np.inf, "not estimable")


def test_a_converged_replicate_without_an_estimate_counts_against_the_verdict():
    row = scored([1, 1, np.nan, np.inf])
    assert (row["converged"], row["used"], row["missing"], row["verdict"]) == (1, 2, 2, "not estimable")


def test_missing_intervals_are_counted():
    limits = np.array([[0, 2], [2, 3], [0, np.inf], [np.nan, np.nan], [0, 2]])[:, None]
    row = scored([1] * 5, converged=[1, 1, 1, 1, 0], delta_95=limits)
    assert (row["coverage_delta_95"], row["no_interval_delta_95"]) == pytest.approx((2 / 3, 1))


@pytest.mark.parametrize(
    ("measures", "expected"),
    [
        ((0.9, 1.1, 0.7, 1.4), "estimable"),
        ((0.89, 1, 1, 1), "not estimable"),
        ((1, 1.5, 0.5, 2.01), "not estimable"),
        ((1, 0.89, 0.5, 2), "biased"),
        ((1, 1, 0.7, 1.41), "imprecise"),
    ],
)
def test_the_verdict_follows_its_rule(measures, expected):
    assert verdict(*measures) == expected


def test_a_quantity_without_estimates_is_described():
    row = describe(np.arange(6) < 5, np.array([1.0, 2, 3, 4, 5, 99])[:, None])
    expected = {"truth": 3, "truth_se": np.sqrt(0.5), "truth_sd": np.sqrt(2.5), "truth_p25": 2, "truth_p90": 4.6}
    assert {name: row[name] for name in expected} == pytest.approx(expected)

"""Profiles, jitter, prediction skill and comparison, on models with answers in closed form."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxassess as ja
from jaxassess.cli import main
from jaxassess.engine import (
    Lognormal,
    Multinomial,
    Normal,
    NormalPrior,
    Observations,
    Parameter,
    Prediction,
    Problem,
    Quantity,
)

YEARS, SD = np.arange(2001, 2013), 0.2
TIME = YEARS - 2001.0
NOISE = np.array([[3, 2, 1, 2, -1, -2, -3, -2, -1, 1, 2, 3], [1, -2, 2, 1, -1, 2, -2, -1, 1, -3, 2, -1]]).T / 10
LOGS = 1 + 0.1 * TIME[:, None] + NOISE
DESIGN = np.column_stack([np.ones(24), np.repeat(TIME, 2)])
LAST = np.array([1, 11])


def growth(p, data):
    biomass = jnp.exp(p["level"] + p["rate"] * data["time"] + p["jump"] * (data["time"] == 11))
    return Prediction({"indices": jnp.column_stack([biomass, biomass])}, derived={"biomass": biomass})


def problem(logs=LOGS, unit="t", **parameters):
    return Problem(
        model=growth,
        parameters={"level": Parameter(), "rate": Parameter(), "jump": Parameter(fixed=True)} | parameters,
        data={"time": TIME},
        observations={"indices": Observations(np.exp(logs), sd=SD, year=YEARS[:, None], series=["A", "B"])},
        terms={"indices": Lognormal()},
        quantities={"biomass": Quantity(year=YEARS, positive=True, unit=unit)},
    )


@pytest.fixture(scope="module")
def fit():
    return ja.fit(problem())


@pytest.fixture(scope="module")
def profile(fit):
    return ja.profile(fit, ["biomass", "rate"])


def regression():
    """Coefficients, their covariance for errors of variance 1, and the residual sum of squares."""
    beta, (squares,), *_ = np.linalg.lstsq(DESIGN, LOGS.ravel())
    return beta, np.linalg.inv(DESIGN.T @ DESIGN), squares


def test_the_limits_of_a_linear_model_are_1_96_standard_errors(profile):
    beta, inverse, _ = regression()
    limits, z = profile.limits.set_index("quantity")[["lower", "upper"]], norm.ppf([0.025, 0.975]) * SD
    np.testing.assert_allclose(limits.loc["rate"], beta[1] + z * inverse[1, 1] ** 0.5, rtol=1e-4)
    expected = np.exp(LAST @ beta + z * (LAST @ inverse @ LAST) ** 0.5)
    np.testing.assert_allclose(limits.loc["biomass[2012]"], expected, rtol=1e-4)
    assert all(check.passed for check in profile.checks)


def test_a_profile_is_split_by_series(profile):
    def by_series(rate):
        errors = LOGS - rate * TIME[:, None]
        return ((errors - errors.mean()) ** 2).sum(axis=0) / (2 * SD**2)

    for rate, rows in profile.parts.query("quantity == 'rate'").groupby("value"):
        assert rows["series"].tolist() == ["A", "B"]
        np.testing.assert_allclose(rows["rise"], by_series(rate) - by_series(regression()[0][1]), atol=2e-4)


def test_a_sum_of_squares_is_scaled_by_its_error_variance():
    beta, inverse, squares = regression()
    points = ja.profile(ja.fit(replace(problem(), least_squares=True)), "rate", values=[0.05, 0.12]).points
    expected = (points["value"] - beta[1]) ** 2 / (2 * squares / 22 * inverse[1, 1])
    np.testing.assert_allclose(points["rise"], expected, atol=2e-4)


def test_a_bound_leaves_a_limit_open():
    limits = ja.profile(ja.fit(problem(rate=Parameter(0.05, upper=0.1))), ["biomass", "rate"]).limits.iloc[1]
    assert np.isnan(limits["upper"])
    assert "bound of 0.1" in limits["note"]
    assert limits["lower"] < limits["estimate"]


@pytest.mark.parametrize(("name", "words"), [("rat", "rate"), ("jump", "fixed"), ("biomass[1990]", "unknown element")])
def test_what_cannot_be_profiled_is_refused(fit, name, words):
    with pytest.raises(ja.InputError, match=words):
        ja.profile(fit, name)


def two_wells(p, data):
    return Prediction({"y": jnp.array([p["x"] ** 2, p["x"]])})


def test_jitter_and_a_profile_both_expose_a_local_optimum():
    observations = {"y": Observations([1.0, 1.0], sd=[0.1, 1.0])}
    local = ja.fit(
        Problem(model=two_wells, parameters={"x": Parameter(-1.0)}, observations=observations, terms={"y": Normal()})
    )
    found, x = ja.jitter(local, 20, spread=1.5), local.estimates["x"]
    assert found.best["x"] == pytest.approx(1, abs=1e-3)
    assert found.status["rise"].min() == pytest.approx(-50 * (x**2 - 1) ** 2 - (x - 1) ** 2 / 2, abs=1e-4)
    assert not found.checks[0].passed
    assert "differs in x" in found.checks[0].message
    assert ja.jitter(local, 20, spread=0.05).checks[0].passed
    assert not ja.profile(local, "x", values=[1.0]).checks[0].passed


def test_mase_is_that_of_regressions_on_the_earlier_years(fit):
    errors = [LOGS[n] - np.polyval(np.polyfit(TIME[:n], LOGS[:n].mean(axis=1), 1), n) for n in (9, 10, 11)]
    expected = np.abs(errors).mean(axis=0) / np.abs(np.diff(LOGS[8:], axis=0)).mean(axis=0)
    np.testing.assert_allclose(ja.hindcast(fit, 3).mase["mase"], expected, rtol=1e-6)


def test_a_prediction_that_only_the_masked_data_determine_is_left_out():
    predictions = ja.hindcast(ja.fit(problem(jump=Parameter())), 2).predictions
    assert predictions.groupby("year")["usable"].sum().to_dict() == {2011: 2, 2012: 0}


def test_the_runs_test_matches_a_count_of_signs(fit):
    # A is ++++-----+++: 3 runs of 7 and 5 signs, with mean 1 + 70/12 and variance 70 x 58 / (144 x 11).
    row = ja.runs_test(fit).table.iloc[0]
    z = (3 - 1 - 70 / 12) / np.sqrt(70 * 58 / (144 * 11))
    assert (row["positive"], row["negative"], row["runs"]) == (7, 5, 3)
    assert (row["z"], row["p"]) == pytest.approx((z, 2 * norm.cdf(z)))
    assert not ja.runs_test(fit).checks[0].passed


def test_leaving_out_one_survey_fits_the_other(fit):
    changes = ja.leave_one_out(fit).changes.set_index("without")
    for without, kept in (("A", 1), ("B", 0)):
        expected = np.polyval(np.polyfit(TIME, LOGS[:, kept], 1), 11) - LAST @ regression()[0]
        assert changes.loc[without, "change"] == pytest.approx(np.expm1(expected), rel=1e-6)


def test_aic_ranks_nested_likelihoods(fit):
    table = ja.compare({"trend": fit, "flat": ja.fit(problem(rate=Parameter(fixed=True)))}).fits
    gain = (24 * LOGS.var() - regression()[2]) / SD**2
    assert table["delta_aic"].tolist() == pytest.approx([0, gain - 2])


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (problem(LOGS + 0.1), "observations"),
        (replace(problem(), least_squares=True), "sum of squares"),
        (replace(problem(), terms={"indices": Lognormal(weight=2)}), "weights"),
        (replace(problem(), terms={"indices": Lognormal(), "rate": NormalPrior()}), "penalties"),
    ],
)
def test_aic_is_withheld_with_the_reason(fit, other, words):
    comparison = ja.compare([fit, ja.fit(other)])
    assert words in comparison.no_aic
    assert comparison.fits["aic"].isna().all()


def test_diagnostics_are_saved_reported_and_read_back(fit, profile, tmp_path):
    analyses = (profile, ja.hindcast(fit, 2), ja.leave_one_out(fit), ja.runs_test(fit), ja.jitter(fit, 4))
    loaded = ja.load(ja.save(tmp_path, fit, *analyses))
    assert set(loaded.checks) == {*fit.checks, *(check for analysis in analyses for check in analysis.checks)}
    pd.testing.assert_frame_equal(loaded.profile.parts, profile.parts)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Likelihood profiles", "Jitter", "Hindcast", "Leaving out", "Runs tests"))


def test_quantities_that_are_defined_differently_are_a_warning(fit):
    other = replace(problem(), quantities={"biomass": Quantity("Biomass of ages 3+", year=YEARS, unit="t")})
    assert [check.name for check in ja.compare([fit, ja.fit(other)]).checks if not check.passed] == ["definitions"]


def status_of(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code


def test_compare_warns_of_units_and_spares_its_inputs(fit, tmp_path):
    one = ja.save(tmp_path / "one", fit, report=False)
    two = ja.save(tmp_path / "two", ja.fit(problem(unit="kg")), report=False)
    assert status_of("compare", one, two, "--out", tmp_path / "both") == 0
    assert [check.name for check in ja.load(tmp_path / "both").checks if not check.passed] == ["units"]
    assert status_of("compare", one, two, "--out", one) == 2
    assert ja.load(one).fit.objective == fit.objective


@pytest.mark.parametrize("option", [("--profile", "sbb"), ("--hindcast", 99), ("--random", "nothing")])
def test_bad_options_are_refused_before_fitting(option, tmp_path, capsys):
    assert status_of("assess", "--out", tmp_path / "out", *option) == 2
    printed = capsys.readouterr()
    assert str(option[1]) in printed.err
    assert not printed.out


def with_ages(p, data):
    output = growth(p, data)
    shares = jnp.broadcast_to(jnp.array([1.0, jnp.exp(p["rate"])]), (12, 2, 2))
    return replace(output, predicted={**output.predicted, "index_composition": shares})


def test_a_masked_survey_loses_its_compositions_too():
    def fitted(counts):
        base, labels = problem(), {"year": YEARS[:, None, None], "series": np.array([["A age 1-2"], ["B"]])}
        observations = {**base.observations, "index_composition": Observations(counts, **labels)}
        terms = {**base.terms, "index_composition": Multinomial()}
        return ja.fit(replace(base, model=with_ages, observations=observations, terms=terms))

    counts = np.full((12, 2, 2), 50.0)
    changed = counts.copy()
    changed[-1, 0] = 10, 90  # survey A, in the last year
    fits = fitted(counts), fitted(changed)
    np.testing.assert_allclose(*(ja.hindcast(fit, 1).predictions["predicted"] for fit in fits), rtol=1e-7)
    one, two = (ja.leave_one_out(fit).changes["estimate"] for fit in fits)
    assert np.isclose(one, two, rtol=1e-7).tolist() == [True, False]


def groups(p, data):
    return Prediction({"y": p["mean"] + jnp.tile(p["effect"][:, None], 2)})


def test_a_profile_with_random_effects_is_that_of_the_marginal_likelihood():
    mixed = ja.fit(
        Problem(
            model=groups,
            parameters={"mean": Parameter(), "effect": Parameter(np.zeros(12), random=True)},
            observations={"y": Observations(NOISE, sd=SD)},
            terms={"y": Normal(), "effect": NormalPrior(sd=0.3)},
        )
    )
    points = ja.profile(mixed, "mean", values=[-0.1, 0.1]).points
    variance = (0.3**2 + SD**2 / 2) / 12
    np.testing.assert_allclose(points["rise"], (points["value"] - NOISE.mean()) ** 2 / (2 * variance), atol=2e-4)
    for refused in (lambda: ja.profile(mixed, "effect[0]"), lambda: ja.jitter(mixed)):
        with pytest.raises(ja.InputError, match="random effects"):
            refused()

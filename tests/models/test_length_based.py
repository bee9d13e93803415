from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxassess as ja
from jaxassess.biology.lengths import growth_matrix
from jaxassess.data import LengthTable, Series
from jaxassess.engine.surface import Surface
from jaxassess.models.length_based.bins import bins_for
from jaxassess.models.pairing import pair
from tests.examples import shrimp

PENALTIES = ("m_steps", "mean_m", "recruitment_devs", "recruit_length_devs", "catchability")
OFF = {
    "length_based_thesis": {"terms.m_steps.weight": 0},
    "length_based": {f"terms.{name}.weight": 0 for name in PENALTIES} | {"parameters.catchability.phase": 0},
}


def evaluated(stock, values, objective="length_based_thesis", **settings):
    problem = pair(stock, objective, settings).problem
    return Surface(problem).evaluation(problem.layout.pack(shrimp.TRUE | {"mean_recruit_length": 9} | values))


@pytest.fixture(scope="module")
def example():
    return ja.fit(ja.read("simulated_shrimp"), "length_based_thesis")


def test_the_equilibrium_check_values_of_the_kachemak_stock():
    stock, _ = shrimp.simulate(fishing=np.full(14, 0.3))

    def per_recruit(f):
        values = {"recruits": 1, "full_f": f, "natural_mortality": 0.4}
        return evaluated(stock, values, initial_m=0.4, initial_f=f, sex_ratio=True).prediction

    unfished, fished = per_recruit(1e-12), per_recruit(0.36)
    at_age = unfished.penalised["last_numbers"]
    means = at_age @ np.arange(3, 34)[: at_age.shape[1]] / at_age.sum(axis=1)
    np.testing.assert_allclose(means, [9.00, 13.82, 17.16, 19.47, 21.08, 22.19], rtol=1e-3)
    np.testing.assert_allclose(unfished.derived["ssb"], 3.7996, rtol=1e-3)
    np.testing.assert_allclose(fished.derived["ssb"], 1.6774, rtol=1e-3)
    np.testing.assert_allclose(fished.predicted["catch"], 0.9667, rtol=1e-3)
    np.testing.assert_allclose(per_recruit(1.0).predicted["catch"], 1.3736, rtol=1e-3)
    spawners = unfished.derived["ssb"][0]
    assert (608 * spawners, (1.826 * spawners - 1) / 0.002) == pytest.approx((2310.2, 2969.0), rel=1e-3)


@pytest.mark.parametrize(("objective", "pulse"), [("length_based_thesis", True), ("length_based", False)])
def test_noise_free_data_give_the_truth_back_from_neutral_starts(objective, pulse):
    natural = np.random.default_rng(0).uniform(0.2, 1.2, 14)
    stock, truth = shrimp.simulate(noise=False, pulse=pulse, natural=natural)
    fit = ja.fit(stock, objective, settings=OFF[objective])
    assert fit.converged
    for name, values in truth.items():
        np.testing.assert_allclose(fit.estimates[name][1:], values[1:], rtol=0.02, err_msg=name)
    for name, value in shrimp.TRUE.items():
        assert fit.estimates[name] == pytest.approx(value, rel=0.02)


def test_the_thesis_objective_is_the_printed_sum_with_its_weights(example):
    stock, rows = example.stock, example.residuals
    np.testing.assert_array_equal(stock.catch.values, shrimp.simulate()[0].catch.values)
    roots = {}
    for term, own in rows.groupby("term"):
        roots[term] = np.sqrt(own[["observed", "predicted"]].to_numpy() * (2000 if term == "lengths" else 1)).T
    scale = roots["survey"][0].var(ddof=1)
    data = sum(scale / seen.var(ddof=1) * np.sum((seen - fitted) ** 2) for seen, fitted in roots.values())
    steps = np.diff(np.log(example.estimates["m"]))
    assert example.objective == pytest.approx(data + 0.15 / 2 * scale * steps @ steps)


def test_the_example_shows_m_rising_and_is_bootstrapped_peeled_and_reported(example, tmp_path):
    assert np.corrcoef(example.estimates["m"], shrimp.NATURAL)[0, 1] > 0.7
    assert (example.estimates["f"][-5:] == 0).all()
    boot, retro = ja.bootstrap(example, 16), ja.retrospective(example, 1)
    assert boot.converged >= 14
    assert retro.status["converged"].all()
    survey = example.residuals.query("term == 'survey'")
    drawn = np.sqrt(boot.observations(1)["survey"][:, 0]) - np.sqrt(survey["predicted"].to_numpy())
    assert set(drawn.round(6)) <= set((survey["residual"] - survey["residual"].mean()).round(6))
    page = (ja.save(tmp_path, example, boot, retro) / "report.html").read_text()
    for words in (
        "Survey length frequencies, Survey: each year",
        "Growth",
        "Selectivity",
        "Natural mortality",
        "Share",
    ):
        assert words in page


@pytest.mark.parametrize(("fishing", "fishery_time"), [("continuous", 1.0), ("pulse", 0.5), ("pulse", 0.2)])
def test_a_survey_in_mid_year_splits_the_years_mortality_and_catch(fishing, fishery_time):
    """Against a cohort stepped through time in small steps, with a survey whose date varies."""
    stock, _ = shrimp.simulate(fishing=np.full(14, 0.3))
    times = np.where(shrimp.YEARS < 1985, 0.3, 0.6)
    f, m = np.linspace(0.2, 0.8, 14), np.linspace(0.9, 0.3, 14)
    stock = replace(stock, survey_time=Series(shrimp.YEARS, times))
    recruits = np.where(np.arange(1973, 1992) == 1982, 1.0, 1e-30)
    values = {"recruits": recruits, "full_f": f, "natural_mortality": m, "fishery_l50": 14, "fishery_slope": 1}
    settings = {"fishing": fishing, "fishery_time": fishery_time, "fishery_selectivity": [14, 1]}
    found = evaluated(stock, values, **settings).prediction

    lengths, (linf, kappa) = np.arange(3, 34.0), (shrimp.TRUE["linf"], shrimp.TRUE["kappa"])
    weight, fished = 0.00055 * lengths**3.06818, 1 / (1 + np.exp(14 - lengths))
    n = shrimp.normal(lengths, linf - (linf - 9) * np.exp(0.15 * kappa), 1.127)  # the usual date is 0.45
    catch, alive = np.zeros(14), []
    for year in range(4, 9):
        rho = np.exp(-kappa * (1 + times[year + 1] - times[year]))
        sd = 0.529 * np.sqrt((1 - rho**2) / (1 - np.exp(-2 * kappa)))
        n = n @ shrimp.normal(lengths, linf * (1 - rho) + rho * lengths[:, None], sd)
        for tick in range(round((year + times[year]) * 1000), round((year + 1 + times[year + 1]) * 1000)):
            t, ends_pulse = tick // 1000, tick % 1000 + 1 == round(fishery_time * 1000)
            n = n * np.exp(-m[t] / 1000)
            taken = n * (1 - np.exp(-f[t] * fished * (ends_pulse if fishing == "pulse" else 1e-3)))
            n, catch[t] = n - taken, catch[t] + taken @ weight
        alive.append(n @ weight)
    np.testing.assert_allclose(found.derived["total_biomass"][5:10], alive, rtol=1e-4)
    np.testing.assert_allclose(found.predicted["catch"], catch, rtol=1e-3, atol=1e-12)


def test_the_spawner_recruit_term_is_autocorrelated_and_uses_female_biomass_by_length():
    recruits = np.random.default_rng(1).lognormal(6, 0.5, 19)
    values = {"recruits": recruits, "alpha": 1.826, "beta": 0.002, "phi": 0.267}
    at = evaluated(shrimp.simulate()[0], values, female_length=[19, 0.8], **{"terms.spawner_recruit.use": True})
    first, ssb = at.prediction.penalised["last_numbers"].sum(axis=0), at.prediction.derived["ssb"]
    lengths = 3.0 + np.arange(len(first))
    assert ssb[-1] == pytest.approx(first @ (0.00055 * lengths**3.06818 / (1 + np.exp(-0.8 * (lengths - 19)))))
    error = np.log(recruits[6:]) - np.log(1.826 * ssb[:-1]) + np.log(1 + 0.002 * ssb[:-1])
    assert at.terms["spawner_recruit"] == pytest.approx(
        5 * (error[0] ** 2 + np.sum((error[1:] - 0.267 * error[:-1]) ** 2))
    )


def test_gaps_wide_bins_and_bare_proportions_are_fitted():
    stock, truth = shrimp.simulate(noise=False, width=0.5, natural=np.full(14, 0.5))
    table, kept = stock.length_frequency, (shrimp.YEARS > 1979) & (shrimp.YEARS != 1985)
    wide = table.values[:, :60].reshape(14, 15, 4).sum(axis=2)
    survey = replace(stock.indices[0], values=np.where(kept, stock.indices[0].values, np.nan))
    shares = LengthTable(shrimp.YEARS[kept], table.lengths[:60].reshape(15, 4).mean(axis=1), wide[kept] / 2000)
    stock = replace(stock, length_frequency=shares, sample_size=None, indices=(survey,))
    fit = ja.fit(stock, "length_based", settings={"natural_mortality": "estimated", "parameters.catchability.phase": 0})
    assert all(check.passed for check in fit.checks if check.name != "data")
    np.testing.assert_allclose(fit.estimates["biomass"][2:], truth["biomass"][2:], rtol=0.15)
    assert fit.estimates["linf"] == pytest.approx(24.698, rel=0.05)
    assert "Years with no lengths: 1978-1979, 1985." in fit.notes


@given(width=st.sampled_from([0.1, 0.5, 1, 2, 5]), first=st.integers(0, 8), tail=st.floats(0, 0.05))
def test_bins_of_any_width_lose_no_animal_and_give_the_model_a_fine_even_grid(width, first, tail):
    midpoints = np.arange(first + width / 2, 40, width)
    shares = shrimp.normal(midpoints, 22, 6)
    bins = bins_for(midpoints, shares, None, tail, "test")
    assert (shares @ bins.from_data).sum() == pytest.approx(1)
    assert 20 <= len(bins.classes) <= 90
    assert bins.classes[0] > 0
    assert np.ptp(np.diff(bins.classes)) < 1e-9
    on_classes = shrimp.normal(bins.classes, 22, 6) @ bins.from_model
    np.testing.assert_allclose(on_classes / on_classes.sum(), shares @ bins.from_data, atol=0.01)


@given(linf=st.floats(20, 28), kappa=st.floats(0.1, 1), sd=st.floats(0.6, 1.2))
def test_growth_moves_the_mean_along_von_bertalanffys_curve(linf, kappa, sd):
    lengths = np.arange(-10.0, 45)
    matrix = growth_matrix(lengths, linf, kappa, sd)
    np.testing.assert_allclose(matrix.sum(axis=1), 1)
    np.testing.assert_allclose((matrix @ lengths)[15:35], (linf + (lengths - linf) * np.exp(-kappa))[15:35], atol=0.01)


def test_a_stock_without_what_the_model_needs_is_refused():
    stock = shrimp.simulate()[0]
    with pytest.raises(ja.InputError, match="length_weight"):
        ja.fit(replace(stock, length_weight=None), "length_based")
    with pytest.raises(ja.InputError, match="needs its value"):
        ja.fit(stock, "length_based", settings={"natural_mortality": "fixed"})
    with pytest.raises(ja.InputError, match="length frequencies"):
        ja.fit(ja.read("simulated_flatfish"), "length_based")

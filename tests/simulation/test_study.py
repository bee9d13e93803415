import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jaxassess as ja
from jaxassess import bundled
from jaxassess.analysis.streams import generator
from jaxassess.data import Series
from jaxassess.simulation.life_history import LifeHistory, LifeHistorySettings
from jaxassess.simulation.observation import ObservationSettings, Observer
from jaxassess.simulation.operating import ModelRun, ModelSettings
from jaxassess.simulation.sample import Sample
from jaxassess.simulation.study import plan_study
from tests.analysis.test_retrospective import fit_level
from tests.cli.test_assess import run
from tests.examples import data_poor, gulkana, shrimp

FULL = pytest.mark.full_size
GULKANA = {
    "stock": "gulkana_grayling",
    "objective": "cagem",
    "parameters": {
        "recruits": gulkana.ABUNDANCE[:, 0],
        "initial_abundance": gulkana.ABUNDANCE[0, 1:],
        "full_f": gulkana.FULL_F[:, None],
        "selectivity_1": gulkana.SELECTIVITY,
    },
}


def truths(settings, count=1):
    return ModelRun(ModelSettings(**settings))([generator(1, k) for k in range(count)])


def observed(exact, count, **settings):
    observe = Observer(ObservationSettings(**settings))
    return [observe(exact, generator(1, k)) for k in range(count)]


def test_the_operating_model_gives_the_printed_population_and_its_exact_data():
    truth, exact = truths(GULKANA)[0], gulkana.simulate(noise=False)
    np.testing.assert_allclose(truth.values["numbers"][:-1], gulkana.ABUNDANCE, rtol=0.002)
    np.testing.assert_allclose(truth.sample.stock.catch_at_age.values, exact.catch_at_age.values, rtol=0.002)
    np.testing.assert_allclose(truth.sample.stock.indices[0].values, exact.indices[0].values, rtol=0.002)


def test_recruitment_and_effort_follow_the_stock_and_growth_varies():
    process = {
        "recruits": {"spawner_recruit": {"a": 9e4, "b": 5e7, "lag": 2}},
        "full_f": {"effort": {"target": 8e7, "rate": 0.5}},
    }
    truth = truths(GULKANA | {"process": process, "weight_sd": 0.2})[0]
    ssb, f, weights = truth.values["ssb"], truth.values["full_f"][:, 0], truth.sample.stock.spawning_weight.values
    np.testing.assert_allclose(truth.values["recruitment"], [34253, 41271, *(9e4 * ssb[:-2] / (5e7 + ssb[:-2]))])
    np.testing.assert_allclose(f, [0.33, *(f[:-1] * np.sqrt(ssb[:-1] / 8e7))])
    np.testing.assert_allclose(ssb, (truth.values["numbers"][:-1] * weights).sum(axis=1))
    assert np.ptp(weights[:, 0]) > 5


def test_process_error_has_the_stated_spread_and_autocorrelation():
    process = {"recruits": {"sd": 0.5, "autocorrelation": 0.6}, "m_multiplier": {"uniform": [0.5, 2]}}
    model = ModelRun(ModelSettings(**GULKANA, settings={"natural_mortality": "estimated"}, process=process))
    runs = [truth.values for batch in range(20) for truth in model([generator(batch, k) for k in range(32)])]
    errors = np.log([run["recruitment"] / gulkana.ABUNDANCE[:, 0] for run in runs])
    assert errors.std() == pytest.approx(0.5, rel=0.05)
    assert np.corrcoef(errors[:, 2], errors[:, 3])[0, 1] == pytest.approx(0.6, abs=0.08)
    assert stats.kstest([run["m"][0] / 0.3 for run in runs], stats.uniform(0.5, 1.5).cdf).pvalue > 0.01


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
def test_observation_error_has_a_mean_of_one_and_the_stated_cv_and_scenarios_share_it(distribution):
    exact = Sample(gulkana.simulate(noise=False))
    ratios = {}
    for cv in (0.1, 0.2):
        samples = observed(exact, 800, indices={"cv": cv, "distribution": distribution}, sample_size=int(1000 * cv))
        ratios[cv] = np.ravel([sample.values(0) / exact.values(0) for sample in samples])
        assert (ratios[cv].mean(), ratios[cv].std()) == pytest.approx((1, cv), abs=0.007)
    assert np.corrcoef(ratios[0.1], ratios[0.2])[0, 1] > 0.99


def test_length_samples_have_their_size_differ_and_leave_a_missing_year_missing():
    stock = shrimp.simulate(noise=False)[0]
    rows = stock.length_frequency.values / 2000 * 125
    rows[3] = np.nan
    stock = replace(stock, length_frequency=replace(stock.length_frequency, values=rows))
    one, two = (sample.stock for sample in observed(Sample(stock), 2, sample_size=125))
    counts = one.length_frequency.values
    np.testing.assert_allclose(np.delete(counts, 3, axis=0).sum(axis=1), 125)
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    assert np.isnan(counts[3]).all()
    assert not np.allclose(counts[0], two.length_frequency.values[0])


def test_a_biased_reader_shifts_ages_before_they_are_pooled():
    exact = Sample(gulkana.simulate(noise=False))
    stock = observed(exact, 1, ageing={"sd_youngest": 0, "sd_oldest": 0, "bias": 1}, oldest_age=6)[0].stock
    true = exact.stock.catch_at_age.values
    assert stock.ages.tolist() == [3, 4, 5, 6]
    np.testing.assert_allclose(stock.catch_at_age.values, np.column_stack([true[:, :3], true[:, 3:].sum(axis=1)]))


def test_vmapped_and_refilled_fits_equal_one_ordinary_fit_for_each_replicate():
    estimators = {
        "vmapped": {"objective": "cagem", "intervals": True},
        "refilled": {"objective": "cagem", "refill": True},
        "plain": lambda stock: ja.fit(stock, "cagem"),
    }
    observation = {"indices": {"cv": 0.2}, "sample_size": 5000}
    study = {"operating_model": GULKANA, "observation": observation, "estimators": estimators}
    plan = plan_study(study | {"quantities": ["ssb", "f[last]", "selectivity_1[2]"]})
    vmapped, refilled, plain = (scenario.run(range(1, 5)) for scenario in plan.scenarios)
    for name, values in plain.estimate.items():
        np.testing.assert_allclose(vmapped.estimate[name], values, rtol=1e-5)
        np.testing.assert_allclose(refilled.estimate[name], values, rtol=1e-5)
        np.testing.assert_allclose(vmapped.intervals["delta_80"][name], plain.intervals["delta_80"][name], rtol=1e-4)
    assert plain.truth["selectivity_1[2]"] == pytest.approx([0.187] * 4)
    assert plain.years["ssb"].tolist() == list(range(1986, 1992))


def reader_rows(replicates, **factors):
    grid = bundled_study("ageing_error")["factors"] | {
        "sample_size": {"set": "observation.sample_size", "values": [300]}
    }
    table = ja.simest({"extends": "ageing_error", "factors": grid | factors}, replicates=replicates).table
    return table.query("quantity == 'sustained_yield'").set_index(["reader", "precision", "bias"]).sort_index()


def bundled_study(name):
    return tomllib.loads(bundled.entries("simest")[name].read_text())


def test_every_reader_of_coggins_and_quinn_is_within_its_tolerance():
    rows = reader_rows(320, bias={"set": "observation.ageing.bias", "values": [-1, -2, 1]})
    limits = {
        ("R0", "high", -1): (-0.10, 0.01),
        ("R1", "high", -1): (-0.12, 0.01),
        ("R1", "low", -1): (-0.43, -0.27),
        ("R2", "low", -1): (-0.43, -0.27),
        ("R3", "high", -1): (0.25, 0.45),
        ("R3", "low", -1): (0.12, 0.30),
        ("R3", "high", -2): (0, np.inf),
        ("R3", "low", -2): (0, np.inf),
        ("R3", "high", 1): (-1, -0.9),
        ("R3", "low", 1): (-1, -0.9),
    }
    for cell, (low, high) in limits.items():
        assert low <= rows.loc[cell, "relative_error"] <= high, cell
    assert 0.22 <= rows.loc[("R0", "high", -1), "within_10"] <= 0.42
    assert rows["converged"].min() > 0.99


def test_annual_m_of_the_shrimp_comes_back_from_data_without_error():
    table = ja.simest({"extends": "shrimp_mortality", "factors": {}}, replicates=3).table.set_index("quantity")
    assert (table["converged"] == 1).all()
    assert (table["relative_rmse"] < 0.01).all()


def test_the_life_history_follows_a_separate_simulation_and_its_catch_curve_is_scored():
    life = {"kappa": 0.2, "linf": 30, "log_compensation": 1, "sigma_r": 1e-9, "effort_sd": 0}
    truth = LifeHistory(LifeHistorySettings(**life))([generator(1)])[0]
    for name in ("depletion", "f"):
        np.testing.assert_allclose(truth.values[name], data_poor.simulate(noise=False)[1][name], rtol=1e-4)
    steady = life | {"kind": "life_history", "sigma_r": 0.01, "effort_rate": 0, "first_f": 0.3}
    estimator = {"objective": "catch_curve", "settings": {"terms.natural_mortality.sd": 0.001}}
    study = {"operating_model": steady, "observation": {"sample_size": 10**5}, "quantities": ["f[last]"]}
    assert ja.simest(study | {"estimators": {"curve": estimator}}, replicates=3).table["relative_rmse"][0] < 0.05


def test_adapts_intervals_are_scored():
    settings = {"estimators.adapt.bootstrap": 20, "observation.indices.cv": 0.1}
    table = ja.simest({"extends": "adapt_coverage", "factors": {}}, replicates=6, settings=settings).table
    assert (table["relative_rmse"] < 0.15).all()
    assert (table[["coverage_delta_95", "coverage_bootstrap_95"]] >= 0.5).all(axis=None)


def test_the_self_test_of_a_mean_has_its_textbook_error_and_coverage():
    row = ja.simest(fit_level([9.0, 11, 10, 12, 8, 10]), replicates=640).table.set_index("quantity").loc["level"]
    assert row["truth"] == pytest.approx(10)
    assert row["rmse"] == pytest.approx(1 / np.sqrt(6), rel=0.1)
    assert (row["coverage_delta_80"], row["coverage_delta_95"]) == pytest.approx((0.8, 0.95), abs=0.04)


def test_the_command_tests_a_saved_assessment(flatfish, tmp_path):
    ja.save(tmp_path / "fit", flatfish, report=False)
    assert run("simest", tmp_path / "fit", "--replicates", 32, "--out", tmp_path / "test") == 0
    row = ja.load(tmp_path / "test").table.set_index("quantity").loc["ssb[last]"]
    assert row["truth"] == pytest.approx(flatfish.estimates["ssb"][-1])
    assert row["rmse"] == pytest.approx(flatfish.standard_errors["ssb"][-1], rel=0.4)


def test_a_users_estimator_that_fails_is_counted():
    def truth(rng):
        return ja.Stock(name="Toy", catch=Series([1, 2, 3], rng.uniform(1, 2, 3))), {"one": 1.0}

    def picky(stock):
        if stock.catch.values[0] > 1.5:
            raise ValueError("too much")
        return {"one": 1.0}

    table = ja.simest({"operating_model": truth, "estimators": {"picky": picky}, "quantities": ["one"]}).table
    assert table["converged"][0] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicats": 5}, 'unknown setting "replicats". Did you mean "replicates"'),
        ({"observation.catch.vc": 0.1}, 'unknown setting "catch.vc"'),
        ({"observation.catch.cv": -1}, "catch.cv.*greater than or equal to 0"),
        ({"factors.sample_size.values": [100, 0]}, r"sample_size = 0.*greater than or equal to 1"),
        ({"factors.sample_size.set": "observations.sample_size"}, 'Did you mean "observation"'),
        ({"estimators.cagem.settings.ful_ages": 3}, 'Did you mean "full_ages"'),
        ({"operating_model.parameters.recruit": 3}, 'Did you mean "recruits"'),
        ({"operating_model.parameters.recruits": -3}, "cannot be negative"),
        ({"operating_model.function": "os.system"}, "runs no code"),
        ({"quantities": ["sustained_yeild"]}, 'Did you mean "sustained_yield"'),
        ({"factors.bias.values": list(range(400))}, "above the limit"),
    ],
)
def test_a_misspelt_key_or_impossible_value_is_refused_before_anything_runs(change, message):
    with pytest.raises(ja.InputError, match=message):
        plan_study("ageing_error", settings=change)


@FULL
@pytest.mark.parametrize("name", bundled.entries("simest"))
def test_every_bundled_study_runs_at_full_size(name):
    assert ja.simest(name).table["converged"].median() > 0.9


def test_an_objective_file_is_found_beside_the_study_and_an_edit_to_it_stops_a_resume(tmp_path):
    study, keys = tmp_path / "study.toml", []
    study.write_text('extends = "adapt_coverage"\n[factors]\n[estimators.own]\nobjective = "own.toml"\n')
    for equation in ("pope", "baranov"):
        (tmp_path / "own.toml").write_text(f'extends = "adapt"\n[settings]\ncatch_equation = "{equation}"\n')
        keys.append([scenario.key for scenario in plan_study(study).scenarios])
    assert keys[0][0] == keys[1][0]  # the bundled estimator
    assert keys[0][1] != keys[1][1]

from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import jaxassess as ja
from jaxassess.biology.equilibrium import Schedule, f_msy
from jaxassess.data import AgeTable, Series
from jaxassess.engine.minimise import solution_at
from jaxassess.errors import InputError
from jaxassess.models.pairing import choose_objective, pair
from jaxassess.models.stock_reduction.dynamics import project
from jaxassess.models.stock_reduction.original import kimura_tagart
from tests.examples.data_poor import AGES, YEARS, simulate

STOCK, TRUTH = simulate()
STEADY = {"sigma_r": 0.01}  # what is true of a stock without noise


@pytest.fixture(scope="module")
def fit():
    return ja.fit(STOCK)


def warnings(fit):
    return {check.name: check.message for check in fit.checks if not check.passed}


def plain_msy(m, selectivity, weight, eggs, steepness):
    """F_MSY with no plus group."""

    def loss(f):
        total = m + f * selectivity
        alive = np.exp(-np.append(0, np.cumsum(total)[:-1]))
        ratio = alive @ eggs / (np.exp(-m * np.arange(len(eggs))) @ eggs)
        recruits = (4 * steepness * ratio - 1 + steepness) / ((5 * steepness - 1) * ratio)
        return -recruits * alive @ (weight * f * selectivity / total * (1 - np.exp(-total)))

    return minimize_scalar(loss, bounds=(0, 3), method="bounded", options={"xatol": 1e-10}).x


def test_the_example_is_what_its_generator_gives_and_says_it_is_simulated():
    shipped = ja.read("simulated_data_poor")
    assert shipped.simulated
    np.testing.assert_allclose(shipped.catch.values, STOCK.catch.values)
    np.testing.assert_array_equal(shipped.catch_at_age.values, STOCK.catch_at_age.values)


def test_the_objective_is_chosen_by_whether_there_are_ages():
    bare = replace(STOCK, objectives={})
    assert choose_objective(bare)[0] == "ccsra"
    assert choose_objective(replace(bare, catch_at_age=None))[0] == "sra"


@pytest.mark.parametrize("objective", ["adapt", "cagean"])
def test_models_of_catch_at_age_refuse_one_year_of_ages(objective):
    with pytest.raises(InputError, match="years"):
        pair(STOCK, objective)


@pytest.mark.parametrize("life", ["fast", "slow"])
def test_ccsra_recovers_a_stock_without_noise(life):
    stock, truth = simulate(life=life, noise=False)
    found = ja.fit(stock, "ccsra", settings=STEADY)
    assert found.converged
    for name in ("depletion", "f", "ssb", "biomass", "recruitment"):
        np.testing.assert_allclose(found.estimates[name], truth[name], rtol=0.02)


def test_sra_recovers_a_stock_whose_depletion_it_is_told():
    stock, truth = simulate(noise=False)
    known = {"depletion": truth["depletion"].iloc[-1], "selectivity_slope": 1, "selectivity_age": 5.3235}
    found = ja.fit(replace(stock, catch_at_age=None), "sra", settings=STEADY | known)
    np.testing.assert_allclose(found.estimates["f"], truth["f"], rtol=0.005)
    assert "assumed, not estimated" in warnings(found)["assumed_depletion"]


def test_a_catch_curve_without_catches_recovers_an_equilibrium_f_and_reports_no_biomass():
    fishing = 0.3 / (1 + np.exp(5.35 - AGES))
    total = 0.368 + fishing
    caught = np.exp(total - np.cumsum(total)) * fishing / total * (1 - np.exp(-total))
    stock = replace(STOCK, catch=None, catch_at_age=AgeTable([2020], AGES, [caught]))
    found = ja.fit(stock, "catch_curve", settings=STEADY)
    assert found.estimates["f"] == pytest.approx([0.3], rel=0.005)
    assert set(found.timeseries["quantity"]) == {"f", "m"}


def test_the_unfished_start_is_a_warning(fit):
    assert "never been fished before 2001" in warnings(fit)["unfished_start"]


def test_the_bias_correction_comes_from_the_standard_errors_of_a_first_fit(fit):
    first = ja.fit(STOCK, settings={"bias_correction": 0})
    expected = np.clip(1 - first.standard_errors["recruitment_devs"] ** 2 / 0.4**2, 0, 1)
    assert expected.max() > 0.2
    np.testing.assert_allclose(fit.settings["settings"]["bias_correction"], expected, atol=1e-4)
    assert abs(fit.objective - first.objective) > 1e-3
    assert ja.fit(STOCK, fit.settings).objective == pytest.approx(fit.objective, abs=1e-8)


def test_a_saved_fit_is_posed_again_with_its_bias_correction(fit):
    problem = pair(STOCK, fit.settings, derived=fit.derived_settings).problem
    x = problem.layout.pack(fit.estimates)
    assert solution_at(problem, x).point.value == pytest.approx(fit.objective, abs=1e-8)


def test_the_overfishing_limit_is_next_years_catch_at_f_msy(fit):
    found, weight = fit.estimates, STOCK.stock_weight.values[0]
    m, selectivity = found["natural_mortality"], found["selectivity"]
    best = plain_msy(m, selectivity, weight, weight * STOCK.maturity.values[0], found["steepness"])
    total = m + best * selectivity
    assert found["f_msy"] == pytest.approx(best, rel=1e-6)
    limit = found["numbers"][-1] @ (weight * best * selectivity / total * (1 - np.exp(-total)))
    assert found["ofl"] == pytest.approx(limit, rel=1e-6)
    assert fit.standard_errors["ofl"] > 0


def test_the_hessian_is_the_slope_of_the_gradient(fit):
    surface, point = fit._solution.surface, fit._solution.point
    step = np.zeros(len(point.x))
    step[surface.active] = 1e-5 * np.random.default_rng(1).normal(size=len(surface.active))
    above, below = (surface.value_and_gradient(point.x + sign * step)[1] for sign in (1, -1))
    np.testing.assert_allclose(point.hessian @ step[surface.active], (above - below) / 2, rtol=1e-4, atol=1e-9)


def test_a_year_without_catch_has_no_fishing():
    closed = np.isin(YEARS, [2001, 2009])
    found = ja.fit(replace(STOCK, catch=Series(YEARS, np.where(closed, 0, STOCK.catch.values))))
    assert found.converged
    np.testing.assert_array_equal(found.estimates["f"] == 0, closed)


def test_peels_without_ages_give_no_rho_and_say_why(fit):
    peeled = ja.retrospective(fit, 2)
    assert np.isnan(list(peeled.mohn_rho.values())).all()
    assert "no Mohn's rho. No ages are in use up to 2019" in peeled.checks[0].message


def test_a_peel_is_the_fit_to_the_shorter_data_with_its_own_ages_and_bias_correction():
    earlier = np.roll(STOCK.catch_at_age.values[0], 1)
    ages = AgeTable([2019, 2020], AGES, [earlier, STOCK.catch_at_age.values[0]])
    stock = replace(STOCK, catch_at_age=ages)
    peel = ja.retrospective(ja.fit(stock), 1).timeseries.query("peel == 1 and quantity == 'ssb'")
    np.testing.assert_allclose(peel["estimate"], ja.fit(ja.data.cut_years(stock, 2001, 2019)).estimates["ssb"], 1e-4)


def test_an_objective_can_define_a_parameter_that_a_term_names():
    changes = {"terms.catch.sd": "catch_sd", "parameters.catch_sd.start": 0.05}
    assert pair(STOCK, "ccsra", changes).problem.parameters["catch_sd"].start == 0.05
    with pytest.raises(InputError, match="needs a start"):
        pair(STOCK, "ccsra", {"terms.catch.sd": "catch_sd", "parameters.catch_sd.log": True})


@pytest.mark.parametrize(
    ("changes", "settings", "words"),
    [
        ({"catch": Series(YEARS, np.where(YEARS == 2005, np.nan, 1.0))}, {}, "no total catch for 2005"),
        ({"maturity": None}, {}, "needs weights and maturity"),
        ({"natural_mortality": None}, {}, "natural mortality"),
        ({"catch_at_age": None}, {}, 'use the objective "sra"'),
        ({}, {"age_years": 2015}, "ages for 2020 only"),
        ({}, {"bias_correction": [0.5, 0.5]}, "one for each cohort"),
    ],
)
def test_what_a_stock_reduction_cannot_use_is_refused(changes, settings, words):
    with pytest.raises(InputError, match=words):
        pair(replace(STOCK, **changes), "ccsra", settings)


def test_the_dynamics_follow_an_effort_rule_as_the_plain_simulator_does():
    stock, truth = simulate(noise=False)
    weight, none = stock.stock_weight.values, np.zeros((20, 21))
    selectivity = none + 1 / (1 + np.exp(np.log(2.9) / 0.2 - AGES))
    schedule = Schedule(none + 0.368, selectivity, weight, weight * stock.maturity.values, none, none)

    def effort(outlook, first):
        return jax.numpy.where(first, 0.1, outlook.last_f * (outlook.last_depletion / 0.25) ** 0.2)

    run = project(schedule, 1e5, np.e / (4 * 0.368 + np.e), np.ones(40), YEARS == 2001, rule=effort)
    for name in ("f", "ssb", "catch"):
        np.testing.assert_allclose(getattr(run, name), truth[name], rtol=1e-10)


def test_an_unfished_plus_group_stays_put_and_recruits_follow_their_spawners_by_their_age():
    ones = np.ones((8, 4))
    schedule = Schedule(0.2 * ones, ones, ones, ones, 0 * ones, 0 * ones)
    run = project(schedule, 1.0, 0.5, np.ones(11), 1.0 * (np.arange(8) == 2), plus_group=True, first_age=2)
    np.testing.assert_allclose(run.ssb[:3], 1 / (1 - np.exp(-0.2)))
    left = run.depletion[3]
    np.testing.assert_allclose(run.numbers[:6, 0], [1, 1, 1, 1, 1, 2 * left / (0.5 + 1.5 * left)])


@jax.jit
def msy_with_slope(m, steepness):
    def solved(m):
        weight, eggs = AGES**1.5, AGES**1.5 * (AGES > 4)
        spawners = jax.numpy.exp(-m * AGES) @ eggs
        schedule = Schedule(m + 0.0 * AGES, 1.0 * (AGES > 2), weight, eggs, 0.0, 0.0)
        curve = 4 * steepness / (5 * steepness - 1), spawners * (1 - steepness) / (5 * steepness - 1)
        return f_msy(schedule, *curve, False)[0]

    return jax.value_and_grad(solved)(m)


@given(st.floats(0.05, 0.6), st.floats(0.3, 0.95))
def test_f_msy_and_its_slope_agree_with_a_plain_search(m, steepness):
    plain = [plain_msy(m + d, AGES > 2, AGES**1.5, AGES**1.5 * (AGES > 4), steepness) for d in (-1e-3, 0, 1e-3)]
    best, slope = msy_with_slope(m, steepness)
    assert best == pytest.approx(plain[1], rel=1e-5)
    assert slope == pytest.approx((plain[2] - plain[0]) / 2e-3, rel=1e-3, abs=1e-4)


def test_f_msy_is_undefined_when_yield_rises_for_ever():
    ones = np.ones(5)
    assert not f_msy(Schedule(0.2 * ones, ones, ones, ones, 0.0, 0.0), 1.0, 0.0, True)[1]


@given(st.lists(st.sampled_from([0.0, 0.05, 0.3, 1.5]), min_size=1, max_size=12), st.floats(0.05, 1), st.floats(5, 500))
def test_kimura_and_tagarts_solution_returns_the_recruitment_and_f_that_made_the_catches(rates, m, recruitment):
    biomass, catch = [1000.0], []
    for f in rates:
        catch.append(biomass[-1] * f / (f + m) * (1 - np.exp(-f - m)))
        biomass.append(biomass[-1] * np.exp(-f - m) + recruitment)
    found = kimura_tagart(catch, natural_mortality=m, initial_biomass=1000, depletion=biomass[-1] / 1000)
    assert found.recruitment == pytest.approx(recruitment)
    np.testing.assert_allclose(found.f, rates, atol=1e-6)
    np.testing.assert_allclose(found.biomass, biomass, rtol=1e-6)


@pytest.mark.parametrize(
    ("catch", "depletion", "words"),
    [([2000, 1], 0.5, "Catch number 1"), ([1, 1], 0.1, "no recruitment"), ([1, np.nan], 0.5, "every year")],
)
def test_kimura_and_tagarts_solution_refuses_what_no_stock_could_do(catch, depletion, words):
    with pytest.raises(InputError, match=words):
        kimura_tagart(catch, natural_mortality=0.2, initial_biomass=1000, depletion=depletion)


@pytest.mark.full_size
@pytest.mark.parametrize("objective", ["ccsra", "sra"])
def test_the_bootstrap_and_the_delta_method_roughly_agree(objective):
    found = ja.fit(STOCK, objective)
    boot = ja.bootstrap(found, 300)
    assert boot.converged >= 297
    for name in ("depletion", "f", "ssb"):
        low, high = np.log(np.quantile(boot.values(name), [0.16, 0.84]))
        assert 0.5 < (high - low) / 2 / (found.standard_errors[name][-1] / found.estimates[name][-1]) < 2

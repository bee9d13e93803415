"""The operating models of harvest strategies. "Independent" values come from a separate numpy program."""

import numpy as np
import pytest

import jaxassess as ja
from jaxassess.biology.lengths import grown_length
from jaxassess.simulation.shrimp_life import Seasons, Shrimp, life_of
from jaxassess.simulation.shrimp_strategy import ShrimpSettings, ShrimpStrategy, equilibrium
from jaxassess.simulation.study import plan_study

CALM = {"m_sd": 0, "recruitment_sd": 0, "recruit_length_sd": 0}
NONE = np.zeros(1)
# Katsukawa and Matsumiya's table 2: constant potential, then constant SSB.
TABLE_2 = {
    "mean_yield": (pytest.approx(4.36e6, rel=0.1), pytest.approx(2.17e6, rel=0.1)),
    "mean_f": (pytest.approx(0.76, abs=0.06), pytest.approx(0.82, abs=0.06)),
    "variance_f": (pytest.approx(0.42, abs=0.08), pytest.approx(0.93, abs=0.13)),
    "mean_potential": (pytest.approx(5.56e7, rel=0.07), pytest.approx(2.70e7, rel=0.07)),
    "mean_next_ssb": (pytest.approx(6.20e6, rel=0.03), pytest.approx(2.99e6, rel=0.03)),
    "min_potential": (pytest.approx(1.69e7, abs=0.12e7), pytest.approx(0.96e7, abs=0.07e7)),
    "min_next_ssb": (pytest.approx(2.93e6, abs=0.06e6), pytest.approx(1.71e6, abs=0.06e6)),
    "overfishing_years": (pytest.approx(0.69, abs=0.3), pytest.approx(29.96, abs=1.7)),
    "closed_years": (pytest.approx(2.31, abs=0.6), pytest.approx(13.14, abs=1.7)),
}


def means(result):
    return {name: tuple(rows["truth"]) for name, rows in result.table.groupby("quantity")}


def run(**settings):
    model = ShrimpStrategy(ShrimpSettings(**{"years": 23, "f": 0.36, **settings}))
    return model([np.random.default_rng(3)])[0].values


def test_the_mackerel_strategies_meet_table_2():
    found = means(ja.simest("reproductive_potential"))
    ratios = np.divide(found.pop("variance_yield"), (4.08e13, 1.18e13))
    assert found == TABLE_2
    assert np.all((ratios > 0.5) & (ratios < 2))


def test_the_shrimp_per_recruit_has_the_independent_values():
    life, shrimp = life_of(Shrimp()), Shrimp()
    by_age = life.per_recruit(NONE).reshape(6, -1)
    assert by_age @ shrimp.bins / by_age.sum(axis=1) == pytest.approx([9, 13.82, 17.16, 19.47, 21.08, 22.19], rel=1e-3)
    ssb = [life.ssb(life.per_recruit(f), f) for f in np.array([[0], [0.36]])]
    landed = [life.landings(life.per_recruit(f), f)[0] for f in np.array([[0.36], [1]])]
    assert [*ssb, *landed] == pytest.approx([3.7996, 1.6774, 0.9667, 1.3736], rel=1e-3)
    unfished = [equilibrium(one)[1].past_ssb[0] for one in (Shrimp(recruits=608), shrimp)]
    assert unfished == pytest.approx([2310.2, 2969.0], rel=1e-3)


def test_a_calm_run_settles_at_the_independent_values_per_recruit():
    found = run(shrimp={**CALM, "recruits": 608})
    assert [found["ssb"][-1], found["yield"][-1]] == pytest.approx([608 * 1.6774, 608 * 0.9667], rel=1e-3)
    assert found["unfished_ssb"] == pytest.approx(2310.2, rel=1e-3)


def test_the_mean_unfished_ssb_is_near_the_independent_one():
    assert 0.2 * run()["unfished_ssb"] == pytest.approx(637, rel=0.03)


def test_the_mesh_sizes_of_table_5_2_are_whole_years_of_growth_apart():
    age = -np.log(1 - Shrimp().l50 / 24.7) / Shrimp().kappa
    found = [grown_length(0, 24.7, 0.367, age - 1), *grown_length(0, 27.44, 0.235, age + np.arange(2, 5))]
    assert found == pytest.approx([13.18, 19.12, 20.86, 22.24], abs=0.01)


@pytest.mark.parametrize("summer_growth", [0.5, 0.8])
@pytest.mark.parametrize("fishery", ["after_extrusion", "after_hatching"])
def test_about_two_fifths_change_sex_at_age_2(fishery, summer_growth):
    life = life_of(Shrimp(seasons=Seasons(fishery=fishery, summer_growth=summer_growth)))
    males, females = np.asarray(life.per_recruit(NONE)).reshape(7, -1).sum(axis=1)[2:4]
    assert females / (males + females) == pytest.approx(0.4, abs=0.05)


def test_an_autumn_catch_comes_before_the_winters_deaths_and_a_spring_catch_after_hatching():
    def life(fishery, summer_m):
        return life_of(Shrimp(seasons=Seasons(fishery=fishery, summer_m=summer_m)))

    f, early, late, spring = (
        np.ones(1),
        life("after_extrusion", 0.25),
        life("after_extrusion", 0.75),
        life("after_hatching", 0.5),
    )
    numbers = early.per_recruit(NONE)
    assert early.landings(numbers, f) / late.landings(numbers, f) == pytest.approx(np.exp(0.4 * 0.5))
    assert early.ssb(numbers, f) < early.ssb(numbers, NONE)
    assert spring.escapement(numbers, f) < spring.ssb(numbers, f) == spring.ssb(numbers, NONE)


def test_protected_females_survive_any_f():
    life = life_of(Shrimp(protected_females=0.5))
    survival = life.survival(np.array([1e9])).reshape(6, -1)[:, 15]
    assert survival == pytest.approx([1, 0, 0, *[0.5 * np.exp(-0.4)] * 3])


def test_predation_kills_only_its_ages_in_its_years():
    calm = {"shrimp": {**CALM, "recruits": 608, "females": [0, 0, 0, 0.1, 0, 0]}, "f": 0}
    eaten = run(predation={"rate": 0.74, "from_year": 11}, **calm)["ssb"] / run(**calm)["ssb"]
    assert eaten == pytest.approx(np.where(np.isin(np.arange(1, 24), [12, 13]), np.exp(-0.74), 1))


def test_a_manager_who_knows_the_truth_holds_ssb_at_the_limit_and_needs_no_surveys():
    common = {"rule": "guideline", "options": {"share": 0.2}, "f": 1.5, "ssb_sd": 0}
    yearly, seldom = (run(manager={"survey_every": n}, **common) for n in (1, 3))
    limited = (yearly["f"] > 0) & (yearly["f"] < 1.5)
    assert limited.sum() > 5
    assert yearly["ssb"][limited] == pytest.approx(0.2 * yearly["unfished_ssb"], rel=1e-4)
    assert seldom["yield"] == pytest.approx(yearly["yield"], rel=1e-4)
    hopeful = run(manager={"survey_every": 3, "m_error": -0.2}, **common)
    assert hopeful["risk"] > yearly["risk"] + 0.3


def mackerel(**changes):
    factors = {"strategy": {"own": {"operating_model": changes}}}
    return {"extends": "reproductive_potential", "factors": factors, "quantities": ["mean_f"], "replicates": 2}


def test_a_users_rule_is_followed_and_a_negative_f_is_counted_as_missing():
    def rising(seen, *, step):
        return step * seen.year

    assert means(ja.simest(mackerel(rule=rising, options={"step": 0.01}))) == {"mean_f": (pytest.approx(0.255),)}
    assert list(ja.simest(mackerel(rule=rising, options={"step": -0.01})).table["missing"]) == [2]


def test_a_best_f_at_the_end_of_the_grid_is_flagged():
    result = ja.simest(mackerel(f=0.1, f_grid=[0.0, 0.01], limit=0))
    assert list(result.optimum["optimal_f"]) == [0.01]
    assert "study_optimum" in [check.name for check in result.checks if not check.passed]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rule": "treshold"}, "threshold"),
        ({"rule": "threshold", "f": 1}, "share"),
        ({"rule": "threshold", "f": 1, "options": {"share": 20}}, "from 0 to 1"),
        ({}, '"f" is missing'),
        ({"f": 1, "f_grid": [0.2, 0.1]}, "rising order"),
        ({"f": 1, "numbers": [1, 2]}, "7 ages"),
        ({"f": 1, "stock": "simulated_shrimp"}, "no life_history.csv"),
        ({"rule": lambda seen: 1.0 if seen.ssb > 1 else 0.0}, "jax.numpy"),
        ({"rule": lambda seen: seen.numbers}, "one number"),
    ],
)
def test_a_bad_strategy_is_refused_before_it_runs(changes, message):
    with pytest.raises(ja.InputError, match=message):
        plan_study(mackerel(**changes))

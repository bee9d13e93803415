from dataclasses import replace

import numpy as np
import pytest

import jaxassess as ja
from jaxassess.data import Index
from tests.models.populations import Population


def assert_recovers(fit, population):
    assert fit.converged
    np.testing.assert_allclose(fit.estimates["numbers"][:-1], population.n, rtol=1e-6)
    np.testing.assert_allclose(fit.estimates["numbers"][-1, 1:], population.all_numbers[-1, 1:], rtol=1e-6)
    np.testing.assert_allclose(fit.estimates["f_at_age"], population.f, rtol=1e-6)
    np.testing.assert_allclose(fit.estimates["ssb"], population.spawners.sum(axis=1), rtol=1e-6)
    np.testing.assert_allclose(fit.estimates["biomass"], (population.n * population.weight).sum(axis=1), rtol=1e-6)


@pytest.mark.parametrize(
    ("truth", "settings"),
    [
        ({}, {}),
        ({"pope": True, "ratio": 0.6}, {"catch_equation": "pope", "oldest_f": "heincke", "plus_group_ratio": 0.6}),
        ({"ratio": 1.4}, {"plus_group_method": "forward", "plus_group_ratio": 1.4}),
        ({"plus_group": False}, {"oldest_f_last_year": "partial_recruitment"}),
        ({}, {"oldest_f": "plus_group"}),
    ],
)
def test_noise_free_data_give_the_population_back(truth, settings):
    population = Population(**truth)
    assert_recovers(ja.fit(population.stock(), "adapt", settings=settings), population)


def test_every_kind_of_index_is_predicted_and_a_survey_plus_group_sums_the_older_ages():
    p = Population()
    indices = [
        *p.by_age(),
        p.index(5, None),
        p.index(2, 4, "Summer", timing=(0.4, 0.7)),
        p.index(3, 3, "Autumn", "biomass", (0.8, 0.8)),
        p.index(None, None, "CPUE", "biomass", (0.0, 1.0)),
        p.index(None, None, "Eggs", "ssb"),
    ]
    fit = ja.fit(p.stock(indices), "adapt")
    assert_recovers(fit, p)
    np.testing.assert_allclose(fit.estimates["catchability"], 0.01, rtol=1e-6)
    old = fit.residuals.query("age == '5+'")
    np.testing.assert_allclose(old["predicted"], 0.01 * p.n[:, 4:].sum(axis=1), rtol=1e-6)


@pytest.mark.parametrize(("ages", "surveyed"), [(range(3, 11), [4, 5, 6]), (range(8), [1, 2, 3])])
def test_ages_and_years_are_matched_by_label(ages, surveyed):
    p = Population(ages)
    late = [replace(index, years=index.years[5:], values=index.values[5:]) for index in p.by_age(surveyed)]
    fit = ja.fit(p.stock(late), "adapt", settings={"partial_recruitment": p.selectivity[:-1]})
    assert_recovers(fit, p)
    assert sorted(set(fit.at_age["age"])) == list(ages)


def test_a_zero_catch_at_the_oldest_ages_keeps_the_age_range_and_positive_numbers():
    p = Population()
    catch = p.catch.copy()
    catch[4, -1] = catch[9, -2] = catch[3, 0] = 0
    fit = ja.fit(p.stock(catch_at_age=p.table(catch)), "adapt")
    assert fit.converged
    assert fit.estimates["numbers"].shape == (21, 8)
    assert (fit.estimates["numbers"] > 0).all()
    assert fit.estimates["f_at_age"][3, 0] == 1e-4
    assert any("age 8 in 2007" in note and "age 7 in 2012" in note for note in fit.notes)


def test_missing_index_values_are_left_out_and_gradients_stay_finite():
    p = Population()
    indices = p.by_age()
    indices[2] = replace(indices[2], values=np.where(p.years % 3 == 0, np.nan, indices[2].values))
    fit = ja.fit(p.stock(indices), "adapt")
    assert_recovers(fit, p)
    assert len(fit.residuals) == 6 * 20 - 7


def test_pooling_old_ages_adds_up_catches_and_survey_ages():
    p = Population()
    fit = ja.fit(p.stock(p.by_age(p.ages)), "adapt", settings={"oldest_age": 6})
    np.testing.assert_allclose(fit.estimates["numbers"][:-1, -1], p.n[:, 5:].sum(axis=1), rtol=1e-6)
    np.testing.assert_allclose(fit.estimates["ssb"], p.spawners.sum(axis=1), rtol=1e-6)
    assert fit.objective < 1e-12


def test_an_early_survey_after_the_last_catch_estimates_next_years_recruits_and_a_late_one_is_listed():
    p = Population()
    years = np.append(p.years, 2023)
    early = Index(survey="Early", years=years, values=p.all_numbers[:, 0], first_age=1, last_age=1)
    late = p.index(2, 2, "Late", timing=(0.7, 0.7))
    late = replace(late, years=years, values=np.append(late.values, 1e9))
    fit = ja.fit(p.stock([*p.by_age(), early, late]), "adapt")
    assert fit.estimates["numbers"][-1, 0] == pytest.approx(p.all_numbers[-1, 0], rel=1e-6)
    assert any("2023" in note and "Late" in note for note in fit.notes)


def test_weights_multiply_the_squared_residuals_but_stay_out_of_catchability():
    p = Population()
    weights = np.linspace(0.2, 2, 20)
    fit = ja.fit(p.stock([replace(index, weights=weights) for index in p.by_age(sd=0.3)]), "adapt")
    residuals = np.log(fit.residuals["observed"] / fit.residuals["predicted"]).to_numpy().reshape(20, 6)
    assert fit.objective == pytest.approx(np.sum(weights[:, None] * residuals**2))
    np.testing.assert_allclose(residuals.mean(axis=0), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"f_age": [3, 4]}, 'unknown setting "f_age". Did you mean "f_ages"'),
        ({"catch_equation": "baranow"}, "catch_equation.*'baranov' or 'pope'"),
        ({"f_ages": [3, 12]}, "f_ages is .3, 12., but must be a rising pair within ages 1-8"),
        ({"estimated_ages": [2, 8]}, "estimated_ages is .2, 8., but must rise within 1-7"),
        ({"survivor_starts": [1, 2]}, "survivor_starts has 2 values, but needs 6"),
        ({"exclude_indices": "Survy"}, 'Did you mean "Survey"'),
        ({"estimated_ages": [2], "partial_recruitment": [0.1, 0.5, 1, 1, 1, 1, 1]}, "comes from full F"),
        ({"terms.indices.wieght": 2}, 'Did you mean "weight"'),
        ({"terms.index.weight": 2}, "terms.index: names no likelihood"),
        ({"parameters.survivor.start": 2}, 'Did you mean "survivors"'),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(ja.InputError, match=message):
        ja.fit(Population().stock(), "adapt", settings=settings)


def test_data_that_a_vpa_cannot_use_are_refused_with_the_cause():
    p = Population()
    holed = p.catch.copy()
    holed[7, 2] = np.nan
    cases = {
        "no usable survey index": {"indices": ()},
        "zero for every age and year": {"natural_mortality": p.table(0.0)},
        "natural mortality .M. is not given": {"natural_mortality": None},
        "catch of age 3 in 2010 is missing": {"catch_at_age": p.table(holed)},
    }
    for message, changes in cases.items():
        with pytest.raises(ja.InputError, match=message):
            ja.fit(p.stock(**changes), "adapt")


def test_an_objective_may_extend_a_bundled_one_from_a_file_or_a_dict(tmp_path):
    p = Population()
    (tmp_path / "mine.toml").write_text('extends = "adapt"\n[settings]\nf_ages = [1, 2]\n')
    for objective in (tmp_path / "mine.toml", {"extends": "adapt", "settings": {"f_ages": (1, 2)}}):
        fit = ja.fit(p.stock(), objective)
        np.testing.assert_allclose(fit.estimates["f"], p.f[:, :2].mean(axis=1), rtol=1e-6)
        assert "f_ages" not in fit.derived_settings
    with pytest.raises(ja.InputError, match='Did you mean "adapt"'):
        ja.fit(p.stock(), "adpat")


def test_numbers_blown_up_by_an_oldest_f_of_nothing_are_a_warning():
    p = Population()
    catch = p.catch.copy()
    catch[9, 5] = 0
    fit = ja.fit(p.stock(catch_at_age=p.table(catch)), "adapt", settings={"oldest_f_ages": [6, 6]})
    assert any(check.name == "oldest_f" and "2012" in check.message for check in fit.checks)

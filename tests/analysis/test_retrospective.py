from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxassess as ja
from jaxassess.data import cut_years
from jaxassess.engine import Normal, Observations, Parameter, Prediction, Problem, Quantity
from tests.models.populations import Population

POPULATION = Population()
SURVEYS = POPULATION.by_age([2, 3, 4, 5, 6], sd=0.3)  # age 1 is not surveyed, so it rests on partial recruitment


def peel_of(retro, peel, quantity="ssb"):
    return retro.timeseries.query("peel == @peel and quantity == @quantity").set_index("year")["estimate"]


@pytest.fixture(scope="module")
def retro():
    return ja.retrospective(ja.fit(POPULATION.stock(SURVEYS), "adapt"), peels=7)


def test_peel_one_of_data_to_2022_is_compared_in_2021_and_rho_is_the_mean_over_peels(retro):
    assert peel_of(retro, 1).index.tolist() == list(range(2003, 2022))
    for name in ("ssb", "f", "recruitment"):
        errors = [peel_of(retro, k, name)[2022 - k] / peel_of(retro, 0, name)[2022 - k] - 1 for k in range(1, 8)]
        assert retro.mohn_rho[name] == pytest.approx(np.mean(errors))


def test_a_peel_equals_a_fit_to_data_cut_short(retro):
    keys = ("estimated_ages", "oldest_f_ages", "f_ages")
    settings = {key: retro.fit.settings["settings"][key] for key in keys}
    short = ja.fit(cut_years(POPULATION.stock(SURVEYS), 2003, 2019), "adapt", settings=settings)
    np.testing.assert_allclose(peel_of(retro, 3), short.estimates["ssb"], rtol=1e-8)


def test_windows_move_with_the_peel_so_changing_peeled_data_changes_nothing(retro):
    factor = np.where(POPULATION.years > 2019, 1.7, 1.0)
    changed = POPULATION.stock(
        [replace(index, values=index.values / factor) for index in SURVEYS],
        catch_at_age=POPULATION.table(POPULATION.catch * factor[:, None] ** np.linspace(1, 0, 8)),
        stock_weight=POPULATION.table(POPULATION.weight * factor[:, None]),
    )
    other = ja.retrospective(ja.fit(changed, "adapt"), peels=7)
    assert not np.allclose(peel_of(other, 2), peel_of(retro, 2))
    for peel in range(3, 8):
        np.testing.assert_allclose(peel_of(other, peel, "recruitment"), peel_of(retro, peel, "recruitment"), rtol=1e-9)


def test_peels_go_by_year_when_one_survey_ends_early_and_another_is_removed_whole():
    def within(index, first, last):
        return replace(index, values=np.where((index.years >= first) & (index.years <= last), index.values, np.nan))

    old = [within(index, 2003, 2020) for index in SURVEYS]
    new = within(POPULATION.index(3, 3, "New"), 2021, 2022)
    fit = ja.fit(POPULATION.stock([*old, new]), "adapt")
    retro = ja.retrospective(fit, peels=3)
    assert retro.status["converged"].all()
    assert [peel_of(retro, k).index.max() for k in range(4)] == [2022, 2021, 2020, 2019]
    counts = [fit.problem.through(year).cells["indices"].present.sum() for year in (2021, 2020, 2019)]
    assert counts == [5 * 18 + 1, 5 * 18, 5 * 17]


def level(p, data):
    return Prediction({"y": p["level"] * jnp.ones(6)}, derived={"ssb": p["level"] * jnp.ones(6)})


def fit_level(values):
    years = np.arange(2000, 2006)
    return ja.fit(
        Problem(
            model=level,
            parameters={"level": Parameter(1.0)},
            observations={"y": Observations(values, year=years)},
            terms={"y": Normal()},
            quantities={"ssb": Quantity(year=years)},
        )
    )


def test_a_users_model_is_peeled_by_masking_and_a_pattern_is_a_warning():
    values = np.array([9.0, 8, 6, 3, 2, 1])
    retro = ja.retrospective(fit_level(values), peels=2)
    assert retro.mohn_rho["ssb"] == pytest.approx((values[:5].mean() + values[:4].mean()) / 2 / values.mean() - 1)
    assert [(check.name, check.passed) for check in retro.checks] == [("peels", True), ("retrospective", False)]


def test_a_peel_that_cannot_estimate_the_quantity_is_shown_and_kept_out_of_rho():
    retro = ja.retrospective(fit_level([np.nan] * 4 + [3.0, 1.0]), peels=2)
    assert retro.mohn_rho["ssb"] == pytest.approx(0.5)
    assert "peel 2" in retro.checks[0].message
    assert not retro.checks[0].passed


def test_peels_that_leave_too_few_years_are_counted_as_failed(retro):
    status = ja.retrospective(retro.fit, peels=19).status
    assert status.query("peel >= 18")["converged"].tolist() == [False, False]
    assert "Fewer than 3 years" in status["message"].iloc[-1]
    with pytest.raises(ja.InputError, match="from 1 to 19"):
        ja.retrospective(retro.fit, peels=20)


def test_rho_of_a_table():
    rows = [(0, 1, 10.0), (0, 2, 10.0), (0, 3, 10.0), (1, 1, 99.0), (1, 2, 12.0), (2, 1, 9.0)]
    table = pd.DataFrame(rows, columns=["peel", "year", "estimate"]).assign(quantity="f")
    assert ja.mohn_rho(table) == {"f": pytest.approx(0.05)}

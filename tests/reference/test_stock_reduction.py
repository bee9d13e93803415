import numpy as np
import pytest

import jaxassess as ja


@pytest.fixture(scope="module")
def hake(reference):
    return ja.fit(reference / "admb" / "asap_white_hake" / "whitehake.dat", "ccsra")


def test_ccsra_takes_white_hakes_catches_with_the_last_years_ages_and_warns_of_the_unfished_start(hake):
    assert hake.converged
    assert set(hake.residuals.query("term == 'catch_composition'")["year"]) == {2018}
    np.testing.assert_allclose(hake.residuals.query("term == 'catch'")["predicted"], hake.stock.catch.values, 0.005)
    assert any("unfished start" in check.message and not check.passed for check in hake.checks)


def test_white_hakes_peels_converge(hake):
    assert ja.retrospective(hake, 2).status["converged"].all()


@pytest.mark.full_size
def test_white_hakes_bootstrap_converges(hake):
    assert ja.bootstrap(hake, 100).converged >= 99

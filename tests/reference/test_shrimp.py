"""The length-based model on two real stocks of northern shrimp."""

from functools import cache

import numpy as np
import pytest

import jaxassess as ja
from jaxassess.engine.minimise import minimise

FULL = pytest.mark.full_size


@cache
def fitted(reference, name):
    stock = ja.read(reference / "shrimp" / name)
    return ja.fit(ja.data.cut_years(stock, 2005, 2024) if name == "skagerrak_shrimp" else stock)


@pytest.mark.parametrize("name", ["skagerrak_shrimp", pytest.param("st_lawrence_sept_iles", marks=FULL)])
def test_a_real_stock_converges_without_settings_and_follows_its_survey(reference, name):
    fit = fitted(reference, name)
    assert [check.message for check in fit.checks if not check.passed and check.name != "data"] == []
    both = fit.residuals.query("term == 'survey'").merge(fit.timeseries.query("quantity == 'biomass'"), on="year")
    assert np.corrcoef(np.log(both["observed"]), np.log(both["estimate"]))[0, 1] >= 0.9


@FULL
@pytest.mark.parametrize(("name", "share"), [("skagerrak_shrimp", 0.99), ("st_lawrence_sept_iles", 0.95)])
def test_replicates_and_peels_converge_and_jitter_finds_nothing_better(reference, name, share):
    fit = fitted(reference, name)
    assert ja.bootstrap(fit, 500).converged >= share * 500
    assert ja.retrospective(fit, 8).status["converged"].all()
    layout, rng = fit.problem.layout, np.random.default_rng(0)
    for _ in range(10):
        moved = np.clip(layout.start + 0.2 * rng.standard_normal(len(layout.start)), layout.lower, layout.upper)
        assert (
            minimise(fit.problem, start=np.where(layout.free, moved, layout.start)).point.value > fit.objective - 1e-4
        )

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxassess as ja
from jaxassess.engine import DirichletMultinomial, Multinomial, Observations, Parameter, Prediction, Problem

AGES, YEARS = np.arange(1, 7), np.arange(1800, 2000)
SHARES = np.exp(-0.4 * AGES) / np.exp(-0.4 * AGES).sum()


def decline(p, data):
    return Prediction({"ages": jnp.exp(-p["z"] * AGES) * jnp.ones((len(YEARS), 1))})


def fit_ages(counts, term, size=None, **parameters):
    observations = {"ages": Observations(counts, sample_size=size, year=YEARS[:, None], age=AGES, series="Trawl")}
    parameters = {"z": Parameter(0.2), **parameters}
    return ja.fit(Problem(model=decline, parameters=parameters, observations=observations, terms={"ages": term}))


def test_francis_finds_the_true_sample_size_behind_an_overstated_one():
    counts = np.random.default_rng(0).multinomial(40, SHARES, len(YEARS))
    fit = ja.reweight(fit_ages(counts, Multinomial(), size=400))
    predicted = np.exp(-fit.estimates["z"] * AGES) / np.exp(-fit.estimates["z"] * AGES).sum()
    by_hand = (predicted @ AGES**2 - (predicted @ AGES) ** 2) / np.var(counts @ AGES / 40, ddof=1)
    assert fit.residuals["sample_size"].unique() == pytest.approx([by_hand])
    assert by_hand == pytest.approx(40, rel=0.25)
    assert fit.checks[-1].passed


def test_the_dirichlet_multinomial_is_scipys_and_its_theta_is_estimated_and_resampled():
    rng = np.random.default_rng(1)
    counts = rng.multinomial(100, rng.dirichlet(0.25 * 100 * SHARES, len(YEARS)))
    fit = fit_ages(counts, DirichletMultinomial(theta="theta", constants=True), theta=Parameter(1.0, log=True))
    theta, predicted = float(fit.estimates["theta"]), fit.residuals["predicted"].to_numpy()[:6]
    assert fit.objective == pytest.approx(
        -stats.dirichlet_multinomial.logpmf(counts, theta * 100 * predicted, 100).sum()
    )
    assert theta == pytest.approx(0.25, rel=0.2)
    boot = ja.bootstrap(fit, 32)
    assert (boot.observations(1)["ages"].sum(axis=1) == 100).all()
    assert boot.values("theta").mean() == pytest.approx(theta, rel=0.05)


def test_reweighting_a_stock_is_saved_holds_for_its_peels_and_is_drawn(tmp_path):
    fit = ja.reweight(ja.fit(ja.read("gulkana_grayling"), "asap"))
    factor = fit.settings["sample_size_factors"]["catch_composition"]["Fishery"]
    loaded = ja.load(ja.save(tmp_path, fit)).fit
    assert loaded.problem.through(1990).cells["catch_composition"].sample_size[0, 0, 0] == pytest.approx(300 * factor)
    page = (tmp_path / "report.html").read_text()
    assert "Age composition of the catch, Fishery: each year" in page
    assert "Fishery selectivity" in page


def test_a_fit_without_compositions_cannot_be_reweighted(flatfish):
    with pytest.raises(ja.InputError, match="nothing to reweight"):
        ja.reweight(flatfish)

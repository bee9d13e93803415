import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxassess as ja
from jaxassess.engine import (
    BetaPrior,
    ChiSquare,
    Concentrated,
    Lognormal,
    LognormalPrior,
    Multinomial,
    Normal,
    NormalPrior,
    Observations,
    Parameter,
    Prediction,
    Problem,
    RandomWalk,
    Robust,
    Scalar,
    SqrtNormal,
)
from jaxassess.engine.surface import Surface
from tests.engine.problems import X, Y, both, ordinary_least_squares, regression

seeds = st.integers(0, 2**32)


def copy(p, data):
    return Prediction({"y": p["v"]})


def terms_at(values, terms, observations=None):
    """Each term's value where the prediction is `values`."""
    blocks = {} if observations is None else {"y": observations}
    problem = Problem(model=copy, parameters={"v": Parameter(values)}, observations=blocks, terms=terms)
    surface = Surface(problem)
    assert np.isfinite(surface.hessian(problem.layout.start)).all()
    return {name: float(value) for name, value in surface.evaluation(problem.layout.start).terms.items()}


@given(seeds)
def test_likelihoods_match_scipy_with_weights_and_a_missing_value(seed):
    rng = np.random.default_rng(seed)
    mu, y, sd, w = rng.uniform(0.2, 5, (4, 6))
    y[rng.integers(6)] = np.nan
    w = np.where(np.isnan(y), 0, w)
    terms = {
        "normal": Normal(of="y", constants=True),
        "own_sd": Normal(of="y", sd=2, weight=3),
        "lognormal": Lognormal(of="y", offset=0.1, constants=True),
        "root": SqrtNormal(of="y"),
        "chi": ChiSquare(of="y", offset=0.5, sd=1),
        "robust": Robust(of="y", a=0.6, sd=1),
        "mean": Concentrated(of="y"),
        "sum": Concentrated(parts={"logs": Lognormal(of="y", sd=1), "v": NormalPrior(weight=0.1)}, average=False),
    }
    variance = 0.36 * np.nansum(w * (y - mu) ** 2) / w.sum()
    z = (y - mu) ** 2 / variance
    mixture = 0.95 * np.exp(-z / 2) + 0.1 / (3 * np.sqrt(np.pi)) / (1 + (z / 9) ** 2)
    cells = {
        "normal": -stats.norm.logpdf(y, mu, sd),
        "own_sd": 3 * (np.log(2) + (y - mu) ** 2 / 8),
        "lognormal": -stats.lognorm.logpdf(y, sd, loc=-0.1, scale=mu + 0.1),
        "root": -stats.norm.logpdf(y**0.5, mu**0.5, sd) - np.log(2 * np.pi) / 2,
        "chi": (y - mu) ** 2 / (mu + 0.5) / 2,
        "robust": -np.log(mixture / np.sqrt(variance)),
    }
    expected = {name: np.nansum(w * value) for name, value in cells.items()}
    expected["mean"] = 5 / 2 * np.log(np.nansum(w * ((y - mu) / sd) ** 2) / 5)
    expected["sum"] = 11 / 2 * np.log(np.nansum(w * np.log(y / mu) ** 2) + 0.1 * mu @ mu)
    assert terms_at(mu, terms, Observations(y, sd=sd, weight=w)) == pytest.approx(expected)


@given(seeds, st.booleans())
def test_the_multinomial_matches_scipy_and_skips_an_unsampled_row(seed, as_proportions):
    rng = np.random.default_rng(seed)
    p, size = rng.dirichlet(np.ones(4), 3), np.array([30, 0, 7])
    counts = rng.multinomial(size, p)
    block = Observations(counts / np.maximum(size, 1)[:, None], sample_size=size) if as_proportions else counts
    found = terms_at(5 * p, {"full": Multinomial(of="y", constants=True), "bare": Multinomial(of="y")}, block)
    full = -sum(stats.multinomial.logpmf(counts[i], size[i], p[i]) for i in (0, 2))
    assert found == pytest.approx({"full": full, "bare": -np.sum(counts * np.log(p))})


@given(seeds)
def test_penalties_match_scipy(seed):
    v, mean, sd, w = np.random.default_rng(seed).uniform(0.3, 0.9, (4, 5))
    beta = stats.beta(3, 2, loc=0.2, scale=0.8)
    terms = {
        "normal": NormalPrior(of="v", mean=mean, sd=sd, element_weight=w, constants=True),
        "lognormal": LognormalPrior(of="v", median=mean, sd=sd, constants=True),
        "walk": RandomWalk(of="v", sd=0.3, constants=True),
        "log_walk": RandomWalk(of="v", log=True, element_weight=[1, 0, 1, 1]),
        "beta": BetaPrior(of="v", mean=beta.mean(), sd=beta.std(), lower=0.2),
        "scalar": Scalar(of="v", weight=2),
    }
    assert (
        terms_at(v, terms)
        == pytest.approx(
            {
                "normal": -w @ stats.norm.logpdf(v, mean, sd),
                "lognormal": -stats.lognorm.logpdf(mean, sd, scale=v).sum(),  # as in ASAP, the median is the datum
                "walk": -stats.norm.logpdf(v[1:], v[:-1], 0.3).sum(),
                "log_walk": np.sum(np.diff(np.log(v))[[0, 2, 3]] ** 2) / 2,
                "beta": -np.sum(beta.logpdf(v) - np.log(12 / 0.8)),  # 1 / B(3, 2) = 12
                "scalar": 2 * v.sum(),
            }
        )
    )


@pytest.mark.parametrize("term", [Normal(), Lognormal(), Robust(), Concentrated(), Multinomial()], ids=type)
def test_a_block_with_nothing_observed_adds_nothing(term):
    assert terms_at([1.0, -2.0], {"y": term}, [np.nan, np.nan]) == {"y": 0}


def test_what_has_no_weight_cannot_spoil_the_objective():
    terms = {"off": Lognormal(of="y", weight=0), "v": LognormalPrior(weight=0), "y": Lognormal()}
    found = terms_at([1.0, -2.0], terms, Observations([np.e, 1.0], weight=[1, 0]))
    assert found == pytest.approx({"off": 0, "v": 0, "y": 0.5})


def test_the_masked_cells_of_a_masked_array_are_missing():
    fit = ja.fit(regression(y=np.ma.masked_equal([-999, *Y[1:]], -999)))
    np.testing.assert_allclose(both(fit.estimates), ordinary_least_squares(X[1:], Y[1:])[0])

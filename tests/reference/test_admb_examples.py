"""ADMB's example models, written against the public API and compared with the output of ADMB 13.2."""

import json
from itertools import islice

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxassess as ja
from jaxassess.engine import (
    Concentrated,
    Lognormal,
    LognormalPrior,
    Normal,
    NormalPrior,
    Observations,
    Parameter,
    Prediction,
    Problem,
    Robust,
)


def numbers(path):
    """ADMB reads a stream of numbers, and never looks beyond the last one that it needs."""
    for line in path.read_text(encoding="latin-1").splitlines():
        yield from map(float, line.partition("#")[0].split())


def table(stream, rows, columns):
    return np.array(list(islice(stream, int(rows * columns)))).reshape(int(rows), int(columns))


def line(p, data):
    return Prediction({"y": p["b0"] + p["b1"] * data["x"]})


def simple(stream):
    x, y = table(stream, 2, next(stream))
    parameters = {"b0": Parameter(), "b1": Parameter()}
    return Problem(model=line, parameters=parameters, data={"x": x}, observations={"y": y}, terms={"y": Concentrated()})


def growth(p, data):
    return Prediction({"length": p["linf"] * (1 - jnp.exp(-p["K"] * (data["age"] - p["t0"])))})


def vonb(stream, term=None, **more):
    age, length = table(stream, next(stream), 2).T
    return Problem(
        model=growth,
        parameters={"linf": Parameter(1.1 * length.max()), "K": Parameter(), "t0": Parameter(), **more},
        data={"age": age},
        observations={"length": length},
        terms={"length": term or Concentrated()},
    )


def vonbr(stream):
    return vonb(stream, Robust(a="a"), a=Parameter(0.7, lower=0, upper=0.71, phase=2))


def beverton_holt(p, data):
    mean = p["loga"] + jnp.log(data["spawners"]) - jnp.log1p(jnp.exp(p["logb"]) * data["spawners"])
    sd = jnp.exp(p["logSigma"])
    return Prediction({"y": mean}, {"sd": sd}, {"sigmaSq": sd**2, "loga_pl": p["loga"], "logb_pl": p["logb"]})


def bh_profile(stream):
    spawners, y = table(stream, next(stream), next(stream)).T
    return Problem(
        model=beverton_holt,
        parameters={"loga": Parameter(), "logb": Parameter(), "logSigma": Parameter()},
        data={"spawners": spawners},
        observations={"y": y},
        terms={"y": Normal(sd="sd", constants=True)},
    )


def pella_tomlinson(p, data):
    f = p["q"] * data["effort"] * jnp.exp(p["effort_devs"])
    log_first = jnp.where(data["phase"] == 1, jnp.log(data["catch"][0] / (p["q"] * data["effort"][0])), p["log_binit"])
    k = jnp.exp(log_first + jnp.append(0.0, jnp.cumsum(p["k_devs"]))) / p["beta"]

    def half_year(b, rates):
        f, k = rates
        b = b * (1 + p["r"] / 2) / (1 + (p["r"] * (b / k) ** (p["m"] - 1) + f) / 2)
        return b, f * b / 2

    last, catches = jax.lax.scan(half_year, jnp.exp(log_first), (jnp.repeat(f, 2), jnp.repeat(k, 2)))
    capacity = {"k_1": k[0], "k_last": k[-1], "k_change": k[-1] - k[0], "k_ratio": k[-1] / k[0]}
    return Prediction(
        predicted={"catch": catches.reshape(-1, 2).sum(axis=1) + jnp.where(data["phase"] < 4, 1e-10, 0.0)},
        penalised={"mean_f": f.mean(), "shape": p["m"] - 1},
        derived={**capacity, "B_projected": last, "log_first": log_first},
    )


def pella_t(stream):
    year, catch, cpue = table(stream, next(stream), 3).T
    n, effort = len(year), catch / cpue
    squares = {
        "catch": Lognormal(),
        "effort_devs": NormalPrior(weight=[0, 0, 0.1]),
        "k_devs": NormalPrior(weight=[0, 0, 0, 10]),
    }
    return Problem(
        model=pella_tomlinson,
        parameters={
            "r": Parameter(1, lower=0, upper=5, phase=2),
            "beta": Parameter(1, lower=0, upper=5),
            "log_binit": Parameter(phase=2, start_from="log_first"),
            "q": Parameter(lower=0, upper=1),
            "m": Parameter(2, lower=1, upper=10, phase=4),
            "effort_devs": Parameter(shape=n, lower=-5, upper=5, phase=3, sum_to_zero=True),
            "k_devs": Parameter(shape=n - 1, lower=-5, upper=5, phase=4),
        },
        data={"effort": effort / effort.mean()},
        observations={"catch": Observations(catch, year=year)},
        terms={
            "fit": Concentrated(parts=squares, average=False),
            # A prior is half a square, so its weight is twice ADMB's factor.
            "mean_f": LognormalPrior(median=0.4, weight=[2000, 2000, 0]),
            "shape": LognormalPrior(weight=4),
        },
    )


CASES = {
    "simple": (simple, "admb_simple/simple.dat", "expected.json"),
    "vonb": (vonb, "admb_robreg/vonb.dat", "expected.json"),
    "vonbr": (vonbr, "admb_robreg/vonb.dat", "expected.json"),
    "bh_profile": (bh_profile, "admb_bh_profile/bhplfine.dat", "expected.json"),
    "pella_t": (pella_t, "admb_pella_t/pella_t.dat", "expected.json"),
    "rock_lobster": (pella_t, "admb_pella_t/ROCKLOBS.DAT", "expected_rock_lobster.json"),
    "rock_sole": (pella_t, "admb_pella_t/ROCKSOLE.DAT", "expected_rock_sole.json"),
}


@pytest.fixture(scope="module", params=CASES)
def case(request, reference):
    build, data, results = CASES[request.param]
    path = reference / "admb" / data
    admb = json.loads(path.with_name(results).read_text())
    return ja.fit(build(numbers(path))), admb.get(request.param, admb)


def test_every_phase_ends_at_admbs_objective(case):
    fit, admb = case
    assert fit.converged
    assert fit.objective == pytest.approx(admb["objective"], abs=1e-5)
    assert fit.phases["parameters"].tolist() == [phase["n_parameters"] for phase in admb["phases"]]
    assert fit.phases["objective"].tolist() == pytest.approx([p["objective"] for p in admb["phases"]], abs=1e-5)


def test_estimates_match_admb(case):
    fit, admb = case
    for name, theirs in (admb["parameters"] | admb["derived"]).items():
        np.testing.assert_allclose(fit.estimates[name].ravel(), theirs["estimate"], rtol=1e-4, atol=1e-5, err_msg=name)


def test_standard_errors_match_admb(case):
    fit, admb = case
    for name, theirs in (admb["parameters"] | admb["derived"]).items():
        se = fit.standard_errors[name].ravel()
        if name == "effort_devs":  # ADMB reports a deviation vector before it is centred
            se = np.sqrt(se**2 + 1 / 20000)
        np.testing.assert_allclose(se, theirs["se"], rtol=1e-3, err_msg=name)

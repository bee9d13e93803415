"""Reference points from life-history tables. "Recomputed" values come from separate programs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

import jaxassess as ja
from jaxassess.advice.per_recruit import Curves, batch_of
from jaxassess.advice.recruitment_fit import fit_curve
from jaxassess.biology.life import Life
from tests.cli.test_assess import run

CLARK = {"plus_group": True, "spawning_time": 0.5}


def typical(m=0.2, k=0.2, c=0.3, recruited=5, mature=5):
    age, rho = np.arange(1, 101), np.exp(-k)
    weight = np.where(age >= 5, 1 - (1 - c) * rho ** (age - 5.0), c * rho ** ((1 - c) / c * (5.0 - age)))
    logistic = {"maturity": 1 / (1 + np.exp(mature - age)), "selectivity": 1 / (1 + np.exp(recruited - age))}
    return pd.DataFrame({"age": age, "natural_mortality": m, "weight": weight, **logistic})


def plain(table, f, time=0.0):
    """Yield and SSB per recruit, following one cohort for 400 years."""
    rows, alive, catch, ssb = table[["natural_mortality", "selectivity", "weight", "maturity"]].to_numpy(), 1.0, 0, 0
    for year in range(400):
        m, selected, weight, mature = rows[min(year, len(rows) - 1)]
        z = m + f * selected
        catch += alive * weight * f * selected / z * (1 - np.exp(-z))
        ssb += alive * weight * mature * np.exp(-z * time)
        alive *= np.exp(-z)
    return catch, ssb


def test_clarks_printed_results_are_reproduced():
    usual, pollock, cod = (ja.refpoints(f"clark_{name}") for name in ("typical", "pollock", "cod"))
    assert (usual["f_mmy"], usual["spr_mmy"], usual["f_0.1"]) == pytest.approx((0.23, 0.36, usual["f_mmy"]), abs=0.005)
    assert usual["share_of_msy_mmy"] == pytest.approx(0.75, abs=0.02)
    assert pollock["f_mmy"] == pytest.approx(0.28, abs=0.005)
    assert pollock["ssb_unfished"] == pytest.approx(1e7, rel=0.05)
    assert cod["f_mmy"] == pytest.approx(0.62, abs=0.03)
    assert cod["spr_mmy"] == pytest.approx(0.38, abs=0.025)
    found = [points[name] for points in (usual, pollock, cod) for name in ("f_mmy", "spr_mmy", "f_0.1")]
    assert found == pytest.approx([0.2295, 0.361, 0.230, 0.281, 0.353, 0.317, 0.646, 0.361, 0.681], abs=0.001)


@pytest.mark.parametrize(
    ("change", "recomputed"),
    [
        ({"m": 0.1}, [0.122]),
        ({"m": 0.4}, [0.498]),
        ({"k": 0.1}, [0.256, 0.348, 0.264]),
        ({"k": 0.4}, [0.224, 0.369, 0.222]),
        ({"recruited": 7}, [0.435, 0.361, 0.311]),
        ({"mature": 7}, [0.181, 0.348, 0.230]),
        ({"c": 0.1}, [0.175, 0.379, 0.170]),
    ],
)
def test_clarks_other_life_histories(change, recomputed):
    points = ja.refpoints(typical(**change), settings=CLARK)
    found = [points[name] for name in ("f_mmy", "spr_mmy", "f_0.1")]
    assert found[: len(recomputed)] == pytest.approx(recomputed, abs=0.0012)


def test_clarks_extinction_rates_and_range_of_f_msy():
    points = ja.refpoints("clark_typical", settings={"spr": [50, 25, 6.25]})
    assert [points[f"f_spr{p}"] for p in (50, 25, 6.25)] == pytest.approx([0.138, 0.362, 1.313], abs=0.001)
    ends = [("beverton_holt", 2 / (4 + 2)), ("ricker", 32**0.8 / 5)]  # steepness at k = 2 and 32
    found = [ja.refpoints("clark_typical", settings={"curve": c, "steepness": h})["f_msy"] for c, h in ends]
    assert found == pytest.approx([0.059, 0.914], abs=0.001)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(0.1, 0.4), st.floats(0, 1), st.sampled_from(["beverton_holt", "ricker"]))
def test_points_are_those_of_a_cohort_followed_year_by_year(m, time, curve):
    table = typical(m=m).head(12)
    unfished = plain(table, 0, time)[1]
    a, b = (1000, 250 * unfished) if curve == "beverton_holt" else (4 / unfished, 1e-3)

    def sustainable(f):
        catch, spawners = plain(table, f, time)
        return catch * (a - b / spawners if curve == "beverton_holt" else np.log(a * spawners) / b / spawners)

    best = minimize_scalar(lambda f: -sustainable(f), bounds=(0, 2))
    points = ja.refpoints(table, settings={"plus_group": True, "spawning_time": time, "curve": curve, "a": a, "b": b})
    assert (points["f_msy"], points["msy"]) == pytest.approx((best.x, -best.fun), rel=3e-4)
    assert points["f_spr40"] == pytest.approx(brentq(lambda f: plain(table, f, time)[1] - 0.4 * unfished, 0, 5), 1e-5)


def test_yield_that_rises_for_ever_has_no_f_max_and_says_why():
    points = ja.refpoints(typical().assign(weight=1.0), settings=CLARK)
    row = points.table.set_index("name").loc["f_max"]
    assert np.isnan(row["value"])
    assert "still rising" in row["reason"]
    assert points["f_0.1"] > 0


def test_an_spr_that_no_f_reaches_is_undefined_and_no_maturity_means_no_spr():
    assert np.isnan(ja.refpoints(typical(recruited=30, mature=2), settings=CLARK)["f_spr40"])
    barren = ja.refpoints(typical().drop(columns="maturity"), settings=CLARK).table.set_index("name")
    assert "no SSB" in barren.loc["f_mmy", "reason"]
    assert barren.loc["f_0.1", "value"] == pytest.approx(0.23, abs=0.001)


@pytest.mark.parametrize(
    ("spread", "ends"),
    [
        ({"distribution": "uniform", "range": [0.5, 1.5]}, [0.525, 1.475]),
        ({"distribution": "normal", "cv": 0.1}, [0.804, 1.196]),
        ({"distribution": "lognormal", "cv": 0.3}, [0.539, 1.703]),
    ],
)
def test_monte_carlo_limits_are_the_points_at_the_percentiles_of_m(spread, ends):
    options = CLARK | {"uncertainty.natural_mortality": spread, "draws": 3000}
    table = ja.refpoints(typical().head(12), settings=options).table.set_index("name")
    exact = [ja.refpoints(typical(m=0.2 * end).head(12), settings=CLARK)["f_spr40"] for end in ends]
    assert table.loc["f_spr40", ["lower", "upper"]].tolist() == pytest.approx(exact, rel=0.04)


def test_the_spline_that_serves_many_draws_agrees_with_the_exact_curves():
    options = CLARK | {"uncertainty.weight.cv": 0.3, "draws": 5, "steepness": 0.7}  # no F depends on this
    rows = ja.refpoints(typical(), settings=options).fishing
    np.testing.assert_allclose(rows["lower"], rows["value"], rtol=1e-3)


def test_booths_plus_group_is_the_sum_over_ages():
    ones, selectivity = np.ones(4), np.array([[0, 0.2, 0.6, 1]])
    weights = {"landed_weight": selectivity, "discard_weight": selectivity, "stock_weight": ones}
    life = Life(natural=0.2 * ones, selectivity=selectivity, spawner_weight=np.eye(4)[3], **weights)
    curves = Curves(batch_of(life), np.ones((1, 1)))
    assert np.interp(0.3, curves.f[0], curves.spawners[0]) == pytest.approx(1.09719, abs=1e-5)


def test_a_mixed_fishery_shares_out_the_catch_by_gear_and_prices_it():
    points = ja.refpoints("invented_lake", settings={"effort_change.seine": 0.5, "draws": 50})
    bream = points.life.query("species == 'bream'")

    def by_gear(seine):
        rates = np.array([0.2 * bream["selectivity_gillnet"], seine * bream["selectivity_seine"]])
        cohort = bream.assign(selectivity=rates.sum(axis=0))
        return np.array([plain(cohort.assign(weight=bream["weight"] * f / rates.sum(axis=0)), 1)[0] for f in rates])

    expected = by_gear(0.04) * 400 / by_gear(0.08).sum()
    found = points.fleets.set_index(["species", "gear", "quantity"])["value"]
    assert [found["bream", gear, "yield"] for gear in ("gillnet", "seine")] == pytest.approx(expected)
    assert points["revenue"] == pytest.approx(expected @ [3, 2] + 0.8 * found["barb", "all", "yield"])
    assert points["bream:effort_0.1"] == pytest.approx(points["bream:f_0.1"] / 0.24)


@pytest.mark.parametrize(
    ("species", "time", "grams"),
    [("white", 0, 9.7115), ("pink", 0, 8.4690), ("white", 0.5, 10.5563), ("pink", 0.5, 9.1818)],
)
def test_offshore_yield_per_shrimp_of_four_months(species, time, grams):
    points = ja.refpoints(f"{species}_shrimp", settings={"growth.weight_time": time})
    assert points["offshore:yield"] / points.life["numbers"][3] == pytest.approx(grams, abs=1e-4)


@pytest.mark.parametrize(("time", "m", "ratio"), [(0, 0.6, 2.25), (0, 0.25, 3.19), (0.5, 0.6, 1.28), (0.5, 0.25, 1.82)])
def test_white_shrimp_loss_ratios_and_the_printed_decline(time, m, ratio):
    table = ja.refpoints("white_shrimp", settings={"growth.weight_time": time}).life.iloc[:, :-2]
    table.loc[2, "natural_mortality"] = m
    loss = ja.refpoints(table.assign(price=np.where(table["age"] < 4, 1, 3))).losses.iloc[0]
    assert loss["loss_ratio"] == pytest.approx(ratio, abs=0.005)
    assert loss["value_ratio"] == pytest.approx(3 * ratio, abs=0.015)
    assert loss["decline"] == pytest.approx(0.40, abs=0.01)


def test_a_chain_of_stages_settles_where_the_closed_form_says(tmp_path):
    stages = {"postlarvae": {"a": 100, "harvest": 0.2}, "adults": {"curve": "power", "a": 3, "b": 0.5, "harvest": 0.5}}
    points = ja.refpoints("pink_shrimp", settings={"stages": stages})
    assert points["equilibrium_spawners"] == pytest.approx(1.5**2 * 80)
    assert "postlarvae:harvested" in (ja.save(tmp_path, points) / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("curve", "a", "b"), [("beverton_holt", 500, 40), ("ricker", 8, 0.01)])
def test_a_curve_is_recovered_with_its_lag_and_noise_alone_identifies_none(curve, a, b):
    random = np.random.default_rng(1)
    ssb = random.uniform(5, 200, (200, 60))
    mean = a * ssb / (b + ssb) if curve == "beverton_holt" else a * ssb * np.exp(-b * ssb)
    noise = random.lognormal(0, 0.2, ssb.shape)
    fitted = fit_curve(ssb, np.roll(mean * noise, 2, axis=1), 2, curve)
    assert np.median([fitted.a, fitted.b, fitted.sigma], axis=1) == pytest.approx([a, b, 0.2], rel=0.04)
    assert fitted.identified.all()
    assert fit_curve(ssb, noise, 2, "beverton_holt").identified.mean() < 0.08


@pytest.mark.parametrize("name", ["clark_pollock", "invented_lake", "white_shrimp"])
def test_the_command_writes_a_folder_that_opens(name, tmp_path):
    assert run("refpoints", name, "--out", tmp_path) == 0
    pd.testing.assert_frame_equal(ja.load(tmp_path).table, ja.refpoints(name).table)
    assert list(pd.read_csv(tmp_path / "refpoints.csv"))[:4] == ["name", "value", "lower", "upper"]


HEADER = "age,natural_mortality,weight,maturity,selectivity\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1,.2,1,0,1\n2,.2,2,1,1\n", "plus group"),
        (HEADER + "1,.2,1,0,1\n3+,.2,2,1,1\n", "line 3: the age"),
        (HEADER + "1,.2,1,50,1\n2+,.2,2,1,1\n", "line 2: maturity"),
        (HEADER + "1,.2,,0,1\n2+,.2,2,1,1\n", "line 2: weight"),
        (HEADER + "1,.2,1,0,0\n2+,.2,2,1,0\n", "nothing is caught"),
        (HEADER.replace("maturity", "maturty") + "1,.2,1,0,1\n2+,.2,2,1,1\n", '"maturity"'),
    ],
)
def test_a_bad_table_is_refused_with_its_place(text, message, tmp_path):
    (tmp_path / "mine.csv").write_text(text)
    with pytest.raises(ja.InputError, match=message):
        ja.refpoints(tmp_path / "mine.csv")


def test_each_kind_of_example_points_to_its_own_command():
    with pytest.raises(ja.InputError, match="jaxassess refpoints clark_cod"):
        ja.read("clark_cod")
    with pytest.raises(ja.InputError, match="jaxassess assess simulated_flatfish"):
        ja.refpoints("simulated_flatfish")
    with pytest.raises(ja.InputError, match='"steepness"'):
        ja.refpoints("clark_cod", settings={"stepness": 0.7})

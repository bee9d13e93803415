"""The life that each model leaves, and reference points from an assessment."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import jaxassess as ja
from jaxassess.advice.point_settings import PerRecruitSettings
from jaxassess.advice.points import Recruitment, points_of
from jaxassess.advice.prospects import covariance_draws
from jaxassess.engine.objective import model_data
from jaxassess.models.pairing import pair
from tests.cli.test_assess import run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flatfish")
    assert run("assess", "--out", folder, "--bootstrap", 60, "--retro", 0) == 0
    return folder


def spawners_per_recruit(fit, f):
    """With the last three years' pattern of F, and their biology."""
    years, stock = np.arange(1994, 1997), fit.stock
    m, maturity, weight, f_before, m_before = (
        (getattr(stock, name) or stock.stock_weight).at(years, stock.ages).mean(axis=0)
        for name in ("natural_mortality", "maturity", "spawning_weight", "f_before_spawning", "m_before_spawning")
    )
    fishing = f * fit.estimates["f_at_age"][-3:].sum(axis=0) / fit.estimates["f"][-3:].sum()
    age = np.minimum(np.arange(300), len(m) - 1)
    alive = np.exp(-np.append(0, (m + fishing)[age][:-1]).cumsum())
    return alive @ (maturity * weight * np.exp(-fishing * f_before - m * m_before))[age]


def test_a_vpas_points_are_those_of_its_recent_years(folder):
    results = ja.load(folder)
    fit, points = results.fit, results.refpoints
    survival = fit.estimates["recruitment"][1:24] / fit.estimates["ssb"][:23]
    levels = {"f_spr40": 0.4 * spawners_per_recruit(fit, 0), "f_rep": 1 / np.median(survival)}
    for name, level in (levels | {"f_sustained": 1 / survival.mean()}).items():
        assert points[name] == pytest.approx(brentq(lambda f, at=level: spawners_per_recruit(fit, f) - at, 0, 5), 1e-3)
    last = points.status.query("year == 1996").set_index("quantity")
    reference = levels["f_spr40"] * fit.estimates["recruitment"][:24].mean()
    assert last.loc["ssb", "ratio"] == pytest.approx(fit.estimates["ssb"][23] / reference, rel=1e-3)
    assert last.loc["f", "past"] == pytest.approx(results.bootstrap.probability("f", above=points["f_spr40"]), abs=0.1)
    assert "not a management choice" in (folder / "report.html").read_text(encoding="utf-8")


def test_an_unidentified_curve_gives_no_f_msy_until_one_is_assumed(folder):
    results = ja.load(folder)
    assert "not identified" in results.refpoints.table.set_index("name").loc["f_msy", "reason"]
    points = ja.refpoints(results, settings={"steepness": 1})
    assert (points["f_msy"], points["msy"]) == pytest.approx((points["f_max"], points["yield_max"]), rel=0.03)


def test_an_identified_curve_gives_f_msy_with_an_interval(folder, monkeypatch):
    monkeypatch.setattr("jaxassess.advice.recruitment_fit.fdtri", lambda *_: -1.0)  # any fit will pass
    points = ja.refpoints(folder, settings={"curve": "ricker"})
    pairs = points.recruitment.dropna()
    slope, level = np.polyfit(pairs["ssb"], np.log(pairs["recruits"] / pairs["ssb"]), 1)
    assert (points["curve_a"], points["curve_b"]) == pytest.approx((np.exp(level), -slope), rel=1e-4)
    row = points.table.set_index("name").loc["f_msy"]
    assert row["lower"] < row["value"] < row["upper"]


def test_without_a_bootstrap_draws_have_the_fits_standard_errors(folder):
    fit = ja.load(folder).fit
    for name, values in covariance_draws(fit, 4000, 1).items():
        relative = fit.standard_errors[name] / fit.estimates[name]
        np.testing.assert_allclose(np.log(values).std(axis=0), relative, rtol=0.06)
    points = ja.refpoints(fit, settings={"draws": 60})
    assert (points.fishing.dropna().eval("lower < value < upper")).all()
    assert "covariance" in points.source_of_draws


def test_points_put_into_the_assessments_folder_leave_the_rest_of_it(folder):
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert run("refpoints", folder, "--set", "spr=20", "--out", folder) == 0
    changed = {path.name for path, content in before.items() if path.read_bytes() != content}
    assert all(name.startswith(("refpoints", "report", "summary", "checksums", "contents")) for name in changed), (
        changed
    )
    assert "f_spr20" in set(pd.read_csv(folder / "refpoints.csv")["name"])
    assert run("refpoints", "clark_cod", "--out", folder) == 2


def test_a_failure_of_the_points_does_not_lose_the_assessment(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxassess.report.refpoints.fit_points", lambda *_: 1 / 0)
    assert run("assess", "--out", tmp_path, "--bootstrap", 0, "--retro", 0) == 0
    assert "no reference points" in ja.load(tmp_path).fit.notes[-1]


def at_start(example, objective):
    """A model's prediction and prospect at its starting values."""
    problem = pair(ja.read(example), objective).problem
    layout, model = problem.layout, problem.model
    start = np.where(layout.log, np.exp(layout.start * layout.log), layout.start)
    p = {slot.name: start[slot.positions].reshape(slot.shape) for slot in layout.slots}
    both = jax.jit(lambda p, inputs: (model(p, model_data(inputs)), model.prospect(p, model_data(inputs), None)))
    return jax.tree.map(np.asarray, both(p, problem.assembly.inputs()))


@pytest.mark.parametrize(("example", "objective"), [("simulated_flatfish", "asap"), ("simulated_data_poor", "ccsra")])
def test_a_models_life_repeats_its_last_year(example, objective):
    prediction, prospect = at_start(example, objective)
    derived, life = prediction.derived, prospect.life
    numbers, f = derived["numbers"][-2], derived["f"][-1:]
    assert life.ssb(numbers, f) == pytest.approx(derived["ssb"][-1])
    assert life.landings(numbers, f) == pytest.approx(prediction.predicted["catch"][-1])
    assert life.aged(numbers * life.survival(f), 0.0)[1:] == pytest.approx(prospect.numbers[1:])
    if "f_msy" in derived:
        curve = ("beverton_holt", *(value[None] for value in prospect.curves["beverton_holt"]))
        values, _ = points_of(jax.tree.map(lambda x: x[None], life), PerRecruitSettings(), Recruitment(curve=curve))
        assert values["f_msy"][0] == pytest.approx(derived["f_msy"], rel=1e-3)


def test_the_length_models_points_are_those_of_a_cohort_followed_by_length():
    life = at_start("simulated_shrimp", "length_based")[1].life
    older, female = life.natural > 0, life.spawner_weight > 0
    life = replace(life, males=0.2 * (older & ~female), females=1.0 * female)  # so that males are short
    natural, selected, spawner, males, females = (
        np.reshape(values, (-1, len(life.growth)))
        for values in (life.natural, life.selectivity, life.spawner_weight, life.males, life.females)
    )

    def ssb(f):
        cohort = [life.recruit_lengths]
        for age in range(1, len(natural)):
            cohort.append(cohort[-1] @ life.growth * np.exp(-natural[age] - f * selected[age]))
        return (cohort * spawner).sum() * min(1, (cohort * males).sum() / (cohort * females).sum())

    expected = brentq(lambda f: ssb(f) - 0.4 * ssb(0), 0, 5)
    for count in (1, 3):
        lives = jax.tree.map(lambda x, count=count: np.stack([x] * count), life)
        assert points_of(lives, PerRecruitSettings(), Recruitment())[0]["f_spr40"] == pytest.approx(expected, rel=2e-3)

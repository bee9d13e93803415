from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxassess as ja
from jaxassess.advice.projection.from_agepro import draw_table, outlook_of_agepro
from jaxassess.advice.projection.policies import parse_policy
from jaxassess.advice.projection.recruits import fit_shepherd, future_recruits
from jaxassess.advice.projection.runs import BLOCK, simulate
from jaxassess.advice.projection.settings import Recruitment
from jaxassess.cli import main
from jaxassess.data.formats.agepro import Table, read_agepro
from jaxassess.engine.refit import Refitter
from tests.data.agepro_sample import write_case

FLATFISH = Path(__file__).parents[2] / "datasets" / "simulated_flatfish"
NOISY = "1000 1 50\n5\n1\n1\n1\n1\n900 300 0.4"


def series(result, quantity, column="mean", policy=None):
    table = result.table
    rows = (table["quantity"] == quantity) & (table["policy"] == (policy or table["policy"][0]))
    return table.loc[rows, column].to_numpy()


def streams(years):
    return [np.random.default_rng(year) for year in range(years)]


def test_a_case_without_noise_follows_the_equations_in_tonnes(tmp_path):
    result = ja.project(write_case(tmp_path))
    numbers, natural = np.array([800.0, 500, 400]), np.array([0.3, 0.2, 0.2])
    for year, f in enumerate([0.3, 0, 0.5, 0.1]):
        fishing = f * np.array([0.2, 0.8, 1])
        ssb = numbers * np.exp(-0.25 * fishing - 0.5 * natural) @ [0, 0.5, 2]
        catch = numbers * fishing / (fishing + natural) * (1 - np.exp(-fishing - natural)) @ [0.7, 1.4, 2.2]
        assert (series(result, "ssb")[year], series(result, "catch")[year]) == pytest.approx((ssb, catch))
        alive = numbers * np.exp(-fishing - natural)
        numbers = np.array([900 * ssb / (300 + ssb), alive[0], alive[1] + alive[2]])


def test_a_quota_of_zero_takes_nothing_and_one_of_twice_the_biomass_falls_short(tmp_path):
    result = ja.project(write_case(tmp_path), policies="quota=0, 3400, 10")
    assert series(result, "f")[:2] == pytest.approx([0, 5])
    catch = series(result, "catch")
    assert catch[0] == 0
    assert 0 < catch[1] < 3400
    assert catch[2:] == pytest.approx([10, 10])
    assert result.harvest["short"].tolist() == [0, 1, 0, 0]
    assert [check.name for check in result.checks if not check.passed] == ["quota"]


def test_a_run_depends_on_the_seed_and_its_number_alone(tmp_path, monkeypatch):
    outlook = outlook_of_agepro(read_agepro(write_case(tmp_path, RECRUIT=NOISY)))
    policy = parse_policy("f=0.2", 4, 1, float)
    many = simulate(outlook, policy, 2500, 1, 5)["ssb"]
    monkeypatch.setattr("jaxassess.advice.projection.runs.cores", lambda: 1)
    np.testing.assert_array_equal(simulate(outlook, policy, 1200, 1, 5)["ssb"], many[:, :1200])
    assert (simulate(outlook, policy, 1200, 2, 5)["ssb"][-1] != many[-1, :1200]).all()


def test_searched_harvests_have_the_chances_that_were_asked_for(tmp_path):
    goals = {"rebuild": {"year": 2004, "ssb": 900, "probability": 0.8}, "pstar": {"year": 2003, "f": 0.4}}
    result = ja.project(write_case(tmp_path, RECRUIT=NOISY), policies="f=0.2", runs=500, settings=goals)
    above = result.probabilities.set_index(["policy", "year", "quantity"])["above"]
    assert above["rebuild", 2004, "ssb"] == pytest.approx(0.8, abs=0.002)
    assert above["P* 0.4", 2003, "f"] == pytest.approx(0.4, abs=0.002)


def test_a_target_out_of_reach_has_no_rebuilding_f(tmp_path):
    result = ja.project(write_case(tmp_path, REBUILD="2004 1e6 0 50"))
    assert result.searches["value"].isna().all()
    assert "Even F = 0" in repr(result)


@pytest.mark.parametrize(
    "text", ["0.2", "f=-1", "quota=1,500", "f=0,2", "qouta=3", "f=nan", "f=1/2", "f=1, 2, 3, 4, 5"]
)
def test_a_doubtful_policy_is_refused(text):
    with pytest.raises(ja.InputError, match="Policy"):
        parse_policy(text, 4, 1, float)


def test_a_policy_repeats_its_last_step():
    name, kinds, values = parse_policy("Plan A: quota=500, 400, F=0.5*last", 4, 1, {"f": 0.6}.get)
    assert (name, kinds, values.ravel().tolist()) == ("Plan A", ("quota", "quota", "f", "f"), [500, 400, 0.3, 0.3])


def test_recruitment_models_are_chosen_by_the_year_of_spawning(tmp_path):
    models = "10 1 50\n3 14\n1 0\n0 1\n0.5 0.5\n1 0\n2\n1 3\n3\n40 10 20"
    result = ja.project(write_case(tmp_path, GENERAL="2001 2004 1 3 2000 1 2 0 7", RECRUIT=models))
    assert series(result, "recruitment") == pytest.approx([800e3, 20, 225, 122.5], rel=0.03)


def test_a_draw_above_its_bound_is_made_again_not_clipped():
    drawn, sd = draw_table(Table(np.ones((20, 1, 1)), np.array([[0.3]]), 1.0), streams(20)), np.log(1.09) ** 0.5
    assert drawn.mean() == pytest.approx(stats.norm.cdf(-sd / 2) / stats.norm.cdf(sd / 2), rel=0.005)


def test_recruitment_of_brodziak_rago_and_conser_is_reproduced(tmp_path):
    """Their recruitment of 2001, in millions, at an SSB of 34,300 t, and at one 22% and 55% lower."""
    found = []
    for share in (1, 0.78, 0.45):
        recruits = "1000 1 50\n5\n1\n1\n1\n1\n50090 10737 0.42"
        path = write_case(tmp_path, f"0 0 {17150 * share}\n" * 2, RECRUIT=recruits, BIOLOGICAL="0\n0\n0")
        result = ja.project(path, runs=10_000)
        found.append([series(result, "recruitment", column)[1] / 1e6 for column in ("p10", "p50", "p90")])
    assert found[0][1] == pytest.approx(38, abs=0.5)
    assert found[0] == pytest.approx([16, 38, 88], abs=1)
    assert found[0] == pytest.approx([16.6, 38.15, 87.5], abs=0.15)
    assert [100 * (row[1] / found[0][1] - 1) for row in found[1:]] == pytest.approx([-6.3, -22.6], abs=0.1)


def test_the_risk_of_low_ssb_of_brodziak_rago_and_conser_is_reproduced(tmp_path):
    """Starts are lognormal through the printed 80% interval of SSB in 1996."""
    normal = stats.norm.ppf((np.arange(1000) + 0.5) / 1000) / stats.norm.ppf(0.9)
    starts = "".join(f"0 0 {ssb / 2}\n" for ssb in (9800 * 14600) ** 0.5 * (14600 / 9800) ** (normal / 2))
    path = write_case(tmp_path, starts, BOOTSTRAP="1000 1000\nstarts.BSN", BIOLOGICAL="0\n0\n0", REFPOINT="1e4 0 0 0")
    assert ja.project(path, runs=1).probabilities["below"][0] == pytest.approx(0.125, abs=0.002)


def test_autocorrelated_errors_fade_from_the_last_residual_and_keep_their_variance():
    given = Recruitment(model="ricker", a=2, b=0.01, sigma=0.5, rho=0.6)
    draw, *_ = future_recruits(given, np.array([2000]), np.array([[100.0]]), np.array([[200.0]]))  # a residual of 1
    errors = np.log(draw(streams(12), np.zeros(BLOCK, int)).a / 2)
    np.testing.assert_allclose(errors.mean(axis=1), 0.6 ** np.arange(1, 13), atol=0.005)
    assert errors[-1].std() == pytest.approx(0.5, rel=0.06)


def test_a_shepherd_curve_is_recovered():
    spawners = np.linspace(20, 900, 25)[None]
    fit, c = fit_shepherd(spawners, 3 * spawners / (1 + (spawners / 250) ** 2), False)
    assert (fit.a[0], fit.b[0], c[0]) == pytest.approx((3, 250, 2), rel=1e-3)


def test_three_policies_run_on_a_saved_bootstrap_without_a_refit(flatfish, tmp_path, monkeypatch):
    source, out, boot = tmp_path / "fit", tmp_path / "out", ja.bootstrap(flatfish, 8)
    ja.save(source, flatfish, boot, report=False)
    before = (source / "checksums.json").read_bytes()
    monkeypatch.setattr(Refitter, "run", None)
    monkeypatch.setattr("jaxassess.analysis.fitting.fit", None)
    policies = ["--policy", "=<i>A: f=0.2", "--policy", "B: f=0.2", "--policy", "quota=last"]
    for folder, status in ((out, 0), (source, 2)):
        with pytest.raises(SystemExit) as stop:
            main(["project", str(source), *policies, "--years", "3", "--runs", "50", "--out", str(folder)])
        assert stop.value.code == status
    assert (source / "checksums.json").read_bytes() == before
    result = ja.load(out)
    np.testing.assert_array_equal(series(result, "ssb", "p10"), series(result, "ssb", "p10", "B"))
    caught, weight = (pd.read_csv(FLATFISH / f"{name}.csv").iloc[-1, 1:] for name in ("catch_at_age", "catch_weight"))
    landed = caught.to_numpy() @ weight.to_numpy()
    assert series(result, "landings", policy="quota=last") == pytest.approx(landed, rel=0.02)
    assert " ".join(pd.read_csv(out / "projection.csv").columns[:9]) == "policy year quantity mean p5 p10 p50 p90 p95"
    assert len(np.unique(np.loadtxt(out / "starts.BSN"), axis=0)) == boot.converged
    assert "<i>" not in (out / "report.html").read_text(encoding="utf-8")


def test_without_a_bootstrap_the_point_estimate_is_used_and_said_to_be(flatfish):
    result = ja.project(flatfish, policies="f=0", years=3, runs=10, settings={"recruitment": "ricker"})
    assert "point estimate" in repr(result)
    np.testing.assert_allclose(result.numbers.to_numpy()[0], flatfish.estimates["numbers"][-1])

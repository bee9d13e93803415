import json
import sys
import tomllib
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import jaxassess as ja
from jaxassess.cli import main
from jaxassess.report.figures import Boxes, Panel, draw
from jaxassess.simulation.plan import Outcome, Scenario
from jaxassess.simulation.runner import run_plan
from tests.simulation.plans import Lognormal, plan_of, toy
from tests.simulation.test_runner import assert_same, logged


@pytest.fixture(scope="module")
def result():
    return run_plan(toy())


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return ja.save(tmp_path_factory.mktemp("study") / "out", result)


def page_of(run, folder):
    result = run_plan(plan_of([Scenario(levels={}, key="k", run=run)], replicates=10))
    ja.save(folder, result)
    assert_same(ja.load(folder), result)
    return result, (folder / "report.html").read_text(encoding="utf-8")


def test_a_saved_study_reads_back_exactly(result, folder):
    loaded = ja.load(folder)
    assert_same(loaded, result)
    assert (loaded.checks, loaded.factors, loaded.requested) == (result.checks, ("bias", "noise"), 100)
    assert tomllib.loads((folder / "study.toml").read_text()) == result.settings
    assert json.loads((folder / "summary.json").read_text())["seed"] == 1


def test_text_stays_text(folder):
    table = pd.read_csv(folder / "replicates.csv")
    assert set(table.noise) == {"low", "'-high"}
    assert set(table.error.dropna()) == {"'=no catch <b>"}
    assert "no catch &lt;b&gt;" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_report_has_plots_by_scenario_and_by_year(folder):
    names = {path.stem for path in (folder / "figures").iterdir()}
    assert names == {"q-by-scenario", "ssb-by-scenario", "ssb-by-year"}


def test_replicates_are_not_taken_from_a_study_that_replaced_the_one_opened(result, tmp_path):
    loaded = ja.load(ja.save(tmp_path, result, report=False))
    ja.save(tmp_path, run_plan(toy(seed=2, replicates=3)), report=False)
    with pytest.raises(ja.InputError, match="written over"):
        len(loaded.replicates)


def test_a_study_without_estimates_is_reported_by_its_truth(tmp_path):
    result, page = page_of(lambda numbers: replace(Lognormal(1, 1, 0.1)(numbers), estimate={}, intervals={}), tmp_path)
    assert list(result.table.truth) == [2, 85]
    assert result.table.relative_error.isna().all()
    assert "Verdicts" not in page and "ssb by year" in page


def test_estimates_of_zero_are_drawn_at_the_edge(tmp_path):
    result, _ = page_of(Lognormal(1, 0.0, 0.1), tmp_path)
    assert set(result.table.median_log2_ratio) == {-np.inf}
    assert "beyond" in (tmp_path / "figures" / "ssb-by-year.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("values", [{}, {"q": np.ones(10)}])
def test_a_study_in_which_nothing_converged_is_still_reported(values, tmp_path):
    outcome = Outcome(converged=np.zeros(10, bool), truth=values, estimate=values)
    result = run_plan(plan_of([Scenario(levels={}, key="k", run=lambda _: outcome)], replicates=10))
    assert "0 of 10 replicates converged" in (ja.save(tmp_path, result) / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("rows", [(), ("a",)])
def test_the_axis_of_a_box_takes_in_its_whiskers(rows):
    box = Boxes(*([500], [0])[:: 1 if rows else -1], ends=[[100, 400, 600, 900]])
    svg = ElementTree.fromstring(draw([Panel("", [box], rows=rows)]))
    assert {"200", "800"} <= {element.text for element in svg.iter()}


def command(monkeypatch, plan, *arguments):
    monkeypatch.setitem(sys.modules, "jaxassess.simulation.study", SimpleNamespace(plan_study=lambda *_, **__: plan))
    with pytest.raises(SystemExit) as stopped:
        main(["simest", *map(str, arguments), "--workers", "1"])
    return stopped.value.code


def test_the_command_resumes_after_an_interrupt_and_removes_only_its_own_files(result, tmp_path, monkeypatch, capsys):
    def interrupt(_):
        raise KeyboardInterrupt

    plan, calls, out = toy(), [], tmp_path / "out"
    broken = replace(plan, scenarios=[*plan.scenarios[:3], replace(plan.scenarios[3], run=interrupt)])
    assert command(monkeypatch, broken, "toy", "--out", out) == 130
    assert "again to resume" in capsys.readouterr().out and not out.exists()
    (tmp_path / "out.partial" / "notes.txt").touch()
    assert command(monkeypatch, toy(wrap=logged(calls)), "toy", "--out", out) == 0
    assert len(calls) == 4
    assert_same(ja.load(out), result)
    assert [path.name for path in (tmp_path / "out.partial").iterdir()] == ["notes.txt"]


def test_the_command_spares_the_assessment_that_it_tests(flatfish, tmp_path, monkeypatch, capsys):
    ja.save(tmp_path, flatfish, report=False)
    assert command(monkeypatch, toy(), tmp_path, "--out", tmp_path / "data" / "..") == 2
    assert "holds an assessment, which would be lost" in capsys.readouterr().err


def test_a_study_and_an_assessment_never_replace_each_other(result, flatfish, tmp_path):
    for name, first, second in (("study", result, flatfish), ("assessment", flatfish, result)):
        before = (ja.save(tmp_path / name, first, report=False) / "checksums.json").read_bytes()
        with pytest.raises(ja.InputError, match=f"{name}.* would be lost"):
            ja.save(tmp_path / name, second, report=False)
        assert (tmp_path / name / "checksums.json").read_bytes() == before


def test_a_studys_results_are_not_taken_for_a_fit(folder, tmp_path, monkeypatch, capsys):
    assert command(monkeypatch, toy(), folder, "--out", tmp_path / "out") == 2
    assert "not a fit" in capsys.readouterr().err

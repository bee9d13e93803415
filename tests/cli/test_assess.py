import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import jaxassess as ja
from jaxassess import bundled
from jaxassess.cli import main
from jaxassess.cli.common import assignments


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def test_the_default_example_runs_and_its_intervals_hold_the_truth(tmp_path, capsys):
    assert run("assess", "--out", tmp_path, "--bootstrap", 200, "--threshold", "ssb=5000") == 0
    printed = capsys.readouterr().out
    for words in ("simulated", "Objective: adapt", "estimated_ages = [2, 3, 4, 5]", "200 of 200", "ssb against 5,000"):
        assert words in printed
    truth = pd.read_csv(bundled.entries("datasets")["simulated_flatfish"] / "truth" / "timeseries.csv").iloc[-1]
    last = pd.read_csv(tmp_path / "bootstrap_summary.csv").query("year == 1996").set_index("quantity")
    for name in ("ssb", "f", "recruitment"):
        assert last.loc[name, "lower"] < truth[name] < last.loc[name, "upper"]
    assert pd.read_csv(tmp_path / "retrospective.csv")["peel"].max() == 7


def test_a_fit_that_does_not_converge_is_written_and_marked_with_status_3(tmp_path):
    assert run("assess", "--out", tmp_path, "--max-iterations", 0) == 3
    assert json.loads((tmp_path / "summary.json").read_text())["converged"] is False
    assert "did not converge" in (tmp_path / "report.html").read_text()


def test_years_and_settings_can_be_changed_and_analyses_turned_off(tmp_path):
    options = ["--years", "1980-1994", "--set", "f_ages=2-3", "--bootstrap", 0, "--retro", 0]
    assert run("assess", "--out", tmp_path, *options) == 0
    f = pd.read_csv(tmp_path / "timeseries.csv").query("quantity == 'f'")
    at_age = pd.read_csv(tmp_path / "at_age.csv").query("quantity == 'f_at_age' and age in (2, 3)")
    assert f["year"].tolist() == list(range(1980, 1995))
    assert f["estimate"].tolist() == pytest.approx(at_age.groupby("year")["estimate"].mean().tolist())
    assert not (tmp_path / "bootstrap.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulated_flatfsh"], "simulated_flatfish"),
        (["--set", "oldestf=mean"], '"oldest_f"'),
        (["--set", "oldest_f"], "KEY=VALUE"),
        (["--objective", "adpt"], '"adapt"'),
        (["--years", "1980"], "1990-2015"),
        (["--retro", "40"], "--retro"),
        (["--solver", "bfgs"], '"lbfgs"'),
        (["--threshold", "sbb=1"], '"ssb"'),
    ],
)
def test_bad_input_gives_status_2_and_writes_nothing(tmp_path, capsys, arguments, message):
    assert run("assess", *arguments, "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_values_are_read_as_people_type_them():
    typed = ["a=3-5", "b=[1,2]", "c=.5,1", "d=pope", "e=True", "f=[Spring age 1, Autumn]", "g=1e-3"]
    expected = [[3, 5], [1, 2], [0.5, 1], "pope", True, ["Spring age 1", "Autumn"], 0.001]
    assert list(assignments(typed, "--set").values()) == expected


@pytest.mark.parametrize("arguments", [["--help"], ["inspect", "simulated_flatfish"], ["examples"]])
def test_light_commands_do_not_import_jax(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "jaxassess", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert "jax" not in imported


def test_a_second_run_traces_and_compiles_nothing_and_writes_the_same_files(tmp_path):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}

    def assess(out):
        command = [sys.executable, "-m", "jaxassess", "assess", "--bootstrap", "40", "--retro", "1", "--out", out]
        subprocess.run(command, capture_output=True, check=True, env=environment)
        cached = {path.name: path.stat().st_mtime_ns for path in (tmp_path / "cache").rglob("*")}
        return cached, {path.name: path.read_bytes() for path in out.rglob("*.csv")}

    first = assess(tmp_path / "first")
    traced = sorted(name.split("-")[0] for name in first[0] if name.endswith(".trace"))
    assert traced == ["_first_pass", "_probe", "_prospects", "_untuned"]
    assert assess(tmp_path / "second") == first
    fit = ja.fit("simulated_flatfish")  # with no cache
    found = pd.read_csv(tmp_path / "second" / "bootstrap.csv")["value"]
    assert found.tolist() == pytest.approx(ja.bootstrap(fit, 40).timeseries["value"].tolist(), rel=1e-9)

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxassess as ja
from jaxassess.report import folder as folder_module
from tests.analysis.test_retrospective import fit_level


@pytest.fixture(scope="module")
def analyses(flatfish):
    return flatfish, ja.bootstrap(flatfish, 20, seed=4, thresholds={"f": 0.3}), ja.retrospective(flatfish, 2)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_results_read_back_exactly_and_can_be_analysed_further(analyses, tmp_path):
    fit, boot, retro = analyses
    loaded = ja.load(ja.save(tmp_path / "out", *analyses, report=False))
    for name in ("timeseries", "at_age", "derived", "parameters", "residuals", "phases", "covariance"):
        pd.testing.assert_frame_equal(getattr(loaded.fit, name), getattr(fit, name), check_exact=True)
    for name in ("checks", "terms", "settings", "notes", "labels", "objective"):
        assert getattr(loaded.fit, name) == getattr(fit, name)
    pd.testing.assert_frame_equal(loaded.bootstrap.summary(), boot.summary())
    assert loaded.retrospective.mohn_rho == retro.mohn_rho
    np.testing.assert_array_equal(ja.bootstrap(loaded.fit, 20, seed=4).draws["ssb"], boot.draws["ssb"])
    assert ja.retrospective(loaded.fit, 2).mohn_rho == retro.mohn_rho


def test_the_folder_has_the_promised_files_keys_and_columns(analyses, tmp_path):
    ja.save(tmp_path, *analyses)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format_version"], summary["converged"], summary["seed"]) == (1, True, 4)
    assert (summary["bootstrap"]["requested"], summary["bootstrap"]["converged"]) == (20, 20)
    assert {"ssb", "f", "recruitment"} <= summary["mohn_rho"].keys()
    assert {"objective", "terms", "checks", "settings", "versions"} <= summary.keys()
    headers = {
        "timeseries": "year,quantity,estimate,se,lower,upper",
        "bootstrap": "replicate,converged,year,quantity,value",
        "retrospective": "peel,year,quantity,estimate",
    }
    for name, header in headers.items():
        assert (tmp_path / f"{name}.csv").read_text().startswith(header)
    assert (tmp_path / "report.html").is_file()
    assert ja.fit(tmp_path / "data", tmp_path / "objective.toml").objective == analyses[0].objective


def test_a_second_run_replaces_its_own_files_and_spares_the_users(analyses, tmp_path):
    ja.save(tmp_path, *analyses, report=False)
    (tmp_path / "data" / "thoughts.md").write_text("mine")
    ja.save(tmp_path, analyses[0], report=False)
    assert (tmp_path / "data" / "thoughts.md").read_text() == "mine"
    assert not (tmp_path / "bootstrap.csv").exists()
    assert ja.load(tmp_path).bootstrap is None


@pytest.mark.parametrize("earlier_run", [False, True])
def test_a_users_file_or_edit_is_never_overwritten(flatfish, tmp_path, earlier_run):
    if earlier_run:
        ja.save(tmp_path, flatfish, report=False)
    (tmp_path / "timeseries.csv").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(ja.InputError, match=r"timeseries\.csv.*would be lost"):
        ja.save(tmp_path, flatfish, report=False)
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_no_folder(flatfish, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(folder_module, "write_folder", full)
    with pytest.raises(ja.InputError, match="No space left"):
        ja.save(tmp_path / "out", flatfish)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("moves", [1, 12, 40])
def test_an_interrupt_while_files_are_swapped_leaves_the_earlier_results_whole(analyses, tmp_path, monkeypatch, moves):
    ja.save(tmp_path, *analyses, report=False)
    before, rename, count = contents(tmp_path), Path.rename, iter(range(1000))

    def interrupted(source, target):
        rename(source, target)
        if next(count) == moves:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ja.save(tmp_path, analyses[0], report=False)
    assert contents(tmp_path) == before


def test_names_stay_text_in_csv_and_come_back_unchanged(flatfish, tmp_path):
    names = {"Spring": "=1+1", "Autumn": "NA", "Scallop": "../x", "Winter": "007"}
    indices = tuple(replace(index, survey=names[index.survey]) for index in flatfish.stock.indices)
    ja.save(tmp_path, ja.fit(replace(flatfish.stock, indices=indices)), report=False)
    assert all(",=" not in path.read_text() and "\n=" not in path.read_text() for path in tmp_path.rglob("*.csv"))
    assert set(ja.load(tmp_path).fit.residuals["series"]) == set(names.values())


def test_a_model_of_ones_own_is_saved_and_needs_its_problem_only_to_go_further(tmp_path):
    fit = fit_level([3.0, 2, 4, 3, 2, 5])
    ja.save(tmp_path, fit, ja.bootstrap(fit, 5))
    assert ja.load(tmp_path).fit.estimates["level"] == pytest.approx(19 / 6)
    with pytest.raises(ja.InputError, match="problem="):
        ja.bootstrap(ja.load(tmp_path).fit, 5)
    assert ja.bootstrap(ja.load(tmp_path, problem=fit.problem).fit, 5).converged == 5
    with pytest.raises(ja.InputError, match="changed since"):
        ja.bootstrap(ja.load(tmp_path, problem=fit_level(np.arange(6.0)).problem).fit, 5)


def test_damaged_newer_or_mismatched_results_are_refused(analyses, tmp_path):
    with pytest.raises(ja.InputError, match="not a results folder"):
        ja.load(tmp_path)
    with pytest.raises(ja.InputError, match="another fit"):
        ja.save(tmp_path, fit_level(np.arange(6.0)), analyses[1])
    ja.save(tmp_path, *analyses, report=False)
    (tmp_path / "arrays" / "bootstrap.npz").write_bytes(b"PK")
    with pytest.raises(ja.InputError, match=r"bootstrap\.npz: is missing or damaged"):
        ja.load(tmp_path)
    (tmp_path / "summary.json").write_text('{"format_version": 99}')
    with pytest.raises(ja.InputError, match="Upgrade"):
        ja.load(tmp_path)


def test_results_cannot_be_changed_by_accident(flatfish):
    table = flatfish.timeseries
    table["estimate"] = 0.0
    assert (flatfish.timeseries["estimate"] > 0).all()
    with pytest.raises(ValueError, match="read-only"):
        flatfish.estimates["ssb"][0] = 0

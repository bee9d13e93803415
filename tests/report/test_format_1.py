"""What format 1 stored must open in every release. Never regenerate the files in format_1/: migrate them on reading."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxassess as ja
from jaxassess.simulation.study import plan_study

STORED = Path(__file__).parent / "format_1"
ASSESSMENT = STORED / "assessment"


@pytest.mark.parametrize(
    ("file", "table"),
    [
        ("assessment/timeseries.csv", lambda results: results.fit.timeseries),
        ("assessment/parameters.csv", lambda results: results.fit.parameters),
        ("assessment/bootstrap.csv", lambda results: results.bootstrap.timeseries),
        ("assessment/retrospective.csv", lambda results: results.retrospective.timeseries),
        ("assessment/runs_test.csv", lambda results: results.runs_test.table),
        ("assessment/refpoints.csv", lambda results: results.refpoints.table),
        ("projection/projection.csv", lambda projection: projection.table),
        ("comparison/timeseries.csv", lambda comparison: comparison.timeseries),
        ("study/simest.csv", lambda study: study.table),
        ("study/replicates.csv", lambda study: study.replicates),
    ],
)
def test_stored_numbers_come_back(file, table):
    stored = pd.read_csv(STORED / file).select_dtypes("number").dropna(axis=1, how="all")
    opened = table(ja.load((STORED / file).parent))[stored.columns]
    assert stored.size
    np.testing.assert_allclose(opened.astype(float), stored, rtol=1e-12)


def test_stored_data_and_objective_give_the_stored_fit_and_it_can_be_projected():
    results = ja.load(ASSESSMENT)
    again = ja.fit(ASSESSMENT / "data", ASSESSMENT / "objective.toml")
    np.testing.assert_allclose(again.estimates["ssb"], results.fit.estimates["ssb"], rtol=1e-6)
    projected = ja.project(results, policies="f=0.2", years=2, runs=5).table
    stored = ja.load(STORED / "projection").table
    assert projected["mean"][0] == pytest.approx(stored["mean"][0], rel=0.01)  # the first year's SSB


def test_a_stored_study_file_is_planned():
    assert len(plan_study(STORED / "study_file.toml").scenarios) == 2

"""The three examples of NOAA's AGEPRO, whose report is in thousands of tonnes."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxassess as ja

PERCENTILES = ["p5", "p10", "p25", "p50", "p75", "p90", "p95"]


def run(reference, case, **options):
    folder = reference / "vpa" / f"agepro_{case}"
    result = ja.project(next(folder.glob("*.INP")), **options)
    return result, pd.read_csv(folder / "expected.csv"), json.loads((folder / "expected.json").read_text())


def assert_matches(result, expected, quantities=("ssb", "catch")):
    for quantity in quantities:
        ours, theirs = (table[table["quantity"] == quantity] for table in (result.table, expected))
        np.testing.assert_allclose(ours["mean"], 1000 * theirs["mean"], rtol=0.005)
        np.testing.assert_allclose(ours[PERCENTILES], 1000 * theirs[PERCENTILES], rtol=0.02)


def test_the_pstar_catches_and_their_projection_match(reference):
    result, expected, stored = run(reference, "haddock_pstar")
    np.testing.assert_allclose(result.searches["value"], list(stored["pstar_catch_t"].values()), rtol=0.02)
    assert_matches(result, expected)


def test_the_rebuilding_f_matches(reference):
    result, expected, stored = run(reference, "haddock_rebuild")
    assert result.searches["value"][0] == pytest.approx(stored["rebuild_f"], abs=0.005)
    assert_matches(result, expected)


def test_the_projection_at_agepros_own_rebuilding_f_matches(reference):
    """Catch is nearly proportional to F, so it is compared at the same F."""
    assert_matches(*run(reference, "haddock_rebuild", policies="quota=500, f=0.0445")[:2])


@pytest.mark.parametrize("runs", [10, pytest.param(None, marks=pytest.mark.full_size)])
def test_two_redfish_fleets_match(reference, runs):
    result, expected, stored = run(reference, "redfish", runs=runs)
    assert_matches(result, expected)
    ever = result.probabilities.query("quantity == 'ssb'")["ever_above"].iloc[-1]
    assert ever == pytest.approx(stored["prob_ssb_above_236700t_at_least_once"], abs=0.001)

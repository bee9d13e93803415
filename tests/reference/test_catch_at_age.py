"""The catch-at-age model against ADMB's catage and ASAP3, and on real Lowestoft sets."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import jaxassess as ja
from tests.reference.test_vpa import LOWESTOFT

FILES = {"asap_gb_yellowtail": "GBYT.dat", "asap_gb_haddock": "BASE_3.DAT", "asap_white_hake": "whitehake.dat"}
COMPONENTS = {
    "catch.total": ["catch"],
    "index.fit.total": ["indices"],
    "catch.age.comp": ["catch_composition"],
    "index.age.comp": ["index_composition"],
    "Recruit.devs": ["recruitment_devs"],
    "N.year1": ["initial_numbers", "initial_level"],
    "Fmult.Max.penalty": ["f_excess"],
    "F.penalty": ["mean_f_penalty"],
}
SERIES = {"ssb": "ssb", "f": "f_report", "recruitment": "recruits", "biomass": "biomass_jan1"}


@cache
def asap(reference, case):
    return ja.fit(ja.read(reference / "admb" / case / FILES[case]))


@cache
def catage(reference):
    return ja.fit(ja.read(reference / "admb/admb_catage/as_csv"), "admb_catage")


def test_admbs_catage(reference):
    fit, expected = catage(reference), json.loads((reference / "admb/admb_catage/expected.json").read_text())
    np.testing.assert_allclose(fit.phases["objective"], [514.564696, 354.672428, 330.403817], rtol=0, atol=1e-5)
    for name, theirs in (expected["parameters"] | expected["derived"]).items():
        estimate, se = fit.estimates[name].ravel(), fit.standard_errors[name].ravel()
        if name in ("log_sel_coff", "log_relpop", "effort_devs"):
            se = np.sqrt(se**2 + 1 / 20000)
        tolerance = {"atol": 1e-4, "rtol": 0} if name in expected["parameters"] else {"rtol": 1e-4}
        np.testing.assert_allclose(estimate, theirs["estimate"], **tolerance)
        np.testing.assert_allclose(se, theirs["se"], rtol=1e-3)


@pytest.mark.parametrize("case", FILES)
def test_asaps_results_are_reproduced_from_its_own_files(reference, case):
    fit, folder = asap(reference, case), reference / "admb" / case
    expected, series = json.loads((folder / "expected.json").read_text()), pd.read_csv(folder / "timeseries.csv")
    assert fit.converged
    assert fit.objective == pytest.approx(expected["objective"], abs=0.02)
    assert fit.terms.keys() <= {term for terms in COMPONENTS.values() for term in terms}
    for component, value in expected["components"].items():
        assert sum(fit.terms.get(term, 0) for term in COMPONENTS.get(component, [])) == pytest.approx(value, abs=0.02)
    for ours, theirs in SERIES.items():
        np.testing.assert_allclose(fit.estimates[ours], series[theirs], rtol=1e-3)
        if f"{theirs}_se" in series:
            np.testing.assert_allclose(fit.standard_errors[ours], series[f"{theirs}_se"], rtol=0.01)


def test_the_yellowtails_retrospective_pattern_is_asaps_and_is_a_warning(reference):
    retro = ja.retrospective(asap(reference, "asap_gb_yellowtail"), peels=5)
    assert (retro.mohn_rho["ssb"], retro.mohn_rho["f"]) == pytest.approx((2.144, -0.609), rel=0.02)
    assert [check.name for check in retro.checks if not check.passed] == ["retrospective"]


def test_the_yellowtails_replicates_converge(reference):
    assert ja.bootstrap(asap(reference, "asap_gb_yellowtail"), 1000).converged >= 990


@pytest.mark.parametrize(("name", "fleets"), [("ex1_SNEMAYT.dat", 1), ("north.dat", 2)])
def test_files_without_results_run(reference, name, fleets):
    fit = ja.fit(ja.read(reference / "admb/asap_inputs_only" / name))
    assert fit.converged
    catch = fit.residuals.query("term == 'catch'")
    assert catch["series"].nunique() == fleets
    assert np.median(np.abs(np.log(catch["observed"] / catch["predicted"]))) < 0.15


@pytest.mark.parametrize("case", LOWESTOFT)
def test_cagean_converges_on_lowestoft_sets_without_settings(reference, case):
    fit = ja.fit(ja.read(reference / "vpa" / case), "cagean")
    assert fit.converged
    assert fit.timeseries["se"].notna().all()

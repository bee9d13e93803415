"""Retrospective projection, against the fit that it starts from."""

import numpy as np
import pytest

import jaxassess as ja
from jaxassess.simulation.hindsight import Hindsight, HindsightSettings


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    fit = ja.fit("simulated_shrimp", "length_based")
    return fit, ja.save(tmp_path_factory.mktemp("hindsight") / "results", fit, report=False)


def calm(saved, **settings):
    model = Hindsight(HindsightSettings(results=saved[1], m_sd=0, recruitment_sd=0, **settings))
    return model([np.random.default_rng(0)])[0].values


def test_the_estimated_history_gives_back_the_fit(saved):
    found, fitted = calm(saved), saved[0].estimates
    for name in ("biomass", "ssb"):
        assert found[name] == pytest.approx(fitted[name][1:14], rel=0.03)
        assert found[name][5:] == pytest.approx(fitted[name][6:14], rel=1e-6)  # the first survey's cohorts are gone
    assert list(found["quasi_extinct"]) == list(fitted["biomass"][1:14] < 0.1 * fitted["biomass"].max())


def test_a_closure_stops_the_catch_from_its_year(saved):
    closed, fished = calm(saved, closed_from=1982), calm(saved)
    assert closed["yield"] == pytest.approx([*fished["yield"][:3], *[0] * 10])
    assert np.all(closed["biomass"][3:6] > fished["biomass"][3:6])


def test_m_and_recruitment_follow_their_chosen_histories(saved):
    fitted, years = saved[0].estimates, np.arange(1978, 1992)
    found = calm(saved, m="trend", trend_from=1982, recruitment="linear")
    m, ssb, recruits = fitted["m"][:14], fitted["ssb"][:14], fitted["recruitment"][:14]
    assert found["m"] == pytest.approx([*[m[:4].mean()] * 3, *np.polyval(np.polyfit(years[4:], m[4:], 1), years[4:])])
    slope = np.linalg.lstsq(ssb[:-1, None], recruits[1:], rcond=None)[0][0]
    assert found["recruitment"][1:] == pytest.approx(slope * found["ssb"][:-1])


def test_a_study_runs_from_a_results_folder(saved):
    model = {"kind": "hindsight", "results": str(saved[1]), "recruitment": "beverton_holt"}
    factors = {"m": {"set": "operating_model.m", "values": [0.2, "estimated"]}}
    study = {"operating_model": model, "factors": factors, "quantities": ["quasi_extinct[1991]"]}
    low, estimated = ja.simest(study, replicates=32).table["truth"]
    assert low < 0.1 < 0.5 < estimated


def test_a_year_outside_the_fit_is_refused(saved):
    with pytest.raises(ja.InputError, match="from 1978 to 1991"):
        calm(saved, closed_from=82)

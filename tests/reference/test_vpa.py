"""ADAPT against NOAA's VPA/ADAPT program and frasyr, and on real Lowestoft sets."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import jaxassess as ja
from jaxassess.biology.mortality import baranov_share
from jaxassess.data import AgeTable
from tests.reference import plain_vpa

FILES = {
    "nft_ccgom_yellowtail": "CCGOMYT_VPA.dat",
    "nft_icelandic_herring": "RUN1NWWG.DAT",
    "nft_gb_winter_flounder": "GBWINTER_VPA.dat",
}
LOWESTOFT = [
    "lowestoft_med_swordfish",
    "lowestoft_nea_mackerel",
    "lowestoft_ns_cod_2016",
    "lowestoft_ns_herring",
    *(f"{case}/lowestoft" for case in FILES),
]


@cache
def noaa(reference, case):
    expected = json.loads((reference / "vpa" / case / "expected.json").read_text())
    stock = ja.read(reference / "vpa" / case / FILES[case])
    if expected.get("patch"):
        last = zip(stock.indices, expected["patch"]["index_last_row"], strict=True)
        stock = replace(stock, indices=tuple(replace(i, values=[*i.values[:-1], v or np.nan]) for i, v in last))
    return ja.fit(stock, "adapt"), expected


@pytest.mark.parametrize("case", FILES)
def test_noaas_results_are_reproduced_from_its_own_files(reference, case):
    fit, expected = noaa(reference, case)
    found, errors = fit.estimates, fit.standard_errors
    assert all(check.passed for check in fit.checks if check.name != "data")
    assert len(fit.residuals) == expected["n_residuals"]
    assert fit.objective == pytest.approx(expected["rss"], rel=1e-5)
    np.testing.assert_allclose(found["numbers"], expected["n_year_by_age_through_T_plus_1"], rtol=1e-3)
    np.testing.assert_allclose(found["ssb"], expected["ssb"], rtol=2e-4)
    np.testing.assert_allclose(found["catchability"], expected["q"], rtol=1e-4)
    np.testing.assert_allclose(found["f_at_age"], expected["f_year_by_age"], rtol=0, atol=2e-4)
    np.testing.assert_allclose(found["f"], expected["fbar"], rtol=0, atol=2e-4)
    np.testing.assert_allclose(errors["survivors"], expected["terminal_n_se"], rtol=1e-3)
    np.testing.assert_allclose(errors["catchability"] / found["catchability"], expected["q_cv"], rtol=1e-3)


def test_herring_peels_match_noaas(reference):
    fit, expected = noaa(reference, "nft_icelandic_herring")
    retro = ja.retrospective(fit, peels=10)
    stored = pd.read_csv(reference / "vpa/nft_icelandic_herring/expected_retro.csv").query("peel <= 10")
    stored = stored.rename(columns={"fbar": "f", "recruits": "recruitment"}).melt(["peel", "year"], var_name="quantity")
    both = stored.dropna().merge(retro.timeseries)
    assert len(both) == 3 * sum(30 - peel for peel in range(11))
    np.testing.assert_allclose(both["estimate"], both["value"], rtol=2e-3)
    np.testing.assert_allclose(retro.status["objective"], expected["retro_rss_peels_0_to_25"][:11], rtol=1e-5)
    assert ja.retrospective(fit, peels=5).mohn_rho["ssb"] == pytest.approx(0.0436, abs=0.002)


def test_southern_hakes_rho(reference):
    table = pd.read_csv(reference / "vpa/mohn_southern_hake/retro_f.csv", index_col="year")
    table = table.set_axis(range(6), axis=1).reset_index().melt("year", var_name="peel", value_name="estimate")
    assert ja.mohn_rho(table.dropna().assign(quantity="f"))["f"] == pytest.approx(-0.2310701, abs=1e-7)


def test_yellowtail_replicates_converge_and_equal_a_plain_refit(reference):
    fit, _ = noaa(reference, "nft_ccgom_yellowtail")
    boot = ja.bootstrap(fit, 1000, seed=1)
    assert boot.converged >= 995
    used = [index for index in fit.stock.indices if index.use]
    ages, is_mean = np.array([i.first_age for i in used]), np.array([i.timing == (0, 1) for i in used])
    for k in range(1, 1001, 50):
        indices = boot.observations(k)["indices"][:-1]
        survivors, numbers, fishing = plain_vpa.refit(fit.stock.catch_at_age.values, indices, ages, is_mean)
        np.testing.assert_allclose(boot.draws["survivors"][k - 1], survivors, rtol=1e-5)
        np.testing.assert_allclose(boot.draws["recruitment"][k - 1], numbers[:, 0], rtol=1e-5)
        np.testing.assert_allclose(boot.draws["f"][k - 1], fishing[:, 3:5].mean(axis=1), rtol=1e-5)


def test_frasyrs_untuned_vpa_with_popes_approximation(reference):
    folder = reference / "vpa/frasyr_pope"
    expected = json.loads((folder / "expected.json").read_text())["untuned"]

    def table(name):
        frame = pd.read_csv(folder / f"ex2_{name}.csv", index_col=0).T
        return AgeTable(frame.index.astype(int), range(4), frame.to_numpy())

    catch = table("caa")
    natural = replace(catch, values=np.full(catch.values.shape, 0.5))
    stock = ja.Stock(
        name="frasyr", catch_at_age=catch, stock_weight=table("waa"), maturity=table("maa"), natural_mortality=natural
    )
    fit = ja.fit(stock, "untuned_vpa", settings={"catch_equation": "pope", "oldest_f": "plus_group", "recent_years": 2})
    assert fit.converged
    np.testing.assert_allclose(fit.estimates["numbers"][:-1].T, expected["n_age_by_year"], rtol=1e-5)
    np.testing.assert_allclose(fit.estimates["f_at_age"].T, expected["f_age_by_year"], rtol=1e-5)
    np.testing.assert_allclose(fit.estimates["ssb"], expected["ssb"], rtol=1e-5)
    assert fit.timeseries["se"].isna().all()


def test_the_catch_equation_links_a_stored_vpa_to_its_catches(reference):
    def table(name):
        return np.loadtxt(reference / f"vpa/lowestoft_herring_6a7bc/{name}.txt", skiprows=5)[:55]

    caught = table("canum") > 0
    ratio = np.asarray(table("n") * baranov_share(table("f"), table("natmor")))[caught] / table("canum")[caught]
    np.testing.assert_allclose(np.percentile(ratio, [5, 95]), 1, atol=2e-6)


@pytest.mark.parametrize("case", LOWESTOFT)
def test_lowestoft_sets_with_surveys_run_without_settings(reference, case):
    fit = ja.fit(ja.read(reference / "vpa" / case), "adapt")
    assert [check.message for check in fit.checks if not check.passed and check.name != "data"] == []
    if (reference / "vpa" / case / "expected.csv").exists():  # from a state-space model: a check of scale and trend
        other = pd.read_csv(reference / "vpa" / case / "expected.csv").merge(fit.timeseries.query("quantity == 'ssb'"))
        assert 0.67 < np.median(other["estimate"] / other["ssb"]) < 1.5
        assert np.corrcoef(np.log(other["estimate"]), np.log(other["ssb"]))[0, 1] > 0.7


@pytest.mark.parametrize(
    ("case", "message"),
    [("lowestoft_herring_6a7bc", "no usable survey index"), ("lowestoft_ns_cod_2002_effort", "cod4m.dat.*is zero")],
)
def test_lowestoft_sets_that_cannot_be_assessed_say_why(reference, case, message):
    with pytest.raises(ja.InputError, match=message):
        ja.fit(ja.read(reference / "vpa" / case))

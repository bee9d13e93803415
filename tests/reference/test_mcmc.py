"""MCMC on a real assessment."""

import pytest

import jaxassess as ja


@pytest.mark.full_size
def test_the_chains_mix_on_georges_bank_yellowtail(reference):
    posterior = ja.mcmc(ja.fit(ja.read(reference / "admb" / "asap_gb_yellowtail" / "GBYT.dat")), 4000)
    assert posterior.summary()["rhat"].max() < 1.01
    assert [str(check) for check in posterior.checks if not check.passed] == []

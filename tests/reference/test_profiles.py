"""Likelihood profiles against the points that ADMB stores."""

import json

import numpy as np
import pandas as pd

import jaxassess as ja
from tests.reference.test_admb_examples import bh_profile, numbers
from tests.reference.test_catch_at_age import catage


def largest_difference(fit, folder, name, count=None):
    theirs = pd.DataFrame(json.loads((folder / "expected.json").read_text())["profile"][name]["points"][:count])
    ours = ja.profile(fit, name, values=theirs["value"]).points
    assert ours["converged"].all()
    return np.abs(np.interp(theirs["value"], ours["value"], ours["objective"]) - theirs["objective"]).max()


def test_beverton_holt_profiles_match_admb(reference, record_property):
    folder = reference / "admb/admb_bh_profile"
    fit = ja.fit(bh_profile(numbers(folder / "bhplfine.dat")))
    for name in ("loga_pl", "logb_pl"):
        difference = largest_difference(fit, folder, name)
        record_property(name, float(difference))
        assert difference < 1e-3


def test_catages_predicted_biomass_matches_admb_below_the_second_branch(reference, record_property):
    difference = largest_difference(catage(reference), reference / "admb/admb_catage", "pred_B", 9)
    record_property("pred_B", float(difference))
    assert difference < 1e-3

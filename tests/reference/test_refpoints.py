"""Reference points against those that ASAP3 stored."""

import json

import pytest

import jaxassess as ja
from tests.reference.test_catch_at_age import asap


def test_asaps_reference_points_for_the_yellowtail(reference):
    case = "asap_gb_yellowtail"
    theirs = json.loads((reference / "admb" / case / "expected.json").read_text())["f_reference"]
    points = ja.refpoints(asap(reference, case), settings={"draws": 0})
    ours = [points[name] for name in ("f_max", "f_0.1", "f_spr30", "f_spr40")]
    assert ours == pytest.approx([theirs[name] for name in ("Fmax", "F01", "F30", "F40")], rel=0.01)
    assert "steepness of about 1" in points.table.set_index("name").loc["f_msy", "reason"]

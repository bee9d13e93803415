"""Harvest strategies against the tables of Fu (2000). With -s, each row is shown beside the printed one.

fu_2000_optima.csv has tables 4.2, 4.3, 5.2 and 5.3 in the order of the studies' scenarios. Rows that an independent
program did not reproduce have no tolerance, and nor has any yield.
"""

from pathlib import Path

import pandas as pd
import pytest

import jaxassess as ja

PRINTED = pd.read_csv(Path(__file__).with_name("fu_2000_optima.csv"), dtype={"table": str})
TOLERANCES = {"optimal_f": "f_tolerance", "objective": "objective_tolerance", "risk": "risk_tolerance"}


def misses(found, printed):
    pairs = list(zip(found.to_dict("records"), printed.to_dict("records"), strict=True))
    for ours, row in pairs:
        print("ROW", row["table"], row["case"], *(ours[key] for key in (*TOLERANCES, "max_yield")), sep="|")
    return [
        (row["case"], key, ours[key])
        for ours, row in pairs
        for key, tolerance in TOLERANCES.items()
        if pd.notna(row[tolerance]) and not abs(ours[key] - row[key]) <= row[tolerance] + 1e-9
    ]


@pytest.mark.full_size
@pytest.mark.parametrize(
    ("table", "study", "replicates"),
    [
        ("4.2", "harvest_thresholds", 1000),
        ("4.3", "harvest_selectivity", 1000),
        ("5.2", "harvest_sex_change", 1000),
        ("5.3", "harvest_seasons", 300),
    ],
)
def test_every_row_with_a_tolerance_meets_it(table, study, replicates):
    found = ja.simest(study, replicates=replicates).optimum
    assert misses(found, PRINTED[PRINTED["table"] == table]) == []


@pytest.fixture(scope="module")
def base():
    factors = {"threshold": {"set": "operating_model.options.share", "values": [0.0, 0.2, 0.4]}}
    return ja.simest({"extends": "harvest_thresholds", "factors": factors}, replicates=192)


def test_the_base_rows_of_table_4_2_are_met(base):
    assert misses(base.optimum, PRINTED[PRINTED["case"].str.startswith("B-H, M 0.4")]) == []


def test_the_curve_passes_through_the_scenarios_own_f(base):
    own = base.table.pivot(index="scenario", columns="quantity", values="truth")
    curve = base.by_f[base.by_f["f"] == 0.36]
    assert list(curve["mean_yield"]) == pytest.approx(list(own["total_yield"]))
    assert list(curve["risk"]) == pytest.approx(list(own["risk"]))


def test_the_optimum_is_saved_shown_and_loaded(base, tmp_path):
    folder = ja.save(tmp_path / "out", base)
    assert list(pd.read_csv(folder / "optimum.csv")["optimal_f"]) == list(base.optimum["optimal_f"])
    assert "Yield, risk and the objective by F" in (folder / "report.html").read_text(encoding="utf-8")
    loaded = ja.load(folder)
    pd.testing.assert_frame_equal(loaded.optimum, base.optimum)
    pd.testing.assert_frame_equal(loaded.by_f, base.by_f)

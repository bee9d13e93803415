import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxassess.data import read
from jaxassess.errors import InputError
from tests.data.samples import CATCH, NOAA, assert_same, noaa_text, rows, write


def read_with(folder, changes=None):
    return read(write(folder, {"vpa.dat": noaa_text(NOAA | (changes or {}))}) / "vpa.dat")


def test_tables_and_settings_go_to_their_places(tmp_path):
    stock = read_with(tmp_path)
    assert stock.catch_at_age.values.tolist() == CATCH
    assert stock.stock_weight.years[-1] == 2005
    assert [t.values[0, 0] for t in (stock.catch_weight, stock.stock_weight, stock.spawning_weight)] == [
        0.1,
        0.05,
        0.07,
    ]
    assert (stock.m_before_spawning.values[0, 0], stock.f_before_spawning.values[0, 0]) == (0.5, 0.25)
    assert stock.objectives["adapt"]["settings"] == {
        "catch_equation": "baranov",
        "estimated_ages": [4, 5],
        "survivor_starts": [2000.0, 1000.0],
        "survivor_bounds": [1.0, 1e8],
        "partial_recruitment": [0.3, 1.0, 1.0],
        "oldest_f": "heincke",
        "oldest_f_ages": [4, 5],
        "oldest_f_last_year": "partial_recruitment",
        "plus_group_method": "backward",
        "plus_group_ratio": 1.0,
        "f_ages": [4, 6],
        "recruit_years": [2002, 2004],
    }


def test_each_column_is_an_index_with_its_flags(tmp_path):
    indices = read_with(tmp_path).indices
    assert [(i.name, i.kind, i.timing, i.use, i.retro_next_year) for i in indices] == [
        ("Spring age 4", "numbers", (0, 0), True, True),
        ("Spring age 5+", "numbers", (0, 0), False, False),
        ("Fall age 3-4", "biomass", (0, 1), True, False),
    ]
    np.testing.assert_equal(indices[0].values, [5, np.nan, np.nan, 6, 7])


def test_survey_factors_are_squared_and_their_surplus_rows_dropped(tmp_path):
    stock = read_with(tmp_path, {"SURVEY FACTORS": rows([[0.5, 1, 3]] * 5 + [[9, 9, 9]] * 2)})
    assert [index.weights.tolist() for index in stock.indices] == [[0.25] * 5, [1] * 5, [9] * 5]


def test_a_plus_group_ratio_that_varies_is_a_list_by_year(tmp_path):
    settings = read_with(tmp_path, {"F-PLUS": "1.0*3 0.5"}).objectives["adapt"]["settings"]
    assert settings["plus_group_ratio"] == [1, 1, 1, 0.5]


def test_series_of_one_name_and_age_stay_apart(tmp_path):
    head = "SSB SSB SSB\n4 4 4\n1-JAN MEAN MEAN\nNUMBER NUMBER NUMBER\n"
    stock = read_with(tmp_path, {"SURVEY INDEX": head + rows([[1, 2, 3]] * 5)})
    assert [index.survey for index in stock.indices] == ["SSB 1-Jan", "SSB mean", "SSB mean (2)"]


def test_options_never_seen_together_are_warned_of(tmp_path):
    assert "Values 6 and 9" in " ".join(read_with(tmp_path, {"OPTIONS": "1 0 0 1 0 1 1 1 1 3"}).notes)


@given(order=st.permutations(list(NOAA)))
def test_the_order_of_sections_does_not_matter(tmp_path, order):
    shuffled = write(tmp_path, {"shuffled.dat": noaa_text({key: NOAA[key] for key in order})}) / "shuffled.dat"
    assert_same(read(shuffled), read_with(tmp_path))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"OPTIONS": "0 0 0 1 0 1 1 1 0 3"}, "value 1 of OPTIONS is 0"),
        ({"PARAM": "1000000000 4 3 2 2 2001 3 0 1"}, "line 5: 1,000,000,000 years is above the limit"),
        ({"F-PLUS": "1.0*99999999999"}, "above the limit"),
        ({"MATURITY": None}, "no section MATURITY"),
        ({"YEAR_RANGE": None}, "YEAR_RANGE is absent"),
        ({"SURVEY FACTOR": "1*15"}, 'Did you mean "SURVEY FACTORS"'),
        ({"CATCH AT AGE": "1 2 3 4\n1 2 3\n1 2 3 4 5\n1 2 3 4"}, "line 25: this row of CATCH AT AGE has 3 values"),
        ({"CATCH AT AGE": "1*5 -3 1*10"}, "year 2002, age 4: -3 is negative"),
        ({"MATURITY": "50*16"}, "above 1"),
        ({"CHECKED INDEX": "1 4"}, "from 1 to 3"),
        ({"AGES-F": "1-5"}, "within 3-6"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_with(tmp_path, changes)

import numpy as np
import pytest

from jaxassess.data import Units, read
from jaxassess.errors import InputError
from tests.data.samples import CATCH, LOWESTOFT, WEIGHT, assert_same, table, write

INDEX = LOWESTOFT["index.txt"]
DESCRIPTIVE = ("source", "notes", "name")


def read_with(folder, changes=None):
    return read(write(folder, LOWESTOFT | (changes or {})))


def test_each_layout_is_spread_over_years_and_ages(tmp_path):
    stock = read_with(tmp_path)
    assert stock.catch_at_age.values.tolist() == CATCH
    assert stock.catch_weight.values.tolist() == [WEIGHT] * 4
    assert stock.natural_mortality.values.tolist() == [[0.2] * 4] * 4
    assert stock.catch.values.tolist() == [322, 22, 32, 34]
    assert (stock.f_before_spawning.values[0, 0], stock.m_before_spawning.values[0, 0]) == (0.25, 0.5)
    assert stock.plus_group is None


def test_indices_are_divided_by_effort_and_dropped_cells_are_listed(tmp_path):
    stock = read_with(tmp_path)
    young, old, eggs = stock.indices
    np.testing.assert_equal(young.values, [5, np.nan, np.nan, np.nan, 7])
    assert old.values.tolist() == [0.5, 2, 3, 4, 10]
    assert (young.first_age, young.last_age, young.timing) == (4, 4, (0.5, 0.75))
    assert (eggs.kind, eggs.age_label) == ("ssb", "all")
    assert 'Dropped 2 of the values of "IBTS Q1": age 4 in 2002-2003.' in stock.notes
    assert any("zero, negative or NA count as missing" in note for note in stock.notes)


def test_units_follow_from_titles_and_landings(tmp_path):
    assert read_with(tmp_path).units == Units("thousands", "kg", "t")
    unrelated = table("Landings", 1, 5, [[9000], [700], [900], [950]])
    assert read_with(tmp_path, {"la.dat": unrelated}).units == Units("", "kg", "")


@pytest.mark.parametrize(
    "changes",
    [
        {"index.txt": None},
        {"index.txt": None, "lf.dat": table("Catch in numbers", 2, 1, [[1] * 4] * 4), "dw.dat": LOWESTOFT["sw.dat"]},
        {"index.txt": None, "cn.dat": None, "one.txt": LOWESTOFT["cn.dat"], "nm.dat": None, "b": LOWESTOFT["nm.dat"]},
        {"index.txt": INDEX.replace("cn.dat", "C:\\Users\\x\\CN.DAT  ").replace("Plaice", "")},
        {"index.txt": INDEX.split("*")[0]},
        {"cn.dat": LOWESTOFT["cn.dat"].replace("1 2\n", "1 25\n", 1).replace(" 4\n", " 4 #2001\n")},
    ],
)
def test_a_set_is_read_alike_however_its_files_are_found(tmp_path, changes):
    assert_same(read_with(tmp_path / "other", changes), read_with(tmp_path / "clean"), DESCRIPTIVE)


def test_an_index_file_without_landings_moves_every_position_up(tmp_path):
    stock = read_with(tmp_path, {"index.txt": INDEX.replace("la.dat\n", "")})
    assert stock.catch is None
    assert stock.catch_at_age.values.tolist() == CATCH
    assert stock.m_before_spawning.values[0, 0] == 0.5
    assert "Files not used: la.dat." in stock.notes


def test_negative_catches_are_missing_and_noted(tmp_path):
    stock = read_with(tmp_path, {"cn.dat": table("Catch", 2, 1, [[-1] * 4, *CATCH[1:]])})
    assert np.isnan(stock.catch_at_age.values[0]).all()
    assert "cn.dat: negative values of catch_at_age count as missing: 2001." in stock.notes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cn.dat": table("Catch", 2, 1, CATCH[:3])}, "cn.dat: the file ends after 3 rows"),
        ({"cn.dat": table("Catch", 2, 1, [[2001 + i, *row] for i, row in enumerate(CATCH)])}, "start with the year"),
        ({"cn.dat": table("Catch", 2, 4, CATCH)}, "layout code 4"),
        ({"cn.dat": LOWESTOFT["cn.dat"].replace("2001 2004", "1 1000000000")}, "years is above the limit"),
        ({"cn.dat": LOWESTOFT["cn.dat"].replace("1200", "1,200")}, 'line 6: "1,200" is ambiguous'),
        ({"fleet.dat": LOWESTOFT["fleet.dat"].replace("1 0 2 99", "1 0")}, 'line 8: index "IBTS Q1" has 2 values'),
        ({"fleet.dat": LOWESTOFT["fleet.dat"].replace("102", "103")}, "ends before fleet 3"),
        ({"index.txt": INDEX.replace("fleet", "flet")}, 'line 13: .* Did you mean "fleet.dat"'),
        ({"mo.dat": LOWESTOFT["mo.dat"].replace("3 6", "2 5")}, "mo.dat .*age 6 is missing"),
        (
            {"index.txt": None, "cw.dat": None, "a.dat": LOWESTOFT["cw.dat"], "b.dat": table("", 3, 3, [[1]])},
            "a.dat and b.dat could each be catch_weight",
        ),
    ],
)
def test_a_wrong_set_is_refused_with_its_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_with(tmp_path, changes)


def test_a_space_between_thousands_is_not_taken_for_two_values(tmp_path):
    rows = [["1 200.5\t20\t30\t4"], *(["\t".join(map(str, row))] for row in CATCH[1:])]
    with pytest.raises(InputError, match=r"cn\.dat, line 6.*spaces between thousands"):
        read_with(tmp_path, {"cn.dat": table("Catch in numbers", 2, 1, rows)})

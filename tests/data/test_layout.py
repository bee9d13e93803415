import io

import numpy as np
import pandas as pd
import pytest

from jaxassess.data import read
from jaxassess.errors import InputError
from tests.data.samples import AGES, CATCH, LAYOUT, WEIGHT, YEARS, assert_same, write

WIDE = pd.DataFrame(CATCH, index=pd.Index(YEARS, name="year"), columns=AGES)
LONG = WIDE.reset_index().melt("year", var_name="age")
CLEAN = LAYOUT["catch_at_age.csv"]
TOML = LAYOUT["stock.toml"]


def read_with(folder, changes=None):
    return read(write(folder, LAYOUT | (changes or {})))


def test_a_folder_is_read_by_label(tmp_path):
    stock = read_with(tmp_path)
    assert (stock.years.tolist(), stock.ages.tolist(), stock.plus_group) == (YEARS, AGES, True)
    assert stock.catch_at_age.values.tolist() == CATCH
    assert stock.catch_weight.values.tolist() == [WEIGHT] * 5
    assert stock.natural_mortality.at([2005], [6]).tolist() == [[0.2]]
    assert [(i.first_age, i.last_age, i.timing) for i in stock.indices] == [(4, 4, (0.25, 0.5)), (5, None, (0.25, 0.5))]
    np.testing.assert_equal(stock.indices[0].values, [5, np.nan, np.nan, np.nan, 7])
    assert 'Dropped 2 of the values of "Spring": age 4 in 2002-2003.' in stock.notes


@pytest.mark.parametrize(
    "text",
    [
        "Catch at age, 2005\n\n" + CLEAN,
        ("# one\n\n# two\n" + CLEAN).replace("\n", "\r\n"),
        CLEAN.replace("\n", ",,\n") + ",,,\n",
        CLEAN.replace("year,3,4,5,6+", " YEAR , Age 3,age_4,X5,Age 6+"),
        CLEAN.replace("year", ""),
        CLEAN.replace(",", ",,"),
        WIDE.assign(Total=WIDE.sum(axis=1)).to_csv(),
        CLEAN.replace("year,", "").replace(",", " "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        WIDE.iloc[::-1, ::-1].to_csv(),
        WIDE.T.to_csv(index_label="age"),
        WIDE.T.to_csv(index_label="Year"),
        LONG.sample(frac=1, random_state=1).to_csv(),
        LONG.rename(columns={"value": "Numbers (000)"}).to_csv(index=False),
    ],
)
def test_catches_are_read_alike_in_any_ordinary_shape(tmp_path, text):
    catches = read_with(tmp_path, {"catch_at_age.csv": text}).catch_at_age
    assert (catches.years.tolist(), catches.ages.tolist(), catches.values.tolist()) == (YEARS, AGES, CATCH)


@pytest.mark.parametrize("frame", [WIDE, WIDE.reset_index(), WIDE.rename_axis(None), WIDE.T, LONG, WIDE.stack()])
def test_dataframes_are_read_like_files(frame):
    frame = frame.rename_axis(["year", "age"]) if isinstance(frame, pd.Series) else frame
    stock = read({"catch_at_age": frame, "natural_mortality": 0.2, "maturity": np.array([0, 0.5, 1, 1]), "name": "x"})
    assert (stock.years.tolist(), stock.ages.tolist(), stock.catch_at_age.values.tolist()) == (YEARS, AGES, CATCH)
    assert stock.maturity.values[-1].tolist() == [0, 0.5, 1, 1]


def test_a_stock_can_start_at_age_0_and_year_1():
    stock = read({"catch_at_age": pd.DataFrame({"year": [1, 2], 0: [5, 6], 1: [7, 8]})})
    assert stock.catch_at_age.at([2], [0]).tolist() == [[6]]


def test_index_options_can_be_columns():
    indices = pd.DataFrame({"survey": "CPUE", "year": YEARS, "value": 2.0, "cv": 0.3, "kind": "biomass", "timing": 0.5})
    (index,) = read({"catch_at_age": WIDE, "indices": indices}).indices
    assert (index.age_label, index.kind, index.timing, index.cv[0]) == ("all", "biomass", (0.5, 0.5), 0.3)


def test_a_workbook_is_read_like_a_folder(tmp_path):
    scalars = [["name", "Plaice", None], ["natural_mortality", 0.2, None], ["surveys.Spring.timing", 0.25, 0.5]]
    with pd.ExcelWriter(tmp_path / "plaice.xlsx") as book:
        pd.DataFrame(scalars).to_excel(book, sheet_name="stock", index=False, header=False)
        for name in ("catch_at_age", "catch_weight", "indices"):
            frame = pd.read_csv(io.StringIO(LAYOUT[f"{name}.csv"]))
            frame.to_excel(book, sheet_name=name.replace("_", " ").title(), index=False, startrow=2, startcol=1)
    assert_same(read(tmp_path / "plaice.xlsx"), read_with(tmp_path / "folder"))


def test_a_formula_without_a_stored_result_is_not_taken_for_a_gap(tmp_path):
    WIDE.astype(object).replace(1200, "=2*600").to_excel(tmp_path / "book.xlsx", sheet_name="catch_at_age")
    with pytest.raises(InputError, match="row 2: a formula has no stored result"):
        read(tmp_path / "book.xlsx")


def test_a_misspelt_file_is_named_but_documentation_is_not(tmp_path):
    write(tmp_path / "truth", {"ssb.csv": "year,ssb"})
    notes = read_with(tmp_path, {"maturty.csv": "3,4,5,6\n0,1,1,1\n", "README.md": "About"}).notes
    assert [note for note in notes if "not used" in note] == [
        'File "maturty.csv" is not used. Did you mean "maturity.csv"?'
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stock.toml": "plus_grop = true"}, 'Did you mean "plus_group"'),
        ({"stock.toml": TOML.replace("Spring", "Sprng")}, 'Did you mean "Spring"'),
        ({"stock.toml": TOML.replace("timing", "timeing")}, 'Did you mean "timing"'),
        ({"stock.toml": 'plus_group = "no"'}, "must be true or false"),
        ({"stock.toml": "plus_group = false"}, r"has age 6\+"),
        ({"stock.toml": "format_version = 2\nnew_key = 1"}, "Upgrade"),
        ({"stock.toml": "catch_weight = 1"}, "given both"),
        ({"catch_at_age.csv": None, "catch_at_ag.csv": CLEAN, "catch_weight.csv": None}, 'mean "catch_at_age.csv"'),
        ({"catch_at_age.csv": CLEAN.replace("2002", "2001")}, "line 3: year 2001, age 3 is given twice"),
        ({"catch_at_age.csv": CLEAN.replace("2004", "2006")}, "year 2004-2005 is missing"),
        ({"catch_at_age.csv": CLEAN.replace("1200", "-5")}, "year 2001, age 4: -5 is negative"),
        ({"catch_at_age.csv": CLEAN.replace("1200", "1,200")}, "line 2: the row has 6 cells"),
        ({"catch_at_age.csv": CLEAN.replace("1200", "12OO")}, 'line 2: "12OO" is not a number'),
        ({"catch_at_age.csv": CLEAN.replace("6+", "older")}, 'column 5, "older", is no age'),
        ({"catch_at_age.csv": "year" + ",1" * 3000}, "3,001 columns is above the limit"),
        ({"catch.csv": "year,catch\n" + "".join(f"{y},1\n" for y in range(1001))}, "1,001 years is above"),
        ({"catch_at_age.csv": CLEAN[:-6]}, "line 5: the row has 3 cells"),
        ({"catch_at_age.csv": CLEAN.split("\n", 1)[1]}, "no header"),
        ({"catch_at_age.csv": CLEAN + "Total,1,2,3,4\n"}, '"Total" is not a year'),
        ({"catch_at_age.csv": 'year,3,4\n2001,"1,200",7\n'}, "thousands separator"),
        ({"catch_at_age.csv": "year;3;4\n2001;1.200;7\n"}, "thousands separator"),
        ({"catch_at_age.csv": LONG[:-1].to_csv(index=False)}, "no row for year 2004, age 6"),
        ({"catch_at_age.csv": b"year,3\n" + b"1" * 10_000_000}, "bytes is above the limit"),
        ({"maturity.csv": "3,4,5,6\n0,50,100,100\n"}, "age 4: 50 is above 1"),
        ({"maturity.csv": "year,3,4,5,6\n2001,0,1,1,1\n"}, "year 2002-2004 is missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_data_are_refused_with_their_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_with(tmp_path, changes)


def test_a_misspelt_key_of_a_mapping_is_refused():
    with pytest.raises(InputError, match='Did you mean "indices"'):
        read({"catch_at_age": WIDE, "indice": WIDE})

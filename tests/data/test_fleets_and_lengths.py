import numpy as np
import pytest

from jaxassess.data import cut_years, read, write_folder
from jaxassess.errors import InputError
from tests.data.samples import assert_same, write

NAN = np.nan
FLEETS = {
    "stock.toml": 'natural_mortality = 0.2\n[fleets."=Line"]\nrelease_mortality = 0.5\n',
    "catch.csv": "year,fleet,catch,cv\n2001,Trawl,70,0.1\n2002,Trawl,50,\n2003,Trawl,8,0.2\n"
    "2001,=Line,12,\n2002,=Line,6,\n2003,=Line,0,\n",
    "catch_at_age.csv": "Fleet,year,1,2,3+\nTrawl,2001,10,10,10\nTrawl,2003,4,2,0\n=Line,2001,,2,2\n=Line,2002,,1,1\n",
    "catch_weight.csv": "fleet,1,2,3\n,1,2,4\n=Line,,2,4\n",
    "discards.csv": "year,fleet,discards\n2001,=Line,1\n2002,=Line,0\n2003,=Line,0\n",
    "discards_at_age.csv": "year,fleet,2\n2001,=Line,0.5\n",
    "indices.csv": "survey,year,age,value,sample_size\nSpring,2001,2+,5,30\nSpring,2003,2+,6,40\n",
    "index_composition.csv": "survey,year,2,3\nSpring,2003,0.25,0.75\n",
    "index_weight.csv": "survey,2,3\nSpring,1.5,3\n",
}
SHRIMP = {
    "stock.toml": "natural_mortality = 0.6\n[length_weight]\na = 0.001\nb = 3\n[surveys.Survey]\ntiming = 0.6\n",
    "catch.csv": "year,catch,landings\n2001,10,9\n2002,11,9\n2003,12,9\n",
    "survey_biomass.csv": "year,biomass,cv\n2001,100,0.2\n2003,90,0.3\n",
    "sample_size.csv": "year,sample_size,survey_time\n2001,50,0.3\n2003,60,0.6\n",
    "length_frequency.csv": "year,length,count\n2001,10.25,1\n2001,10.75,2.5\n2003,10.75,4\n",
}
REDUCTION = {
    "stock.toml": "natural_mortality = 0.2\n",
    "catch.csv": "year,catch\n2001,10\n2002,11\n2003,12\n2004,9\n",
    "catch_at_age.csv": "year,1,2,3\n2004,5,3,1\n",
    "maturity.csv": "1,2,3\n0,0.5,1\n",
}


def test_fleets_written_by_hand_are_read_and_summed(tmp_path):
    stock = read(write(tmp_path, FLEETS))
    trawl, line = stock.fleets
    assert (trawl.name, line.name, line.release_mortality, stock.plus_group) == ("Trawl", "=Line", 0.5, True)
    assert (line.catch_at_age.ages.tolist(), line.catch_cv, trawl.catch_cv.years.tolist()) == (
        [2, 3],
        None,
        [2001, 2003],
    )
    np.testing.assert_array_equal(stock.catch_at_age.values, [[10, 12.5, 12], [NAN] * 3, [4, 2, 0]])
    assert stock.catch.values.tolist() == [83, 56, 8]
    (spring,) = stock.indices
    assert (spring.composition.values.tolist(), spring.sample_size.tolist()) == ([[0.25, 0.75]], [30, 40])
    assert spring.weight_at_age.values.tolist() == [[1.5, 3]] * 2


def test_rows_of_totals_are_not_counted_as_a_fleet(tmp_path):
    rows = "2001,Total,83,\n2002,Total,56,\n2003,Total,9,\n"
    stock = read(write(tmp_path, FLEETS | {"catch.csv": FLEETS["catch.csv"] + rows}))
    assert (len(stock.fleets), stock.catch.values.tolist()) == (2, [83, 56, 9])
    assert "The stock's catch is not the sum of its fleets' in 2003." in stock.notes


@pytest.mark.parametrize(
    "table",
    [
        SHRIMP["length_frequency.csv"],
        "year,10.25,10.75\n2003,0,4\n2001,1,2.5\n",
        "Year;10,25;10,75\n2001;1;2,5\n2003;0;4\n",
        "Length (mm),2001,2003\n10.25,1,0\n10.75,2.5,4\n",
    ],
)
def test_length_data_are_read_long_or_wide(tmp_path, table):
    stock = read(write(tmp_path, SHRIMP | {"length_frequency.csv": table}))
    lengths, (survey,) = stock.length_frequency, stock.indices
    assert (lengths.years.tolist(), lengths.lengths.tolist()) == ([2001, 2003], [10.25, 10.75])
    assert lengths.values.tolist() == [[1, 2.5], [0, 4]]
    assert (survey.name, survey.kind, survey.timing, survey.cv.tolist()) == (
        "Survey",
        "biomass",
        (0.6, 0.6),
        [0.2, 0.3],
    )
    assert (stock.length_weight, stock.survey_time.values.tolist()) == ((0.001, 3), [0.3, 0.6])
    assert (stock.ages.size, stock.natural_mortality.values.tolist()) == (0, [[0.6]] * 4)


@pytest.mark.parametrize("aged", [REDUCTION["catch_at_age.csv"], None])
def test_a_stock_with_few_aged_years_has_the_years_of_its_catch(tmp_path, aged):
    stock = read(write(tmp_path, REDUCTION | {"catch_at_age.csv": aged}))
    assert (stock.years.tolist(), stock.ages.tolist()) == ([2001, 2002, 2003, 2004], [1, 2, 3])
    assert (stock.natural_mortality.at(stock.years, stock.ages) == 0.2).all()
    assert "has no value" not in " ".join(stock.notes)


@pytest.mark.parametrize("files", [FLEETS, SHRIMP, REDUCTION])
def test_whole_and_cut_stocks_survive_our_layout(tmp_path, files):
    stock = read(write(tmp_path / "given", files))
    cut = cut_years(stock, 2001, 2002)
    tables = [cut.catch, cut.sample_size, cut.survey_time, cut.length_frequency, *(f.catch for f in cut.fleets)]
    assert max(table.years[-1] for table in tables if table) == 2002
    for name, own in (("whole", stock), ("cut", cut)):
        write_folder(own, tmp_path / name)
        assert_same(read(tmp_path / name), own)


@pytest.mark.parametrize(
    ("files", "name", "text", "message"),
    [
        (FLEETS, "catch.csv", FLEETS["catch.csv"].replace("Trawl", "trawl"), '"Trawl" is not in the table catch'),
        (FLEETS, "effort.csv", "year,fleet,effort\n2001,Trwal,1\n", 'fleet "Trwal" has no catch'),
        (FLEETS, "catch.csv", FLEETS["catch.csv"].replace("2003,=Line,0,\n", ""), "year 2003 is missing"),
        (FLEETS, "catch.csv", FLEETS["catch.csv"].replace("0.1", "0"), "0 is not positive"),
        (FLEETS, "stock.toml", "[fleets.Trawl]\nrelease_mortality = 40\n", "between 0 and 1"),
        (FLEETS, "stock.toml", "[fleets.Trwal]\n", 'Did you mean "Trawl"'),
        (FLEETS, "index_composition.csv", "survey,year,1,2,3\nSpring,2003,1,1,1\n", "ages 1-3, but the index 2-3"),
        (FLEETS, "index_composition.csv", "survey,year,2,3\nFall,2003,1,1\n", 'unknown survey "Fall"'),
        (SHRIMP, "length_frequency.csv", "year,length (cm),count\n2001,1,1\n2001,2,1\n", "in mm, not cm"),
        (SHRIMP, "length_frequency.csv", "year,length,count\n2001,1,1\n2001,1,2\n", "line 3: .* given twice"),
        (SHRIMP, "length_frequency.csv", "year,1,2\n2001,1,-2\n", "year 2001, length 2.0: -2 is negative"),
        (SHRIMP, "length_frequency.csv", "year,length,n\n" + "".join(f"2001,{i + 1},1\n" for i in range(1001)), "bins"),
        (SHRIMP, "survey_time.csv", "year,value\n2001,0.5\n", "survey_time is given both"),
        (SHRIMP, "stock.toml", "[length_weight]\na = 1\n", "both a and b"),
        (SHRIMP, "stock.toml", "maturity = [0, 1]\n", "no table gives the ages"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_slips_are_refused_with_their_cause(tmp_path, files, name, text, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, files | {name: text}))

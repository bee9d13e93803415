import tempfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxassess.data import AgeTable, Index, Series, Stock, Units, read, write_folder
from jaxassess.data.tables import AGE_TABLES, INDEX_KINDS
from jaxassess.errors import InputError
from tests.data.samples import LAYOUT, assert_same, write

HOSTILE = st.sampled_from(["=1+1", "'=1", "../x", "<script>", "$x_$", "NA", "#1", "year", 'a,"b";c', "1,5", "Île"])
TEXT = HOSTILE | st.text(max_size=8)
AGE_RANGES = st.sampled_from([(None, None), (0, 0), (3, 3), (3, 5), (5, None), (None, 4)])


def values(shape, low=0.0, high=1e300):
    return arrays(float, shape, elements=st.floats(low, high) | st.just(np.nan))


@st.composite
def indices(draw, survey, ages):
    years = sorted(draw(st.sets(st.integers(1990, 1999), min_size=1, max_size=4)))
    return Index(
        survey=survey,
        years=years,
        values=draw(values(len(years), 1e-300)),
        first_age=ages[0],
        last_age=ages[1],
        kind=draw(st.sampled_from(INDEX_KINDS)),
        timing=tuple(sorted(draw(st.tuples(st.floats(0, 1), st.floats(0, 1))))),
        weights=draw(st.none() | arrays(float, len(years), elements=st.floats(0, 9))),
        cv=draw(st.none() | values(len(years), 0.01, 2.0)),
        use=draw(st.booleans()),
        retro_next_year=draw(st.none() | st.booleans()),
    )


@st.composite
def stocks(draw):
    years = draw(st.sampled_from([0, 1, 199, 1990])) + np.arange(draw(st.integers(1, 4)))
    ages = draw(st.integers(0, 3)) + np.arange(draw(st.integers(1, 3)))
    names = ["catch_at_age", *draw(st.sets(st.sampled_from(AGE_TABLES)))]
    keys = draw(st.lists(st.tuples(HOSTILE, AGE_RANGES), unique=True, max_size=5))
    return Stock(
        name=draw(TEXT.filter(str.strip)),
        plus_group=draw(st.none() | st.booleans()),
        **{name: AgeTable(years, ages, draw(values((len(years), len(ages)), high=1.0))) for name in names},
        **{
            name: Series(years, draw(values(len(years))))
            for name in draw(st.sets(st.sampled_from(["catch", "effort"])))
        },
        indices=tuple(draw(indices(*key)) for key in keys),
        units=Units(draw(TEXT), draw(TEXT), draw(TEXT)),
        description=draw(TEXT),
        simulated=draw(st.booleans()),
        objectives=draw(st.sampled_from([{}, {"adapt": {"settings": {"f_ages": [4, 5], "x": 0.1, "y": "=1"}}}])),
        notes=tuple(draw(st.lists(TEXT, max_size=3))),
    )


@settings(max_examples=60)
@given(stocks())
def test_a_written_stock_comes_back_exactly(stock):
    with tempfile.TemporaryDirectory() as folder:
        write_folder(stock, folder)
        assert_same(read(folder), stock)


def test_a_name_like_a_formula_is_written_as_text(tmp_path):
    write_folder(Stock(name="../x", indices=(Index(survey="=1+1", years=[2001], values=[2]),)), tmp_path)
    assert (tmp_path / "indices.csv").read_text() == "year,survey,age,value\n2001,'=1+1,all,2.0\n"


@pytest.mark.parametrize("name", ["stock.toml", "Maturity.CSV"])
def test_a_folder_that_holds_data_is_left_alone(tmp_path, name):
    stock = read(write(tmp_path / "in", LAYOUT))
    folder = write(tmp_path / "out", {name: "mine"})
    with pytest.raises(InputError, match=f"already holds {name}"):
        write_folder(stock, folder)
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]


def test_a_folder_of_format_1_opens(tmp_path):
    files = {
        "stock.toml": 'format_version = 1\nname = "x"\nsimulated = true\nnotes = ["Kept."]\n[units]\nnumbers = "fish"\n'
        'weight = "kg"\nbiomass = "kg"\n[surveys."=A"]\nkind = "biomass"\ntiming = [0.0, 1.0]\n'
        '[surveys."=A".ages."1 to 2"]\nuse = false\nretro_next_year = true\n'
        "[objectives.adapt.settings]\nf_ages = [1, 2]\n",
        "catch_at_age.csv": "year,1,2\n2001,3.0,4.0\n",
        "indices.csv": "year,survey,age,value,weight,cv\n2001,'=A,1 to 2,5.0,0.25,NA\n",
    }
    stock = read(write(tmp_path, files))
    (index,) = stock.indices
    assert (index.name, index.kind, index.use, index.retro_next_year) == ("=A age 1-2", "biomass", False, True)
    assert (index.weights.tolist(), index.cv, stock.notes[0], stock.simulated) == ([0.25], None, "Kept.", True)
    assert stock.objectives == {"adapt": {"settings": {"f_ages": [1, 2]}}}

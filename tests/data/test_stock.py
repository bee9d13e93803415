import pickle
from dataclasses import replace

import numpy as np
import pytest

from jaxassess.data import AgeTable, Index, Series, Stock, cut_years, read
from jaxassess.errors import InputError
from tests.data.samples import AGES, CATCH, NOAA, YEARS, assert_same, noaa_text, write

ONES = AgeTable(YEARS, AGES, np.ones((4, 4)))
SURVEY = Index(survey="A", years=[*YEARS, 2005], values=[1, 2, 3, 4, 5])
STOCK = Stock(name="x", catch_at_age=AgeTable(YEARS, AGES, CATCH), catch_weight=ONES, indices=(SURVEY,))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maturity": AgeTable(YEARS, AGES, np.ones((4, 3)))}, "shape"),
        ({"maturity": AgeTable(YEARS[::-1], AGES, np.ones((4, 4)))}, "out of order"),
        ({"effort": Series([2001], [np.inf])}, "not finite"),
        ({"indices": [SURVEY, SURVEY]}, '2 index series are called "A"'),
        ({"indices": [replace(SURVEY, values=[1, 0, 1, 1, 1])]}, "year 2002: 0 is not positive"),
        ({"indices": [replace(SURVEY, timing=(3, 4))]}, "fractions of the year"),
        ({"indices": [replace(SURVEY, kind="number")]}, 'Did you mean "numbers"'),
    ],
)
def test_a_stock_built_in_python_is_checked(changes, message):
    with pytest.raises(InputError, match=message):
        replace(STOCK, **changes)


def test_objectives_cannot_be_changed_from_outside():
    given = {"adapt": {"settings": {"f_ages": [4, 5]}}}
    stock = replace(STOCK, objectives=given)
    given["adapt"]["settings"]["f_ages"][0] = 0
    stock.objectives["adapt"]["settings"]["f_ages"][1] = 0
    assert stock.objectives == {"adapt": {"settings": {"f_ages": [4, 5]}}}
    assert_same(pickle.loads(pickle.dumps(stock)), stock)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"catch": Series(YEARS, 1000 * np.sum(CATCH, axis=1))}, "1e+03 times catch numbers x catch weights"),
        ({"stock_weight": replace(ONES, values=ONES.values / 1000)}, "0.001 times catch_weight"),
        ({"stock_weight": replace(ONES, values=ONES.values * [[1], [1], [1], [1000]])}, "100-fold in 2004"),
        ({"natural_mortality": replace(ONES, values=0 * ONES.values)}, "natural mortality is zero throughout"),
        ({"indices": (SURVEY, replace(SURVEY, survey="a."))}, "taken as two surveys"),
        ({"indices": ()}, "no survey index"),
        ({"indices": (replace(SURVEY, use=False),)}, "no index is usable"),
    ],
)
def test_odd_data_are_warned_of_until_they_are_mended(changes, warning):
    odd = replace(STOCK, **changes)
    assert warning in odd.notes[0]
    assert replace(odd, **{name: getattr(STOCK, name) for name in changes}).notes == ()


@pytest.mark.parametrize(
    ("flag", "last_value", "last_year"), [(True, np.nan, 2004), (False, 5, 2003), (None, 5, 2004), (None, np.nan, 2003)]
)
def test_cutting_keeps_next_years_index_only_as_a_peel_would(flag, last_value, last_year):
    index = replace(SURVEY, values=[1, 2, 3, 4, last_value], retro_next_year=flag)
    cut = cut_years(replace(STOCK, indices=(index,)), *STOCK.years[1:3])
    assert cut.catch_at_age.values.tolist() == CATCH[1:3]
    assert cut.indices[0].years.tolist() == list(range(2002, last_year + 1))
    assert cut.catch_weight.years.tolist() == YEARS


def test_settings_by_year_follow_a_cut(tmp_path):
    stock = read(write(tmp_path, {"vpa.dat": noaa_text(NOAA | {"F-PLUS": "1 2 3 4"})}))
    settings = cut_years(stock, 2002, 2003).objectives["adapt"]["settings"]
    assert (settings["plus_group_ratio"], settings["recruit_years"]) == ([2, 3], [2002, 2003])


def test_cutting_to_years_outside_the_data_is_refused():
    with pytest.raises(InputError, match="2001-2004"):
        cut_years(STOCK, 1999, 2003)

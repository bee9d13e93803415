import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxassess.data import read
from jaxassess.data.csv_text import escape, unescape
from jaxassess.errors import InputError
from tests.data.samples import LAYOUT, LOWESTOFT, NOAA, assert_same, noaa_text, write

FORMATS = {"noaa": {"vpa.dat": noaa_text(NOAA)}, "lowestoft": LOWESTOFT, "layout": LAYOUT}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")]
)
def test_encodings_and_line_endings_change_nothing(tmp_path, name, encoding, ending):
    resaved = {file: text.replace("\n", ending).encode(encoding) for file, text in FORMATS[name].items()}
    assert_same(read(write(tmp_path / "resaved", resaved)), read(write(tmp_path / "clean", FORMATS[name])))


@pytest.mark.parametrize("name", ["noaa", "lowestoft"])
@pytest.mark.parametrize(("separator", "decimal"), [("\t", "."), (",", "."), (", ", "."), (";", ","), (" ", ",")])
def test_separators_and_decimal_commas_change_nothing(tmp_path, name, separator, decimal):
    def resave(line):
        return line[0].replace(".", decimal).replace(" ", separator)

    numeric = re.compile(r"^[-\d.][-\d.e+ NA]*$", re.MULTILINE)
    resaved = {file: numeric.sub(resave, text) for file, text in FORMATS[name].items()}
    assert_same(read(write(tmp_path / "resaved", resaved)), read(write(tmp_path / "clean", FORMATS[name])))


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=100)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, name, data):
    file = data.draw(st.sampled_from(sorted(FORMATS[name])))
    text = FORMATS[name][file]
    start = data.draw(st.integers(0, len(text)))
    end = start + data.draw(st.sampled_from([0, 1, 5, 10_000]))
    patch = data.draw(
        st.sampled_from(["", "\n", " ", ",", ";", '"', "-", "#", "*", "\0", "x", "1e999", "9" * 30, "NA"])
    )
    try:
        outcome = read(write(tmp_path, FORMATS[name] | {file: text[:start] + patch + text[end:]})).source
    except InputError as error:
        outcome = str(error)
    assert str(tmp_path) in outcome


@given(st.text(alphabet="'=+-@ \t\ra1"))
def test_escaped_text_is_no_formula_and_comes_back(text):
    assert unescape(escape(text)) == text
    assert not escape(text).lstrip().startswith(("=", "+", "-", "@"))


def test_a_misspelt_path_gets_the_nearest_name(tmp_path):
    write(tmp_path, FORMATS["noaa"])
    with pytest.raises(InputError, match=r'Did you mean "vpa\.dat"'):
        read(tmp_path / "vpa.dta")

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxassess import InputError
from jaxassess.data.formats.agepro import read_agepro
from jaxassess.data.formats.agepro_starts import read_bsn, write_bsn
from tests.data.agepro_sample import write_case


def test_the_bsn_is_found_beside_the_input_whatever_path_it_names(tmp_path):
    assert read_agepro(write_case(tmp_path)).numbers.tolist() == [[800e3, 500e3, 400e3]] * 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"RETROADJUST": "1 1 1"}, r"\[RETROADJUST\]: this section is not implemented"),
        ({"RECRUIT": "1 1 50\n15"}, "recruitment model 15 is not implemented"),
        ({"GENERAL": "2001 2004 1 3 5 1 1 1 7"}, "discard flag is not implemented"),
        ({"NATMORT": "1 0\nm.txt"}, "flags 1 0 are not implemented"),
        ({"REBUILD": "2004 100 2 50"}, "target type 2"),
        ({"MATURITY": "0 0\n0 0.5\n0 0 0"}, r"line \d+: has 2 values, but needs 3"),
        ({"MATURITY": "0 0\n0 0.5 1.2\n0 0 0"}, "1.2 is above 1"),
        ({"HARVEST": "0 0 0 0\n1 1 1 1\n1 1 1 1"}, "one too many"),
        ({"HARVEST": None}, r"no \[HARVEST\]"),
        ({"starts": "1 2 3\n"}, "declares 2"),
    ],
)
def test_what_is_wrong_or_not_implemented_is_refused_by_name(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_agepro(write_case(tmp_path, **changes))


@given(st.lists(st.lists(st.floats(0, 1e12), min_size=3, max_size=3), min_size=1, max_size=4))
def test_a_written_bsn_reads_back(tmp_path, rows):
    write_bsn(tmp_path / "a.BSN", np.array(rows))
    np.testing.assert_allclose(read_bsn(tmp_path / "a.BSN", len(rows), 3), rows, rtol=1e-9, atol=1e-300)


@given(st.integers(0, 500), st.integers(0, 6), st.sampled_from(["", "\n", "-", "x", " 9 ", "1e99", "["]))
def test_a_damaged_input_is_read_or_refused_in_words(tmp_path, place, cut, text):
    path = write_case(tmp_path)
    whole = path.read_text()
    path.write_text(whole[:place] + text + whole[place + cut :])
    try:
        outcome = bool(np.isfinite(read_agepro(path).harvest).all())
    except InputError as error:
        outcome = str(tmp_path) in str(error)
    assert outcome

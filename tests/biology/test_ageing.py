import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxassess.biology.ageing import ageing_matrix, reading_sd

AGES = np.arange(2, 11)


def test_the_low_precision_reader_of_coggins_and_quinn():
    sd = [0.82, 0.8404, 0.8667, 0.9004, 0.9437, 0.9993, 1.0707, 1.1623, 1.28]
    np.testing.assert_allclose(reading_sd(AGES, 0.82, 1.28, -0.25), sd, atol=5e-5)
    rows = {
        2: [0.6546, 0.3112, 0.0334, 0.0008, 0, 0, 0, 0, 0],
        6: [0.0001, 0.0027, 0.0447, 0.2411, 0.4227, 0.2411, 0.0447, 0.0027, 0.0001],
        10: [0, 0, 0, 0.0002, 0.0036, 0.0305, 0.1402, 0.3502, 0.4752],
    }
    for age, row in rows.items():
        np.testing.assert_allclose(ageing_matrix(AGES, 0.82, 1.28, -0.25)[age - 2], row, atol=5e-5)


@given(st.floats(0, 3), st.floats(0, 3), st.floats(-1, 1), st.integers(-3, 3))
def test_every_fish_is_read_as_some_age(youngest, oldest, alpha, bias):
    matrix = ageing_matrix(AGES, youngest, oldest, alpha, bias)
    assert (matrix >= 0).all()
    np.testing.assert_allclose(matrix.sum(axis=1), 1)


def test_bias_stops_at_the_ends_of_the_age_range():
    assert (ageing_matrix(AGES, 0, 0, bias=-2) @ AGES).tolist() == [2, 2, 2, 3, 4, 5, 6, 7, 8]

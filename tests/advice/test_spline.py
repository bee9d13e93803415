import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from jaxassess.advice.per_recruit import spline_weights


@given(st.integers(4, 100), st.integers(2, 300))
def test_the_spline_is_scipys(nodes, points):
    expected = CubicSpline(np.linspace(-3, 2, nodes), np.eye(nodes))(np.linspace(-3, 2, points)).T
    np.testing.assert_allclose(spline_weights(nodes, points), expected, atol=1e-12)

import numpy as np
import pytest

from jaxassess.advice.sustained import sustained
from tests.examples import gulkana as g


def gulkana(scale=1.0):
    alive = g.ABUNDANCE[-1] * np.exp(-g.M - g.FULL_F[-1] * g.SELECTIVITY)
    numbers = np.vstack([g.ABUNDANCE, [0, *alive[:-2], alive[-2:].sum()]])
    return numbers * scale, g.SELECTIVITY, np.full(6, g.M), g.FECUNDITY, g.AGES


def test_the_gulkana_sustained_f_and_yield_are_the_printed_ones():
    f, catch = sustained(*gulkana(), longevity=10)
    assert f == pytest.approx(0.402, abs=0.005)
    assert catch == pytest.approx(29867, rel=0.012)
    assert (f, catch) == pytest.approx((0.4056, 30131), rel=2e-4)  # recomputed independently


def test_the_end_of_the_plus_group_matters():
    assert sustained(*gulkana())[0] == pytest.approx(0.411, abs=5e-4)
    assert sustained(*gulkana(), longevity=7)[0] == pytest.approx(0.351, abs=5e-4)


def test_a_stock_that_cannot_replace_itself_has_no_yield_and_replicates_are_independent():
    numbers, *rest = gulkana()
    weak = numbers * np.array([0.01, 1, 1, 1, 1, 1])
    f, catch = sustained(np.stack([weak, numbers]), *rest, longevity=10)
    assert (f[0], catch[0]) == (0, 0)
    assert f[1] == pytest.approx(0.4056, abs=1e-4)

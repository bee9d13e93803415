import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxassess.advice.loop import Start, f_for_quota, run_years
from jaxassess.biology.life import Life

WEIGHT, MATURE = np.array([0.5, 1.0, 2.0]), np.array([0.0, 1.0, 2.0])
SELECTIVITY, NUMBERS = np.array([[0.2, 0.8, 1.0], [1.0, 0.5, 0.1]]), np.array([80.0, 50.0, 40.0])


def life(**changes):
    return Life(
        natural=np.full(3, 0.2),
        selectivity=SELECTIVITY,
        landed_weight=0.75 * np.array([WEIGHT, WEIGHT]),
        discard_weight=0.25 * np.array([WEIGHT, WEIGHT]),
        stock_weight=WEIGHT,
        spawner_weight=MATURE,
        f_before_spawning=0.4,
        **changes,
    )


def killed(numbers, f):
    total = f @ SELECTIVITY + 0.2
    return (f[:, None] * SELECTIVITY / total * (1 - np.exp(-total))) @ (numbers * WEIGHT)


solve = jax.jit(lambda quota, both: f_for_quota(life(), NUMBERS, quota, with_discards=both))


@given(st.lists(st.just(0.0) | st.floats(1e-6, 2), min_size=2, max_size=2), st.booleans())
def test_two_fleets_quotas_give_back_their_f(f, both):
    found = solve(killed(NUMBERS, np.array(f)) * (1 if both else 0.75), both)
    np.testing.assert_allclose(found.f, f, rtol=1e-6)
    assert not found.short.any()


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_recruits_come_from_the_ssb_of_their_birth_year(lag):
    rates = np.array([[0.3, 0.1], [0, 0], [0.5, 0.2], [0.1, 0.1], [0.2, 0.0]])
    path = run_years(
        Start(NUMBERS, np.array([70.0, 90.0, 110.0]), np.ones(2)),
        rates,
        life=lambda _: life(first_age=lag),
        rule=lambda view, memory, f: (f, memory),
        recruitment=lambda spawners, memory, _: (0.7 * spawners, memory),
        keep_first_recruits=False,
    )
    numbers, ssb = NUMBERS.copy(), [70.0, 90.0, 110.0]
    for year, f in enumerate(rates):
        ssb.append(numbers * np.exp(-0.4 * f @ SELECTIVITY) @ MATURE)
        numbers[0] = 0.7 * ssb[-1 - lag]
        assert (path.ssb[year], path.recruits[year]) == pytest.approx((ssb[-1], numbers[0]))
        np.testing.assert_allclose(path.discards[year], 0.25 * killed(numbers, f))
        alive = numbers * np.exp(-f @ SELECTIVITY - 0.2)
        numbers = np.array([0, alive[0], alive[1] + alive[2]])

"""Reproductive value and the rules built on it, against table 1 of Katsukawa and Matsumiya (1998)."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxassess.advice.harvest_rules import Seen, constant_potential, constant_ssb
from jaxassess.advice.reproductive_value import reproductive_potential, reproductive_value
from jaxassess.simulation.age_strategy import life_of

LIFE = life_of("chub_mackerel")
NUMBERS = 100.0 * np.array([52766, 31833, 14411, 5370, 3328, 2560, 838])
NONE, FISHED = np.zeros(1), np.array([1.73])


def test_reproductive_values_are_those_printed():
    unfished, fished = (1000 * reproductive_value(LIFE, f) for f in (NONE, FISHED))
    assert unfished == pytest.approx([1120, 1584, 1753, 1944, 2089, 2204, 2204], abs=0.5)
    assert fished == pytest.approx([147, 251, 191, 160, 126, 146, 146], abs=0.5)


def test_values_per_weight_are_those_printed_if_the_unfished_sum_stops_at_ten_spawnings():
    fished, unfished = reproductive_value(LIFE, FISHED), reproductive_value(LIFE, NONE, spawnings=10)
    assert fished / LIFE.stock_weight == pytest.approx([0.583, 0.578, 0.313, 0.238, 0.155, 0.160, 0.135], abs=0.001)
    assert unfished / LIFE.stock_weight == pytest.approx([4.29, 3.55, 2.80, 2.83, 2.53, 2.37, 2.00], abs=0.01)


@pytest.mark.parametrize(
    ("spawnings", "printed", "tolerance", "independent"),
    [(10, 1.55e7, 0.005, 1.5520e7), (None, 1.55e7, 0.035, 1.5968e7), (1, 3.00e6, 0.001, 3.0001e6)],
)
def test_the_targets_are_the_potential_of_1970(spawnings, printed, tolerance, independent):
    found = reproductive_potential(LIFE, NUMBERS, NONE, spawnings=spawnings)
    assert found == pytest.approx(printed, rel=tolerance)
    assert found == pytest.approx(independent, rel=5e-5)


@pytest.mark.parametrize(
    ("rule", "target", "expected"),
    [(constant_potential, 1.55e7, [0, 0.1913, 0.3607, 0.6700]), (constant_ssb, 3e6, [0, 0.7242, 1.2659, 2.0702])],
)
def test_effort_rises_with_the_stock_as_an_independent_program_finds(rule, target, expected):
    found = [float(rule(Seen(size * NUMBERS, LIFE, 0, 0, 0, 1), target=target)) for size in (0.9, 1.5, 2, 3)]
    assert found == pytest.approx(expected, abs=1e-4)
    assert found[0] == 0


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.floats(0, 3), st.booleans(), st.integers(0, 6))
def test_a_value_is_the_spawning_of_one_fish_followed_year_by_year(f, plus_group, first):
    alive, total = 1.0, 0.0
    for age in range(first, 200 if plus_group else 6):
        alive *= np.exp(-0.4 - f * LIFE.selectivity[0, min(age, 6)])
        total += alive * LIFE.spawner_weight[min(age + 1, 6)]
    assert reproductive_value(replace(LIFE, plus_group=plus_group), np.array([f]))[first] == pytest.approx(total)

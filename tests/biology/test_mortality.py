import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from jaxassess.biology.cohorts import next_year
from jaxassess.biology.mortality import CATCH_EQUATIONS, mean_survival

SHARES = {
    "baranov": lambda f, m: f / (f + m) * (1 - np.exp(-f - m)),
    "pope": lambda f, m: np.exp(-m / 2) * (1 - np.exp(-f)),
}
COMPILED = {name: [jax.jit(function) for function in equation] for name, equation in CATCH_EQUATIONS.items()}


@pytest.mark.parametrize("name", SHARES)
@given(f=st.floats(1e-4, 5), m=st.floats(0, 2.5))
def test_both_inverses_of_a_catch_equation_give_f_back(name, f, m):
    share, from_survivors, from_numbers = COMPILED[name]
    caught = SHARES[name](f, m)
    assert share(f, m) == pytest.approx(caught, rel=1e-10)
    assert from_survivors(caught * np.exp(f + m), m) == pytest.approx(f, rel=1e-9)
    assert from_numbers(caught, m) == pytest.approx(f, rel=1e-9)


def test_the_solved_f_has_the_derivatives_of_the_exact_solution():
    solve = COMPILED["baranov"][1]
    point, step = np.array([0.8, 0.3]), 1e-4

    def slope(function, at):
        return np.array([(function(at + step * e) - function(at - step * e)) / (2 * step) for e in np.eye(2)])

    def f(at):
        return solve(at[0], at[1])

    np.testing.assert_allclose(jax.jit(jax.grad(f))(point), slope(f, point), rtol=1e-6)
    np.testing.assert_allclose(jax.jit(jax.hessian(f))(point), slope(lambda at: slope(f, at), point), rtol=1e-4)


@given(total=st.floats(0, 4), start=st.floats(0, 0.5), length=st.floats(0.01, 0.5))
def test_mean_survival_is_the_integral_over_the_survey(total, start, length):
    exact = quad(lambda t: np.exp(-total * t), start, start + length)[0] / length
    assert mean_survival(total, start, start + length) == pytest.approx(exact, rel=1e-9)


def test_a_plus_group_keeps_its_survivors_and_otherwise_they_leave():
    survivors = np.array([5.0, 3.0, 2.0])
    assert next_year(survivors, 9.0, True).tolist() == [9, 5, 5]
    assert next_year(survivors, 9.0, False).tolist() == [9, 5, 3]

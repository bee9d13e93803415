import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from jaxassess.data import read
from jaxassess.engine import lanes
from jaxassess.engine.lanes import in_lanes
from jaxassess.engine.logarithm import vector_log
from jaxassess.engine.objective import evaluate
from jaxassess.models.pairing import choose_objective, pair

SHARED = np.arange(1.0, 10).reshape(3, 3)


def counted(x, y):
    """A counter that all lanes share, a carry that gains lanes only in its second turn, and rows of both kinds."""

    def turn(carry, row):
        i, early, late = carry
        return (i + 1, early + row[0] * y[i], late * 2 + early.sum()), (late, row[1] * i, x[i], late)

    return jax.lax.scan(turn, (0, jnp.zeros(3), 1.0), (x, SHARED), reverse=True)


@jax.custom_vjp
def doubled_slope(x):
    return x


doubled_slope.defvjp(lambda x: (x, None), lambda _, slope: (2 * slope,))

# Every axis has the length of the lanes' own, so that a mix-up of axes gives wrong numbers and not an error.
FUNCTIONS = {
    "broadcasts": lambda x, y: (x * y, y[:, None] - SHARED, x / y[0], jnp.where(y[0] > 1, x, 2.0), y[None] ** x[:, :1]),
    "shapes": lambda x, y: (x.T, x.reshape(9), jax.lax.reshape(x, (9,), (1, 0)), jnp.vstack([SHARED, y]), x[:1, -1]),
    "sums": lambda x, y: (x.sum(0), x.sum(1), x.mean(), x @ y, SHARED @ x, x.max(1), jnp.cumsum(x, 1)),
    "products": lambda x, y: (
        x @ SHARED,
        jnp.tensordot(SHARED, x * y[:, None, None], (0, 1)),
        y @ SHARED[0],
        x @ np.arange(3),
    ),
    "indexing": lambda x, y: (x[jnp.argmax(y)], x.at[1].add(y), jnp.asarray(SHARED)[jnp.argmin(y)], jnp.sort(x)),
    "logarithms": lambda x, y: (jnp.log(x), jnp.log(y - 1), jnp.expm1(x), jnp.exp(-y), jnp.log(x + 1j)),
    "unmapped": lambda x, y: (jnp.log(SHARED), 3.0, x),
    "scan": counted,
    "while": lambda x, y: jax.lax.while_loop(lambda own: own.sum() < 40, lambda own: own * 1.5 + y, x),
    "cond": lambda x, y: jax.lax.cond(y[0] > 1, jnp.sqrt, jnp.square, x),
    "solve": lambda x, y: jnp.linalg.solve(x + 9 * jnp.eye(3), y),
    "custom": lambda x, y: (doubled_slope(x), jax.grad(lambda own: jax.nn.softplus(doubled_slope(own)).sum())(y)),
    "gradient": jax.grad(lambda x, y: jnp.log(counted(x, y)[0][2]) + (x @ y).var(), (0, 1)),
}


def assert_same(found, expected, **tolerances):
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    for own, other in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(own, other, strict=True, **tolerances)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_lanes_give_what_vmap_gives(name, monkeypatch):
    monkeypatch.setattr(lanes, "_SHORT", 3)
    function = FUNCTIONS[name]
    ours, theirs = jax.jit(lambda *both: in_lanes(function, *both)), jax.jit(jax.vmap(function, -1, -1))

    @given(st.integers(0, 2**32))
    def compare(seed):
        rng = np.random.default_rng(seed)
        x, y = rng.lognormal(size=(3, 3, 3)), rng.lognormal(size=(3, 3))
        assert_same(ours(x, y), theirs(x, y), rtol=1e-11, atol=1e-13)

    compare()


@pytest.mark.parametrize("name", ["simulated_flatfish", "gulkana_grayling", "simulated_shrimp"])
def test_each_lane_has_the_gradient_of_its_own_point_whatever_the_others_hold(name):
    stock = read(name)
    problem = pair(stock, choose_objective(stock)[0]).problem
    structure, inputs, start = problem.assembly.structure, problem.assembly.inputs(), problem.layout.start
    function = jax.value_and_grad(lambda x: evaluate(structure, x, inputs).searched)
    points = start[:, None] + np.random.default_rng(1).normal(0, 0.01, (len(start), 3))
    points[:, 1] = np.nan
    values, gradients = jax.jit(lambda x: in_lanes(function, x))(points)
    alone = jax.jit(function)
    assert np.isnan(values[1])
    for lane in (0, 2):
        assert_same((values[lane], gradients[:, lane]), alone(points[:, lane]), rtol=1e-9, atol=1e-9)


@given(st.floats(allow_subnormal=False))
@example(0.0)
@example(-0.0)
@example(1.0)
@example(np.inf)
@example(-np.inf)
@example(np.nan)
@example(np.finfo(float).max)
@example(np.finfo(float).tiny)
def test_the_logarithm_is_numpys_for_any_number(x):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(vector_log(np.array(x)), np.log(x), rtol=1e-15)


def test_the_logarithm_is_as_exact_near_one_and_at_its_seams():
    gaps = np.random.default_rng(1).normal(size=100_000) * np.logspace(-15, 2, 100_000)
    x = np.outer([1, 0.5**0.5, 2**0.5], np.exp(gaps))
    np.testing.assert_allclose(vector_log(x), np.log(x), rtol=1e-15)

from dataclasses import dataclass, replace

import jax
import numpy as np
import pytest

from jaxassess.engine import Prediction, traces
from jaxassess.engine.parameters import Slot

SLOT = Slot("a", (2,), 0, 2, False, False, None)
X = np.arange(4.0)


@pytest.fixture
def shelf(tmp_path, monkeypatch):
    (tmp_path / "source").mkdir()
    (tmp_path / "source" / "model.py").write_text("rate = 1")
    monkeypatch.setattr(traces, "PACKAGE", tmp_path / "source")
    monkeypatch.setattr(traces, "_shelf", None)  # and so again after the test
    return tmp_path / "traces"


def run(shelf, slot=SLOT, data=None):
    """As a new process would: the result, and whether the function was traced."""
    traced = []

    def total(slot, data):
        traced.append(True)
        return Prediction(derived={"total": (data["x"] - data.get("y", 0))[slot.begin : slot.end].sum()})

    traces.keep_in(shelf)
    found = jax.jit(traces.kept(total, [0]), static_argnums=0)(slot, data or {"x": X})
    return float(found.derived["total"]), bool(traced)


def test_a_kept_trace_serves_new_numbers(shelf):
    assert run(shelf) == (1, True)
    assert run(shelf, data={"x": X + 10}) == (21, False)


def test_other_settings_shapes_types_and_names_are_traced_anew(shelf):
    assert run(shelf, data={"x": X, "z": X}) == (1, True)
    assert run(shelf, data={"x": X, "y": X}) == (0, True)
    assert run(shelf) == (1, True)
    assert run(shelf, replace(SLOT, end=3)) == (3, True)
    assert run(shelf, data={"x": X[1:]}) == (3, True)
    assert run(shelf, data={"x": X.astype(int)}) == (1, True)


def test_changed_source_code_or_options_of_jax_are_traced_anew(shelf, monkeypatch):
    run(shelf)
    (traces.PACKAGE / "model.py").write_text("rate = 2")
    assert run(shelf) == (1, True)
    monkeypatch.setenv("JAX_DEFAULT_MATMUL_PRECISION", "highest")
    assert run(shelf) == (1, True)
    monkeypatch.setattr(jax, "__version__", "99")
    assert run(shelf) == (1, True)
    assert run(shelf) == (1, False)


def test_a_class_of_the_users_is_never_kept(shelf):
    @dataclass(frozen=True)
    class Own(Slot):
        pass

    assert run(shelf, Own(**vars(SLOT))) == (1, True)
    assert not shelf.exists()


@pytest.mark.parametrize("damage", [lambda own: b"", lambda own: own[:-9], lambda own: own[:-40] + b"x" + own[-39:]])
def test_a_damaged_trace_is_replaced(shelf, damage):
    run(shelf)
    (path,) = shelf.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert run(shelf) == (1, True)
    assert run(shelf) == (1, False)


def test_a_shelf_that_cannot_be_written_costs_only_time(shelf):
    shelf.write_text("a file in the way")
    assert run(shelf) == run(shelf) == (1, True)


def test_the_functions_own_error_is_raised(shelf):
    with pytest.raises(KeyError, match="x"):
        run(shelf, data={"y": X})

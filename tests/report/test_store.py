import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from jaxassess.report import store
from jaxassess.report.store import Reader, Writer

WHOLE = st.integers(-(2**50), 2**50)
ROWS = st.tuples(st.floats(), WHOLE, st.none() | WHOLE, st.booleans(), st.text("aé ,\"\n\r='-", max_size=4))
TYPES = {"value": float, "count": "int64", "year": "Int64", "converged": bool, 'a "name", here': str}


@given(st.lists(ROWS, max_size=7), st.lists(st.sampled_from(list(TYPES)), min_size=2, unique=True))
def test_any_table_reads_back_exactly(tmp_path, monkeypatch, rows, columns):
    monkeypatch.setattr(store, "ROWS_AT_ONCE", 3)
    frame = pd.DataFrame(rows, columns=list(TYPES), dtype=object).astype(TYPES)[columns]
    writer = Writer(tmp_path)
    writer.table("table", frame)
    writer.close()
    pd.testing.assert_frame_equal(Reader(tmp_path).table("table"), frame, check_exact=True)


def test_a_table_is_written_as_pandas_writes_it(tmp_path):
    rng = np.random.default_rng(1)
    values = np.append(rng.normal(size=500) * 10.0 ** rng.integers(-30, 30, 500), [np.nan, np.inf, -0.0, 1e16])
    frame = pd.DataFrame({"value": values, "year": pd.array([2000, None] * 252), "large": values > 1})
    frame["name"] = ["a,b", 'say "c"', "", "d\ne"] * 126
    for columns in (list(frame), ["value"]):
        Writer(tmp_path).table("table", frame[columns])
        assert (tmp_path / "table.csv").read_bytes().decode() == frame[columns].to_csv(index=False, lineterminator="\n")

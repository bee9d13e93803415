from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from jaxassess import InputError
from jaxassess.simulation import checkpoints
from jaxassess.simulation.plan import Outcome, Scenario
from jaxassess.simulation.runner import run_plan
from tests.simulation.plans import Lognormal, plan_of, toy


@pytest.fixture(scope="module")
def whole():
    return run_plan(toy(), workers=1)


def assert_same(result, expected):
    for name in ("table", "by_year", "convergence", "replicates"):
        assert_frame_equal(getattr(result, name), getattr(expected, name), check_exact=True)


def logged(calls):
    return lambda run: lambda replicates: calls.append(replicates) or run(replicates)


def test_the_table_starts_with_the_factors_and_the_main_measures(whole):
    first = "bias noise quantity truth relative_error median_log2_ratio rmse within_10 converged"
    assert list(whole.table.columns[:9]) == first.split()
    assert list(whole.table.query("quantity == 'ssb'").verdict) == ["estimable", "imprecise", "biased", "biased"]


def test_failures_are_counted_and_kept(whole):
    assert list(whole.convergence.failed) == [3] * 4
    assert set(whole.table.converged) == {0.97}
    failed = whole.replicates.query("not converged")
    assert set(failed.replicate) == {7, 50, 100}
    assert set(failed.query("error != ''").replicate) == {7}
    assert [check.name for check in whole.checks if not check.passed] == ["study_errors"]


def test_the_measures_by_year_follow_from_the_replicates(whole):
    kept = whole.replicates.query("converged and quantity == 'ssb'")
    errors = (kept.estimate / kept.truth - 1).groupby([kept.scenario, kept.year])
    np.testing.assert_allclose(whole.by_year.relative_error, errors.mean())
    np.testing.assert_allclose(whole.by_year.relative_error_se, errors.sem())


def test_threads_change_nothing(whole):
    assert_same(run_plan(toy(), workers=3), whole)


def test_an_interrupted_run_resumes_where_it_stopped(whole, tmp_path):
    done, calls = [], []

    def interrupt(count):
        done.append(count)
        if len(done) == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_plan(toy(), checkpoints=tmp_path, workers=2, progress=interrupt)
    assert_same(run_plan(toy(wrap=logged(calls)), checkpoints=tmp_path), whole)
    assert len(calls) == 16 - 6


def test_more_replicates_reuse_the_whole_batches_of_fewer(whole, tmp_path):
    calls = []
    run_plan(toy(replicates=70), checkpoints=tmp_path)
    assert_same(run_plan(toy(wrap=logged(calls)), checkpoints=tmp_path), whole)
    assert set(calls) == {range(65, 97), range(97, 101)}


@pytest.mark.parametrize("change", ["seed", "name", "version"])
def test_another_study_is_never_resumed_nor_removed(change, tmp_path, monkeypatch):
    run_plan(toy(replicates=5), checkpoints=tmp_path)
    earlier, calls = set(tmp_path.iterdir()), []
    if change == "version":
        monkeypatch.setattr(checkpoints, "__version__", "99")
    other = toy(replicates=5, wrap=logged(calls), **{"seed": {"seed": 2}, "name": {"name": "b"}}.get(change, {}))
    run_plan(other, checkpoints=tmp_path)
    assert len(calls) == 4
    checkpoints.Checkpoints(tmp_path, other).remove()
    assert set(tmp_path.iterdir()) == earlier


def test_damaged_checkpoints_are_run_again(whole, tmp_path):
    run_plan(toy(), checkpoints=tmp_path)
    cut, flipped, empty = sorted(tmp_path.iterdir(), key=lambda path: -path.stat().st_size)[:3]
    cut.write_bytes(cut.read_bytes()[:500])
    flipped.write_bytes(flipped.read_bytes()[:2000] + b"12345678" + flipped.read_bytes()[2008:])
    empty.write_bytes(b"")
    calls = []
    assert_same(run_plan(toy(wrap=logged(calls)), checkpoints=tmp_path), whole)
    assert len(calls) == 3


def test_equal_scenarios_run_once_and_are_all_reported():
    calls, done = [], []
    one = Scenario(levels={"reader": "a"}, key="k", run=logged(calls)(Lognormal(1, 1, 0.1)))
    result = run_plan(plan_of([one, replace(one, levels={"reader": [1, 2]})], replicates=40), progress=done.append)
    assert (len(calls), sum(done)) == (2, 80)
    assert list(result.convergence.reader) == ["a", "[1, 2]"]


def test_a_batch_that_gave_nothing_counts_as_failed():
    def run(replicates):
        if 1 in replicates:
            return Outcome(converged=np.zeros(32, bool), truth={}, errors=dict.fromkeys(range(32), "singular"))
        return Lognormal(1, 1, 0.1)(replicates)

    result = run_plan(plan_of([Scenario(levels={}, key="k", run=run)], replicates=40))
    assert list(result.table.converged) == [0.2, 0.2]
    assert set(result.table.verdict) == {"not estimable"}


@pytest.mark.parametrize(
    ("levels", "options", "words"),
    [({"truth": 1}, {}, "cannot be called"), ({}, {"workers": 0}, "workers"), ({}, {"scheduler": " "}, "address")],
)
def test_mistakes_are_refused_before_anything_runs(levels, options, words):
    with pytest.raises(InputError, match=words):
        run_plan(plan_of([Scenario(levels=levels, key="k", run=None)]), **options)

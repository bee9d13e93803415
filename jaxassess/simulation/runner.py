"""Runs a study's replicates, on this machine's cores or on a Dask cluster."""

from collections import Counter
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from jaxassess.engine.threads import in_order
from jaxassess.errors import InputError, require_count
from jaxassess.simulation.checkpoints import Checkpoints
from jaxassess.simulation.cluster import on_cluster
from jaxassess.simulation.optimum import optimum_tables, split_curve
from jaxassess.simulation.plan import BATCH, Outcome, Plan, Scenario
from jaxassess.simulation.result import StudyResult
from jaxassess.simulation.tables import Tally, joined

MOST_WORKERS = 1024


def simest(
    study: Any,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | PathLike[str] | None = None,
    progress: Callable[[int], Any] | None = None,
) -> StudyResult:
    """Simulate a known truth, observe it with error, estimate it again, and measure the difference.

    study: a bundled study's name, a TOML file, a dict laid out like one, or a fit to take as the truth.
    replicates, seed, settings: replace the study's own.
    workers: threads on this machine; by default, one for each core.
    scheduler: the address of a Dask scheduler, to run there instead.
    checkpoints: a folder that keeps finished replicates, from which the same call resumes. It is not removed.
    progress: called with the number of replicates just finished.
    """
    from jaxassess.simulation.study import plan_study

    plan = plan_study(study, replicates=replicates, seed=seed, settings=settings)
    folder = None if checkpoints is None else Path(checkpoints)
    return run_plan(plan, checkpoints=folder, workers=workers, scheduler=scheduler, progress=progress)


def run_plan(
    plan: Plan,
    *,
    checkpoints: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], Any] | None = None,
) -> StudyResult:
    """Run every scenario, with one scenario's replicates in memory at a time. Those with equal keys run once.

    The counts given to `progress` add up to scenarios × replicates.
    """
    if workers is not None:
        require_count("workers", workers, 1, MOST_WORKERS)
        if scheduler is not None:
            raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"The scheduler must be an address, such as tcp://HOST:8786, not {scheduler!r}.")
    tally = Tally(plan)
    copies = Counter(scenario.key for scenario in plan.scenarios)
    distinct = {scenario.key: scenario for scenario in plan.scenarios}.values()
    numbers = range(1, plan.replicates + 1)
    batches = [numbers[start : start + BATCH] for start in range(0, plan.replicates, BATCH)]
    store = None if checkpoints is None else Checkpoints(checkpoints, plan)
    if store:
        store.create()
    tasks = [(one, batch) for one in distinct for batch in batches if not (store and store.read(one.key, batch))]
    curves = {}
    to_run = {(scenario.key, batch) for scenario, batch in tasks}
    with closing(_locally(tasks, workers) if scheduler is None else on_cluster(tasks, scheduler)) as fresh:
        for scenario in distinct:
            outcomes = []
            for batch in batches:
                if store and (scenario.key, batch) not in to_run:
                    outcome = store.read(scenario.key, batch) or scenario.run(batch)  # it may have been deleted since
                else:
                    outcome = next(fresh)
                    if store:
                        store.write(scenario.key, batch, outcome)
                outcomes.append(outcome)
                if progress:
                    progress(len(batch) * copies[scenario.key])
            outcome, curves[scenario.key] = split_curve(joined(outcomes))
            tally.add(scenario.key, outcome)
    result = tally.result()
    numbered = {i: curve for i, one in enumerate(plan.scenarios, 1) if (curve := curves[one.key]) is not None}
    if not numbered:
        return result
    tables: dict[str, Any] = optimum_tables(numbered, result.convergence[[*result.factors, "scenario"]])
    return replace(result, **tables)


def _locally(tasks: Sequence[tuple[Scenario, range]], workers: int | None) -> Generator[Outcome, None, None]:
    yield from in_order(lambda task: task[0].run(task[1]), tasks, workers)

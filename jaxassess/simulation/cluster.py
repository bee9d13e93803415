"""Runs a study's tasks on a Dask cluster."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from itertools import groupby
from typing import Any

from jaxassess.errors import InputError
from jaxassess.simulation.checkpoints import versions
from jaxassess.simulation.plan import Outcome, Scenario

CONNECT_SECONDS = 10.0
_PATIENCE_SECONDS = 15  # between looks at whether the cluster still has workers
_LARGEST_GROUP = 8
_GROUPS_PER_THREAD = 4  # in flight


def _run_group(run: Callable[[range], Outcome], batches: list[range], expected: dict[str, str]) -> list[Outcome]:
    for package, found in versions().items():
        if found != expected[package]:
            raise InputError(f"A Dask worker has {package} {found}, not {expected[package]}. Install the same on all.")
    return [run(batch) for batch in batches]


def _groups(tasks: Sequence[tuple[Scenario, range]], size: int) -> Iterator[Callable[[], list[Outcome]]]:
    """Up to `size` tasks of one scenario, which go to one worker, so that it prepares the scenario once."""
    expected = versions()
    for _, own in groupby(tasks, lambda task: task[0].key):
        scenarios, batches = zip(*own, strict=True)
        for start in range(0, len(batches), size):
            yield partial(_run_group, scenarios[0].run, list(batches[start : start + size]), expected)


def on_cluster(tasks: Sequence[tuple[Scenario, range]], address: str) -> Generator[Outcome, None, None]:
    """The outcomes of `tasks`, in order. Dask runs the tasks of a lost worker again on another."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "jaxassess[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{address}" ({error}). Give the address that `dask scheduler` prints.'
        ) from None
    pending: deque[Any] = deque()
    with client:
        try:
            size = min(max(len(tasks) // (_GROUPS_PER_THREAD * max(_threads(client), 1)), 1), _LARGEST_GROUP)
            for order, group in enumerate(_groups(tasks, size)):
                pending.append(client.submit(group, pure=False, priority=-order))
                while len(pending) >= _GROUPS_PER_THREAD * max(_threads(client), 1):
                    yield from _wait(client, pending.popleft())
            while pending:
                yield from _wait(client, pending.popleft())
        except KilledWorker:
            raise InputError(f"{address}: one task killed several workers in turn. Give them more memory.") from None
        except (CancelledError, OSError) as error:
            raise InputError(f"{address}: the cluster failed ({type(error).__name__}: {error}).") from None


def _threads(client: Any) -> int:
    if client.status != "running":
        raise OSError("the connection to the scheduler was lost")
    return sum(client.nthreads().values())


def _wait(client: Any, future: Any) -> list[Outcome]:
    while True:
        try:
            return future.result(timeout=_PATIENCE_SECONDS)
        except TimeoutError:
            if future.status == "error":  # the task's own
                raise
            if not _threads(client):
                logging.getLogger(__name__).warning("The Dask scheduler has no workers. Waiting for one to join.")

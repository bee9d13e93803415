"""Spreads compiled calls over the cores. They release the interpreter lock, so threads are enough."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice
from threading import RLock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")
_BLAS_LOCK = RLock()  # the limit is the whole process's, and must be put back as it was found


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For numpy's algebra just before compiled work: its own threads would spin on for a tenth of a second."""
    with _BLAS_LOCK, _blas().limit(limits=1):
        yield


def in_order(function: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None) -> Iterator[Result]:
    """`map` on threads, with only a few items under way at a time, so that memory stays bounded."""
    workers = workers or cores()
    rest = iter(items)
    head = list(islice(rest, 2))
    if workers == 1 or len(head) < 2:
        yield from map(function, chain(head, rest))
        return
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for item in chain(head, rest):
                pending.append(pool.submit(function, item))
                if len(pending) > 2 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()

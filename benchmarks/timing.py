"""How things are timed. A shared machine's speed drifts, so what is compared takes turns, and medians are kept."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any

ROUNDS = 5


def seconds_of(function: Callable[[], Any]) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def medians(measure: Callable[[], dict[str, float]], rounds: int = ROUNDS) -> dict[str, Any]:
    """The median of each figure over some rounds, and under "rounds" the figures themselves."""
    found = [measure() for _ in range(rounds)]
    by_name = {name: [own[name] for own in found] for name in found[0]}
    return {name: median(figures) for name, figures in by_name.items()} | {"rounds": by_name}

"""Forgets old compilations before they crash the process.

Each takes some hundred memory maps, and Linux allows a process 65,530 by default: enough for about fifty stocks.
"""

import gc
from pathlib import Path

import jax

MAPS, LIMIT = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
FULL = 0.8
WORTH_CLEARING = 0.05  # or else maps that are not JAX's would have it compile for every call

_left = 0.0  # in use after the last clearing


def _share_in_use() -> float:
    try:
        return MAPS.read_bytes().count(b"\n") / int(LIMIT.read_text())
    except (OSError, ValueError):  # another system
        return 0.0


def make_room() -> None:
    """To be called after compiling. What is still needed gets compiled again."""
    global _left
    if _share_in_use() > max(FULL, _left + WORTH_CLEARING):
        jax.clear_caches()
        gc.collect()
        _left = _share_in_use()

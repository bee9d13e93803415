"""The random numbers that belong to a seed and, say, a replicate's number: `default_rng([seed, number])`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

# The constants of numpy's SeedSequence (after O'Neill 2015), which numpy promises never to change.
_POOL = 4
_HASH_IN, _HASH_OUT = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)  # a first key, and its factor
_OWN, _OTHER = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)


def generator(seed: int, *keys: int) -> np.random.Generator:
    """The stream of a seed and its keys."""
    return np.random.default_rng([seed, *keys])


def generators(keys: Sequence[Sequence[int]]) -> list[np.random.Generator]:
    """`generator(*own)` for each. They are hashed together: one by one, that takes a tenth of a small model's refit."""
    if len(keys) < 16 or len(keys[0]) > _POOL or not 0 <= min(map(min, keys)) <= max(map(max, keys)) < 2**32:
        return [generator(*own) for own in keys]
    pool = np.zeros((_POOL, len(keys)), np.uint32)
    pool[: len(keys[0])] = np.transpose(keys)
    hashed = _Hash(*_HASH_IN)
    pool = hashed(pool)
    for i in range(_POOL):
        rest = np.arange(_POOL) != i
        pool[rest] = _folded(_OWN * pool[rest] - _OTHER * hashed(pool[[i] * (_POOL - 1)]))
    halves = _Hash(*_HASH_OUT)(np.vstack([pool, pool])).astype(np.uint64)
    states = np.ascontiguousarray((halves[::2] | halves[1::2] << np.uint64(32)).T)
    return [np.random.Generator(np.random.PCG64(_Hashed(state))) for state in states]  # type: ignore[arg-type]


@dataclass
class _Hash:
    """Hashes rows of words, each with the next key."""

    key: int
    factor: int

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        keys = np.array([[self.key * self.factor**i % 2**32] for i in range(len(rows) + 1)], np.uint32)
        self.key = int(keys[-1, 0])
        return _folded((rows ^ keys[:-1]) * keys[1:])


def _folded(words: np.ndarray) -> np.ndarray:
    return words ^ words >> np.uint32(16)


@dataclass
class _Hashed(ISeedSequence):
    """Hands PCG64 the four words that it asks for."""

    state: np.ndarray

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return self.state

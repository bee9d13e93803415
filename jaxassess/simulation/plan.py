"""What the runner needs to know of a study, whatever its kind."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

BATCH = 32  # replicates in one task; tasks always start at 1, 33, 65, ..., so that results never depend on the runner


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """Some replicates of one scenario. Arrays are by quantity: [replicate], or [replicate, year].

    estimate: empty for a study with no estimator, whose `truth` is then what it measures. A scenario lacks the
        quantities that its estimator does not give.
    intervals: by kind, such as "delta_95" or "bootstrap_80": limits, with a last axis of (lower, upper).
    years: the labels of the quantities that have a second axis.
    errors: by position in the batch, why a replicate could not be fitted at all. It then counts as not converged.
    """

    converged: np.ndarray
    truth: Mapping[str, np.ndarray]
    estimate: Mapping[str, np.ndarray] = field(default_factory=dict)
    intervals: Mapping[str, Mapping[str, np.ndarray]] = field(default_factory=dict)
    years: Mapping[str, np.ndarray] = field(default_factory=dict)
    errors: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One cell of a study's grid.

    levels: by factor. With several estimators, the last factor is "estimator".
    key: a digest of all that its results depend on but the replicates' numbers. Equal keys give equal results.
    run: gives the outcome of some replicates, numbered from 1. It can be pickled, and called from any thread.
    """

    levels: Mapping[str, Any]
    key: str
    run: Callable[[range], Outcome]


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A study that has been checked, and is ready to run.

    settings: laid out as in a study file, to be saved with the results.
    """

    name: str
    description: str
    seed: int
    replicates: int
    scenarios: Sequence[Scenario]
    settings: Mapping[str, Any]

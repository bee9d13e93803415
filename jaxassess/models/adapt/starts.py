"""Partial recruitment and starting survivors from an untuned VPA, for data that bring none."""

import numpy as np
from jax import Array

from jaxassess.engine.compiling import QUICK, compiled
from jaxassess.models.adapt.model import Cohorts, Data

YEARS = 5  # before the last, whose mean F at age the last year is given
ROUNDS = 8


@compiled(QUICK, keep=True)
def _untuned(cohorts: Cohorts, last_f: Array, data: Data) -> tuple[Array, Array, Array]:
    survivors = cohorts.survivors_at(last_f, data)
    return survivors, *cohorts.rebuild(survivors, None, data)


def untuned_guess(cohorts: Cohorts, data: Data, full: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Partial recruitment by true age, and numbers in year T + 1 from the youngest age to the plus group.

    full: which true ages define full F. Older ages are taken to be fully recruited, as an untuned VPA cannot
    tell a dome from a trend.
    """
    recent = np.flatnonzero(data["real"])[-YEARS - 1 : -1]
    younger = np.arange(cohorts.true_ages) < np.argmax(full)
    pattern, level = np.ones(cohorts.true_ages), 0.3
    for _ in range(ROUNDS):
        survivors, numbers, fishing = map(np.asarray, _untuned(cohorts, level * pattern, data))
        mean_f = fishing[recent, : cohorts.true_ages].mean(axis=0)
        level = float(np.clip(mean_f[full].mean(), 0.05, 1.5))
        pattern = np.where(younger, np.clip(mean_f / mean_f[full].mean(), 1e-3, 0.99), 1.0)
    recruits = np.exp(np.log(numbers[recent, 0]).mean())
    # A cohort that gave no catch in the last year starts from what is usual at its age.
    usual = np.median(numbers[recent], axis=0)[np.minimum(np.arange(1, cohorts.true_ages + 1), numbers.shape[1] - 1)]
    return pattern, np.append(recruits, np.where(survivors > 0, survivors, usual))

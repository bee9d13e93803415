"""Sustained F and yield (Quinn and Szarzi 1993), as Coggins and Quinn (1998) apply them."""

import numpy as np

from jaxassess.biology.cohorts import survivorship
from jaxassess.biology.mortality import baranov_share
from jaxassess.errors import InputError

HIGHEST_F = 20.0


def sustained(
    numbers: np.ndarray,
    selectivity: np.ndarray,
    natural: np.ndarray,
    fecundity: np.ndarray,
    ages: np.ndarray,
    longevity: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The F at which a recruit just replaces itself, and the catch in numbers that it takes in the next year.

    numbers: [..., year, age] on 1 January, through the year after the last. The leading axes are replicates.
    selectivity, natural: [..., age], of the last year. fecundity: [year, age] or [age].
    longevity: the last age of the plus group; None lets it run on.

    Survival from egg to recruit is the mean of the yearly ratios. F is 0 if even the unfished stock cannot replace
    itself, and NaN if no F can stop it doing so.
    """
    lag, years = int(ages[0]), numbers.shape[-2] - 1
    if years <= lag:
        raise InputError(f"Sustained yield needs more than {lag} years, to pair recruits with their spawners.")
    eggs = (numbers[..., :-1, :] * fecundity).sum(axis=-1)
    early = (numbers[..., lag:-1, 0] / eggs[..., : years - lag]).mean(axis=-1)
    lifespan = np.minimum(np.arange(max(longevity or 0, ages[-1]) - lag + 1), len(ages) - 1)
    last_fecundity = np.atleast_2d(fecundity)[-1]

    def replaces(f: np.ndarray) -> np.ndarray:
        total = (natural + f[..., None] * selectivity)[..., lifespan]
        return early * (survivorship(total, longevity is None) @ last_fecundity[lifespan]) > 1

    low, high = np.zeros(early.shape), np.full(early.shape, HIGHEST_F)
    for _ in range(45):
        middle = (low + high) / 2
        above = replaces(middle)
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    f = np.where(high == HIGHEST_F, np.nan, low)
    coming = numbers[..., -1, :].copy()
    coming[..., 0] = early * (eggs[..., years - lag] if lag else coming[..., 1:] @ last_fecundity[1:])
    return f, (coming * baranov_share(f[..., None] * selectivity, natural)).sum(axis=-1)

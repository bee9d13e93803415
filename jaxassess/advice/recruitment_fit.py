"""A spawner-recruit curve fitted to an assessment's SSB and recruits, with lognormal error."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from jaxassess.biology.recruitment import CURVES
from jaxassess.errors import InputError, require_known

FEWEST_PAIRS = 5
HIGHEST_AUTOCORRELATION = 0.95
REACH = 12.0  # b is sought within exp(+-REACH) of the scale of the SSB; at either end the curve is a straight line


class FittedCurve(NamedTuple):
    """Each field has the replicates' shape, and is NaN where a replicate has too few pairs.

    a, b: of `recruitment.CURVES`. The curve gives median recruitment; the mean is exp(sigma^2 / 2) times as much.
    sigma: the SD of the log residuals. With autocorrelation, their innovations have SD sigma sqrt(1 - rho^2).
    residuals: [..., pair], log observed less log predicted; NaN where a pair is missing.
    identified: it fits better, by an F test at 5%, than both constant recruits and constant recruits per spawner.
    """

    a: np.ndarray
    b: np.ndarray
    sigma: np.ndarray
    rho: np.ndarray
    residuals: np.ndarray
    identified: np.ndarray


def pairs(ssb: np.ndarray, recruits: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """SSB and the recruits of `lag` years later. Both series are [..., year], from the same first year."""
    ssb, recruits = np.asarray(ssb, dtype=float), np.asarray(recruits, dtype=float)
    count = max(0, min(ssb.shape[-1], recruits.shape[-1] - lag))
    return ssb[..., :count], recruits[..., lag : lag + count]


def fit_curve(ssb: np.ndarray, recruits: np.ndarray, lag: int, curve: str, autocorrelated: bool = False) -> FittedCurve:
    """Least squares on log recruits. Pairs that are missing or not positive are passed over.

    With `autocorrelated`, the residuals are AR(1), and the fit is by the iteration of Prais and Winsten (1954).
    """
    require_known([curve], ("beverton_holt", "ricker"), "curve that can be fitted")
    spawners, young = pairs(ssb, recruits, lag)
    present = (spawners > 0) & (young > 0) & np.isfinite(spawners + young)
    count = present.sum(axis=-1)
    if not (count >= FEWEST_PAIRS).any():
        raise InputError(f"A spawner-recruit curve needs {FEWEST_PAIRS} years of SSB with their recruits, not fewer.")
    spawners, logs = np.where(present, spawners, 1.0), np.log(np.where(present, young, 1.0))
    scale = np.where(present, spawners, 1e-300).max(axis=-1, keepdims=True)
    follows = present & np.roll(present, 1, axis=-1) & (np.arange(present.shape[-1]) > 0)
    rho = np.zeros_like(scale)

    def total(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=-1, keepdims=True)

    def whitened(values: np.ndarray) -> np.ndarray:
        if not rho.any():
            return values * present
        return np.where(follows, values - rho * np.roll(values, 1, axis=-1), values * np.sqrt(1 - rho**2) * present)

    def misfit(shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sum of squares about log a + `shape`, and that log a."""
        gaps, ones = whitened(logs - shape), whitened(np.ones_like(logs))
        level = total(gaps * ones) / total(ones**2)
        return total((gaps - level * ones) ** 2), level

    def b_at(place: np.ndarray) -> np.ndarray:
        return np.exp(place) * (1 / scale if curve == "ricker" else scale)

    def shape_at(place: np.ndarray) -> np.ndarray:
        return np.where(present, np.log(CURVES[curve].recruits(spawners, 1.0, b_at(place))), 0.0)

    with np.errstate(all="ignore"):  # replicates without pairs, and Ricker curves that fall to 0
        for rounds_left in reversed(range(6 if autocorrelated else 1)):
            place = np.zeros_like(scale)
            for step, side in ((1.0, int(REACH)), *((0.25**k, 3) for k in range(1, 10))):
                tried = np.stack([np.clip(place + step * k, -REACH, REACH) for k in range(-side, side + 1)])
                misfits = np.stack([misfit(shape_at(one))[0] for one in tried])
                best = np.where(np.isnan(misfits), np.inf, misfits).argmin(axis=0)
                place = np.take_along_axis(tried, best[None], axis=0)[0]
            squares, level = misfit(shape_at(place))
            residuals = (logs - level - shape_at(place)) * present
            if rounds_left:
                lagged = total(residuals * np.roll(residuals, 1, axis=-1) * follows) / total(residuals**2)
                rho = np.clip(np.nan_to_num(lagged), -HIGHEST_AUTOCORRELATION, HIGHEST_AUTOCORRELATION)
        freedom = np.where(count >= FEWEST_PAIRS, count - 2 - autocorrelated, np.nan)[..., None]
        simpler = np.minimum(misfit(0 * logs)[0], misfit(np.log(spawners))[0])
        identified = (simpler - squares) * freedom > squares * fdtri(1, freedom, 0.95)
        sigma = np.sqrt(squares / freedom / (1 - rho**2))
    a, b, sigma, rho = (np.where(freedom > 0, x, np.nan)[..., 0] for x in (np.exp(level), b_at(place), sigma, rho))
    return FittedCurve(a, b, sigma, rho, np.where(present, residuals, np.nan), identified[..., 0])

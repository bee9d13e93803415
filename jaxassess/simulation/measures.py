"""How well estimates match the truth, each measure with its Monte Carlo error (Morris, White and Crowther 2019).

Arrays are [replicate, year], with one column for a single value, and NaN for what is left out. The years of a
replicate are not independent, so errors are clustered by replicate.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

LEAST_CONVERGED = 0.9
TOLERANCE = 0.1
IMPRECISE_SPREAD, WIDEST_SPREAD = 2, 4  # of the ratio's 90th percentile to its 10th
VERDICTS = ("estimable", "imprecise", "biased", "not estimable")
RULE = (
    f'A quantity is "not estimable" if under {LEAST_CONVERGED:.0%} of replicates converge and give an estimate, or if '
    f"the 90th percentile of estimate/truth is over {WIDEST_SPREAD} times the 10th. Otherwise it is "
    f'"biased" if the median of estimate/truth is over {TOLERANCE:.0%} from 1; "imprecise" if the 90th percentile is '
    f'over {IMPRECISE_SPREAD} times the 10th; and else "estimable".'
)
RATIO_PERCENTILES = (10, 25, 50, 75, 90)
TRUTH_PERCENTILES = (5, 10, 25, 50, 75, 90, 95)
_Z = 1.959964
_ROUNDING = 1e-12  # 1.1 - 1 exceeds 0.1 in floating point

Estimate = tuple[float, float]  # a value and its standard error


def mean(values: np.ndarray) -> Estimate:
    """The mean, with the error of a ratio estimator over clusters (Cochran 1977, section 9A.1)."""
    counts, totals = (~np.isnan(values)).sum(axis=1), np.nansum(values, axis=1)
    clusters, count = np.count_nonzero(counts), counts.sum()
    if not count:
        return math.nan, math.nan
    average = float(totals.sum() / count)
    if clusters == 1:
        return average, math.nan
    return average, float(np.sqrt(clusters / (clusters - 1) * np.sum((totals - average * counts) ** 2)) / count)


def share(hits: np.ndarray, among: np.ndarray) -> Estimate:
    """The share of the cells `among` that are `hits`."""
    return mean(np.where(among, hits, np.nan))


def root_mean_square(values: np.ndarray) -> Estimate:
    """With its error by the delta method."""
    square, error = mean(values**2)
    return math.sqrt(square), error / (2 * math.sqrt(square)) if square else error


def percentile(values: np.ndarray, percent: float) -> Estimate:
    """Interpolated between ranks. Its error is from Woodruff's (1952) interval. Values may be minus infinity."""
    known = ~np.isnan(values)
    ordered = np.sort(values[known])
    if not ordered.size:
        return math.nan, math.nan

    def at(level: float) -> float:
        rank = min(max(level, 0), 1) * (ordered.size - 1)
        below, above = float(ordered[math.floor(rank)]), float(ordered[math.ceil(rank)])
        return below if math.isinf(below) or below == above else below + (rank % 1) * (above - below)

    level = percent / 100
    value = at(level)
    # With ties at the percentile, either side alone may hold every value or none.
    error = max(share(values <= value, known)[1], share(values < value, known)[1])
    if math.isnan(error):
        return value, math.nan
    low, high = max(level - _Z * error, 0), min(level + _Z * error, 1)
    return value, (at(high) - at(low)) * error / (high - low) if error else 0.0


def log2_ratio(ratio: Any) -> np.ndarray:
    """An estimate of 0, or of the wrong sign, is infinitely far below the truth."""
    with np.errstate(divide="ignore"):
        return np.log2(np.maximum(np.asarray(ratio, dtype=float), 0))


def verdict(usable: float, median: float, p10: float, p90: float) -> str:
    """Apply `RULE` to percentiles of estimate/truth. Where the truth is always 0 there are none, and no verdict."""
    if usable < LEAST_CONVERGED:
        return "not estimable"
    if math.isnan(median):
        return ""
    if p10 <= 0 or p90 > WIDEST_SPREAD * p10:
        return "not estimable"
    if abs(median - 1) > TOLERANCE + _ROUNDING:
        return "biased"
    return "imprecise" if p90 > IMPRECISE_SPREAD * p10 else "estimable"


def _columns(found: Mapping[str, Estimate]) -> dict[str, Any]:
    return {name + end: value for name, pair in found.items() for end, value in zip(("", "_se"), pair, strict=True)}


def convergence(converged: np.ndarray) -> dict[str, Any]:
    """The share that converged, and the number run."""
    return _columns({"converged": mean(converged[:, None].astype(float))}) | {"replicates": len(converged)}


def describe(converged: np.ndarray, truth: np.ndarray) -> dict[str, Any]:
    """The distribution of a quantity that is not estimated."""
    known = np.isfinite(truth) & converged[:, None]
    values = np.where(known, truth, np.nan)
    found = {"truth": mean(values)}
    sd, error = root_mean_square(values - found["truth"][0])
    correction = math.sqrt(known.sum() / (known.sum() - 1)) if known.sum() > 1 else math.nan
    found["truth_sd"] = sd * correction, error * correction
    found |= {f"truth_p{percent}": percentile(values, percent) for percent in TRUTH_PERCENTILES}
    counts = {"used": int(known.any(axis=1).sum()), "missing": int((converged[:, None] & ~known).sum())}
    return convergence(converged) | counts | _columns(found)


def score(
    converged: np.ndarray, truth: np.ndarray, estimate: np.ndarray, intervals: Mapping[str, np.ndarray]
) -> dict[str, Any]:
    """The measures of one quantity. intervals: by kind, [replicate, year, (lower, upper)]."""
    wanted = np.isfinite(truth) & converged[:, None]
    known = wanted & np.isfinite(estimate)
    relative = known & (truth != 0)
    with np.errstate(all="ignore"):  # a wild estimate may overflow, which then shows as inf
        ratio = np.where(relative, estimate / truth, np.nan)
        found = {
            "truth": mean(np.where(wanted if wanted.any() else np.isfinite(truth), truth, np.nan)),
            "relative_error": mean(ratio - 1),
            "median_log2_ratio": percentile(log2_ratio(ratio), 50),
            "rmse": root_mean_square(np.where(known, estimate - truth, np.nan)),
            "relative_rmse": root_mean_square(ratio - 1),
            "within_10": share(np.abs(ratio - 1) <= TOLERANCE + _ROUNDING, relative),
            **{f"ratio_p{percent}": percentile(ratio, percent) for percent in RATIO_PERCENTILES},
        }
    used = int(known.any(axis=1).sum())
    median, p10, p90 = (found[f"ratio_p{percent}"][0] for percent in (50, 10, 90))
    row = {"verdict": verdict(used / len(converged), median, p10, p90), **convergence(converged)}
    row |= {"used": used, "missing": int((wanted & ~known).sum()), **_columns(found)}
    for kind, limits in intervals.items():
        lower, upper = limits[..., 0], limits[..., 1]
        given = known & ~np.isnan(lower) & ~np.isnan(upper)
        row |= _columns({f"coverage_{kind}": share((lower <= truth) & (truth <= upper), given)})
        row[f"no_interval_{kind}"] = int((known & ~given).sum())
    return row

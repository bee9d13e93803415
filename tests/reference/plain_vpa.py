"""The Cape Cod yellowtail VPA in plain numpy and scipy, sharing nothing with the package."""

import numpy as np
from scipy.optimize import brentq, least_squares

M = 0.2


def f_given_survivors(catch, survivors):
    def gap(f):
        return survivors * f / (f + M) * np.expm1(f + M) - catch

    return brentq(gap, 1e-4, 30, xtol=1e-14, rtol=1e-14) if gap(1e-4) < 0 else 1e-4


def population(survivors, catch):
    """Ages 1-6+, survivors of ages 1-4 given, Heincke over ages 4-5, and a backward plus group."""
    n, f = np.zeros((len(catch) + 1, 6)), np.zeros(catch.shape)
    n[-1, 1:5] = survivors
    for t in reversed(range(len(catch))):
        f[t, :4] = [f_given_survivors(catch[t, a], n[t + 1, a + 1]) for a in range(4)]
        n[t, :4] = n[t + 1, 1:5] * np.exp(f[t, :4] + M)
        f[t, 4:] = f[t, 2:4].mean() if t == len(catch) - 1 else np.log(n[t, 3] / n[t + 1, 4]) - M
        z = f[t, 4:] + M
        n[t, 4:] = catch[t, 4:] * z / (f[t, 4:] * (1 - np.exp(-z)))
    return n[:-1], f


def refit(catch, indices, ages, is_mean):
    """The best survivors, and their numbers and F, for indices by [year, series]."""

    def residuals(log_survivors):
        n, f = population(np.exp(log_survivors), catch)
        mean = n * (1 - np.exp(-f - M)) / (f + M)
        ratio = np.log(indices / np.where(is_mean, mean[:, ages - 1], n[:, ages - 1]))
        return (ratio - np.nanmean(ratio, axis=0))[np.isfinite(indices)]

    best = least_squares(residuals, np.full(4, np.log(1000)), jac="3-point", xtol=1e-13, ftol=1e-15, gtol=1e-12)
    return np.exp(best.x), *population(np.exp(best.x), catch)

"""The limits and ticks of an axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

_PADDING = 0.04  # of the range, at each end
_LARGEST = 1e300  # beyond this a range overflows


def drawable(values: ArrayLike) -> np.ndarray:
    """A vector of floats, with NaN for what cannot be drawn."""
    array = np.atleast_1d(np.asarray(values, dtype=float))
    return np.where(np.abs(array) < _LARGEST, array, np.nan)


@dataclass(frozen=True)
class Scale:
    """An axis from `low` to `high`, which are logarithms to base 10 if `log`."""

    low: float
    high: float
    ticks: Sequence[float]
    labels: Sequence[str]
    log: bool = False

    def share(self, values: ArrayLike) -> np.ndarray:
        """How far along the axis the values lie, from 0 to 1."""
        array = drawable(values)
        return ((np.log10(array) if self.log else array) - self.low) / (self.high - self.low)


def _label(tick: float, largest: float) -> str:
    if tick == 0 or 1e-3 <= largest < 1e7:
        return f"{tick:,.10g}"
    mantissa, _, power = f"{tick:.9e}".partition("e")
    return f"{float(mantissa):.10g}e{int(power)}"


def linear_scale(values: np.ndarray, intervals: int, *, zero: bool = False, whole: bool = False) -> Scale:
    """An axis that holds `values`, with at most `intervals` + 1 round ticks."""
    known = values[~np.isnan(values)]
    known = np.append(known, 0.0) if zero or not known.size else known
    low, high = float(known.min()), float(known.max())
    padding = _PADDING * (high - low)
    if high - low <= max(1e-7 * abs(high), 1 / _LARGEST):
        padding = 1.0 if whole or abs(high) < 1e-200 else 0.1 * abs(high)
    low, high = 0.0 if zero and low == 0 else low - padding, high + padding
    # The locator treats a tiny range as empty, so it is given one near 1.
    unit = 1.0 if whole else 10.0 ** np.floor(np.log10(high - low))
    found = MaxNLocator(intervals, steps=[1, 2, 5, 10], integer=whole).tick_values(low / unit, high / unit)
    ticks = [tick for tick in (np.round(found, 6) * unit + 0.0).tolist() if low <= tick <= high]
    largest = max(map(abs, ticks), default=0.0)
    return Scale(low, high, ticks, [f"{tick:.10g}" if whole else _label(tick, largest) for tick in ticks])


def log_scale(values: np.ndarray, intervals: int) -> Scale:
    """A logarithmic axis that holds `values`, which are positive."""
    powers = linear_scale(np.log10(values), intervals, whole=True)
    low, high = powers.low, powers.high
    if high - low < 0.8:
        ticks = [tick for tick in linear_scale(values, intervals).ticks if tick > 0 and low <= np.log10(tick) <= high]
    elif high - low < 2.4:
        steps = (1, 2, 5) if high - low < 1.6 else (1, 3)
        around = [step * 10.0**power for power in range(int(np.floor(low)), int(high) + 1) for step in steps]
        ticks = [tick for tick in around if low <= np.log10(tick) <= high]
    else:
        ticks = [10.0**power for power in powers.ticks]
    return Scale(low, high, ticks, [_label(tick, tick) for tick in ticks], log=True)


def row_scale(names: Sequence[str]) -> Scale:
    """An axis of named rows, from the top down."""
    return Scale(len(names) - 0.3, -0.7, range(len(names)), names)

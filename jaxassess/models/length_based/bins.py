"""The lengths that the model follows, and the bins in which it is compared with the samples."""

from dataclasses import dataclass

import numpy as np

from jaxassess.errors import InputError

FEWEST_CLASSES, MOST_CLASSES = 24, 80  # between zero and the longest animal, by default
CLASS_LIMIT = 400


@dataclass(frozen=True)
class Bins:
    """Growth on classes much wider than a year's spread would move in jumps, so wide bins are split for the model."""

    classes: np.ndarray  # the model's lengths, evenly spaced
    midpoints: np.ndarray  # of the bins compared
    from_data: np.ndarray  # [data's bin, bin compared]
    from_model: np.ndarray  # [class, bin compared]


def edges_of(midpoints: np.ndarray) -> np.ndarray:
    """The limits of bins, halfway between their midpoints."""
    inner = (midpoints[1:] + midpoints[:-1]) / 2
    return np.concatenate([[2 * midpoints[0] - inner[0]], inner, [2 * midpoints[-1] - inner[-1]]])


def bins_for(midpoints: np.ndarray, shares: np.ndarray, width: float | None, tail: float, source: str) -> Bins:
    """Bins for samples whose mean `shares` by length are given. The outermost `tail` on each side is pooled."""
    if (shares > 0).sum() < 4:
        raise InputError(f"{source}: the length frequencies need at least four bins with animals in them.")
    edges, own = edges_of(midpoints), float(np.median(np.diff(midpoints)))
    longest = edges[np.flatnonzero(shares)[-1] + 1]
    width = width or float(np.clip(own, longest / MOST_CLASSES, longest / FEWEST_CLASSES))
    joined, parts = int(np.ceil(width / own - 1e-6)), int(np.ceil(own / width - 1e-6))
    joined = joined if width > own else 1
    step = own * joined / (parts if joined == 1 else 1)
    # The classes reach down to recruits that are too small to be sampled, and a little beyond the longest animal.
    first = np.floor((0.1 * longest - edges[0]) / step + 1e-6)
    last = np.ceil((max(min(1.06 * longest, edges[-1]), longest) - edges[0]) / step - 1e-6)
    first = max(
        min(first, np.floor((edges[np.flatnonzero(shares)[0]] - edges[0]) / step)), np.ceil(-edges[0] / step - 0.49)
    )
    if last - first > CLASS_LIMIT:
        raise InputError(f"bin_width = {width:g} gives {last - first:,.0f} length classes; the limit is {CLASS_LIMIT}.")
    class_edges = edges[0] + step * np.arange(first, last + 1)

    group = np.arange(len(midpoints)) // joined
    cumulative = np.cumsum(np.bincount(group, shares)) / shares.sum()
    lowest, highest = np.argmax(cumulative > tail), np.argmax(cumulative >= 1 - max(tail, 1e-15))
    group = np.clip(group, lowest, max(highest, lowest + 1)) - lowest
    from_data = np.eye(group.max() + 1)[group]
    overlap = np.minimum(class_edges[1:, None], edges[1:]) - np.maximum(class_edges[:-1, None], edges[:-1])
    centres = np.array([midpoints[np.arange(len(midpoints)) // joined == g + lowest].mean() for g in np.unique(group)])
    return Bins((class_edges[1:] + class_edges[:-1]) / 2, centres, from_data, overlap.clip(0) / step @ from_data)

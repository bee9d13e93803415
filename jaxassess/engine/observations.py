"""A block of observed values, with the mask and the labels that every analysis relies on."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxassess.engine.arrays import shape_of, spread
from jaxassess.errors import InputError


@dataclass(frozen=True, eq=False)
class Observations:
    """Observed values of any shape; NaN is missing. The other arrays broadcast against `values`.

    present: False for further cells to leave out.
    sd: the standard deviation of each value, on the scale of its likelihood.
    weight: multiplies each value's part of the objective. Unlike `sd` it does not rescale the residual.
    sample_size: for compositions, one per row; the last axis of `values` holds the bins.
    year, series, age, length: labels for tables, plots, peels and resampling within series.
    label, unit: for the report.
    """

    values: ArrayLike
    _: KW_ONLY
    present: ArrayLike = True
    sd: ArrayLike = 1.0
    weight: ArrayLike = 1.0
    sample_size: ArrayLike | None = None
    year: ArrayLike | None = None
    series: ArrayLike | None = None
    age: ArrayLike | None = None
    length: ArrayLike | None = None
    label: str = ""
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Cells:
    """`Observations` with every array at full shape. Absent cells hold 1, so that gradients stay finite."""

    values: np.ndarray
    present: np.ndarray
    sd: np.ndarray
    weight: np.ndarray
    sample_size: np.ndarray | None  # the shape of `values`, but for a last axis of length 1
    labels: dict[str, np.ndarray]  # those given of year, series, age and length

    def place(self, wrong: np.ndarray) -> str:
        """Words for the first cell where `wrong` holds."""
        index = tuple(int(i) for i in np.argwhere(wrong)[0])
        words = [f"{key} {labels[index]}" for key, labels in self.labels.items()]
        return ", ".join(words) or f"position {list(index)}"


def cells_of(name: str, observations: Observations) -> Cells:
    """Validate a block and bring its arrays to one shape."""
    what = f'Observations "{name}"'
    shape = shape_of(observations.values, what)
    values = spread(observations.values, shape, what)
    present = spread(observations.present, shape, f"{what}: present", bool) & ~np.isnan(values)
    size = None
    if observations.sample_size is not None:
        size = np.nan_to_num(spread(observations.sample_size, shape[:-1], f"{what}: sample_size"))[..., None]
        if (size < 0).any():
            raise InputError(f"{what}: a sample size is negative.")
        present &= (size > 0) & (np.where(present, values, 0).sum(axis=-1, keepdims=True) != 0)
    if observations.year is not None:
        years = spread(observations.year, shape, f"{what}: year")
        if not (np.isfinite(years) & (years == np.round(years))).all():
            raise InputError(f"{what}: year must be whole numbers.")
    kinds: dict[str, Any] = {"series": object, "year": int, "age": object, "length": float}
    labels = {
        key: spread(getattr(observations, key), shape, f"{what}: {key}", dtype)
        for key, dtype in kinds.items()
        if getattr(observations, key) is not None
    }
    sd = np.where(present, spread(observations.sd, shape, f"{what}: sd"), 1.0)
    weight = np.where(present, spread(observations.weight, shape, f"{what}: weight"), 0.0)
    cells = Cells(np.where(present, values, 1.0), present, sd, weight, size, labels)
    faults = (
        (~np.isfinite(cells.values), "the value is infinite"),
        (~(np.isfinite(sd) & (sd > 0)), "sd must be positive"),
        (~(np.isfinite(weight) & (weight >= 0)), "weight must be zero or more"),
    )
    for wrong, cause in faults:
        if wrong.any():
            raise InputError(f"{what}, {cells.place(wrong)}: {cause}.")
    return cells

"""A simulated data set: a stock, and the arrays that replace its observations."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxassess.data.stock import Stock

TABLES = ("catch_at_age", "catch", "effort", "length_frequency")


@dataclass(frozen=True, eq=False)
class Sample:
    """Building and checking a `Stock` costs more than a small fit, so it is put off until something asks for one.

    arrays: by the name of a table in `TABLES`, or the position of an index.
    """

    design: Stock
    arrays: Mapping[str | int, np.ndarray] = field(default_factory=dict)

    def values(self, key: str | int) -> np.ndarray | None:
        """The values of a table or an index, if the stock has it."""
        table = self.design.indices[key] if isinstance(key, int) else getattr(self.design, key)
        return None if table is None else self.arrays.get(key, table.values)

    @cached_property
    def stock(self) -> Stock:
        """The data set as a stock."""
        if not self.arrays:
            return self.design
        design = self.design
        tables: dict[str, Any] = {
            name: replace(getattr(design, name), values=self.arrays[name]) for name in TABLES if name in self.arrays
        }
        indices = [replace(index, values=self.arrays.get(i, index.values)) for i, index in enumerate(design.indices)]
        return replace(design, indices=tuple(indices), **tables)


@dataclass(frozen=True, eq=False)
class Truth:
    """What an operating model gives: data without error (if it has any), and the true quantities by name.

    labels: of the elements of those quantities that have one axis.
    """

    sample: Sample | None
    values: Mapping[str, np.ndarray]
    labels: Mapping[str, Any] = field(default_factory=dict)

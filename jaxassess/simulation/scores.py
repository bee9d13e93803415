"""Picks the quantities that a study scores out of a model's values, matching their elements by label."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxassess.advice.sustained import sustained
from jaxassess.data.stock import Stock
from jaxassess.engine import Problem
from jaxassess.errors import InputError, require_known

Arrays = Mapping[str, np.ndarray]
SUSTAINED = ("sustained_f", "sustained_yield")


def labels_of(problem: Problem) -> dict[str, list[str]]:
    """The labels of the elements of each parameter, and of each derived quantity with one axis."""
    labels = {slot.name: list(problem.layout.labels[slot.name]) for slot in problem.layout.slots if slot.shape}
    for name, quantity in problem.quantities.items():
        if len(quantity.axes) == 1:
            labels[name] = [str(label) for label in next(iter(quantity.axes.values()))]
    return labels


@dataclass(frozen=True)
class Scores:
    """The quantities of a study: "NAME", "NAME[LABEL]", "NAME[last]", or a function of (values, stock)."""

    names: Sequence[str]
    functions: Mapping[str, Callable[..., Any]]
    longevity: int | None = None

    def years(self, values: Arrays, labels: Mapping[str, Any], stock: Stock | None) -> dict[str, np.ndarray]:
        """The years of those that are series, from the true values, with a first axis of replicates."""
        plain = [name.partition("[")[0] for name in self.names if name not in (*self.functions, *SUSTAINED)]
        require_known(plain, [*values, *SUSTAINED], "quantity", "quantities")
        found, years = self.pick(values, labels, stock, {}), {}
        for name in self.names:
            if name not in found:
                raise InputError(f'quantities: the operating model has no "{name}".')
            if found[name].ndim > 1:
                own = _labels(name, found[name], labels, stock)
                if found[name].shape[1:] != (len(own),) or not all(str(label).isdigit() for label in own):
                    raise InputError(
                        f'quantities: "{name}" is not a number or a series. Name an element: {name}[LABEL].'
                    )
                years[name] = np.array(own, dtype=int)
        return years

    def pick(
        self, values: Arrays, labels: Mapping[str, Any], stock: Stock | None, years: Arrays, *, computed: bool = True
    ) -> dict[str, np.ndarray]:
        """Those that `values` has, by replicate; series are put on `years`, with NaN where they lack one."""
        found = {}
        if computed and set(SUSTAINED) & {*self.names} and {"numbers", "selectivity"} <= values.keys():
            found = dict(zip(SUSTAINED, self._sustained(values, stock), strict=True))
        for name in self.names:
            match = re.fullmatch(r"(.+?)\[(.+)\]", name)
            base = match[1] if match else name
            if name in self.functions and computed:
                rows = range(len(next(iter(values.values()))))
                own = ({key: value[i] for key, value in values.items()} for i in rows)
                found[name] = np.array([self.functions[name](row, stock) for row in own], dtype=float)
            elif base in values:
                table = values[base].reshape(len(values[base]), -1)
                tags = [str(label) for label in _labels(base, table, labels, stock)]
                if match and (match[2] == "last" or match[2] in tags):
                    found[name] = table[:, -1 if match[2] == "last" else tags.index(match[2])]
                elif name in years and table.shape[1] == len(tags) > 1:
                    columns = [tags.index(str(year)) if str(year) in tags else -1 for year in years[name]]
                    found[name] = np.column_stack([table, np.full(len(table), np.nan)])[:, columns]
                elif name in years and table.shape[1] == 1:  # one value for all years
                    found[name] = np.repeat(table, len(years[name]), axis=1)
                elif not match and name not in years:
                    found[name] = table[:, 0] if table.shape[1] == 1 else table
        return {name: found[name] for name in self.names if name in found}

    def _sustained(self, values: Arrays, stock: Stock | None) -> tuple[np.ndarray, np.ndarray]:
        weight = stock and (stock.spawning_weight or stock.stock_weight or stock.catch_weight)
        if not (stock and weight and stock.maturity and stock.natural_mortality) or values["selectivity"].ndim != 3:
            raise InputError("Sustained yield needs a catch-at-age model, with maturity and weights or fecundity.")
        numbers = values["numbers"]
        years, ages = stock.years, stock.ages[: numbers.shape[-1]]
        natural = values["m_at_age"][:, -1] if "m_at_age" in values else stock.natural_mortality.at(years, ages)[-1]
        fecundity = weight.at(years, ages) * stock.maturity.at(years, ages)
        return sustained(numbers, values["selectivity"][:, -1], natural, fecundity, ages, self.longevity)


def _labels(name: str, rows: np.ndarray, labels: Mapping[str, Any], stock: Stock | None) -> Any:
    """Values from a user's function have the stock's years if they fit, and otherwise their positions from 1."""
    if name in labels:
        return labels[name]
    return stock.years if stock and len(stock.years) == rows.shape[1] else np.arange(1, rows.shape[1] + 1)

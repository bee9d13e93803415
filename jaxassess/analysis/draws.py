"""Summaries of draws, be they bootstrap replicates or draws from a posterior."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxassess.analysis import tables
from jaxassess.analysis.result import Fit, Immutable
from jaxassess.errors import InputError, require_known


class Drawn(Immutable):
    """A result whose `draws` are arrays by name, with a first axis over the draws."""

    fit: Fit
    draws: Mapping[str, np.ndarray]

    @property
    def _usable(self) -> np.ndarray | slice:
        """The draws that summaries use."""
        return slice(None)

    def _by_year(self, keys: pd.DataFrame) -> pd.DataFrame:
        """The columns of `keys`, which has a row for each draw, then `year, quantity, value`."""
        base = self.fit.timeseries
        names = base["quantity"].unique()
        values = np.hstack([self.draws[name] for name in names]) if len(names) else np.empty((len(keys), 0))
        rows = np.tile(np.arange(len(base)), len(keys))
        return pd.DataFrame(
            {
                **{key: np.repeat(keys[key].to_numpy(), len(base)) for key in keys},
                "year": base["year"].to_numpy()[rows],
                "quantity": base["quantity"].array.take(rows),
                "value": values.ravel(),
            }
        )

    def _summary(self, level: float, **further: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """A row for each element of each quantity. `further` holds more columns, each as arrays by quantity."""
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.8, not {level}.")
        fit, kept = self.fit, self._usable
        parameters = fit.parameters.rename(columns={"name": "quantity"})
        rows = []
        for table in (fit.timeseries, fit.derived, parameters):
            for name, own in table[table["quantity"].isin(self.draws)].groupby("quantity", sort=False):
                values = self.draws[name][kept].reshape(-1, len(own))
                values = values if len(values) > 1 else np.full((2, len(own)), np.nan)
                lower, median, upper = np.quantile(values, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
                mean, estimate = values.mean(axis=0), own["estimate"].to_numpy()
                labels = {axis: own[axis].to_numpy() for axis in tables.AXES if axis in own and own[axis].notna().all()}
                figures = {"estimate": estimate, "mean": mean, "median": median, "se": values.std(axis=0, ddof=1)}
                figures |= {"bias": mean - estimate, "lower": lower, "upper": upper}
                figures |= {column: arrays[name].ravel() for column, arrays in further.items()}
                rows.append({"quantity": name, **labels, **figures})
        columns = ["estimate", "mean", "median", "se", "bias", "lower", "upper"]
        return tables.stacked(rows, ["quantity", *tables.AXES, *columns, *further])

    def values(self, quantity: str, *, year: int | None = None) -> np.ndarray:
        """The usable draws of a quantity; of a time series, those of `year` (by default the last)."""
        require_known([quantity], self.draws, "quantity")
        values = self.draws[quantity][self._usable]
        years = self.fit.timeseries.query("quantity == @quantity")["year"].tolist()
        if year is not None and year not in years:
            raise InputError(f'"{quantity}" has no value for {year}.')
        return values[:, -1 if year is None else years.index(year)] if years else values

    def probability(
        self, quantity: str, *, above: float | None = None, below: float | None = None, year: int | None = None
    ) -> float:
        """The share of usable draws in which a scalar, or a time series in `year`, passes a threshold."""
        values = self.values(quantity, year=year)
        if (above is None and below is None) or values.ndim > 1:
            raise InputError("A probability needs a scalar or a time series, and `above`, `below` or both.")
        inside = (values > (-np.inf if above is None else above)) & (values < (np.inf if below is None else below))
        return float(inside.mean()) if inside.size else np.nan

"""A model paired with its parameters, observations and objective."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxassess.checks import Check
from jaxassess.engine.assembly import Assembly, assemble
from jaxassess.engine.observations import Cells, Observations, cells_of
from jaxassess.engine.parameters import Layout, Parameter, lay_out
from jaxassess.engine.prediction import Model, Quantity
from jaxassess.engine.terms import Term
from jaxassess.errors import InputError, require_known


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Everything that the engine needs to fit a model.

    model: a pure JAX function `(parameters, data) -> Prediction`. Its `data` holds this problem's `data`,
        each block of observations under its name, that block's mask under `NAME_present`, and `phase`.
    terms: the parts of the objective, by name.
    least_squares: the objective is a weighted sum of squares, whose error variance is estimated from the
        residuals. Otherwise it is a negative log-likelihood.
    quantities: labels for derived quantities.
    peel: gives the problem as it stood in an earlier last year. Needed only where masking the later
        observations is not enough, as in a model that works backwards from the last year.
    review: further checks, from the derived quantities of the fit.
    """

    model: Model
    parameters: Mapping[str, Parameter]
    terms: Mapping[str, Term]
    observations: Mapping[str, Any] = field(default_factory=dict)
    data: Mapping[str, Any] = field(default_factory=dict)
    least_squares: bool = False
    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    name: str = "Model"
    peel: Callable[[int], "Problem"] | None = None
    review: Callable[[Mapping[str, np.ndarray]], Sequence[Check]] | None = None
    _hessians: int = 100  # about how many will be wanted from one compilation

    def __post_init__(self) -> None:
        for name in ("parameters", "terms", "observations", "data", "quantities"):
            if not hasattr(getattr(self, name), "items"):
                raise InputError(f"A problem's {name} must be a dict, with a name for each.")
        blocks = {
            name: block if isinstance(block, Observations) else Observations(block)
            for name, block in self.observations.items()
        }
        object.__setattr__(self, "observations", blocks)

    @cached_property
    def layout(self) -> Layout:
        """The parameters as flat vectors."""
        return lay_out(self.parameters)

    @cached_property
    def cells(self) -> dict[str, Cells]:
        """The observations at full shape."""
        return {name: cells_of(name, block) for name, block in self.observations.items()}

    @cached_property
    def assembly(self) -> Assembly:
        """What is compiled, and the numbers that it is called with."""
        return assemble(self)

    @property
    def last_year(self) -> int | None:
        """The last year with an estimate of every time series, or else with an observation."""
        ends = [int(np.max(q.axes["year"])) for q in self.quantities.values() if list(q.axes) == ["year"]]
        if ends:
            return min(ends)
        dated = [c.labels["year"][c.present] for c in self.cells.values() if "year" in c.labels]
        return max((int(years.max()) for years in dated if years.size), default=None)

    def through(self, year: int) -> "Problem":
        """The problem with no data after `year`. Shapes stay, so nothing is compiled again."""
        return self.peel(year) if self.peel else self.masked_after(year)

    def reweighted(self, factors: Mapping[str, Mapping[str, float]]) -> "Problem":
        """The problem, peels included, with sample sizes multiplied by `factors`, by observations and series."""
        require_known(factors, self.cells, "observations", "sample_size_factors")
        observations = dict(self.observations)
        for name, by_series in factors.items():
            cells = self.cells[name]
            series = cells.labels["series"][..., 0].astype(str) if "series" in cells.labels else np.array("")
            require_known(by_series, np.unique(series).tolist(), "series", f"sample_size_factors.{name}")
            counted = np.where(cells.present, cells.values, 0).sum(axis=-1)
            size = counted if cells.sample_size is None else cells.sample_size[..., 0]
            factor = np.vectorize(lambda label, known=by_series: float(known.get(label, 1.0)))(series)
            observations[name] = replace(observations[name], sample_size=size * factor)
        peel = self.peel
        return replace(self, observations=observations, peel=peel and (lambda year: peel(year).reweighted(factors)))

    def masked_after(self, year: int) -> "Problem":
        """Later observations masked, and later deviations taken out of their sum-to-zero constraint.

        Other parameters of later years stay free: fixed, they would pull on a random walk's last steps.
        """
        observations = {}
        for name, block in self.observations.items():
            cells = self.cells[name]
            if "year" not in cells.labels:
                raise InputError(f'Observations "{name}" cannot be peeled: give them their `year`.')
            observations[name] = replace(block, present=cells.present & (cells.labels["year"] <= year))
        parameters = dict(self.parameters)
        for name, parameter in self.parameters.items():
            if parameter.sum_to_zero and parameter.year is not None:
                later = np.asarray(parameter.year) > year
                start = np.where(later, 0.0, 0.0 if parameter.start is None else parameter.start)
                parameters[name] = replace(parameter, start=start, fixed=np.asarray(parameter.fixed) | later)
        return replace(self, observations=observations, parameters=parameters)

"""What a model returns, and how its derived quantities are labelled."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import jax
from jax import Array
from numpy.typing import ArrayLike

from jaxassess.engine.traces import storable


@storable
@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prediction:
    """A model's output, as arrays by name.

    predicted: one array per block of observations, of that block's shape.
    penalised: quantities for priors, penalties and likelihood settings to refer to.
    derived: quantities to report, with standard errors.
    """

    predicted: Mapping[str, Any] = field(default_factory=dict)
    penalised: Mapping[str, Any] = field(default_factory=dict)
    derived: Mapping[str, Any] = field(default_factory=dict)


Model = Callable[[dict[str, Array], dict[str, Any]], Prediction]


@dataclass(frozen=True, eq=False)
class Quantity:
    """Labels for a derived quantity, whose axes are those given of `element`, `year`, `age`, `length`, in order.

    With `year` alone it is a time series. `positive` puts its intervals on the log scale.
    `se` names a penalised output that holds its standard error, for a quantity that the model solves from the
    observations directly, whose error the parameters do not carry.
    """

    label: str = ""
    _: KW_ONLY
    unit: str = ""
    year: ArrayLike | None = None
    age: ArrayLike | None = None
    length: ArrayLike | None = None
    element: ArrayLike | None = None
    positive: bool = False
    se: str | None = None

    @property
    def axes(self) -> dict[str, Any]:
        """The labels along each axis, in order."""
        given = {"element": self.element, "year": self.year, "age": self.age, "length": self.length}
        return {name: labels for name, labels in given.items() if labels is not None}

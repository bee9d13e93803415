"""What a model module offers for one stock, before an objective is laid over it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxassess.checks import Check
from jaxassess.data.stock import Stock
from jaxassess.engine import Observations, Parameter, Quantity
from jaxassess.engine.prediction import Model


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a model is asked to build.

    used: the observations and quantities that the objective has terms for.
    last_year: for a peel. The draft must then use no later data, yet keep the shapes of the full one.
    """

    stock: Stock
    settings: Mapping[str, Any]
    used: frozenset[str]
    where: str  # the objective's name, for messages
    last_year: int | None = None


@dataclass(frozen=True, kw_only=True)
class Draft:
    """A model bound to a stock.

    settings: all of them, with those derived from the data filled in.
    moving: settings that, if derived, each peel derives again from its own data.
    penalised: the model outputs that terms may refer to, each with defaults for such a term's options.
    carriers: the penalised outputs that are steps of a parameter, and that parameter, which can then be random.
    second_pass: from a fit's estimates and standard errors, the settings with which to fit again. They count as
        derived, and a draft that is given them must ask for no further pass.
    """

    model: Model
    data: Mapping[str, Any]
    parameters: Mapping[str, Parameter]
    observations: Mapping[str, Observations]
    quantities: Mapping[str, Quantity]
    settings: Mapping[str, Any]
    moving: frozenset[str] = frozenset()
    penalised: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    carriers: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    review: Callable[[Mapping[str, np.ndarray]], Sequence[Check]] | None = None
    second_pass: Callable[[Mapping[str, np.ndarray], Mapping[str, np.ndarray]], Mapping[str, Any]] | None = None

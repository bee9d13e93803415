"""Named parameters, and their layout in the flat vector that solvers search."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxassess.engine.arrays import shape_of, spread
from jaxassess.errors import InputError


@dataclass(frozen=True, eq=False)
class Parameter:
    """A scalar or array parameter. Starts, bounds, phases and `fixed` may be given by element.

    start: on the natural scale, as are the bounds. Without one: midway between the bounds, else 0 (1 if `log`).
    shape: needed only when `start` does not show it.
    log: search on the log scale. The model still receives the natural value.
    phase: the first phase in which it is estimated; 0 or less means never.
    share: a label per element; elements with the same label are one parameter.
    sum_to_zero: a deviation vector, whose estimated elements are shifted so that all sum to zero.
    random: integrate it out by the Laplace approximation. Its penalty's sd can then be estimated.
    labels: a name per element, for tables and messages.
    year: the year of each element, so that a retrospective can tell which lie beyond a peel.
    start_from: a derived quantity whose value becomes the start when this parameter's phase begins.
    """

    start: ArrayLike | None = None
    _: KW_ONLY
    shape: int | tuple[int, ...] | None = None
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    log: bool = False
    phase: ArrayLike = 1
    fixed: ArrayLike = False
    share: ArrayLike | None = None
    sum_to_zero: bool = False
    random: bool = False
    labels: Sequence[Any] | np.ndarray | None = None
    year: ArrayLike | None = None
    start_from: str | None = None


@dataclass(frozen=True)
class Slot:
    """Where one named parameter lies in the flat vector. Hashable, since it is part of what is compiled."""

    name: str
    shape: tuple[int, ...]
    begin: int
    end: int
    log: bool
    sum_to_zero: bool
    shared: tuple[int, ...] | None  # per element, its position after `begin`

    @property
    def positions(self) -> np.ndarray:
        """The position in the flat vector of each element."""
        within = np.arange(self.end - self.begin) if self.shared is None else np.array(self.shared, dtype=int)
        return self.begin + within

    def take(self, flat: Array) -> Array:
        """This parameter's elements, flattened."""
        own = flat[self.begin : self.end]
        return own if self.shared is None else own[np.array(self.shared, dtype=int)]


def unpack(slots: Sequence[Slot], x: Array, free: Array) -> tuple[dict[str, Array], Array]:
    """Natural-scale values by name, and the shift that centred each deviation vector.

    As in ADMB, a deviation vector keeps all its elements and is centred afterwards; the objective pins the
    shift to zero. Bounds, fixing and sharing then work on it as on any other parameter.
    """
    values, shifts = {}, []
    for slot in slots:
        value = slot.take(x)
        if slot.sum_to_zero:
            movable = slot.take(free)
            shift = jnp.where(movable.any(), value.sum() / jnp.maximum(movable.sum(), 1), 0.0)
            value = value - jnp.where(movable, shift, 0.0)
            shifts.append(shift)
        values[slot.name] = (jnp.exp(value) if slot.log else value).reshape(slot.shape)
    return values, jnp.array(shifts, dtype=float)


@dataclass(frozen=True, eq=False)
class Layout:
    """All parameters as flat vectors on the search scale, fixed ones included."""

    slots: tuple[Slot, ...]
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    phase: np.ndarray  # 0 for fixed
    log: np.ndarray
    random: np.ndarray  # and estimated
    names: tuple[str, ...]
    labels: Mapping[str, tuple[str, ...]]  # per element of each parameter

    @property
    def free(self) -> np.ndarray:
        """Which positions are estimated in the last phase."""
        return self.phase > 0

    @property
    def count(self) -> int:
        """The number of independent parameters estimated."""
        centred = sum(slot.sum_to_zero and bool(self.free[slot.positions].any()) for slot in self.slots)
        return int(self.free.sum()) - centred

    def scale(self, x: np.ndarray) -> np.ndarray:
        """The size of a large step in each position, near `x`."""
        size = np.where(self.log, 1.0, np.maximum(np.abs(x), 1.0))
        width = self.upper - self.lower
        return np.where(width > 0, np.minimum(size, width), size)

    def at_bound(self, x: np.ndarray) -> np.ndarray:
        """Which estimated positions rest on a bound; `x` may have a leading axis."""
        # Relative to the value itself: a catchability of 1e-10 does not rest on a bound of 0.
        margin = 1e-9 * np.minimum(self.scale(x), np.where(self.log, 1.0, np.abs(x) + 1e-9))
        return self.free & (np.minimum(x - self.lower, self.upper - x) <= margin)

    def pack(self, values: Mapping[str, Any], x: np.ndarray | None = None) -> np.ndarray:
        """A copy of `x` (the starts by default) with some parameters set to natural-scale `values`."""
        x = (self.start if x is None else x).copy()
        for slot in self.slots:
            if slot.name in values:
                value = spread(values[slot.name], slot.shape, f'The value of parameter "{slot.name}"').ravel()
                x[slot.positions] = np.log(value) if slot.log else value
        return x


def lay_out(parameters: Mapping[str, Parameter]) -> Layout:
    """Validate the parameters and place them in one flat vector."""
    if not parameters:
        raise InputError("A problem needs at least one parameter.")
    slots, columns, labels = [], [], {}
    names: list[str] = []
    for name, parameter in parameters.items():
        what = f'Parameter "{name}"'
        if not isinstance(parameter, Parameter):
            raise InputError(f"{what} must be a Parameter, such as Parameter({parameter!r}).")
        shape = parameter_shape(parameter, what)
        labels[name] = _labels(parameter, shape, what)
        elements = [f"{name}[{label}]" if shape else name for label in labels[name]]
        table = _search_scale(parameter, shape, elements, what)
        first, shared = _sharing(parameter, shape, table, what)
        begin = len(names)
        slots.append(Slot(name, shape, begin, begin + len(first), parameter.log, parameter.sum_to_zero, shared))
        columns.append(table[:, first])
        names += [elements[i] for i in first]
    start, lower, upper, phase, log = np.concatenate(columns, axis=1)
    random = np.repeat([p.random for p in parameters.values()], [slot.end - slot.begin for slot in slots]) & (phase > 0)
    return Layout(tuple(slots), start, lower, upper, phase.astype(int), log > 0, random, tuple(names), labels)


def parameter_shape(parameter: Parameter, what: str) -> tuple[int, ...]:
    """Its stated shape, or else the one that its arrays show."""
    if parameter.shape is not None:
        return tuple(int(n) for n in np.atleast_1d(parameter.shape))
    given = (
        parameter.start,
        parameter.lower,
        parameter.upper,
        parameter.phase,
        parameter.fixed,
        parameter.share,
    )
    return max((shape_of(value, what) for value in given), key=len)


def _labels(parameter: Parameter, shape: tuple[int, ...], what: str) -> tuple[str, ...]:
    given = parameter.labels if parameter.labels is not None else parameter.year
    if given is None:
        return tuple(",".join(map(str, index)) for index in np.ndindex(shape))
    return tuple(str(label) for label in spread(given, shape, f"{what}: labels", object).ravel())


def _search_scale(parameter: Parameter, shape: tuple[int, ...], elements: list[str], what: str) -> np.ndarray:
    """Rows of start, lower, upper, phase and log flag, with a column per element."""
    lower = spread(parameter.lower, shape, f"{what}: lower").ravel()
    upper = spread(parameter.upper, shape, f"{what}: upper").ravel()
    phase = spread(parameter.phase, shape, f"{what}: phase").ravel()
    fixed = spread(parameter.fixed, shape, f"{what}: fixed").ravel() != 0
    if parameter.start is None:
        bounded = np.isfinite(lower) & np.isfinite(upper)
        start = np.clip(float(parameter.log), lower, upper)
        start[bounded] = (lower[bounded] + upper[bounded]) / 2
    else:
        start = spread(parameter.start, shape, f"{what}: start").ravel()
    if parameter.sum_to_zero and (parameter.log or not shape):
        raise InputError(f"{what}: sum_to_zero needs an array that is not on the log scale.")
    if parameter.sum_to_zero and parameter.random:
        raise InputError(f"{what}: random effects cannot sum to zero. Their penalty centres them.")
    if (phase != np.round(phase)).any() or (phase > 100).any():
        raise InputError(f"{what}: a phase must be a whole number up to 100.")
    free = (phase > 0) & ~fixed
    faults = (
        (~np.isfinite(start), "its start is {start}, not a finite number"),
        (~(lower <= upper), "its lower bound {lower:g} is above its upper bound {upper:g}"),
        (free & ((start < lower) | (start > upper)), "its start {start:g} is outside [{lower:g}, {upper:g}]"),
        (parameter.log & (start <= 0), "its start is {start:g}, but on the log scale it must be positive"),
    )
    for wrong, cause in faults:
        if wrong.any():
            i = int(np.argmax(wrong))
            detail = cause.format(start=start[i], lower=lower[i], upper=upper[i])
            raise InputError(f'Parameter "{elements[i]}": {detail}.')
    free &= lower < upper
    if parameter.log:
        with np.errstate(divide="ignore"):
            start, lower, upper = np.log(start), np.log(np.maximum(lower, 0)), np.log(upper)
    return np.array([start, lower, upper, np.where(free, phase, 0), np.full(start.shape, parameter.log)])


def _sharing(
    parameter: Parameter, shape: tuple[int, ...], table: np.ndarray, what: str
) -> tuple[list[int], tuple[int, ...] | None]:
    """The first element of each group that shares a value, and the group of each element."""
    if parameter.share is None:
        return list(range(table.shape[1])), None
    groups = list(spread(parameter.share, shape, f"{what}: share", object).ravel())
    number = {group: i for i, group in enumerate(dict.fromkeys(groups))}
    first = [groups.index(group) for group in number]
    shared = tuple(number[group] for group in groups)
    if not np.array_equal(table, table[:, first][:, list(shared)]):
        raise InputError(f"{what}: elements that share a value must have the same start, bounds and phase.")
    return first, shared

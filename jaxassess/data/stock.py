"""The Stock record: everything known about one stock, whatever files it came from."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from jaxassess.data.review import with_review
from jaxassess.data.tables import BIOLOGY, INDEX_ARRAYS
from jaxassess.data.validation import validate
from jaxassess.errors import InputError

IndexKind = Literal["numbers", "biomass", "ssb"]
_FEWEST_AGED_YEARS = 3  # fewer are a sample of the ages, not a history of the catches


def _frozen(values: Any, dtype: type) -> np.ndarray:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Years, ages and values must be arrays of numbers: {error}") from error
    if dtype is int and not np.all((np.abs(numbers) < 2**31) & (numbers == np.round(numbers))):
        raise InputError(f"Years and ages must be whole numbers of a sensible size, not {numbers}.")
    array: np.ndarray = numbers.astype(dtype)
    array.flags.writeable = False
    return array


class _Copies(Mapping[str, Any]):
    """A mapping that hands out copies, so that nothing nested in it can be changed."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = deepcopy(dict(items))

    def __getitem__(self, key: str) -> Any:
        return deepcopy(self._items[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def _pick(labels: np.ndarray, wanted: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The rows of `values` with the `wanted` labels; NaN where there is none."""
    position = {label: i for i, label in enumerate(labels.tolist())}
    padded = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
    return padded[[position.get(label, -1) for label in np.asarray(wanted).tolist()]]


@dataclass(frozen=True, eq=False)
class Series:
    """One value per year, in rising years; NaN is missing. `source` names its file, for messages."""

    years: np.ndarray
    values: np.ndarray
    source: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "years", _frozen(self.years, int))
        object.__setattr__(self, "values", _frozen(self.values, float))

    def at(self, years: np.ndarray) -> np.ndarray:
        """The values in `years`, matched by label; NaN where there is none."""
        return _pick(self.years, years, self.values)


@dataclass(frozen=True, eq=False)
class AgeTable:
    """Values by [year, age], both rising; NaN is missing. `source` names its file, for messages."""

    years: np.ndarray
    ages: np.ndarray
    values: np.ndarray
    source: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "years", _frozen(self.years, int))
        object.__setattr__(self, "ages", _frozen(self.ages, int))
        object.__setattr__(self, "values", _frozen(self.values, float))

    def at(self, years: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """The values in `years` and `ages`, matched by label; NaN where there is none."""
        return _pick(self.ages, ages, _pick(self.years, years, self.values).T).T


@dataclass(frozen=True, eq=False)
class LengthTable:
    """Values by [year, length]; NaN is missing. `lengths` are the midpoints of bins in mm. Years can have gaps."""

    years: np.ndarray
    lengths: np.ndarray
    values: np.ndarray
    source: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "years", _frozen(self.years, int))
        object.__setattr__(self, "lengths", _frozen(self.lengths, float))
        object.__setattr__(self, "values", _frozen(self.values, float))

    def at(self, years: np.ndarray) -> np.ndarray:
        """The rows of `years`, matched by label; NaN where there is none."""
        return _pick(self.years, years, self.values)


@dataclass(frozen=True, eq=False)
class Fleet:
    """One fishery's share of the catches.

    catch_at_age, catch: what it landed, in numbers over its own ages and in total weight.
    discards_at_age, discards: likewise, what it discarded dead.
    catch_cv, discard_cv: of the totals.
    sample_size, discard_sample_size: of the age compositions.
    released: the proportion of the fish caught that are put back, of which `release_mortality` die.
    """

    name: str
    catch_at_age: AgeTable | None = None
    catch: Series | None = None
    catch_cv: Series | None = None
    sample_size: Series | None = None
    catch_weight: AgeTable | None = None
    effort: Series | None = None
    discards_at_age: AgeTable | None = None
    discards: Series | None = None
    discard_cv: Series | None = None
    discard_sample_size: Series | None = None
    discard_weight: AgeTable | None = None
    released: AgeTable | None = None
    release_mortality: float = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Index:
    """One series of a survey or CPUE index: a single age, or a sum over ages.

    survey: the name that the series of one survey share.
    values: positive, or NaN for missing.
    first_age, last_age: the ages summed. None means from the youngest, or to the oldest ("5+" is 5, None).
    timing: when it starts and ends, as fractions of the year. An "ssb" index is taken at spawning instead.
        It can start as early as -1/12, which is month 0 of an ASAP file.
    weights: multiply the squared residuals, by year.
    cv: by year, where known.
    composition: its make-up by year over its own ages, used as proportions of `composition_kind`.
    sample_size: of the composition, by year.
    weight_at_age: the weights for an index or a composition in biomass, if it has its own.
    use: False keeps the series in the record but out of the fit.
    retro_next_year: whether a peel keeps the value in the year after its last catch. None means that it does
        if the full data have a value in the year after theirs.
    """

    survey: str
    years: np.ndarray
    values: np.ndarray
    first_age: int | None = None
    last_age: int | None = None
    kind: IndexKind = "numbers"
    timing: tuple[float, float] = (0.0, 0.0)
    weights: np.ndarray | None = None
    cv: np.ndarray | None = None
    composition: AgeTable | None = None
    sample_size: np.ndarray | None = None
    composition_kind: Literal["numbers", "biomass"] = "numbers"
    weight_at_age: AgeTable | None = None
    use: bool = True
    retro_next_year: bool | None = None
    source: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "years", _frozen(self.years, int))
        for name in ("values", *INDEX_ARRAYS.values()):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _frozen(getattr(self, name), float))
        for name in INDEX_ARRAYS.values():
            if getattr(self, name) is not None and np.isnan(getattr(self, name)).all():
                object.__setattr__(self, name, None)
        object.__setattr__(self, "timing", tuple(_frozen(self.timing, float).ravel().tolist()))

    @property
    def age_label(self) -> str:
        """Its ages in words: "3", "3-5", "5+" or "all"."""
        if self.last_age is None:
            return "all" if self.first_age is None else f"{self.first_age}+"
        return str(self.last_age) if self.first_age == self.last_age else f"{self.first_age or 0}-{self.last_age}"

    @property
    def name(self) -> str:
        """The survey and the ages."""
        return self.survey if self.age_label == "all" else f"{self.survey} age {self.age_label}"

    def at(self, years: np.ndarray, column: str = "values") -> np.ndarray:
        """Its "values", "weights", "cv" or "sample_size" in `years`; NaN where there is none."""
        values = getattr(self, column)
        return np.full(len(years), np.nan) if values is None else _pick(self.years, years, values)


@dataclass(frozen=True)
class Units:
    """The units of catch numbers, of weights at age and of their product; "" where the files do not say."""

    numbers: str = ""
    weight: str = ""
    biomass: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Stock:
    """A validated stock. Tables keep their own years and ages, and are matched by label when used.

    plus_group: whether the oldest age of the catches holds all older fish too; None if the files do not say.
    catch: total catch in weight; `catch_cv` is its coefficient of variation.
    fleets: the catches by fishery, if they are split. `catch` and `catch_at_age` are then the totals of landings and
        dead discards.
    sample_size: of `length_frequency` if there is one, or else of `catch_at_age`.
    survey_time: when the lengths were sampled, as a fraction of the year.
    length_weight: a and b in weight = a length^b, with length in mm.
    stock_weight, spawning_weight: on 1 January and at spawning.
    f_before_spawning, m_before_spawning: the shares of the year's mortality that come before spawning.
    objectives: the settings that the data file brought, by objective name, laid out as in an objective file.
    notes: what was assumed or dropped while reading. Those that start "Check: " say what looks odd in the data,
        and are worked out afresh for every Stock.
    """

    name: str
    plus_group: bool | None = None
    catch_at_age: AgeTable | None = None
    catch: Series | None = None
    catch_cv: Series | None = None
    sample_size: Series | None = None
    effort: Series | None = None
    fleets: tuple[Fleet, ...] = ()
    indices: tuple[Index, ...] = ()
    length_frequency: LengthTable | None = None
    length_weight: tuple[float, float] | None = None
    survey_time: Series | None = None
    catch_weight: AgeTable | None = None
    stock_weight: AgeTable | None = None
    spawning_weight: AgeTable | None = None
    maturity: AgeTable | None = None
    natural_mortality: AgeTable | None = None
    f_before_spawning: AgeTable | None = None
    m_before_spawning: AgeTable | None = None
    units: Units = Units()
    description: str = ""
    simulated: bool = False
    objectives: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    source: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "indices", tuple(self.indices))
        object.__setattr__(self, "fleets", tuple(self.fleets))
        if self.length_weight is not None:
            object.__setattr__(self, "length_weight", tuple(_frozen(self.length_weight, float).ravel().tolist()))
        object.__setattr__(self, "objectives", _Copies(self.objectives))
        validate(self)
        object.__setattr__(self, "notes", with_review(self))

    @property
    def years(self) -> np.ndarray:
        """The years of `catch_at_age`; those of `catch` if there are ages for fewer than three of them."""
        return catch_years(self.catch_at_age, self.catch)

    @property
    def ages(self) -> np.ndarray:
        """The ages of `catch_at_age`; without it, those of the first table of biology that has several."""
        if self.catch_at_age is not None:
            return self.catch_at_age.ages
        tables = (getattr(self, name) for name in BIOLOGY)
        return next((table.ages for table in tables if table and table.ages.size > 1), np.array([], dtype=int))


def catch_years(at_age: AgeTable | None, total: Series | None) -> np.ndarray:
    """The years of a stock with these catches."""
    aged = np.array([], dtype=int) if at_age is None else at_age.years
    if total is not None and aged.size < min(_FEWEST_AGED_YEARS, total.years.size):
        return total.years
    return aged

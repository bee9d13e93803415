"""What every Stock must satisfy, whether it was read from files or built in Python."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxassess.data.limits import (
    MAX_AGE,
    MAX_BINS,
    MAX_FLEETS,
    MAX_INDICES,
    require_ages,
    require_at_most,
    require_years,
)
from jaxassess.data.places import spans
from jaxassess.data.tables import (
    AGE_TABLES,
    BIOLOGY,
    CV_OF,
    DISCARD_SERIES,
    FLEET_TABLES,
    INDEX_AGE_TABLES,
    INDEX_KINDS,
    PROPORTIONS,
    SERIES,
)
from jaxassess.errors import InputError, require_known

if TYPE_CHECKING:
    from jaxassess.data.stock import AgeTable, Fleet, Index, Series, Stock

EARLIEST_TIMING = -1 / 12  # month 0 of an ASAP file


def validate(stock: Stock) -> None:
    """Raise InputError, naming the file and place, at the first thing in `stock` that cannot be right."""
    if not isinstance(stock.name, str) or not stock.name.strip():
        raise InputError(f"{stock.source or 'Stock'}: the stock's name is empty. Give it one.")
    if stock.plus_group not in (True, False, None):
        raise InputError(f"plus_group must be true or false, not {stock.plus_group!r}.")
    tables = _present(stock, (*AGE_TABLES, *SERIES))
    for name, table in tables.items():
        _check_table(name, table, name, gaps=name not in ("catch_at_age", "catch"))
    for name in BIOLOGY:
        if name in tables:
            _check_cover(name, tables[name], getattr(stock.catch_at_age, "years", ()), stock.ages)
    _check_cvs(tables, "")
    _check_lengths(stock)
    _check_fleets(stock)
    require_at_most(len(stock.indices), MAX_INDICES, "index series", stock.source or stock.name)
    for index in stock.indices:
        _check_index(index)
        _check_index_tables(index, stock)
    for name, count in Counter(index.name for index in stock.indices).items():
        if count > 1:
            raise InputError(f'{count} index series are called "{name}". Give each survey a name of its own.')


def _place(source: str, name: str) -> str:
    return f"{source} ({name})" if source else name


def _check_labels(labels: np.ndarray, what: str, where: str, *, gaps: bool) -> None:
    if labels.ndim != 1 or not labels.size:
        raise InputError(f"{where}: there must be a list of one or more {what}s.")
    steps = np.diff(labels)
    if (steps <= 0).any():
        label = labels[1:][steps <= 0][0]
        raise InputError(f"{where}: {what} {label} is repeated or out of order. Give each {what} once, rising.")
    (require_years if what == "year" else require_ages)(int(labels[0]), int(labels[-1]), where)
    if not gaps and (steps > 1).any():
        absent = spans(np.setdiff1d(np.arange(labels[0], labels[-1]), labels))
        raise InputError(f"{where}: {what} {absent} is missing. Add it, with NA where a value is not known.")


def _check_values(
    values: np.ndarray,
    labels: list[np.ndarray],
    where: str,
    *,
    positive: bool = False,
    proportion: bool = False,
    across: str = "age",
) -> None:
    """`labels` holds the years, and the ages or lengths if there are any."""
    shape = tuple(map(len, labels))
    if values.shape != shape:
        raise InputError(f"{where}: the values have shape {values.shape}, but their labels call for {shape}.")
    rules = (
        (np.isinf(values), "is not finite. Mark a missing value as NA"),
        (positive & (values <= 0), "is not positive. Mark a missing value as NA"),
        (values < 0, "is negative. Correct it, or mark a missing value as NA"),
        (proportion & (values > 1), "is above 1. Give a proportion, not a percentage"),
    )
    for broken, cause in rules:
        if broken.any():
            cell = tuple(np.argwhere(broken)[0])
            place = f", {across} ".join(str(axis[i]) for axis, i in zip(labels, cell, strict=True))
            raise InputError(f"{where}, year {place}: {values[cell]:g} {cause}.")


def _present(record: Stock | Fleet, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names if getattr(record, name) is not None}


def _check_table(name: str, table: AgeTable | Series, title: str, *, gaps: bool = True) -> None:
    by_age = name not in (*SERIES, *DISCARD_SERIES)
    if not hasattr(table, "years") or hasattr(table, "ages") != by_age:
        record = "AgeTable" if by_age else "Series"
        raise InputError(f"{title} must be a jaxassess.data.{record}. To use DataFrames, pass them to read().")
    where = _place(table.source, title)
    _check_labels(table.years, "year", where, gaps=gaps)
    labels = [table.years]
    if hasattr(table, "ages"):
        _check_labels(table.ages, "age", where, gaps=False)
        labels.append(table.ages)
    shares = (*PROPORTIONS, "released", "survey_time")
    _check_values(table.values, labels, where, positive=name in CV_OF.values(), proportion=name in shares)


def _check_cover(title: str, table: Any, years: Any = (), ages: Any = (), whose: str = "the catches") -> None:
    for what, own, needed in (("age", getattr(table, "ages", ages), ages), ("year", table.years, years)):
        absent = np.setdiff1d(needed, own)
        if absent.size:
            raise InputError(
                f"{_place(table.source, title)}: {what} {spans(absent)} is missing; {whose} have {what}s "
                f"{spans(needed)}. Make the table cover every {what} of {whose}."
            )


def _check_cvs(tables: dict[str, Any], owner: str) -> None:
    for total, name in CV_OF.items():
        if name in tables:
            extra = np.setdiff1d(tables[name].years, tables[total].years if total in tables else [])
            if extra.size:
                where = _place(tables[name].source, name + owner)
                raise InputError(f"{where}: there is no {total} for {spans(extra)}. Add it, or remove the CV.")


def _check_name(name: str, what: str, where: str) -> None:
    if not isinstance(name, str) or not name or name != name.strip() or re.search(r"[\x00-\x1f]", name):
        raise InputError(f"{where}: {name!r} cannot name a {what}. Use one line, unpadded.")


def _check_lengths(stock: Stock) -> None:
    relation, table = stock.length_weight, stock.length_frequency
    if relation is not None and (len(relation) != 2 or not all(0 < value < np.inf for value in relation)):
        raise InputError(f"{_place(stock.source, 'length_weight')}: a and b must be two positive numbers: {relation}.")
    if table is None:
        return
    if not hasattr(table, "lengths"):
        raise InputError("length_frequency must be a jaxassess.data.LengthTable. Pass DataFrames to read().")
    where, lengths = _place(table.source, "length_frequency"), table.lengths
    _check_labels(table.years, "year", where, gaps=True)
    require_at_most(lengths.size, MAX_BINS, "length bins", where)
    if lengths.ndim != 1 or lengths.size < 2 or not np.isfinite(lengths).all() or (np.diff([0, *lengths]) <= 0).any():
        raise InputError(f"{where}: the lengths must be the midpoints of two or more bins, positive and rising.")
    _check_values(table.values, [table.years, lengths], where, across="length")


def _check_fleets(stock: Stock) -> None:
    where = stock.source or stock.name
    require_at_most(len(stock.fleets), MAX_FLEETS, "fleets", where)
    for fleet in stock.fleets:
        check_fleet(fleet, where)
        if sum(other.name == fleet.name for other in stock.fleets) > 1:
            raise InputError(f'{where}: several fleets are called "{fleet.name}". Give each a name of its own.')
        if not stock.years.size:
            raise InputError(f"{where}: a stock with fleets needs their total, as catch or catch_at_age.")
        owner = f' of fleet "{fleet.name}"'
        tables = _present(fleet, FLEET_TABLES)
        # A year that a fleet leaves out could mean no catch or an unknown one.
        for names in (("catch", "catch_at_age"), ("discards", "discards_at_age"), ("released",)):
            if given := [name for name in names if name in tables]:
                _check_cover(given[0] + owner, tables[given[0]], stock.years)
        for name in ("catch_at_age", "discards_at_age"):
            if name in tables and (extra := np.setdiff1d(tables[name].ages, stock.ages)).size:
                place = _place(tables[name].source, name + owner)
                raise InputError(f"{place}: age {spans(extra)} is not among the stock's, {spans(stock.ages)}.")
        for name in ("catch_weight", "discard_weight", "released"):
            if name in tables:
                _check_cover(name + owner, tables[name], stock.years, getattr(fleet.catch_at_age, "ages", ()))


def check_fleet(fleet: Fleet, where: str) -> None:
    """Raise InputError at what is wrong with a fleet whatever its stock."""
    if not hasattr(fleet, "release_mortality"):
        raise InputError(f"{where}: each fleet must be a jaxassess.data.Fleet.")
    _check_name(fleet.name, "fleet", where)
    owner, tables = f' of fleet "{fleet.name}"', _present(fleet, FLEET_TABLES)
    if fleet.catch is None and fleet.catch_at_age is None:
        raise InputError(f'{where}: fleet "{fleet.name}" has no catch or catch_at_age. Is it spelt alike everywhere?')
    if not isinstance(fleet.release_mortality, Real) or not 0 <= float(fleet.release_mortality) <= 1:
        raise InputError(f"{where}: release_mortality{owner} must be between 0 and 1, not {fleet.release_mortality}.")
    for name, table in tables.items():
        _check_table(name, table, name + owner)
    _check_cvs(tables, owner)


def _check_index_tables(index: Index, stock: Stock) -> None:
    tables = {name: table for name in INDEX_AGE_TABLES.values() if (table := getattr(index, name)) is not None}
    owner = f' of index "{index.name}"'
    require_known([index.composition_kind], ("numbers", "biomass"), "composition_kind", f'index "{index.name}"')
    for name, table in tables.items():
        _check_table(name, table, name + owner)
        where = _place(table.source, name + owner)
        if sum(other.survey == index.survey for other in stock.indices) > 1:
            raise InputError(f"{where}: the survey has several series. Give this one a survey name of its own.")
        known = stock.ages if stock.ages.size else table.ages
        first = known[0] if index.first_age is None else index.first_age
        ages = np.arange(first, (known[-1] if index.last_age is None else index.last_age) + 1)
        if name == "weight_at_age":
            _check_cover(name + owner, table, index.years[index.values > 0], ages, "its values")
        elif not np.array_equal(table.ages, ages):
            raise InputError(f"{where}: it has ages {spans(table.ages)}, but the index {spans(ages)}. Make them agree.")
        elif (extra := np.setdiff1d(table.years, index.years)).size:
            raise InputError(f"{where}: the index has no row for {spans(extra)}. Add it, with NA if there is no value.")


def _check_index(index: Index) -> None:
    _check_name(index.survey, "survey", index.source or "indices")
    where = _place(index.source, f'index "{index.name}"')
    require_known([index.kind], INDEX_KINDS, "kind", where)
    if not all(age is None or isinstance(age, int | np.integer) for age in (index.first_age, index.last_age)):
        raise InputError(f"{where}: its ages must be whole numbers.")
    require_ages(index.first_age or 0, MAX_AGE if index.last_age is None else index.last_age, where)
    if len(index.timing) != 2 or not EARLIEST_TIMING <= index.timing[0] <= index.timing[1] <= 1:
        raise InputError(f"{where}: timing {index.timing} must be a start and an end, as fractions of the year (0-1).")
    _check_labels(index.years, "year", where, gaps=True)
    _check_values(index.values, [index.years], where, positive=True)
    if index.cv is not None:
        _check_values(index.cv, [index.years], f"{where}, cv", positive=True)
    if index.sample_size is not None:
        _check_values(index.sample_size, [index.years], f"{where}, sample_size")
    if index.weights is not None:
        _check_values(index.weights, [index.years], f"{where}, weight")
        unweighted = np.isnan(index.weights) & ~np.isnan(index.values)
        if unweighted.any():
            raise InputError(f"{where}: no weight in {spans(index.years[unweighted])}. Weight every value, or none.")

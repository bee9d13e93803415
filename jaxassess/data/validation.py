"""What every Stock must satisfy, whether it was read from files or built in Python."""

from __future__ import annotations

import re
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from jaxassess.data.limits import MAX_AGE, MAX_INDICES, require_ages, require_at_most, require_years
from jaxassess.data.places import spans
from jaxassess.data.tables import AGE_TABLES, BIOLOGY, INDEX_KINDS, PROPORTIONS, SERIES
from jaxassess.errors import InputError, require_known

if TYPE_CHECKING:
    from jaxassess.data.stock import AgeTable, Index, Series, Stock


def validate(stock: Stock) -> None:
    """Raise InputError, naming the file and place, at the first thing in `stock` that cannot be right."""
    if not isinstance(stock.name, str) or not stock.name.strip():
        raise InputError(f"{stock.source or 'Stock'}: the stock's name is empty. Give it one.")
    if stock.plus_group not in (True, False, None):
        raise InputError(f"plus_group must be true or false, not {stock.plus_group!r}.")
    for name in (*AGE_TABLES, *SERIES):
        table = getattr(stock, name)
        if table is None:
            continue
        record = "AgeTable" if name in AGE_TABLES else "Series"
        if not hasattr(table, "years") or hasattr(table, "ages") != (name in AGE_TABLES):
            raise InputError(f"{name} must be a jaxassess.data.{record}. To use DataFrames, pass them to read().")
        _check_table(name, table)
        if name in BIOLOGY:
            _check_cover(name, table, stock)
    require_at_most(len(stock.indices), MAX_INDICES, "index series", stock.source or stock.name)
    for index in stock.indices:
        _check_index(index)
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
    values: np.ndarray, labels: list[np.ndarray], where: str, *, positive: bool = False, proportion: bool = False
) -> None:
    """`labels` holds the years, and the ages if there are any."""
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
            place = ", age ".join(str(axis[i]) for axis, i in zip(labels, cell, strict=True))
            raise InputError(f"{where}, year {place}: {values[cell]:g} {cause}.")


def _check_table(name: str, table: AgeTable | Series) -> None:
    where = _place(table.source, name)
    _check_labels(table.years, "year", where, gaps=name not in ("catch_at_age", "catch"))
    labels = [table.years]
    if hasattr(table, "ages"):
        _check_labels(table.ages, "age", where, gaps=False)
        labels.append(table.ages)
    _check_values(table.values, labels, where, proportion=name in PROPORTIONS)


def _check_cover(name: str, table: AgeTable, stock: Stock) -> None:
    if stock.catch_at_age is None:
        return
    for what, own, needed in (("age", table.ages, stock.ages), ("year", table.years, stock.years)):
        absent = np.setdiff1d(needed, own)
        if absent.size:
            raise InputError(
                f"{_place(table.source, name)}: {what} {spans(absent)} is missing; the catches have {what}s "
                f"{spans(needed)}. Make the table cover every {what} of the catches."
            )


def _check_index(index: Index) -> None:
    survey = index.survey
    if not isinstance(survey, str) or not survey or survey != survey.strip() or re.search(r"[\x00-\x1f]", survey):
        raise InputError(f"{index.source or 'indices'}: {survey!r} cannot name a survey. Use one line, unpadded.")
    where = _place(index.source, f'index "{index.name}"')
    require_known([index.kind], INDEX_KINDS, "kind", where)
    if not all(age is None or isinstance(age, int | np.integer) for age in (index.first_age, index.last_age)):
        raise InputError(f"{where}: its ages must be whole numbers.")
    require_ages(index.first_age or 0, MAX_AGE if index.last_age is None else index.last_age, where)
    if len(index.timing) != 2 or not 0 <= index.timing[0] <= index.timing[1] <= 1:
        raise InputError(f"{where}: timing {index.timing} must be a start and an end, as fractions of the year (0-1).")
    _check_labels(index.years, "year", where, gaps=True)
    _check_values(index.values, [index.years], where, positive=True)
    if index.cv is not None:
        _check_values(index.cv, [index.years], f"{where}, cv", positive=True)
    if index.weights is not None:
        _check_values(index.weights, [index.years], f"{where}, weight")
        unweighted = np.isnan(index.weights) & ~np.isnan(index.values)
        if unweighted.any():
            raise InputError(f"{where}: no weight in {spans(index.years[unweighted])}. Weight every value, or none.")

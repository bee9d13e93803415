"""A stock as it would be with the catches of fewer years."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from jaxassess.data.stock import AgeTable, Index, LengthTable, Series, Stock
from jaxassess.data.tables import FLEET_TABLES, INDEX_AGE_TABLES, INDEX_ARRAYS, SERIES
from jaxassess.errors import InputError

_Yearly = TypeVar("_Yearly", AgeTable, LengthTable, Series, Index)


def cut_years(stock: Stock, first: int, last: int) -> Stock:
    """The stock with its catches, samples and indices cut to the years `first` to `last`. Biology is kept whole.

    An index keeps its value in the year after `last` if a retrospective peel would, or if no later catch is cut.
    """
    years = stock.years
    if not years.size:
        raise InputError(f'"{stock.name}" has no catches, so its years cannot be cut.')
    if not years[0] <= first <= last <= years[-1]:
        raise InputError(f"Years {first}-{last} must rise and lie within those of the catches, {years[0]}-{years[-1]}.")
    first, last = int(first), int(last)
    indices = [_cut(index, first, last + _keeps_next_year(index, last, years[-1])) for index in stock.indices]
    notes = [f"Only the years {first}-{last} of {years[0]}-{years[-1]} are used."] * (last - first + 1 < len(years))
    if lost := [index.name for index, cut in zip(stock.indices, indices, strict=True) if cut is None]:
        notes.append(f"These series lie outside {first}-{last}, and are left out: {', '.join(lost)}.")
    return replace(
        stock,
        **_cut_fields(stock, ("catch_at_age", "length_frequency", *SERIES), first, last),
        fleets=tuple(replace(fleet, **_cut_fields(fleet, FLEET_TABLES, first, last)) for fleet in stock.fleets),
        indices=tuple(index for index in indices if index is not None),
        objectives={name: _cut_settings(own, years, first, last, notes) for name, own in stock.objectives.items()},
        notes=(*stock.notes, *notes),
    )


def _keeps_next_year(index: Index, last: int, full_last: int) -> bool:
    if last == full_last:
        return True
    if index.retro_next_year is None:
        return bool(index.at(np.array([full_last + 1]))[0] > 0)
    return index.retro_next_year


def _cut(table: _Yearly | None, first: int, last: int) -> _Yearly | None:
    if table is None or not (kept := (table.years >= first) & (table.years <= last)).any():
        return None
    fields = {name: getattr(table, name, None) for name in ("years", "values", *INDEX_ARRAYS.values())}
    tables: dict[str, Any] = (
        _cut_fields(table, INDEX_AGE_TABLES.values(), first, last) if isinstance(table, Index) else {}
    )
    return replace(table, **{name: values[kept] for name, values in fields.items() if values is not None}, **tables)


def _cut_fields(record: object, names: Iterable[str], first: int, last: int) -> dict[str, Any]:
    return {name: _cut(getattr(record, name), first, last) for name in names}


def _cut_settings(objective: Any, years: np.ndarray, first: int, last: int, notes: list[str]) -> Any:
    """Some of the settings that a data file can bring refer to its years, and have to follow them."""
    settings = objective.get("settings", {})
    ratios, span = settings.get("plus_group_ratio"), settings.get("recruit_years")
    if isinstance(ratios, list) and len(ratios) == len(years):
        settings["plus_group_ratio"] = ratios[first - years[0] : last - years[0] + 1]
    if isinstance(span, list) and all(isinstance(year, int) for year in span):
        # As in the peels of NOAA's program, the window moves back with the last year and stops at the first.
        settings["recruit_years"] = [int(max(first, year - (years[-1] - last))) for year in span]
        if settings["recruit_years"] != span:
            notes.append(f"The data file's recruit_years, {span}, become {settings['recruit_years']}.")
    if "initial_guess" in settings and first > years[0]:
        notes.append(f"The data file's guesses of the numbers and F in {years[0]} now stand for {first}.")
    return objective

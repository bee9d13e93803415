"""Input files of the NOAA Fisheries Toolbox program ASAP, version 3 (Legault and Restrepo 1998)."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxassess.data.fleets import total_at_age, total_catch
from jaxassess.data.formats.asap_fields import FLAG, AsapFile, Field, read_fields
from jaxassess.data.formats.asap_objective import read_objective
from jaxassess.data.indices import drop_non_positive
from jaxassess.data.places import spans
from jaxassess.data.stock import AgeTable, Fleet, Index, Series, Stock
from jaxassess.errors import InputError

_UNITS = {1: "biomass", 2: "numbers"}
_WHOLE_YEAR = -1  # as a month
_SURVEY_COLUMNS = 3  # year, value and CV come before the values at age


def read_asap(path: Path) -> Stock:
    """The stock in an input file, with the file's settings as those of the objective "asap"."""
    notes: list[str] = []
    file = read_fields(path, notes)
    _check_requests(file, notes)
    fleets = tuple(_fleet(file, g, notes) for g in range(len(file.fleets)))
    indices, dropped = drop_non_positive([_index(file, i, notes) for i in range(len(file.surveys))])
    objective, unchecked = read_objective(file, notes)
    pointers, spawning = file["weight pointers"][-4:], file["spawning time"]
    before_spawning = _table(file, spawning, spawning.shares())
    if file["fecundity option"].known() == 1:
        maturity, spawning_weight = _table(file, file["maturity"], 1.0), _table(file, file["maturity"])
        notes.append("The file gives fecundity. It is held as spawning_weight, with maturity 1, so SSB is in its unit.")
        unchecked.append("fecundity in place of maturity")
    else:
        maturity = _table(file, file["maturity"], file["maturity"].shares())
        spawning_weight = _weights(file, pointers[2])
    if unchecked := unchecked + _unchecked_data(fleets, indices):
        notes.append(f"These options of the file have no ASAP result to be checked against: {'; '.join(unchecked)}.")
    return Stock(
        name=path.stem.strip() or "stock",
        plus_group=True,
        catch_at_age=total_at_age(fleets, file["catch"].where, file.ages),
        catch=total_catch(fleets, file["catch"].where),
        fleets=fleets,
        indices=indices,
        catch_weight=_weights(file, pointers[0]),
        stock_weight=_weights(file, pointers[3]),
        spawning_weight=spawning_weight,
        maturity=maturity,
        natural_mortality=_table(file, file["natural mortality"]),
        f_before_spawning=before_spawning,
        m_before_spawning=before_spawning,
        objectives={"asap": objective},
        notes=(*notes, *dropped),
        source=str(path),
    )


def _check_requests(file: AsapFile, notes: list[str]) -> None:
    ignore = file["ignore the guesses"]
    ignore.require(not ignore.meaning(FLAG), "asks for starts of ASAP's own, which is not implemented. Set it to 0")
    for what, flag in (("projections", file["do projections"]), ("MCMC", file["MCMC settings"][0])):
        if flag.meaning(FLAG):
            notes.append(f'The file asks for {what}, which "jaxassess assess" does not run.')


def _unchecked_data(fleets: tuple[Fleet, ...], indices: tuple[Index, ...]) -> list[str]:
    used = [index for index in indices if index.use]
    options = {
        "discards": any(fleet.discards for fleet in fleets),
        "index compositions in biomass": any(i.composition and i.composition_kind == "biomass" for i in used),
        "an index averaged over the year": any(index.timing == (0, 1) for index in used),
    }
    return [option for option, present in options.items() if present]


def _table(file: AsapFile, field: Field, values: np.ndarray | float | None = None) -> AgeTable:
    shape = len(file.years), len(file.ages)
    spread = np.broadcast_to(field.amounts() if values is None else values, shape)
    return AgeTable(file.years, file.ages, spread, field.where)


def _weights(file: AsapFile, pointer: Field) -> AgeTable:
    matrices = file["weights at age"]
    return _table(file, matrices[pointer.wholes(1, len(matrices.values)) - 1])


def _composition(field: Field, observed: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Values by [year, age], with a row of NaN for a year that has no sample."""
    values = field.values
    sampled = observed & (np.nansum(values, axis=1) > 0)
    field[sampled & (sizes > 0)].amounts()
    return np.where((sampled & (values >= 0).all(axis=1))[:, None], values, np.nan)


def _removals(file: AsapFile, kind: str, g: int, notes: list[str]) -> tuple[AgeTable, Series, Series, Series, AgeTable]:
    """Fleet g's "catch" or "discards": numbers at age, totals, CVs, sample sizes and weights at age."""
    first, last = file["fleet ages"][:, g].span(len(file.ages))
    own, rows = slice(first - 1, last), file[kind][g]
    weights = _weights(file, file["weight pointers"][2 * g + (kind == "discards")])
    cv, size = file[f"{kind} CV"][:, g], file[f"{kind} sample size"][:, g]
    total = rows[:, -1].amounts()
    shares = _composition(rows[:, own], total > 0, size.amounts())
    products = np.sum(shares * weights.values[:, own], axis=1)
    numbers = shares * np.divide(total, products, out=np.ones(len(total)), where=products > 0)[:, None]
    numbers[total == 0] = 0
    whose = f'{kind} of "{file.fleets[g]}"'
    if (weightless := products == 0).any():
        notes.append(f"In {spans(file.years[weightless])} the {whose} has no weights, so its ages are not rescaled.")
    if outside := [age for age in file.ages if not first <= age <= last and (rows.values[:, age - 1] > 0).any()]:
        notes.append(f"The {whose} at age {spans(outside)} lies outside the fleet's ages, and is left out.")
    if (unstated := (total > 0) & ~(cv.values > 0)).any():
        notes.append(f"The CV of the {whose} is not positive in {spans(file.years[unstated])}. As in ASAP, it is 100.")
    return (
        AgeTable(file.years, file.ages[own], numbers, rows.where),
        Series(file.years, total, rows.where),
        Series(file.years, cv.cvs(), cv.where),
        Series(file.years, size.values, size.where),
        weights,
    )


def _fleet(file: AsapFile, g: int, notes: list[str]) -> Fleet:
    fleet = Fleet(file.fleets[g], *_removals(file, "catch", g, notes))
    released = file["proportion released"][g]
    if not (
        released.shares().any()
        or (file["discards"].values[g, :, -1] > 0).any()
        or file["discards lambda"].values[g] > 0
    ):
        return fleet
    names = ("discards_at_age", "discards", "discard_cv", "discard_sample_size", "discard_weight")
    discards: dict[str, Any] = dict(zip(names, _removals(file, "discards", g, notes), strict=True))
    mortality = float(file["release mortality"][g].shares())
    return replace(fleet, **discards, released=_table(file, released), release_mortality=mortality)


def _index(file: AsapFile, i: int, notes: list[str]) -> Index:
    rows, use = file["index data"][i], file["use the index"][i].meaning(FLAG)
    index = Index(
        survey=file.surveys[i],
        years=file.years,
        values=rows.values[:, 1],
        cv=np.where(rows.values[:, 1] > 0, rows[:, 2].cvs(), np.nan),
        use=use,
        source=rows.where,
    )
    try:
        index = replace(index, **_index_options(file, i))
    except InputError as error:
        if use:
            raise
        cause = str(error).removeprefix(f"{rows.path}, ")
        notes.append(f'Only the values of "{index.survey}", which is not used, were read. See {cause}')
    if use and (unstated := (index.values > 0) & ~(rows.values[:, 2] > 0)).any():
        notes.append(
            f'The CV of "{index.survey}" is not positive in {spans(file.years[unstated])}. As in ASAP, it is 100.'
        )
    if use and (misdated := (index.values > 0) & (rows.values[:, 0] != file.years)).any():
        notes.append(
            f'The rows of "{index.survey}" for {spans(file.years[misdated])} are labelled with other years. '
            "They are taken by position."
        )
    return index


def _index_options(file: AsapFile, i: int) -> dict[str, Any]:
    rows, month = file["index data"][i], file["index month"][i]
    first, last = file["index ages"][:, i].span(len(file.ages))
    month.require(month.values == _WHOLE_YEAR or 0 <= month.values <= 13, "must be -1, or a month from 0 to 13")
    weight = float(file["index lambda"][i].amounts())
    options: dict[str, Any] = {
        "first_age": first,
        "last_age": None if last == len(file.ages) else last,
        "kind": file["index units"][i].meaning(_UNITS),
        "timing": (0, 1) if month.values == _WHOLE_YEAR else ((float(month.values) - 1) / 12,) * 2,
        "weights": None if weight == 1 else np.full(len(file.years), weight),
    }
    if file["fit the index composition"][i].meaning(FLAG):
        observed = rows.values[:, 1] > 0
        rows[observed, -1].amounts()
        sizes = np.where(observed, rows.values[:, -1], 0)
        values = _composition(rows[:, _SURVEY_COLUMNS + first - 1 : _SURVEY_COLUMNS + last], observed, sizes)
        options["composition"] = AgeTable(file.years, file.ages[first - 1 : last], values, rows.where)
        options["sample_size"] = sizes
        options["composition_kind"] = file["index composition units"][i].meaning(_UNITS)
    if "biomass" in (options["kind"], options.get("composition_kind")):
        options["weight_at_age"] = _weights(file, file["index weight pointer"][i])
    return options

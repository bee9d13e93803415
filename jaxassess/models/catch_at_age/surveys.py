"""The indices: their observations, catchabilities and selectivities."""

import re
from dataclasses import replace

import numpy as np

from jaxassess.biology.ageing import ageing_matrix
from jaxassess.checks import listing
from jaxassess.data.stock import AgeTable, Index, Stock
from jaxassess.engine import Observations, Parameter, Quantity
from jaxassess.errors import InputError, require_known
from jaxassess.models.age_data import pooled, pooled_mean
from jaxassess.models.age_indices import View, chosen_indices, match_surveys, view_of
from jaxassess.models.catch_at_age.fishery import sample_sizes, stated_sd
from jaxassess.models.catch_at_age.frame import Frame
from jaxassess.models.catch_at_age.gears import add_gear
from jaxassess.models.catch_at_age.model import Gear

FORMS = ("flat", "by_age", "logistic", "double_logistic")


def add_ageing(frame: Frame) -> None:
    """Add the matrix [true age, read age]. A plus group is read as if all its fish were of its first age."""
    error, ages = frame.settings.ageing_error, frame.stock.ages
    if error is not None:
        if (error.oldest_age or ages[-1]) < ages[-1]:
            raise InputError(f"ageing_error.oldest_age is {error.oldest_age}, but the model has ages to {ages[-1]}.")
        read = np.arange(ages[0], (error.oldest_age or ages[-1]) + 1)
        matrix = ageing_matrix(read, error.sd_youngest, error.sd_oldest, error.alpha, error.bias)
        frame.data["ageing"] = pooled(matrix[: len(ages)], len(ages))


def add_indices(frame: Frame, stock: Stock, numbers: np.ndarray) -> tuple[tuple[View, ...], tuple[Gear, ...]]:
    """Add all that the indices need; `numbers` at age are typical ones, for starts.

    A series that is excluded or peeled off keeps its column, so that settings by index still line up.
    """
    settings, years = frame.settings, frame.stock.years
    surveys = match_surveys(stock, frame.stock, (), next_year=False, fewest=0)
    if "indices" not in frame.used or not surveys.indices:
        return (), ()
    indices, names = surveys.indices, [index.name for index in surveys.indices]
    kept = {index.name for index in chosen_indices(replace(stock, indices=indices), settings.exclude_indices)}
    values = np.where([name in kept for name in names], frame.masked(surveys.values), np.nan)
    present = np.isfinite(values)
    frame.notes += surveys.notes
    frame.observations["indices"] = Observations(
        values,
        sd=stated_sd(frame, surveys.cv, settings.index_cv, "indices"),
        weight=surveys.weights[:-1],
        year=years[:, None],
        series=[index.survey for index in indices],
        age=[index.age_label for index in indices],
        label="Abundance indices",
        unit="index units",
    )
    forms = _forms(frame, indices)
    own = np.array(
        [form != "flat" or _has_ages(frame, i) or bool(i.weight_at_age) for form, i in zip(forms, indices, strict=True)]
    )
    views = tuple(dict.fromkeys(view_of(index) for index, alone in zip(indices, own, strict=True) if not alone))
    members = surveys.members[[surveys.views.index(view) for view in views]] * ~own
    frame.data["members"] = frame.data["ageing"] @ members if "ageing" in frame.data else members
    weights = np.stack([_weights(frame, stock, index, index.kind) for index in indices], axis=1) * surveys.ages.T
    gears = _add_selective(frame, stock, indices, forms, own, weights, surveys.ages, present) if own.any() else ()

    mean_log = np.nansum(np.log(values), axis=0) / np.maximum(present.sum(axis=0), 1)
    start = np.exp(mean_log) / np.maximum(frame.held(weights).mean(axis=0) @ numbers, 1e-30)
    frame.parameters["catchability"] = Parameter(start, log=True, fixed=~present.any(axis=0), labels=names)
    if settings.catchability_walk:  # one step for each observation after a series' first
        steps = (present & (present.cumsum(axis=0) > 1))[1:]
        frame.parameters["catchability_steps"] = Parameter(
            np.zeros(steps.shape), fixed=~steps, labels=frame.year_labels(names, 1)
        )
        frame.penalised["catchability_steps"] = {"element_weight": steps * 1.0}
    return views, gears


def _has_ages(frame: Frame, index: Index) -> bool:
    return index.composition is not None and "index_composition" in frame.used


def _forms(frame: Frame, indices: tuple[Index, ...]) -> list[str]:
    """Each series' selectivity. One that sums all ages is taken to see what the first fleet does."""
    given = frame.settings.index_selectivity
    summed = [index for index in indices if index.kind != "ssb" and index.age_label != str(index.first_age)]
    chosen = {index.survey: given for index in summed} if isinstance(given, str) else dict(given)
    require_known(chosen, {name for i in indices for name in (i.survey, i.name)}, "index", "index_selectivity")
    fleets = [f"fleet {number + 1}" for number in range(len(frame.fleets.names))]
    forms = []
    for index in indices:
        whole = index.last_age is None and (index.first_age or 0) <= frame.stock.ages[0] and index in summed
        default = "logistic" if _has_ages(frame, index) else "fleet 1" if whole else "flat"
        forms.append(chosen.get(index.name, chosen.get(index.survey, default)))
        require_known(forms[-1:], ["flat"] if index.kind == "ssb" else [*FORMS, *fleets], "selectivity", index.name)
        if forms[-1] != "flat" and index.survey not in chosen:
            chosen[index.name] = forms[-1]
    frame.settle(index_selectivity=chosen)
    ignored = [index.name for index in indices if index.composition is not None and not _has_ages(frame, index)]
    if ignored:
        frame.notes.append(f"The objective does not fit the age compositions of {listing(ignored)}.")
    return forms


def _on_ages(frame: Frame, stock: Stock, table: AgeTable) -> np.ndarray:
    return table.at(frame.stock.years, stock.ages)


def _weights(frame: Frame, stock: Stock, index: Index, kind: str) -> np.ndarray:
    """[year, age]: what one fish adds to the index."""
    data = frame.stock
    if kind == "numbers":
        return np.ones(data.catch.shape)
    if kind == "biomass" and index.weight_at_age is not None:
        assert stock.catch_at_age is not None
        own = np.nan_to_num(_on_ages(frame, stock, index.weight_at_age))
        return pooled_mean(own, _on_ages(frame, stock, stock.catch_at_age), len(data.ages))
    weights = data.spawner_weight if kind == "ssb" else data.biology.get("stock_weight")
    if weights is None:
        raise InputError(f'Index "{index.name}" is in {kind}, so it needs weights at age.')
    return weights[:-1]


def _add_selective(
    frame: Frame,
    stock: Stock,
    indices: tuple[Index, ...],
    forms: list[str],
    own: np.ndarray,
    weights: np.ndarray,
    spans: np.ndarray,
    present: np.ndarray,
) -> tuple[Gear, ...]:
    """Add the series that have a selectivity, weights or compositions of their own."""
    years, ages = frame.stock.years, frame.stock.ages
    columns = np.flatnonzero(own).tolist()
    chosen, gears = [indices[i] for i in columns], []
    compositions = np.full((len(years), len(columns), len(ages)), np.nan)
    for place, (column, index) in enumerate(zip(columns, chosen, strict=True)):
        if index.composition is not None:
            counts = pooled(np.nan_to_num(_on_ages(frame, stock, index.composition)), len(ages))
            compositions[:, place] = np.where(present[:, column, None] & spans[:, column], counts, np.nan)
        fleet = re.fullmatch(r"fleet (\d+)", forms[column])
        if fleet or forms[column] == "flat":
            gears.append(("fleet", str(int(fleet[1]) - 1)) if fleet else ("flat", ""))
            continue
        number = next(n for n, other in enumerate(stock.indices, 1) if other.name == index.name or other is index)
        peak = np.argmax(np.nansum(compositions[:, place], axis=0) + spans[:, column] * 1e-12)
        # With no full ages at all, the objective is trusted to fix what must be fixed.
        known = ((np.arange(len(ages)) == peak) | ~spans[:, column]) & bool(frame.settings.full_ages)
        start = np.where(np.arange(len(ages)) < peak, 0.4, 1.0)
        observed = bool(present[:, column].any())
        gears.append(add_gear(frame, forms[column], f"index_selectivity_{number}", start, known, observed))
    timing = np.array([index.timing for index in chosen])
    per_fish = np.stack([_weights(frame, stock, index, index.composition_kind) for index in chosen], axis=1)
    frame.data |= {
        "index_starts": timing[:, :1],
        "index_weights": frame.held(weights[:, own]),
        "index_composition_weights": frame.held(per_fish),
        "index_columns": np.eye(len(indices))[own],
    }
    if (timing[:, 0] != timing[:, 1]).any():
        frame.data["index_ends"] = timing[:, 1:]
    names = [index.survey if sum(i.survey == index.survey for i in chosen) == 1 else index.name for index in chosen]
    frame.quantities["index_selectivity"] = Quantity("Index selectivity", element=names, age=ages)
    if any(index.composition is not None for index in chosen):
        sizes = np.column_stack([index.at(years, "sample_size") for index in chosen])
        frame.observations["index_composition"] = Observations(
            compositions,
            sample_size=sample_sizes(frame, sizes, compositions, "index_composition"),
            year=years[:, None, None],
            series=np.array(names)[:, None],
            age=frame.stock.age_labels,
            label="Age composition of the indices",
        )
    return tuple(gears)

"""The operating model that runs one of the forward assessment models with known parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import jax
import numpy as np
from jax import Array
from pydantic import Field

from jaxassess.analysis.fitting import fit_pairing
from jaxassess.data import read
from jaxassess.data.limits import MAX_AGE
from jaxassess.data.stock import AgeTable, LengthTable, Stock
from jaxassess.data.tables import BIOLOGY, WEIGHTS
from jaxassess.engine import Problem
from jaxassess.engine.compiling import QUICK, compiled
from jaxassess.engine.objective import Inputs, Structure, predict
from jaxassess.errors import InputError, require_known
from jaxassess.models.pairing import pair
from jaxassess.settings import Settings
from jaxassess.simulation.plan import BATCH
from jaxassess.simulation.process import Process
from jaxassess.simulation.sample import Sample, Truth
from jaxassess.simulation.scores import labels_of


class ModelSettings(Settings):
    """docs/studies.md explains each."""

    stock: Any
    objective: str | dict[str, Any]
    settings: dict[str, Any] = {}
    oldest_age: Annotated[int, Field(le=MAX_AGE)] | None = None
    fit: bool = False
    parameters: dict[str, Any] = {}
    process: dict[str, Process] = {}
    weight_sd: Annotated[float, Field(ge=0, le=2)] = 0.0


@compiled(QUICK)
def _forward(structure: Structure, x: Array, inputs: Inputs, changes: Inputs) -> Any:
    return jax.vmap(lambda x, changed: predict(structure, x, {**inputs, **changed})[:2])(x, changes)


class ModelRun:
    """The stock gives the design: years, ages, biology, and which values are observed."""

    def __init__(self, settings: ModelSettings) -> None:
        self.settings = settings
        stock = settings.stock if isinstance(settings.stock, Stock) else read(settings.stock)
        stock = replace(_extended(stock, settings.oldest_age), simulated=True)
        self.stock = stock if settings.fit else _all_fished(stock)
        self.pairing = pair(self.stock, settings.objective, settings.settings)
        self.problem = problem = self.pairing.problem
        if self.pairing.objective.model not in ("catch_at_age", "length_based") or stock.fleets:
            raise InputError("operating_model: needs a catch-at-age or length-based objective, and a single fleet.")
        require_known([*settings.parameters, *settings.process], problem.parameters, "parameter", "operating_model")
        self.design = _as_predicted(self.stock, problem)
        self.labels = labels_of(problem)
        self.x = self._true_parameters()
        for name, process in settings.process.items():
            dated = name in self.labels and all(label.isdigit() for label in self.labels[name])
            if (process.spawner_recruit or process.effort or process.from_year) and not dated:
                raise InputError(f"operating_model.process.{name}: this needs a parameter with a value for each year.")
            if (process.spawner_recruit or process.effort) and "ssb" not in problem.quantities:
                raise InputError(f"operating_model.process.{name}: this needs SSB, and so weights and maturity.")
        self._same: Truth | None = None

    def _true_parameters(self) -> np.ndarray:
        layout, settings = self.problem.layout, self.settings
        x = layout.start
        if settings.fit:
            found = fit_pairing(self.stock, self.pairing, solver="newton")
            if not found.converged:
                raise InputError(f"operating_model: the fit of {self.stock.name} does not converge.")
            x = layout.pack(found.estimates)
        unstated = [s.name for s in layout.slots if layout.free[s.positions].any() and x[s.positions].any()]
        unstated = [name for name in unstated if name not in settings.parameters]
        if unstated and not settings.fit:
            raise InputError(f"operating_model.parameters: give the true {', '.join(unstated)}, or set fit = true.")
        with np.errstate(all="ignore"):
            x = layout.pack(settings.parameters, x)
        if np.isnan(x).any():
            raise InputError(f"operating_model.parameters: {layout.names[np.argmax(np.isnan(x))]} cannot be negative.")
        return np.maximum(x, -700.0)

    def __call__(self, rngs: Sequence[np.random.Generator]) -> list[Truth]:
        """One truth for each generator."""
        if self.settings.process or self.settings.weight_sd:
            return self._simulated(rngs)
        self._same = self._same or self._simulated(rngs[:1])[0]
        return [self._same] * len(rngs)

    def _simulated(self, rngs: Sequence[np.random.Generator]) -> list[Truth]:
        layout, count = self.problem.layout, len(rngs)
        slots = {slot.name: slot for slot in layout.slots if slot.name in self.settings.process}
        x, errors = np.tile(self.x, (count, 1)), {}
        for name, slot in slots.items():
            process = self.settings.process[name]
            errors[name] = np.array([process.errors(rng, slot.shape).ravel() for rng in rngs])
            moved = x[:, slot.positions] + errors[name]
            if process.uniform:
                drawn = np.array([rng.uniform(*process.uniform, len(slot.positions)) for rng in rngs])
                moved = np.log(drawn) if slot.log else drawn
            x[:, slot.positions] = np.where(self._varies(name), moved, x[:, slot.positions])
        designs = [self._with_growth(rng) for rng in rngs]
        changes = self._growth_inputs(designs)
        parameters, prediction = self._run(x, changes)
        # The models work all years at once. Each round settles at least one more year of the feedback.
        feedback = {name: p for name, p in self.settings.process.items() if p.spawner_recruit or p.effort}
        for _ in range(len(self.labels["ssb"]) if feedback else 0):
            for name, process in feedback.items():
                years, ssb_years = (np.array(self.labels[key], dtype=int) for key in (name, "ssb"))
                level = process.followed(parameters[name], years, prediction.derived["ssb"], ssb_years)
                moved = np.log(level.reshape(count, -1)) + errors[name]
                positions = slots[name].positions
                x[:, positions] = np.where(np.isnan(moved) | ~self._varies(name), x[:, positions], moved)
            parameters, prediction = self._run(x, changes)
        values = {**parameters, **prediction.derived}
        return [
            Truth(
                Sample(designs[i], self._arrays({name: value[i] for name, value in prediction.predicted.items()})),
                {name: value[i] for name, value in values.items()},
                self.labels,
            )
            for i in range(count)
        ]

    def _varies(self, name: str) -> np.ndarray:
        first = self.settings.process[name].from_year
        return np.array(True) if first is None else np.array(self.labels[name], dtype=int) >= first

    def _run(self, x: np.ndarray, changes: Mapping[str, np.ndarray]) -> Any:
        assembly, padded = self.problem.assembly, np.minimum(np.arange(BATCH), len(x) - 1)
        found = _forward(assembly.structure, x[padded], assembly.inputs(), {k: v[padded] for k, v in changes.items()})
        return jax.tree.map(lambda array: np.asarray(array)[: len(x)], found)

    def _with_growth(self, rng: np.random.Generator) -> Stock:
        """The design with each year's weights at age times a lognormal factor. They are observed as they are."""
        sd, tables = self.settings.weight_sd, {name: t for name in WEIGHTS if (t := getattr(self.design, name))}
        if not sd:
            return self.design
        if not tables:
            raise InputError("operating_model.weight_sd needs weights at age. For lengths, vary kappa or linf.")
        years = np.unique(np.concatenate([table.years for table in tables.values()]))
        factor = np.exp(sd * rng.standard_normal(len(years)) - sd**2 / 2)
        scaled: dict[str, Any] = {
            name: replace(t, values=t.values * factor[np.searchsorted(years, t.years), None])
            for name, t in tables.items()
        }
        return replace(self.design, **scaled)

    def _growth_inputs(self, designs: list[Stock]) -> dict[str, np.ndarray]:
        if not self.settings.weight_sd:
            return {}
        objective = self.pairing.objective.model_dump()
        numbers = [pair(design, objective).problem.assembly.numbers for design in designs]
        return {key: np.stack([own[key] for own in numbers]) for key in numbers[0] if key.startswith("data/")}

    def _arrays(self, predicted: Mapping[str, np.ndarray]) -> dict[str | int, np.ndarray]:
        """The predictions as the design's tables."""
        design, arrays = self.design, {}
        for table, names in SOURCES.items():
            name = next((name for name in names if name in predicted), None)
            if name and (own := getattr(design, table)):
                arrays[table] = np.where(np.isnan(own.values), np.nan, predicted[name].reshape(own.values.shape))
        found: dict[str | int, np.ndarray] = dict(arrays.items())
        for column, index in enumerate(design.indices):
            series = predicted["indices" if "indices" in predicted else "survey"][:, column]
            found[column] = np.where(np.isnan(index.values), np.nan, series)
        return found


SOURCES = {
    "catch_at_age": ("catch_at_age", "catch_composition"),
    "catch": ("catch",),
    "effort": ("effort",),
    "length_frequency": ("lengths",),
}


def _as_predicted(stock: Stock, problem: Problem) -> Stock:
    """The stock with only the observations that the model predicts, on the model's years, ages and bins."""
    years, cells = np.asarray(problem.quantities["f"].year), problem.cells
    changes: dict[str, Any] = {"catch_cv": None, "notes": ()}
    for table, names in SOURCES.items():
        name, own = next((name for name in names if name in cells), None), getattr(stock, table)
        if name is None or own is None:
            changes[table] = None
        elif table == "length_frequency":
            counts = np.where(cells[name].present, cells[name].values, np.nan)
            changes[table] = LengthTable(years, cells[name].labels["length"][0], counts)
        elif table == "catch_at_age" and cells[name].values.shape[-1] != len(stock.ages):
            raise InputError(f"operating_model: the model pools old ages. Set settings.oldest_age = {stock.ages[-1]}.")
        elif table != "catch_at_age":
            changes[table] = replace(own, years=years, values=own.at(years))
    block = next((cells[name] for name in ("indices", "survey") if name in cells), None)
    indices = []
    for column in range(block.values.shape[1] if block else 0):
        assert block
        series, age = (
            block.labels["series"][0, column],
            block.labels["age"][0, column] if "age" in block.labels else "all",
        )
        index = next((i for i in stock.indices if i.survey == series and i.age_label == age), None)
        index = index or replace(
            next(i for i in stock.indices if i.survey == series), first_age=int(age[:-1]), last_age=None
        )
        values = np.where(block.present[:, column], block.values[:, column], np.nan)
        indices.append(
            replace(index, years=years, values=values, weights=None, cv=None, sample_size=None, composition=None)
        )
    return replace(stock, indices=tuple(indices), **changes)


def _extended(stock: Stock, oldest_age: int | None) -> Stock:
    """The stock with its plus group drawn out to an older age, whose biology is that of the last."""
    if oldest_age is None:
        return stock
    if stock.catch_at_age is None or oldest_age < stock.ages[-1]:
        raise InputError("operating_model.oldest_age must be at least the oldest age of the stock's catches.")
    ages = np.arange(stock.ages[0], oldest_age + 1)
    tables: dict[str, Any] = {
        name: AgeTable(table.years, ages, table.at(table.years, np.minimum(ages, stock.ages[-1])))
        for name in ("catch_at_age", *BIOLOGY)
        if (table := getattr(stock, name))
    }
    return replace(stock, **tables)


def _all_fished(stock: Stock) -> Stock:
    """The stock without zero catches, which would close a year whatever its true F."""
    tables: dict[str, Any] = {
        name: replace(table, values=np.where(table.values == 0, np.nanmean(table.values), table.values))
        for name in ("catch_at_age", "catch")
        if (table := getattr(stock, name))
    }
    return replace(stock, **tables)

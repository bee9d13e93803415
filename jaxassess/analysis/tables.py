"""A solution's numbers as tidy tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.engine import Lognormal, Problem, Quantity
from jaxassess.engine.objective import Evaluation, Part
from jaxassess.engine.terms import Likelihood
from jaxassess.engine.uncertainty import Uncertainty

Z_95 = 1.959963984540054
ESTIMATE = ["estimate", "se", "lower", "upper"]
AXES = ["element", "year", "age", "length"]
RESIDUALS = ["term", "series", "year", "age", "length", "observed", "predicted", "residual", "weight", "sample_size"]
Arrays = Mapping[str, np.ndarray]


def interval(estimate: np.ndarray, se: np.ndarray, positive: bool, z: float = Z_95) -> dict[str, np.ndarray]:
    """The columns `ESTIMATE`, with limits (95% by default) on the log scale for a positive quantity."""
    estimate, se = estimate.ravel(), se.ravel()
    lower, upper = estimate - z * se, estimate + z * se
    if positive:
        with np.errstate(all="ignore"):
            factor = np.exp(z * se / np.where(estimate > 0, estimate, np.inf))
            lower, upper = estimate / factor, estimate * factor
    return {"estimate": estimate, "se": se, "lower": lower, "upper": upper}


def stacked(frames: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    """One table from dicts of columns. A label that does not apply is empty."""
    whole: dict[str, Any] = {}
    sizes = [max(np.size(value) for value in frame.values() if not isinstance(value, str)) for frame in frames]
    for name in columns:
        text = name in ("element", "series") or any(np.asarray(f.get(name, 0)).dtype.kind in "OU" for f in frames)
        pieces = [
            np.broadcast_to(np.asarray(frame.get(name, "" if text else np.nan), dtype=object if text else None), size)
            for frame, size in zip(frames, sizes, strict=True)
        ]
        values = np.concatenate(pieces) if pieces else np.array([])
        whole[name] = pd.array([str(value) for value in values], dtype=str) if text else values
        if name in ("year", "age") and not text and np.isnan(values).any():
            whole[name] = pd.array(values, dtype="Int64")
    return pd.DataFrame(whole)


def cell_labels(quantity: Quantity, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """The labels of each element of a quantity; its position, if it has none."""
    if not quantity.axes:
        return {"element": np.array([",".join(map(str, index)) for index in np.ndindex(shape)], dtype=object)}
    grids = np.meshgrid(*(np.asarray(labels) for labels in quantity.axes.values()), indexing="ij")
    return {axis: grid.ravel() for axis, grid in zip(quantity.axes, grids, strict=True)}


def quantity_tables(problem: Problem, derived: Arrays, errors: Arrays) -> dict[str, pd.DataFrame]:
    """The tables `timeseries`, `at_age` and `derived`."""
    rows: dict[str, list[dict[str, Any]]] = {"timeseries": [], "at_age": [], "derived": []}
    for name in dict.fromkeys([*problem.quantities, *derived]):
        quantity = problem.quantities.get(name, Quantity())
        table = {("year",): "timeseries", ("year", "age"): "at_age"}.get(tuple(quantity.axes), "derived")
        labels = cell_labels(quantity, derived[name].shape)
        rows[table].append({"quantity": name, **labels, **interval(derived[name], errors[name], quantity.positive)})
    keys = {"timeseries": ["year", "quantity"], "at_age": ["year", "age", "quantity"], "derived": ["quantity", *AXES]}
    return {table: stacked(rows[table], keys[table] + ESTIMATE) for table in rows}


def parameter_tables(
    problem: Problem, x: np.ndarray, values: Arrays, errors: Arrays, uncertainty: Uncertainty
) -> dict[str, pd.DataFrame]:
    """The tables `parameters` and `covariance`."""
    layout = problem.layout
    at_bound = layout.at_bound(x)
    rows, names, loadings = [], [], []
    for slot in layout.slots:
        name, positions = slot.name, slot.positions
        slopes, free = uncertainty.slopes.parameters[name], layout.free[positions]
        states = [~free, at_bound[positions], ~uncertainty.estimable(slopes).ravel()]
        columns = interval(values[name], errors[name], slot.log)
        for limit in ("lower", "upper"):
            bounds = (np.exp(b[positions]) if slot.log else b[positions] for b in (layout.lower, layout.upper))
            columns[limit] = np.clip(columns[limit], *bounds)
        status = np.select(states, ["fixed", "at_bound", "not_estimable"], "estimated")
        labels = np.array(layout.labels[name], dtype=object)
        rows.append({"name": name, "element": labels, **columns, "phase": layout.phase[positions], "status": status})
        names += [f"{name}[{label}]" if slot.shape else name for label in labels[free]]
        loadings.append(np.where(np.isnan(errors[name]).reshape(-1, 1), np.nan, uncertainty.loadings(slopes))[free])
    factor = np.vstack(loadings)
    return {
        "parameters": stacked(rows, ["name", "element", *ESTIMATE, "phase", "status"]),
        "covariance": pd.DataFrame(factor @ factor.T, index=names, columns=names),
    }


def observed_parts(problem: Problem) -> list[Part]:
    """The parts of the objective that compare observations with predictions."""
    return [part for part in problem.assembly.structure.parts if isinstance(part.term, Likelihood)]


def shares(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Rows as proportions of their present cells."""
    kept = np.where(present, values, 0.0)
    total = kept.sum(axis=-1, keepdims=True)
    return kept / np.where(total > 0, total, 1.0)


def _sample_size(problem: Problem, part: Part) -> np.ndarray | None:
    """That of each row, if the part's observations are compositions."""
    return problem.assembly.numbers.get(part.key("sample_size"), problem.cells[part.of].sample_size)


def residual_table(problem: Problem, at: Evaluation) -> pd.DataFrame:
    """A row per observation. Compositions are shown as proportions."""
    rows = []
    for part in observed_parts(problem):
        cells = problem.cells[part.of]
        columns = {"observed": cells.values, "predicted": at.prediction.predicted[part.of]}
        size = _sample_size(problem, part)
        if size is not None:
            columns = {key: shares(values, cells.present) for key, values in columns.items()} | {"sample_size": size}
        columns |= {"residual": at.residuals[part.name], "weight": problem.assembly.element_weights(part)}
        if "age" in cells.labels:
            columns["age"] = cells.labels["age"].astype(str)
        chosen = {
            k: np.broadcast_to(v, cells.present.shape)[cells.present] for k, v in (cells.labels | columns).items()
        }
        rows.append({"term": part.name, **chosen})
    table = stacked(rows, RESIDUALS)
    return table if table["age"].dtype.kind == "O" else table.assign(age=pd.array([""] * len(table), dtype=str))


def labels_of(problem: Problem) -> dict[str, dict[str, dict[str, str]]]:
    """The words that a report needs."""
    terms = {}
    for part in observed_parts(problem):
        block = problem.observations[part.of]
        scale = "log" if isinstance(part.term, Lognormal) else "linear"
        terms[part.name] = {
            "label": block.label or part.name,
            "unit": block.unit,
            "scale": scale if _sample_size(problem, part) is None else "composition",
        }
    quantities = {name: {"label": q.label or name, "unit": q.unit} for name, q in problem.quantities.items()}
    return {"quantities": quantities, "terms": terms}

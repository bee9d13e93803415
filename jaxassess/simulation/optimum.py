"""The F that best trades yield against risk (Fu 2000, section 4.2.3), from scenarios that ran a grid of F."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxassess.simulation import measures
from jaxassess.simulation.plan import Outcome

GRID = ("grid_f", "grid_yield", "grid_risk")  # what an operating model with an `f_grid` gives: each is [F]
COLUMNS = ("f", "mean_yield", "mean_yield_se", "risk", "risk_se", "objective")
OPTIMUM = ("optimal_f", "objective", "max_yield", "yield_at_optimum", "risk", "risk_se", "at_edge")


def split_curve(outcome: Outcome) -> tuple[Outcome, pd.DataFrame | None]:
    """An outcome without its grid, and the grid's means by F if it has one."""
    if GRID[0] not in outcome.truth:
        return outcome, None
    f, yields, risks = (outcome.truth[name] for name in GRID)
    failed = ~np.isfinite(yields + risks).all(axis=1)
    yields, risks = (np.where(failed[:, None], np.nan, values) for values in (yields, risks))
    rows = [(f[0, i], *measures.mean(yields[:, [i]]), *measures.mean(risks[:, [i]])) for i in range(f.shape[1])]
    curve = pd.DataFrame(rows, columns=list(COLUMNS[:-1]))
    curve["objective"] = curve["mean_yield"] / (curve["mean_yield"].max() or 1.0) - curve["risk"]
    truth = {name: values for name, values in outcome.truth.items() if name not in GRID}
    return replace(outcome, truth=truth, converged=outcome.converged & ~failed), curve


def _best(curve: pd.DataFrame) -> dict[str, float | bool]:
    """Of equally good values of F, the lowest."""
    place = int(curve["objective"].fillna(-np.inf).argmax())
    row = curve.iloc[place]
    f = row["f"] if np.isfinite(row["objective"]) else np.nan
    at_edge = bool(f > 0 and place in (0, len(curve) - 1))
    found = f, row["objective"], curve["mean_yield"].max(), row["mean_yield"], row["risk"], row["risk_se"], at_edge
    return dict(zip(OPTIMUM, found, strict=True))


def optimum_tables(curves: Mapping[int, pd.DataFrame], cells: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`optimum` and `by_f`, from curves by scenario. `cells` has the factors and the number of each scenario."""
    best = pd.DataFrame([{"scenario": number, **_best(curve)} for number, curve in curves.items()])
    by_f = pd.concat([curve.assign(scenario=number) for number, curve in curves.items()])
    return {"optimum": cells.merge(best, on="scenario"), "by_f": cells.merge(by_f, on="scenario")}

"""Reference points from whatever a user has: saved results, a fit, or a life-history table."""

from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import pandas as pd

from jaxassess.advice.fit_points import fit_points
from jaxassess.advice.mixed import mixed_points
from jaxassess.advice.point_result import RefPoints
from jaxassess.advice.point_settings import MixedSettings, SequentialSettings, TableSettings
from jaxassess.advice.sequential import sequential_points
from jaxassess.advice.table_points import table_points
from jaxassess.analysis.bootstrap import Bootstrap
from jaxassess.analysis.result import Fit
from jaxassess.data.formats.grids import frame_grid
from jaxassess.data.life_table import TABLE_FILE, LifeTable, is_life_history, life_tables, read_life_history
from jaxassess.data.reading import locate
from jaxassess.errors import InputError, require_seed
from jaxassess.report.folder import load
from jaxassess.report.results import Results
from jaxassess.settings import validated


def refpoints(
    source: Fit | Bootstrap | Results | pd.DataFrame | str | PathLike[str],
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int = 1,
) -> RefPoints:
    """Reference points, with their curves. Nothing is refitted.

    source: a fit, its bootstrap, or their results folder; or a life-history table, as a DataFrame, a CSV file,
        a folder or an example's name.
    settings: such as {"spr": [20, 40], "steepness": 0.7}. They replace those of the table's own file.
    seed: of the draws behind the intervals.
    """
    require_seed(seed)
    changes = dict(settings or {})
    if isinstance(source, pd.DataFrame):
        return _from_tables(life_tables(frame_grid("life_history", source)), _changed({}, changes), seed)
    if isinstance(source, str | PathLike):
        path = locate(fspath(source))
        if not (path / "summary.json").is_file() or is_life_history(path):
            if not (is_life_history(path) or path.suffix.lower() in (".csv", ".tsv", ".txt")):
                raise InputError(
                    f"{source}: is neither a results folder nor a life-history table (a CSV file, or a folder with "
                    f"{TABLE_FILE}). If it is a stock's data, first run: jaxassess assess {source}"
                )
            tables, own = read_life_history(path)
            return _from_tables(tables, _changed(own, changes), seed)
        source = load(path)
    if isinstance(source, Fit):
        return fit_points(source, None, changes, seed)
    if isinstance(source, Bootstrap | Results):
        return fit_points(source.fit, source if isinstance(source, Bootstrap) else source.bootstrap, changes, seed)
    raise InputError(f"Reference points need an assessment or a life-history table, not a {type(source).__name__}.")


def _changed(settings: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A key with dots reaches into a table."""
    for key, value in changes.items():
        first, _, rest = key.partition(".")
        inner = settings.get(first)
        settings = settings | {
            first: _changed(inner if isinstance(inner, dict) else {}, {rest: value}) if rest else value
        }
    return settings


def _from_tables(tables: dict[str, LifeTable], settings: dict[str, Any], seed: int) -> RefPoints:
    first = next(iter(tables.values()))
    where = f"Settings of {settings.get('name', 'the table')}"
    if len(tables) > 1 or first.prefixed("selectivity_"):
        return mixed_points(tables, validated(MixedSettings, settings, where), seed)
    if first.prefixed("f_"):
        return sequential_points(first, validated(SequentialSettings, settings, where))
    return table_points(first, validated(TableSettings, settings, where), seed)

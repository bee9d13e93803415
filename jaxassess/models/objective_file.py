"""Objective files: reading them, and laying a user's changes over them."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from pydantic import PositiveFloat

from jaxassess import bundled
from jaxassess.data.toml import plain, read_toml
from jaxassess.errors import InputError, suggest
from jaxassess.settings import Names, Settings, validated

Source = str | PathLike[str] | Mapping[str, Any]


class BootstrapSettings(Settings):
    """How a bootstrap resamples unless it is told otherwise."""

    method: Literal["pooled", "series", "parametric"] = "pooled"
    inflate: bool = True


class UnitSettings(Settings):
    """Units for the report, where the data do not give them."""

    numbers: str = ""
    weight: str = ""
    biomass: str = ""


class Objective(Settings):
    """The contents of an objective file. `name` is the one under which a data file may bring settings."""

    format_version: Literal[1] = 1
    name: str
    model: str
    description: str = ""
    least_squares: bool = False
    random: Names = ()
    settings: dict[str, Any] = {}
    parameters: dict[str, dict[str, Any]] = {}
    terms: dict[str, dict[str, Any]]
    sample_size_factors: dict[str, dict[str, PositiveFloat]] = {}
    bootstrap: BootstrapSettings = BootstrapSettings()
    units: UnitSettings = UnitSettings()


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both else value
    return result


def dotted(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys as tables."""
    result: dict[str, Any] = {}
    for key, value in plain(changes).items():
        for step in reversed(key.split(".")):
            value = {step: value}
        result = merged(result, value)
    return result


def nested(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Changes to an objective as tables. A key that names no part of its file is one of the model's settings."""
    parts = Objective.model_fields
    return dotted({key if key.split(".")[0] in parts else f"settings.{key}": value for key, value in changes.items()})


def bundled_tables(source: Source, kind: str) -> tuple[dict[str, Any], str]:
    """The tables of a mapping, a TOML file or a bundled file of `kind`, and its name for messages.

    With `extends = "NAME"` they are laid over those of a bundled file.
    """
    known, what = bundled.entries(kind), "study" if kind == "simest" else kind.removesuffix("s")
    if isinstance(source, Mapping):
        tables, where = plain(source), f"the {what}"
    elif str(source) in known:
        tables, where = read_toml(known[str(source)]), f'{what} "{source}"'
    elif Path(source).is_file():
        tables, where = read_toml(Path(source)), str(source)
    else:
        raise InputError(f'"{source}" is neither a file nor a bundled {what}. {suggest(str(source), known)}')
    if "extends" not in tables:
        return tables, where
    base = str(tables.pop("extends"))
    if base not in known:
        raise InputError(f'{where}: extends "{base}", which is not a bundled {what}. {suggest(base, known)}')
    inherited = bundled_tables(base, kind)[0]
    if "factors" in tables:  # a study's own grid replaces the one that it would inherit
        inherited.pop("factors", None)
    return merged(inherited, tables), where


def load_objective(
    source: Source, brought: Mapping[str, Mapping[str, Any]], changes: Mapping[str, Any]
) -> tuple[Objective, str]:
    """An objective and its name for messages.

    Its `defaults` yield to what a data file `brought`, that to what it states, and that to `changes`.
    """
    tables, where = bundled_tables(source, "objectives")
    if "terms" not in tables and "model" not in tables:
        raise InputError(f'{where}: names no model. Begin with extends = "NAME", naming a bundled objective.')
    tables.setdefault("name", tables.get("model"))
    defaults = tables.pop("defaults", {})
    if not isinstance(defaults, Mapping):
        raise InputError(f"{where}: defaults must be a table.")
    base = merged(defaults, plain(brought.get(str(tables["name"]), {})))
    stated = tables.get("terms")
    tables = merged(base, tables)
    if isinstance(stated, Mapping):  # in the objective's order; numbers for a term that it lacks are dropped
        added = [name for name, term in base.get("terms", {}).items() if "likelihood" in term]
        tables["terms"] = {name: tables["terms"][name] for name in [*stated, *added]}
    return validated(Objective, merged(tables, nested(changes)), where), where

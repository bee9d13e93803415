"""The keys of stock.toml."""

from collections.abc import Mapping
from typing import Any

from jaxassess.data.formats.grids import Row
from jaxassess.data.formats.labels import plain_name
from jaxassess.data.tables import BIOLOGY
from jaxassess.data.text import is_value, number
from jaxassess.data.toml import plain
from jaxassess.errors import InputError, require_known

FORMAT_VERSION = 1
SCALARS_FILE = "stock.toml"
_TEXT, _FLAG, _TABLE, _NUMBER, _NUMBERS, _TEXTS = (
    "text",
    "true or false",
    "a table",
    "a number",
    "a number or a list of numbers",
    "a list of texts",
)
KEYS = {
    "format_version": _NUMBERS,
    **dict.fromkeys(("name", "description"), _TEXT),
    **dict.fromkeys(("simulated", "plus_group"), _FLAG),
    **dict.fromkeys(("units", "fleets", "surveys", "objectives", "length_weight"), _TABLE),
    **dict.fromkeys(BIOLOGY, _NUMBERS),
    "notes": _TEXTS,
}
_UNIT_KEYS = dict.fromkeys(("numbers", "weight", "biomass"), _TEXT)
_SERIES_KEYS = {"timing": _NUMBERS, "kind": _TEXT, "composition_kind": _TEXT, "use": _FLAG, "retro_next_year": _FLAG}


def _fits(value: Any, kind: str) -> bool:
    if kind in (_NUMBER, _NUMBERS):
        items = value if isinstance(value, list) and kind == _NUMBERS else [value]
        return all(type(item) in (int, float) and abs(item) < 1e300 for item in items)
    if kind == _TEXTS:
        return isinstance(value, list) and all(isinstance(item, str) for item in value)
    return isinstance(value, {_TEXT: str, _FLAG: bool, _TABLE: dict}[kind])


def _check(values: dict[str, Any], kinds: dict[str, str], where: str) -> None:
    require_known(values, kinds, "key", where)
    for key, value in values.items():
        if not _fits(value, kinds[key]):
            raise InputError(f"{where}: {key} must be {kinds[key]}, not {str(value)[:60]!r}.")


def _check_tables(values: dict[str, Any], where: str) -> None:
    _check(values, dict.fromkeys(values, _TABLE), where)


def _check_series(options: dict[str, Any], kinds: dict[str, str], where: str) -> None:
    _check(options, kinds, where)
    if "timing" in options:
        timing = options["timing"]
        options["timing"] = tuple(timing) if isinstance(timing, list) else (timing, timing)


def checked_scalars(values: Mapping[str, Any], source: str) -> dict[str, Any]:
    """A copy of the scalars, once each key and type is known to be right. Timings become (start, end)."""
    scalars = plain(values)
    version = scalars.get("format_version", FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: format_version is {version!r}, but must be a whole number, such as 1.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source}: format_version is {version!r}, but this version of jaxassess reads up to {FORMAT_VERSION}. "
            "Upgrade jaxassess."
        )
    _check(scalars, KEYS, source)
    _check(scalars.get("units", {}), _UNIT_KEYS, f"{source}, [units]")
    _check_tables(scalars.get("objectives", {}), f"{source}, [objectives]")
    if "length_weight" in scalars:
        _check(scalars["length_weight"], dict.fromkeys("ab", _NUMBER), f"{source}, [length_weight]")
        if len(scalars["length_weight"]) < 2:
            raise InputError(f"{source}, [length_weight]: give both a and b of weight = a length^b.")
    _check_tables(scalars.get("fleets", {}), f"{source}, [fleets]")
    for fleet, options in scalars.get("fleets", {}).items():
        _check(options, {"release_mortality": _NUMBER}, f'{source}, fleet "{fleet}"')
    _check_tables(scalars.get("surveys", {}), f"{source}, [surveys]")
    for survey, options in scalars.get("surveys", {}).items():
        where = f'{source}, survey "{survey}"'
        _check_series(options, _SERIES_KEYS | {"ages": _TABLE}, where)
        _check_tables(options.get("ages", {}), where)
        for label, own in options.get("ages", {}).items():
            _check_series(own, _SERIES_KEYS, f"{where}, age {label}")
    return scalars


def sheet_scalars(rows: list[Row], source: str) -> dict[str, Any]:
    """The keys on a sheet that has a key and its value on each row. "units.weight" is a key within a table."""
    scalars: dict[str, Any] = {}
    for position, cells in rows:
        key, *texts = (cell for cell in cells if cell)
        where = f"{source}, row {position}"
        if plain_name(key) == "key":
            continue
        *parents, last = key.split(".")
        last, table = plain_name(last), scalars
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f'{where}: "{parent}" already has a value.')
        if not texts or last in table:
            raise InputError(f'{where}: give "{key}" once, with its value in the next cell.')
        values = [text if KEYS.get(last) == _TEXT else _sheet_value(text, where) for text in texts]
        table[last] = values[0] if len(values) == 1 else values
    return scalars


def _sheet_value(text: str, where: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if not is_value(text):
        return text
    value = number(text, where)
    return int(value) if value.is_integer() else value

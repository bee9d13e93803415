"""Validated settings, with unknown keys refused and the nearest valid key offered."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from jaxassess.errors import InputError, suggest


class Settings(BaseModel):
    """The base of every table of settings."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


Listed = BeforeValidator(lambda value: [value] if isinstance(value, str | int | float) else value)  # one may be bare
Names = Annotated[tuple[str, ...], Listed]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
S = TypeVar("S", bound=Settings)


def _tables_in(annotation: Any) -> list[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return [annotation]
    return [table for inner in get_args(annotation) for table in _tables_in(inner)]


def _keys_at(kind: type[Settings], path: list[str]) -> list[str]:
    for step in path:
        inner = _tables_in(kind.model_fields[step].annotation) if step in kind.model_fields else []
        kind = inner[0] if inner else kind
    return list(kind.model_fields)


def validated(kind: type[S], values: Mapping[str, Any], where: str) -> S:
    """`values` as settings of this kind, or an error that names the first bad key."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    # Pydantic puts the member of a union that it tried into the path.
    path = [step for step in fault["loc"] if isinstance(step, str) and "[" not in step and "constrained" not in step]
    key = ".".join(path)
    if fault["type"] == "extra_forbidden":
        raise InputError(f'{where}: unknown setting "{key}". {suggest(path[-1], _keys_at(kind, path[:-1]))}')
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        raise InputError(f'{where}: "{key}" is missing.')
    cause = "it needs more values" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, ")
    subject = f'"{key}" cannot be {fault["input"]!r}: ' if key else ""
    raise InputError(f"{where}: {subject}{cause[0].lower()}{cause[1:].rstrip('.')}.")

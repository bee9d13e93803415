"""TOML files, and values in the form that TOML gives them."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxassess.data.text import read_text
from jaxassess.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of a TOML file, in any of the encodings that editors save."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid TOML: {error}. Put text in straight quotes.") from error


def plain(value: Any) -> Any:
    """`value` as nested dicts, lists and Python scalars."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value

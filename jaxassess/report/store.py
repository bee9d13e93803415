"""Tables, arrays and JSON in a results folder, written so that they read back exactly and run no code."""

import json
import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.data.csv_text import escape, unescape
from jaxassess.data.toml import plain
from jaxassess.errors import InputError
from jaxassess.version import __version__

FORMAT_VERSION = 1
ROWS_AT_ONCE = 50_000  # bounds the memory that writing takes
KINDS = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}  # anything else is text


def _finite(value: Any) -> Any:
    """JSON has no NaN: it becomes null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _kind(column: pd.Series) -> str:
    return "Int64" if column.dtype == "Int64" else KINDS.get(column.dtype.kind, "text")


def _quoted(text: str) -> str:
    text = escape(text)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\r\n') else text


def _cells(column: pd.Series, kind: str) -> list[str]:
    """As `to_csv` writes them, in about half its time."""
    if kind == "float64":
        return [repr(value) if value == value else "" for value in column.to_numpy(float, na_value=np.nan).tolist()]
    codes, values = pd.factorize(column, use_na_sentinel=kind != "text")  # a missing whole number gets the code -1
    words = [_quoted(str(value)) if kind == "text" else str(value) for value in values]
    return np.array([*words, ""], dtype=object)[codes].tolist()


def _parsed(text: pd.Series, kind: str) -> pd.Series:
    """Numbers go through Python's parser, which gives back the very float that was written."""
    if kind == "text":
        return text.map({own: unescape(own) for own in text.unique()}).astype(str)
    if kind == "bool":
        return text.str.lower() == "true"
    return pd.Series([float(cell or "nan") for cell in text], dtype=float).astype(kind)


class Writer:
    """Fills a folder. `summary` collects the keys of summary.json, which `close` writes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.summary: dict[str, Any] = {"format_version": FORMAT_VERSION}
        self._contents: dict[str, Any] = {}

    def table(self, name: str, frame: pd.DataFrame) -> None:
        """Write NAME.csv."""
        kinds = self._contents[f"{name}.csv"] = {column: _kind(frame[column]) for column in frame}
        with open(self.folder / f"{name}.csv", "w", encoding="utf-8", newline="") as file:
            file.write(",".join(map(_quoted, kinds)) + "\n")
            for first in range(0, len(frame), ROWS_AT_ONCE):
                part = frame.iloc[first : first + ROWS_AT_ONCE]
                rows = map(",".join, zip(*(_cells(part[column], kind) for column, kind in kinds.items()), strict=True))
                file.write("\n".join([row or '""' for row in rows]) + "\n")  # a blank line would not count as a row

    def arrays(self, name: str, arrays: Mapping[str, np.ndarray]) -> None:
        """Write arrays/NAME.npz."""
        self._contents[f"arrays/{name}.npz"] = list(arrays)
        (self.folder / "arrays").mkdir(exist_ok=True)
        np.savez(self.folder / "arrays" / f"{name}.npz", *arrays.values())

    def close(self) -> None:
        """Write summary.json, and contents.json with the types of the columns and the names of the arrays."""
        libraries = {name: version(name) for name in ("jax", "numpy", "pandas")}
        self.summary["versions"] = {"jaxassess": __version__, "python": python_version(), **libraries}
        for name, value in (("contents", self._contents), ("summary", self.summary)):
            text = json.dumps(_finite(plain(value)), indent=1, ensure_ascii=False, allow_nan=False)
            (self.folder / f"{name}.json").write_text(text + "\n", encoding="utf-8")


class Reader:
    """Reads what a `Writer` wrote."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if not (folder / "summary.json").is_file():
            raise InputError(f"{folder}: is not a results folder, as it has no summary.json.")
        with self.reading("summary.json") as path:
            self.summary = json.loads(path.read_text(encoding="utf-8"))
            newer = self.summary["format_version"] > FORMAT_VERSION
        if newer:
            raise InputError(f"{folder}: was written in format {self.summary['format_version']}. Upgrade jaxassess.")
        with self.reading("contents.json") as path:
            self._contents = json.loads(path.read_text(encoding="utf-8"))

    @contextmanager
    def reading(self, name: str) -> Iterator[Path]:
        """The path of a file; whatever goes wrong in the block is put down to that file."""
        try:
            yield self.folder / name
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{self.folder / name}: is missing or damaged ({type(error).__name__}: {error})."
            ) from None

    def table(self, name: str) -> pd.DataFrame:
        """Read NAME.csv."""
        with self.reading(f"{name}.csv") as path:
            kinds = self._contents[f"{name}.csv"]
            text = pd.read_csv(path, dtype=str, keep_default_na=False).rename(columns=unescape)
            return pd.DataFrame({column: _parsed(text[column], kind) for column, kind in kinds.items()})

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """Read arrays/NAME.npz."""
        with self.reading(f"arrays/{name}.npz") as path, np.load(path, allow_pickle=False) as stored:
            return {key: stored[f"arr_{i}"] for i, key in enumerate(self._contents[f"arrays/{name}.npz"])}

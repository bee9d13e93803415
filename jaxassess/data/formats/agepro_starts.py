"""AGEPRO's .BSN files: one line of numbers at age for each starting population, with no header."""

from pathlib import Path, PureWindowsPath

import numpy as np

from jaxassess.data.text import Line, check_lines, read_lines
from jaxassess.errors import InputError


def values_of(line: Line, count: int, what: str) -> np.ndarray:
    """A line that holds just `count` numbers, none missing."""
    if len(line.fields) != count:
        raise InputError(f"{line.where}: has {len(line.fields)} values, but needs {count}: {what}.")
    values = np.array(line.numbers(count))
    if np.isnan(values).any():
        raise InputError(f"{line.where}: a value is missing ({what}). Fill it in.")
    return values


def find_bsn(beside: Path, named: str) -> Path:
    """The file of that name, in any case, beside an input file. The folders in `named` may be another computer's."""
    name = PureWindowsPath(named.strip().strip(",;").strip('"')).name
    near = [path for path in sorted(beside.parent.iterdir()) if path.name.lower() == name.lower() and path.is_file()]
    if not near:
        raise InputError(f'{beside}: its bootstrap file "{name}" is not in the same folder. Copy it there.')
    return next((path for path in near if path.name == name), near[0])


def read_bsn(path: Path, count: int, ages: int) -> np.ndarray:
    """[start, age], in the file's units."""
    lines = [line for line in read_lines(path) if line.fields]
    check_lines(lines)
    if len(lines) != count:
        raise InputError(f"{path}: has {len(lines):,} lines, but [BOOTSTRAP] declares {count:,}. Make them agree.")
    numbers = np.array([values_of(line, ages, "one for each age") for line in lines])
    if (numbers < 0).any():
        raise InputError(f"{lines[int((numbers < 0).any(axis=1).argmax())].where}: numbers cannot be negative.")
    return numbers


def write_bsn(path: Path, numbers: np.ndarray) -> None:
    """numbers: [start, age]."""
    np.savetxt(path, numbers, fmt="%.10g")

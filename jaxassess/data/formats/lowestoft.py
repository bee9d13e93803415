"""Lowestoft (ICES VPA suite) sets: a file for each table, a tuning file, and often an index file that lists them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxassess.data.formats.lowestoft_files import BY_YEAR, Header, read_table, read_tuning
from jaxassess.data.formats.lowestoft_roles import roles_from_content, roles_from_index
from jaxassess.data.indices import drop_non_positive
from jaxassess.data.places import cells
from jaxassess.data.stock import Series, Stock
from jaxassess.data.units import with_units
from jaxassess.errors import InputError


def read_lowestoft(folder: Path, files: dict[Path, Header | None], index: Header | None = None) -> Stock:
    """The stock in a folder, whose `files` have these headers. `index` is the index file, if one was asked for."""
    notes: list[str] = []
    tunings: list[Header] = []
    headers = [header for header in files.values() if header is not None]
    index = index or _only(folder, headers, "index", "Give the path of the one to read.")
    if index is None:
        roles = roles_from_content(folder, [header for header in headers if header.kind == "table"])
        read_as = ", ".join(f"{header.path.name} as {role}" for role, header in roles.items())
        notes.append(f"There is no file that lists the set. Read {read_as}.")
    else:
        roles, tunings = roles_from_index(index, notes)
    if "catch_at_age" not in roles:
        raise InputError(
            f"{folder}: no Lowestoft table of catch numbers was found. Name it cn.dat or list it in an index file, "
            "and check its header: a title, two codes, the years, the ages and a layout code."
        )
    tuning = tunings[0] if tunings else _only(folder, headers, "tuning", "Name one in an index file, or keep only one.")
    if tuning and index and not tunings:
        notes.append(f"{index.path.name} names no tuning file, so {tuning.path.name} was taken from its folder.")
    if "catch" in roles and roles["catch"].layout != BY_YEAR:
        del roles["catch"]
    tables: dict[str, Any] = {role: _table(role, header, notes) for role, header in roles.items()}
    indices, dropped = drop_non_positive(read_tuning(tuning, notes) if tuning else [])
    used = {header.path.name for header in (*roles.values(), tuning, index) if header is not None}
    if unused := [path.name for path in files if path.name not in used]:
        notes.append(f"Files not used: {', '.join(unused)}.")
    stock = Stock(
        name=(index.title if index else "") or folder.resolve().name or "stock",
        indices=indices,
        notes=(*notes, *dropped),
        source=str(index.path if index else folder),
        **tables,
    )
    return with_units(stock, {role: header.title for role, header in roles.items()})


def _only(folder: Path, headers: list[Header], kind: str, advice: str) -> Header | None:
    found = [header for header in headers if header.kind == kind]
    if len(found) > 1:
        names = ", ".join(header.path.name for header in found)
        raise InputError(f"{folder} has {len(found)} Lowestoft {kind} files: {names}. {advice}")
    return found[0] if found else None


def _table(role: str, header: Header, notes: list[str]) -> Any:
    table = read_table(header, notes)
    if (negative := table.values < 0).any():
        where = cells(table.years, table.ages, negative)
        notes.append(f"{header.path.name}: negative values of {role} count as missing: {where}.")
        table = replace(table, values=np.where(negative, np.nan, table.values))
    return Series(table.years, table.values[:, 0], table.source) if role == "catch" else table

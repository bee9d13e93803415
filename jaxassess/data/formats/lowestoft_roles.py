"""Works out which file of a Lowestoft set holds which table."""

import os
import re
from pathlib import Path, PureWindowsPath

from jaxassess.data.formats.lowestoft_files import BY_YEAR, CONSTANT, Header, read_header
from jaxassess.data.text import Line, clean_name, head_lines
from jaxassess.errors import InputError, suggest

OTHER = "other"  # landed fractions, discards, stored results
# In the order of an index file, which is also that of the usual type codes, 1 to 8.
_USUAL_NAMES = {
    "catch": "la caton land landings",
    "catch_at_age": "cn canum catch caa",
    "catch_weight": "cw weca",
    "stock_weight": "sw west",
    "natural_mortality": "nm natmor m",
    "maturity": "mo matprop mat maturity",
    "f_before_spawning": "pf fprop propf",
    "m_before_spawning": "pm mprop propm",
    OTHER: "lf lw dw ln dn di n f fo fn lanum dinum wela wedi diton",
}
ROLES = tuple(role for role in _USUAL_NAMES if role != OTHER)
_TITLES = {  # the first that matches counts
    OTHER: r"discard|landed|h\.? ?cons|landings?[ ._-](n\b|num|w[et]|frac)|fishing mortality|stock[ .]n(um|\b)",
    "f_before_spawning": r"\bf\)? before|harvest\.spwn",
    "m_before_spawning": r"\bm\)? before|m\.spwn",
    "natural_mortality": r"natural mortality",
    "maturity": r"matur",
    "stock_weight": r"stock[ .]w[et]|weights? in (the )?stock",
    "catch_weight": r"catch[ .]w[et]|weights? in (the )?catch",
    "catch_at_age": r"catch (in )?numbers|catch\.n\b|catch.at.age",
}


def _listed_file(line: Line, folder: Path) -> Path | None:
    """Index files come from other computers, so a name is matched in any case, and without its folders if need be."""
    written = PureWindowsPath(clean_name(line.text))
    candidates = [folder / written.name]
    if not written.anchor:
        candidates.insert(0, folder.joinpath(*written.parts))
    candidates += [path for path in sorted(folder.iterdir()) if path.name.lower() == written.name.lower()]
    return next((path for path in candidates if os.path.isfile(path)), None)


def _listed(line: Line, folder: Path, *, needed: bool) -> Header | None:
    name = clean_name(line.text)
    if set(name) <= {"*"}:
        return None
    path = _listed_file(line, folder)
    header = None if path is None else read_header(head_lines(path))
    if needed and path is None:
        nearest = suggest(PureWindowsPath(name).name, (other.name for other in folder.iterdir()))
        raise InputError(f'{line.where}: there is no file "{name}" in {folder}. {nearest}')
    if needed and header is None:
        raise InputError(
            f"{path}: its header is not that of a Lowestoft file. After a title, a table has lines for two codes, "
            "the years, the ages and a layout code; a tuning file has 100 plus the number of fleets."
        )
    return header


def roles_from_index(index: Header, notes: list[str]) -> tuple[dict[str, Header], list[Header]]:
    """The tables by role, and the tuning files, that an index file lists."""
    folder, lines = index.path.parent, index.body()[1:]
    first = _listed(lines[0], folder, needed=True)
    eighth = _listed(lines[7], folder, needed=False) if len(lines) > 7 else None
    eight_tables = eighth is not None and eighth.kind == "table"
    # Some index files leave out the landings, so that every position moves up by one.
    has_landings = first is None or first.layout in (BY_YEAR, CONSTANT) or (eight_tables and first.code != 2)
    roles = ROLES if has_landings else ROLES[1:]
    if len(lines) < len(roles):
        raise InputError(f"{index.path}: the list ends before the file of {roles[len(lines)]}. Is it complete?")
    tables = {}
    for role, line in zip(roles, lines, strict=False):
        if (header := _listed(line, folder, needed=True)) is None:
            continue
        if header.kind != "table":
            raise InputError(f"{line.where}: this place is for {role}, but {header.path.name} is not a table.")
        tables[role] = header
        if (seems := _by_title(header)) in ROLES and seems != role and seems == _by_code(header):
            notes.append(
                f"{header.path.name} is read as {role}, by its place in {index.path.name}, but looks like {seems}."
            )
    # Two optional tables come next, which are not needed, and then the tuning file.
    rest = [_listed(line, folder, needed=i == 2) for i, line in enumerate(lines[len(roles) :])]
    return tables, [header for header in rest if header is not None and header.kind == "tuning"][:1]


def _by_title(header: Header) -> str | None:
    return next((role for role, words in _TITLES.items() if re.search(words, header.title.lower())), None)


def _by_code(header: Header) -> str | None:
    return ROLES[header.code - 1] if 1 <= header.code <= len(ROLES) else None


def _evidence(header: Header, prefix: str) -> tuple[int, str]:
    """The likeliest role of a table, after the rank of the evidence for it: 0 is the strongest."""
    stem = header.path.stem.lower()
    words = re.findall(r"[a-z]+", stem)
    for rank, names in enumerate(([stem, stem.removeprefix(prefix)], [word for word in words if len(word) > 1])):
        named = {role for role, usual in _USUAL_NAMES.items() if set(names) & set(usual.split())}
        # "catch" and "landings" are part of many names, and can stand for numbers or for tonnes.
        if set(names) & {"catch", "land", "landings"}:
            named -= {"catch", "catch_at_age"}
        if len(named) == 1:
            return rank, named.pop()
    by_title, by_code = _by_title(header), _by_code(header)
    if header.layout == BY_YEAR and by_code == "catch" and "discard" not in header.title.lower():
        return 2, "catch"
    return 2, by_title or (by_code if by_code != "catch" else None) or OTHER


def roles_from_content(folder: Path, headers: list[Header]) -> dict[str, Header]:
    """The tables by role, from their usual names, or else their titles and type codes."""
    prefix = os.path.commonprefix([header.path.stem.lower() for header in headers])  # noqa: RUF071 (not paths)
    evidence = [(*_evidence(header, prefix), header) for header in headers]
    tables = {}
    for role in ROLES:
        ranked = [(rank, header) for rank, own, header in evidence if own == role]
        best = [header for rank, header in ranked if rank == min(rank for rank, _ in ranked)]
        if len(best) > 1 and len({str([line.fields for line in header.body()[1:]]) for header in best}) > 1:
            raise InputError(
                f"{folder}: {' and '.join(header.path.name for header in best)} could each be {role}. "
                "Move the wrong one away, or add an index file that lists the files in order."
            )
        if best:
            tables[role] = best[0]
    return tables

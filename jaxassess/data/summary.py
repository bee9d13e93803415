"""A stock described in plain text."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxassess.data.places import spans
from jaxassess.data.stock import Index, Series, Stock
from jaxassess.data.tables import AGE_TABLES, BIOLOGY, FLEET_TABLES, SERIES

_WIDTH = 110


def describe(stock: Stock) -> str:
    """Its years, ages, units, tables, surveys, settings and notes, for a person to check against the files."""
    sections = [
        [stock.name + " (simulated)" * bool(stock.simulated), *textwrap.wrap(stock.description, _WIDTH)],
        _columns(list(_overview(stock))),
        _columns([("Table", "Years", "Ages", "Values", "Missing"), *_tables(stock)]),
    ]
    if stock.indices:
        sections.append(_columns([("Survey", "Ages", "Years", "Kind", "Timing", "Values", "Used"), *_surveys(stock)]))
    for name, objective in stock.objectives.items():
        sections.append([f'Settings for "{name}" that came with the data', *_settings(objective, "  ")])
    if stock.notes:
        wrapped = (textwrap.wrap(note, _WIDTH, initial_indent="- ", subsequent_indent="  ") for note in stock.notes)
        sections.append(["Notes", *(line for lines in wrapped for line in lines)])
    # Control characters in a name could otherwise drive the terminal.
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", "\n\n".join(map("\n".join, sections)))


def _columns(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _overview(stock: Stock) -> Iterator[tuple[str, str]]:
    yield "Years", spans(stock.years) or "no catches"
    if stock.ages.size:
        plus = {True: "+", False: ", no plus group", None: " (the data do not say whether the last is a plus group)"}
        yield "Ages", spans(stock.ages) + plus[stock.plus_group]
    if stock.length_frequency:
        lengths = stock.length_frequency.lengths
        yield "Lengths", f"{len(lengths)} bins, with midpoints from {lengths[0]:g} to {lengths[-1]:g} mm"
    if stock.length_weight:
        yield "Weight", "{:g} x length^{:g}".format(*stock.length_weight)
    for fleet in stock.fleets:
        yield "Fleet", fleet.name + f" (release mortality {fleet.release_mortality:g})" * bool(fleet.released)
    yield "Units", ", ".join(f"{name}: {unit or 'not stated'}" for name, unit in vars(stock.units).items())


def _tables(stock: Stock) -> Iterator[tuple[str, ...]]:
    tables = {name: getattr(stock, name) for name in (*AGE_TABLES, *SERIES, "length_frequency")}
    for fleet in stock.fleets:
        tables |= {f"{fleet.name}: {name}": getattr(fleet, name) for name in FLEET_TABLES}
    for index in stock.indices:
        sizes = None if index.sample_size is None else Series(index.years, index.sample_size)
        own: dict[str, Any] = {f"composition in {index.composition_kind}": index.composition, "sample_size": sizes}
        own["weight_at_age"] = index.weight_at_age
        tables |= {f"{index.name} (index): {name}": table for name, table in own.items()}
    for name, table in tables.items():
        if table is not None:
            known = table.values[~np.isnan(table.values)]
            extremes = dict.fromkeys(f"{value:.7g}" for value in (known.min(), known.max())) if known.size else {}
            ages = spans(getattr(table, "ages", [])) if stock.ages.size or name not in BIOLOGY else "all"
            yield name, spans(table.years), ages, " to ".join(extremes), str(table.values.size - known.size)


def _surveys(stock: Stock) -> Iterator[tuple[str, ...]]:
    groups: dict[tuple[Any, ...], list[Index]] = {}
    for index in stock.indices:
        groups.setdefault((index.survey, index.kind, index.timing, index.use), []).append(index)
    for (survey, kind, (start, end), use), series in groups.items():
        years = np.concatenate([index.years[index.values > 0] for index in series])
        yield (
            survey,
            " ".join(index.age_label for index in series),
            f"{years.min()}-{years.max()}" if years.size else "none",
            kind,
            "spawning" if kind == "ssb" else f"{start:g}" + f"-{end:g}" * (end != start),
            str(years.size) + ", weighted" * any(index.weights is not None for index in series),
            "yes" if use else "no",
        )


def _short(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_short, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _settings(values: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, Mapping) and prefix.strip() in ("parameters.", "terms."):
            line = f"{prefix}{key}: " + ", ".join(f"{name} = {_short(own)}" for name, own in value.items())
            yield from textwrap.wrap(line, _WIDTH, subsequent_indent="      ")
        elif isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {value}"

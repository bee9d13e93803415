"""The input file (.INP) of NOAA's AGEPRO, version 4. What is not implemented is refused by name."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxassess.data.formats.agepro_starts import find_bsn, read_bsn, values_of
from jaxassess.data.text import Line, check_lines, clean_name, read_lines
from jaxassess.errors import InputError, require_count

WEIGHTS = ("STOCK_WEIGHT", "SSB_WEIGHT", "MEAN_WEIGHT", "CATCH_WEIGHT")  # a source flag of -n copies the n-th
TABLES = (*WEIGHTS, "NATMORT", "MATURITY", "FISHERY")
BY_FLEET = ("CATCH_WEIGHT", "FISHERY")
REQUIRED = ("GENERAL", "BOOTSTRAP", *TABLES, "BIOLOGICAL", "RECRUIT", "HARVEST")
LAYOUT_ONLY = ("CASEID", "OPTIONS", "SCALE", "PERC")  # these shape only AGEPRO's own report
OPTIONAL = ("BOUNDS", "REFPOINT", "REBUILD", "PSTAR")
HARVESTS = ("f", "quota", "catch")
THRESHOLDS = ("ssb", "biomass", "mean_biomass", "f")
_HEADING = re.compile(r'[\s"]*\[\s*(\w+)\s*\][\s",;]*')


class Table(NamedTuple):
    """mean: [year, fleet, age]. cv: [fleet, age]. A table that is not by fleet has one. No draw exceeds `bound`."""

    mean: np.ndarray
    cv: np.ndarray
    bound: float


class Recruits(NamedTuple):
    """AGEPRO's number for a model, and its values: past recruits, or alpha, beta and the variance."""

    model: int
    values: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Agepro:
    """Weights are in kg, quotas in tonnes.

    numbers: [start, age], in fish. tables: by section; a name in place of a table means a copy of that one.
    before_spawning: [2, year], the shares of F and of M. chances: [year, model].
    harvest: [year, fleet], of the kind in `harvest_kinds`. settings: thresholds and searches, as `project` takes them.
    """

    name: str
    first_year: int
    runs: int
    seed: int
    numbers: np.ndarray
    tables: dict[str, Table | str]
    before_spawning: np.ndarray
    recruit_scale: float
    recruits: tuple[Recruits, ...]
    chances: np.ndarray
    harvest_kinds: tuple[str, ...]
    harvest: np.ndarray
    settings: dict[str, Any]


class _Section:
    """Hands out a section's lines in turn."""

    def __init__(self, name: str, heading: Line) -> None:
        self.name, self.last = name, heading
        self.lines: list[Line] = []

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.last.where}, [{self.name}]: {cause}.")

    def line(self, what: str) -> Line:
        if not self.lines:
            raise self.fault(f"the section ends too soon. It still needs {what}")
        self.last = self.lines.pop(0)
        return self.last

    def row(self, count: int, what: str, least: float = 0, most: float = np.inf) -> np.ndarray:
        values = values_of(self.line(what), count, what)
        outside = values[(values < least) | (values > most)]
        if outside.size:
            raise self.fault(
                f"{outside[0]:g} is {f'below {least:g}' if outside[0] < least else f'above {most:g}'} ({what})"
            )
        return values

    def rows(self, rows: int, count: int, what: str, most: float = np.inf) -> np.ndarray:
        return np.array([self.row(count, what, most=most) for _ in range(rows)])

    def wholes(self, count: int, what: str, least: float = 0, most: float = np.inf) -> list[int]:
        return [self.whole(value, what) for value in self.row(count, what, least, most)]

    def whole(self, value: float, what: str) -> int:
        if value != int(value):
            raise self.fault(f"{value:g} is not a whole number ({what})")
        return int(value)

    def listed(self, count: int, what: str) -> np.ndarray:
        """A list that may run over several lines."""
        values: list[float] = []
        while len(values) < count:
            values.extend(self.row(min(len(self.lines[0].fields), count - len(values)) if self.lines else 1, what))
        return np.array(values)


def _sections(path: Path) -> dict[str, _Section]:
    lines = [line for line in read_lines(path) if not line.text.lstrip().startswith("#")]
    if not lines or not re.match(r'[\s"]*AGEPRO[\s,;]+VERSION[\s,;]+4\b', lines[0].text, re.IGNORECASE):
        raise InputError(f'{path}: does not start with "AGEPRO VERSION 4". Only that version can be read.')
    found: dict[str, _Section] = {}
    section = None
    for line in lines[1:]:
        if heading := _HEADING.fullmatch(line.text):
            name = heading[1].upper()
            section = _Section(name, line)
            if name in found:
                raise section.fault("the section appears twice. Remove one")
            if name not in (*REQUIRED, *OPTIONAL, *LAYOUT_ONLY):
                raise section.fault("this section is not implemented")
            found[name] = section
        elif section is None:
            raise InputError(f"{line.where}: stands before the first [SECTION]. Remove it.")
        else:
            section.lines.append(line)
    for name in REQUIRED:
        if name not in found:
            raise InputError(f"{path}: has no [{name}] section.")
    check_lines(line for name in found if name not in (*LAYOUT_ONLY, "BOOTSTRAP") for line in found[name].lines)
    return found


def _table(section: _Section, years: int, fleets: int, ages: int, bound: float) -> Table | str:
    source, by_year = section.wholes(2, "a source flag and a by-year flag", least=-np.inf)
    if section.name in WEIGHTS and 0 < -source <= WEIGHTS.index(section.name):
        return WEIGHTS[-source - 1]
    if source or by_year not in (0, 1):
        raise section.fault(
            f"the flags {source} {by_year} are not implemented. Put the values in the file, after 0 0 or 0 1"
        )
    fleets, rows = fleets if section.name in BY_FLEET else 1, years if by_year else 1
    means = section.rows(fleets * rows, ages, "a mean for each age", bound).reshape(fleets, rows, ages)
    cv = section.rows(fleets, ages, "a CV for each age")
    return Table(np.broadcast_to(means.swapaxes(0, 1), (years, fleets, ages)), cv, bound)


def _recruitment(section: _Section, years: int, count: int) -> dict[str, Any]:
    scale, ssb_scale, _ = section.row(3, "the recruit scale, the SSB scale and a size limit")
    if not scale * ssb_scale:
        raise section.fault("the scales must be above 0")
    models = section.wholes(count, "the number of each recruitment model")
    for model in models:
        if model not in (3, 5, 14):
            raise section.fault(f"recruitment model {model} is not implemented. Models 3, 5 and 14 are")
        if model == 5 and ssb_scale != 1:
            raise section.fault(
                f"recruitment model 5 with an SSB scale of {ssb_scale:g} is not implemented. "
                "Give beta in tonnes, with an SSB scale of 1"
            )
    chances = []
    for _ in range(years):
        chances.append(section.row(count, "a year's probability of each model", most=1))
        if abs(chances[-1].sum() - 1) > 0.011:
            raise section.fault(f"the probabilities add up to {chances[-1].sum():g}, not 1")
    recruits = []
    for model in models:
        if model == 5:
            recruits.append(Recruits(model, section.row(3, "alpha, beta and the variance")))
        else:
            size = section.wholes(1, "the number of past recruitments", least=1)[0]
            recruits.append(Recruits(model, section.listed(size, "past recruitments")))
    shares = np.array(chances) / np.sum(chances, axis=1, keepdims=True)
    return {"recruit_scale": scale, "recruits": tuple(recruits), "chances": shares}


def _settings(found: dict[str, _Section], first: int, kinds: tuple[str, ...]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if section := found.get("REFPOINT"):
        limits = section.row(4, "thresholds of SSB, January biomass, mean biomass and F")
        settings["thresholds"] = {name: float(value) for name, value in zip(THRESHOLDS, limits, strict=True) if value}
    if section := found.get("REBUILD"):
        year, target, kind, percent = section.row(4, "the year, the target, its type and a percentage")
        year = section.whole(year, "the year")
        if kind:
            raise section.fault(f"target type {kind:g} is not implemented. Type 0, SSB, is")
        span = kinds[1 : max(year - first + 1, 0)]
        if "f" not in span or set(span[span.index("f") :]) != {"f"}:
            raise section.fault(
                "only rebuilding under F is implemented: after the first year and any quotas that "
                "follow it, every year up to the target's needs harvest code 0"
            )
        start = first + 1 + span.index("f")
        settings["rebuild"] = {"first_year": start, "year": year, "ssb": target, "probability": percent / 100}
    if section := found.get("PSTAR"):
        levels = section.listed(section.wholes(1, "the number of levels", least=1)[0], "the probabilities").tolist()
        f, year = section.row(1, "the F of overfishing")[0], section.wholes(1, "the year")[0]
        settings["pstar"] = {"probabilities": levels, "f": f, "year": year}
        if "rebuild" in settings:
            raise section.fault("[PSTAR] and [REBUILD] in one file are not implemented. Remove one")
    return settings


def read_agepro(path: Path) -> Agepro:
    """An input file, with the starting populations of the .BSN file beside it."""
    found = _sections(path)
    general, boot, timing, harvest = (found[name] for name in ("GENERAL", "BOOTSTRAP", "BIOLOGICAL", "HARVEST"))
    what = "first and last year, first and last age, runs, fleets, recruitment models, discard flag and seed"
    first, last, youngest, ages, runs, fleets, models, discards, seed = general.wholes(9, what, least=-np.inf)
    years = last - first + 1
    for name, value, least, most in (
        ("first year", first, 0, 9999),
        ("number of years", years, 1, 200),
        ("last age", ages, 2, 200),
        ("number of runs", runs, 1, 10**7),
        ("number of fleets", fleets, 1, 20),
        ("number of recruitment models", models, 1, 50),
    ):
        require_count(f"{general.last.where}: the {name}", value, least, most)
    if youngest != 1:
        raise general.fault(f"a first age of {youngest} is not implemented. Age 1 is")
    if discards:
        raise general.fault("the discard flag is not implemented. Give discards as a fleet of their own")
    count, multiplier = boot.row(2, "the number of starts and their multiplier", least=1e-12)
    starts = boot.whole(count, "the number of starts")
    numbers = multiplier * read_bsn(find_bsn(path, boot.line("the name of the .BSN file").text), starts, ages)
    weight, natural = found["BOUNDS"].row(2, "the largest weight and M") if "BOUNDS" in found else (10.0, 1.0)
    bounds = dict.fromkeys(WEIGHTS, weight) | {"NATMORT": natural}
    tables = {name: _table(found[name], years, fleets, ages, bounds.get(name, 1.0)) for name in TABLES}
    by_year = timing.wholes(1, "a by-year flag", most=1)[0]
    before = timing.rows(2, years if by_year else 1, "the share of mortality before spawning", most=1)
    kinds = tuple(HARVESTS[code] for code in harvest.wholes(years, "a harvest code for each year", most=2))
    title = clean_name(" ".join(line.text for line in found["CASEID"].lines)) if "CASEID" in found else ""
    read = Agepro(
        name=title or path.stem,
        first_year=first,
        runs=runs,
        seed=abs(seed),
        numbers=numbers,
        tables=tables,
        before_spawning=np.broadcast_to(before, (2, years)),
        harvest_kinds=kinds,
        harvest=harvest.rows(fleets, years, "a fleet's harvest for each year").T,
        settings=_settings(found, first, kinds),
        **_recruitment(found["RECRUIT"], years, models),
    )
    for name, section in found.items():
        if section.lines and name not in LAYOUT_ONLY:
            section.line("")
            raise section.fault("this line is one too many. Check the counts in [GENERAL] and the section's flags")
    return read

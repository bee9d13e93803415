"""Input files of the NOAA Fisheries Toolbox program VPA/ADAPT, version 3."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxassess.data.formats.noaa_sections import Section, read_sections
from jaxassess.data.indices import drop_non_positive, unused_name
from jaxassess.data.limits import MAX_INDICES, require_ages, require_at_most, require_years
from jaxassess.data.stock import AgeTable, Index, IndexKind, Stock
from jaxassess.data.text import Line, clean_name
from jaxassess.errors import InputError, require_known

_TIMINGS = {"1-JAN": (0.0, 0.0), "MEAN": (0.0, 1.0)}
_KINDS: dict[str, IndexKind] = {"NUMBER": "numbers", "NUMBERS": "numbers", "WEIGHT": "biomass"}
# OPTIONS is not documented. Its positions, counted from 1, were inferred from inputs and the program's reports on them.
_FORWARD_PLUS, _HEINCKE, _RECRUIT_MEAN, _SAME_LAST_YEAR = 2, 6, 7, 9
_ONLY_SEEN = {1: 1, 3: 0, 8: 1}


def is_noaa_vpa(head: list[Line]) -> bool:
    """Whether a file that starts with these lines is in this format."""
    return any(re.match(r'[\s"]*VPA/ADAPT[\s,;"]+V(?!ersion)', line.text, re.IGNORECASE) for line in head[:4])


def read_noaa_vpa(path: Path) -> Stock:
    """The stock in an input file, with the file's settings as those of the objective "adapt"."""
    sections, notes = read_sections(path)
    param = sections["PARAM"]
    year_count, age_count, index_count, used_count, estimated_count, first_year, first_age, *_ = param.wholes(9)
    require_years(first_year, first_year + year_count - 1, param.where)
    require_ages(first_age, first_age + age_count - 1, param.where)
    require_at_most(index_count, MAX_INDICES, "index series", param.where)
    if index_count < 1:
        raise InputError(f"{param.where}: PARAM declares no survey index. ADAPT needs at least one.")
    years, ages = first_year + np.arange(year_count), first_age + np.arange(age_count)
    with_next_year = np.append(years, years[-1] + 1)

    def table(keyword: str, rows: np.ndarray = years) -> AgeTable:
        return AgeTable(rows, ages, sections[keyword].table(len(rows), age_count), sections[keyword].where)

    m_share, f_share = (
        AgeTable(years, ages, np.full((year_count, age_count), share), sections["MFSPAWN"].where)
        for share in sections["MFSPAWN"].numbers(2)
    )
    indices, dropped = drop_non_positive(_distinct(_indices(sections, with_next_year, ages, index_count, used_count)))
    settings = _settings(sections, years, ages, estimated_count) | _options(sections, notes)
    title = sections["MODEL ID"].lines if "MODEL ID" in sections else []
    return Stock(
        name=(clean_name(title[0].text) if title else "") or path.stem,
        plus_group=True,
        catch_at_age=table("CATCH AT AGE"),
        indices=indices,
        catch_weight=table("WEIGHT AT AGE"),
        stock_weight=table("BIOMASS", with_next_year),
        spawning_weight=table("SSB"),
        maturity=table("MATURITY"),
        natural_mortality=table("M MATRIX"),
        f_before_spawning=f_share,
        m_before_spawning=m_share,
        objectives={"adapt": {"settings": settings}},
        notes=(*notes, *dropped),
        source=str(path),
    )


def _indices(sections: dict[str, Section], years: np.ndarray, ages: np.ndarray, count: int, used: int) -> list[Index]:
    section = sections["SURVEY INDEX"]
    if len(section.labels) != 4 * count:
        raise InputError(
            f"{section.where}: SURVEY INDEX must start with {count} names, {count} ages, {count} timings and "
            f"{count} kinds, as PARAM declares {count} indices. Names cannot contain spaces."
        )
    values = section.table(len(years), count)
    factors = None
    if "SURVEY FACTORS" in sections:  # the program's own peels keep the table at its full length
        factors = sections["SURVEY FACTORS"].table(len(years), count, longer=True)
        factors = np.where((factors < 0) & ~(values > 0), np.nan, factors)
        if (factors < 0).any():
            raise InputError(f"{sections['SURVEY FACTORS'].where}: a survey factor cannot be negative.")
    checked = sections["CHECKED INDEX"].wholes(used, " (the indices used, in PARAM)")
    if len(set(checked)) < used or not all(1 <= position <= count for position in checked):
        raise InputError(f"{sections['CHECKED INDEX'].where}: list each index once, by a number from 1 to {count}.")
    retro = sections["CHECKED RETRO"].wholes(count, " (one for each index)")
    if not set(retro) <= {0, 1}:
        raise InputError(f"{sections['CHECKED RETRO'].where}: each flag of CHECKED RETRO must be 0 or 1.")
    indices = []
    for i in range(count):
        (name, _), (span, span_at), (timing, timing_at), (kind, kind_at) = section.labels[i::count]
        require_known([timing.upper()], _TIMINGS, "timing", timing_at)
        require_known([kind.upper()], _KINDS, "kind of index", kind_at)
        match = re.fullmatch(r"(\d{1,3})(?:[:-](\d{1,3}))?", span)
        if not match:
            raise InputError(f'{span_at}: "{span}" is not an age. Write one age, such as 3, or a range, such as 9:11.')
        first, last = int(match[1]), int(match[2] or match[1])
        if first > last or (i + 1 in checked and not ages[0] <= first <= last <= ages[-1]):
            raise InputError(f'{span_at}: index {i + 1} is for age "{span}", outside ages {ages[0]}-{ages[-1]}.')
        indices.append(
            Index(
                survey=clean_name(name) or f"index {i + 1}",
                years=years,
                values=values[:, i],
                first_age=first,
                last_age=None if last == ages[-1] else last,
                kind=_KINDS[kind.upper()],
                timing=_TIMINGS[timing.upper()],
                weights=None if factors is None else factors[:, i] ** 2,  # the program squares factor x residual
                use=i + 1 in checked,
                retro_next_year=bool(retro[i]),
                source=section.where,
            )
        )
    return indices


def _distinct(indices: list[Index]) -> list[Index]:
    """Where one name covers the same ages twice, add the timing or kind to it, and failing that a number."""
    counts = Counter(index.name for index in indices)
    clashing = {index.survey for index in indices if counts[index.name] > 1}
    result: list[Index] = []
    for index in indices:
        survey = index.survey
        if survey in clashing:
            family = [other for other in indices if other.survey == survey]
            if any(other.timing != index.timing for other in family):
                survey += " mean" if index.timing == _TIMINGS["MEAN"] else " 1-Jan"
            if any(other.kind != index.kind for other in family):
                survey += f" {index.kind}"
        taken = [other.survey for other in result if other.age_label == index.age_label]
        result.append(replace(index, survey=unused_name(survey, taken)))
    return result


def _settings(sections: dict[str, Section], years: np.ndarray, ages: np.ndarray, estimated: int) -> dict[str, Any]:
    why = " (the ages estimated, in PARAM)"
    ratios = sections["F-PLUS"].numbers()
    settings = {
        "catch_equation": "baranov",
        "estimated_ages": sections["AGE ESTIMATE"].wholes(estimated, why),
        "survivor_starts": sections["STOCK ESTIMATE"].numbers(estimated, why).tolist(),
        "survivor_bounds": sections["STOCK MIN-MAX"].numbers(2).tolist(),
        "partial_recruitment": sections["PARTIAL RECRUIT"].numbers(len(ages) - 1, " (one a true age)").tolist(),
        "oldest_f_ages": sections["AGES-F"].span(ages[0], ages[-1]),
        "plus_group_ratio": float(ratios[0])
        if len(set(ratios)) == 1
        else sections["F-PLUS"].numbers(len(years), " (one a year)").tolist(),
        "f_ages": sections["AGES-SUMMARY"].span(ages[0], ages[-1]),
    }
    if "YEAR_RANGE" in sections:
        settings["recruit_years"] = sections["YEAR_RANGE"].span(years[0], years[-1] + 1)
    return settings


def _options(sections: dict[str, Section], notes: list[str]) -> dict[str, str]:
    where = sections["OPTIONS"].where
    options = dict(enumerate(sections["OPTIONS"].wholes(10), start=1))
    for position, value in options.items():
        if position in _ONLY_SEEN and value != _ONLY_SEEN[position]:
            raise InputError(
                f"{where}: value {position} of OPTIONS is {value}, and what that asks for is not known. With "
                f"{_ONLY_SEEN[position]} there, the file is read as having a plus group, Baranov's catch equation "
                "and the classic full F; change it, and then set what you need with --set."
            )
        if position < 10 and value not in (0, 1):
            raise InputError(f"{where}: value {position} of OPTIONS is {value}, but only 0 and 1 are understood.")
    if options[_RECRUIT_MEAN] and "YEAR_RANGE" not in sections:
        raise InputError(f"{where}: OPTIONS asks for mean recruitment, but YEAR_RANGE is absent. Is the file complete?")
    if not options[_RECRUIT_MEAN] and "YEAR_RANGE" in sections:
        notes.append("Value 7 of OPTIONS is 0, yet YEAR_RANGE is given. Its years are used for mean recruitment.")
    chosen = {
        "oldest_f": "heincke" if options[_HEINCKE] else "mean",
        "oldest_f_last_year": "same" if options[_SAME_LAST_YEAR] else "partial_recruitment",
        "plus_group_method": "forward" if options[_FORWARD_PLUS] else "backward",
    }
    if options[_HEINCKE] == options[_SAME_LAST_YEAR]:
        notes.append(
            "Values 6 and 9 of OPTIONS are equal, which has not been checked against NOAA's program. They were read "
            f'as oldest_f = "{chosen["oldest_f"]}" and oldest_f_last_year = "{chosen["oldest_f_last_year"]}": '
            "confirm both against that program's report."
        )
    return chosen

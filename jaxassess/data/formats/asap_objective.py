"""The settings, starts, phases and penalties of an ASAP 3 file, laid out as in an objective file."""

import math
from typing import Any

import numpy as np

from jaxassess.data.formats.asap_fields import FLAG, AsapFile, Field
from jaxassess.data.lognormal import log_sd

_Table = dict[str, Any]
_FORMS = {1: "by_age", 2: "logistic", 3: "double_logistic"}
_PHASED = (
    *("first_f", "f_steps", "recruitment_devs", "initial_devs"),
    *("catchability", "catchability_steps", "unfished", "steepness"),
)
_BOUNDS = {  # ASAP's own, on the natural scale
    "first_f": (math.exp(-15), math.exp(2)),
    "catchability": (math.exp(-30), math.exp(5)),
    "unfished": (math.exp(-1), math.exp(200)),
    "steepness": (0.20001, 1.0),
}
_DEVIATION_BOUND = 15.0
_MOST_PHASES = 100
_OFF_ZERO = 0.1  # of its upper bound: the start of an estimated selectivity parameter that is not given a positive one
_OBSERVED = ("catch", "discards", "indices", "catch_composition", "discard_composition", "index_composition")
_UNCHECKED_TERMS = {
    "first_f": "a penalty on the first F",
    "f_steps": "a penalty on steps in F",
    "catchability": "a penalty on catchability",
    "steepness": "a penalty on steepness",
    "unfished": "a penalty on the stock-recruit scale",
}


def read_objective(file: AsapFile, notes: list[str]) -> tuple[_Table, list[str]]:
    """The file's part of the objective "asap", and the options in it that no ASAP result has confirmed."""
    phases = dict(zip(_PHASED, _phases(file["phases"]), strict=True))
    used = np.flatnonzero(file["use the index"].values == 1)
    settings = _settings(file, used, walk=phases["catchability_steps"] > 0)
    parameters, terms = _selectivities(file, settings, used, notes)
    guesses = {
        "first_f": file["first F guess"],
        "catchability": file["catchability guess"][used],
        "unfished": file["stock-recruit scale guess"],
        "steepness": file["steepness guess"],
    }
    for name, phase in phases.items():
        if name in guesses:
            parameters[name] = _guessed(guesses[name], phase, *_BOUNDS[name], notes)
        elif name != "catchability_steps" or phase > 0:
            parameters[name] = {"phase": phase, "lower": -_DEVIATION_BOUND, "upper": _DEVIATION_BOUND}
        if name.startswith("catchability") and name in parameters:
            parameters[name]["optional"] = True
    guesses["steepness"].require(phases["steepness"] > 0 or guesses["steepness"].values > 0.2, "must be above 0.2")
    terms |= _penalties(file, phases, guesses, used)
    if constants := file["use likelihood constants"].meaning(FLAG):
        _add_constants(terms)
    last = max(1, *(int(np.max(parameter["phase"])) for parameter in parameters.values()))
    terms["mean_f_penalty"] = {"weight": [10.0 ** (2 - phase) for phase in range(1, last)] + [0.0]}
    objective = {"settings": settings, "parameters": parameters, "terms": terms}
    return objective, _unchecked(settings, terms) + ["likelihood constants"] * constants


def _phases(field: Field) -> Any:
    return field.wholes(-9999, _MOST_PHASES)


def _sd(cv: Field) -> Any:
    return log_sd(cv.cvs()).tolist()


def _changes(years: np.ndarray, values: list[Any]) -> list[list[Any]]:
    """[first year, value] for each run of equal values."""
    return [[int(years[y]), value] for y, value in enumerate(values) if y == 0 or value != values[y - 1]]


def _index_form(file: AsapFile, i: int) -> str:
    links = {-1: ""} | {g: f"fleet {g}" for g in range(1, len(file.fleets) + 1)}
    return file["index link to a fleet"][i].meaning(links) or file["index selectivity form"][i].meaning(_FORMS)


def _settings(file: AsapFile, used: np.ndarray, *, walk: bool) -> _Table:
    forms, guess = file["selectivity form"], file["first-year N guess"]
    target = file["first-year N option"].meaning({1: "equilibrium", 2: "guess"})
    guess[0 if target == "guess" else 1 :].positive()  # recruits come from the stock-recruit curve
    return {
        "selectivity": [forms[block].meaning(_FORMS) for block in range(len(forms.values))],
        "blocks": [_changes(file.years, own) for own in file["selectivity blocks"].wholes(1, len(forms.values))],
        "full_ages": [],
        "index_selectivity": {file.surveys[i]: _index_form(file, i) for i in used},
        "f_ages": list(file["ages of reported F"].span(len(file.ages))),
        "f_weighting": file["weighting of reported F"].meaning({1: "none", 2: "numbers", 3: "biomass"}),
        "recruitment_cv": _changes(file.years, file["recruitment CV"].cvs().tolist()),
        "scale": file["meaning of the stock-recruit scale"].meaning({0: "ssb", 1: "recruits"}),
        "initial_guess": guess.known().tolist(),
        "initial_target": target,
        "largest_f": float(file["largest F"].positive()),
        "catchability_walk": walk,
        "catch_lambda": file["catch lambda"].amounts().tolist(),
        "discard_lambda": file["discards lambda"].amounts().tolist(),
    }


def _note_moves(field: Field, starts: np.ndarray, notes: list[str]) -> None:
    moved = np.asarray(starts != field.values)
    for line, old, new in zip(field.lines[moved], field.values[moved], np.asarray(starts)[moved], strict=True):
        notes.append(f"The start {old:g} on line {line} ({field.name}) is not inside its bounds. It becomes {new:g}.")


def _guessed(guess: Field, phase: int, lower: float, upper: float, notes: list[str]) -> _Table:
    start = np.clip(guess.positive(), lower, upper) if phase > 0 else guess.positive()
    _note_moves(guess, start, notes)
    return {"start": start.tolist(), "phase": phase, "lower": lower, "upper": upper}


def _selectivities(file: AsapFile, settings: _Table, used: np.ndarray, notes: list[str]) -> tuple[_Table, _Table]:
    count = len(file.ages)
    units = {
        f"selectivity_{block}": (
            file["selectivity settings"][block - 1],
            settings["selectivity"][block - 1],
            slice(None),
        )
        for block in sorted({block for fleet in settings["blocks"] for _, block in fleet})
    }
    for i, form in zip(used, settings["index_selectivity"].values(), strict=True):
        if form in _FORMS.values():
            first, last = file["index ages"][:, i].span(count)
            units[f"index_selectivity_{i + 1}"] = file["index selectivity settings"][i], form, slice(first - 1, last)
    rows = {"by_age": slice(count), "logistic": slice(count, count + 2), "double_logistic": slice(count + 2, None)}
    parameters, terms = {}, {}
    for name, (table, form, seen) in units.items():
        start, phase, weight, cv = (table[rows[form], column] for column in range(4))
        estimated = np.array(_phases(phase)) > 0
        weight[estimated].amounts()
        weights = np.where(estimated, weight.values, 0.0)
        start[weights > 0].require(start.values[weights > 0] > 0, "must be positive, as it has a lognormal penalty")
        upper = 1.0 if form == "by_age" else float(count)
        inside = np.where(start.known() > 0, np.minimum(start.values, upper), _OFF_ZERO * upper)
        starts = np.where(estimated, inside, start.values)
        if form == "by_age":
            start[seen].require(starts[seen] >= 0, "is fixed, and must be zero or more")
        else:
            start[1::2].require(starts[1::2] != 0, "is fixed as the width of a logistic curve, which cannot be zero")
        _note_moves(start, starts, notes)
        parameters[name] = {
            "start": starts.tolist(),
            "phase": _phases(phase),
            "lower": 0.0,
            "upper": upper,
            "log": False,
            "optional": True,  # --years can leave a block or an index unused
        }
        if weights.any():
            terms[name] = {
                "likelihood": "lognormal_prior",
                "median": np.where(start.values > 0, start.values, 1.0).tolist(),
                "sd": _sd(cv),
                "element_weight": weights.tolist(),
                "optional": True,
            }
    return parameters, terms


def _penalties(file: AsapFile, phases: dict[str, int], guesses: dict[str, Field], used: np.ndarray) -> _Table:
    """A penalty counts only while its parameter is estimated."""
    spreads = {
        "first_f": file["first F lambda and CV"],
        "f_steps": file["F steps lambda and CV"],
        "catchability": file["catchability lambda and CV"][:, used],
        "steepness": file["steepness lambda and CV"],
        "unfished": file["stock-recruit scale lambda and CV"],
    }
    if phases["catchability_steps"] > 0:
        spreads["catchability_steps"] = file["catchability steps lambda and CV"][:, used]
    terms: _Table = {
        name: {"use": False} for name in ("recruitment_devs", "initial_numbers", "initial_level", *spreads)
    }
    if phases["recruitment_devs"] > 0 and file["recruitment lambda"].amounts():
        terms["recruitment_devs"] = {"weight": float(file["recruitment lambda"].values)}
    initial = file["first-year N lambda and CV"]
    if phases["initial_devs"] > 0 and initial[0].amounts():
        by_phase = [0.0] * (phases["initial_devs"] - 1) + [float(initial.values[0])]
        terms["initial_numbers"] = {"sd": _sd(initial[1]), "weight": by_phase}
        terms["initial_level"] = {"weight": list(by_phase)}
    for name, field in spreads.items():
        if phases[name] > 0 and field[0].amounts().any():
            median = {"median": guesses[name].values.tolist()} if name in guesses else {}
            terms[name] = median | {"sd": _sd(field[1]), "element_weight": field.values[0].tolist()}
    return terms


def _add_constants(terms: _Table) -> None:
    for name, term in terms.items():
        if term.get("use", True) and name != "initial_level":
            term["constants"] = True
    terms |= {name: {"constants": True} for name in _OBSERVED}
    terms["recruitment_level"] = {"use": True, "weight": terms["recruitment_devs"].get("weight", 0.0)}


def _unchecked(settings: _Table, terms: _Table) -> list[str]:
    blocks = {block for fleet in settings["blocks"] for _, block in fleet}
    forms = {*(settings["selectivity"][block - 1] for block in blocks), *settings["index_selectivity"].values()}
    options = {
        "logistic selectivity": "logistic" in forms,
        "double logistic selectivity": "double_logistic" in forms,
        "an index with a fleet's selectivity": bool(forms - set(_FORMS.values())),
        f"reported F weighted by {settings['f_weighting']}": settings["f_weighting"] != "none",
        "first-year numbers penalised against their guesses": settings["initial_target"] == "guess"
        and terms["initial_numbers"].get("use", True),
        "steps in catchability": settings["catchability_walk"],
        "a penalty on a fleet's selectivity": any(name.startswith("selectivity_") for name in terms),
    } | {text: terms[name].get("use", True) for name, text in _UNCHECKED_TERMS.items()}
    return [option for option, present in options.items() if present]

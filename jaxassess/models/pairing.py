"""Pairs a stock, a model and an objective into a problem for the engine."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from importlib import import_module
from typing import Any

from jaxassess import engine
from jaxassess.data.stock import Stock
from jaxassess.engine import Parameter, Problem
from jaxassess.engine.parameters import parameter_shape
from jaxassess.engine.terms import Term
from jaxassess.errors import InputError, require_known
from jaxassess.models.draft import Draft, Request
from jaxassess.models.objective_file import Objective, Source, load_objective, plain

MODELS = ("adapt",)  # each is a module of this package with a function `build(Request) -> Draft`
TERMS: dict[str, type[Term]] = {
    "normal": engine.Normal,
    "lognormal": engine.Lognormal,
    "sqrt_normal": engine.SqrtNormal,
    "chi_square": engine.ChiSquare,
    "multinomial": engine.Multinomial,
    "robust": engine.Robust,
    "concentrated": engine.Concentrated,
    "normal_prior": engine.NormalPrior,
    "lognormal_prior": engine.LognormalPrior,
    "beta_prior": engine.BetaPrior,
    "random_walk": engine.RandomWalk,
    "scalar": engine.Scalar,
}
PARAMETER_KEYS = ("start", "lower", "upper", "log", "phase", "fixed", "share", "sum_to_zero", "optional")


@dataclass(frozen=True)
class Pairing:
    """A problem, with the objective that gives it again whatever later releases derive by default."""

    problem: Problem
    objective: Objective
    derived: tuple[str, ...]  # the settings that were not given
    notes: tuple[str, ...]


def choose_objective(stock: Stock) -> tuple[str, str]:
    """The bundled objective that suits the data, and the reason."""
    if stock.objectives:
        return next(iter(stock.objectives)), "the data file brings its settings"
    if stock.catch_at_age is not None:
        return "adapt", "the data are catches at age"
    raise InputError(f"{stock.source or stock.name}: there are no catches at age, which ADAPT needs.")


def pair(
    stock: Stock,
    source: Source,
    changes: Mapping[str, Any] | None = None,
    derived: Collection[str] | None = None,
) -> Pairing:
    """The problem that an objective poses for a stock.

    derived: for an objective that was saved with all its settings, those that came from the data.
    """
    objective, where = load_objective(source, stock.objectives, changes or {})
    require_known([objective.model], MODELS, "model", where)
    build = import_module(f"jaxassess.models.{objective.model}").build
    stated = {key: unit for key, unit in objective.units.model_dump().items() if unit}
    request = Request(
        stock=replace(stock, units=replace(stock.units, **stated)) if stated else stock,
        settings=objective.settings,
        used=_subjects(objective.terms),
        where=where,
    )
    draft: Draft = build(request)
    settings = {key: value for key, value in plain(draft.settings).items() if value is not None}
    found = tuple(key for key in settings if key not in objective.settings) if derived is None else tuple(derived)
    lasting = {key: value for key, value in settings.items() if key not in draft.moving or key not in found}

    def peel(year: int) -> Problem:
        return _problem(build(replace(request, settings=lasting, last_year=year)), objective, stock.name, where)

    problem = replace(_problem(draft, objective, stock.name, where), peel=peel)
    return Pairing(problem, objective.model_copy(update={"settings": settings}), found, tuple(draft.notes))


def _subjects(terms: Mapping[str, Any]) -> frozenset[str]:
    """What the terms apply to."""
    names: set[str] = set()
    for name, options in terms.items():
        if isinstance(options, Mapping) and options.get("use", True):
            parts = options.get("parts")
            names |= _subjects(parts) if isinstance(parts, Mapping) else {str(options.get("of", name))}
    return frozenset(names)


def _problem(draft: Draft, objective: Objective, name: str, where: str) -> Problem:
    used = _subjects(objective.terms)
    return Problem(
        model=draft.model,
        data=draft.data,
        parameters=_parameters(draft, objective, where),
        observations={key: block for key, block in draft.observations.items() if key in used},
        terms=_terms(draft, objective.terms, where),
        least_squares=objective.least_squares,
        quantities=draft.quantities,
        name=name,
        review=draft.review,
    )


def _require_flags(options: Mapping[str, Any], flags: Collection[str], where: str) -> None:
    for key in flags:
        if not isinstance(options.get(key, False), bool):
            raise InputError(f"{where}: {key} must be true or false, not {options[key]!r}.")


def _parameters(draft: Draft, objective: Objective, where: str) -> dict[str, Parameter]:
    parameters = dict(draft.parameters)
    for name, options in objective.parameters.items():
        require_known(options, PARAMETER_KEYS, "key", f"{where}, parameters.{name}")
        _require_flags(options, ("log", "sum_to_zero", "optional"), f"{where}, parameters.{name}")
        if name in parameters or not options.get("optional"):
            require_known([name], parameters, "parameter", where)
            own = parameters[name]
            shape = parameter_shape(own, name)
            changed = {key: value for key, value in options.items() if key != "optional"}
            parameters[name] = replace(own, shape=shape, **changed)
    return parameters


def _terms(draft: Draft, tables: Any, where: str) -> dict[str, Term]:
    if not isinstance(tables, Mapping) or not all(isinstance(table, Mapping) for table in tables.values()):
        raise InputError(f"{where}: each term must be a table.")
    offered = {*draft.observations, *draft.penalised, *draft.parameters, *draft.quantities}
    terms = {}
    for name, table in tables.items():
        place, options = f"{where}, terms.{name}", dict(table)
        if "likelihood" not in options:
            raise InputError(f"{place}: names no likelihood. The terms are: {', '.join(tables)}.")
        require_known([str(options["likelihood"])], TERMS, "likelihood", place)
        kind = TERMS[options.pop("likelihood")]
        keys = {field.name: field.type for field in fields(kind)} | {"optional": bool, "use": bool}
        require_known(options, keys, "key", place)
        _require_flags(options, [key for key in keys if keys[key] is bool], place)
        optional, subject = options.pop("optional", False), str(options.get("of", name))
        if not options.pop("use", True):
            continue
        if "parts" in options:
            options["parts"] = _terms(draft, options["parts"], place)
        elif optional and subject not in offered:
            continue
        else:
            require_known([subject], offered, "observations or quantity", place)
        defaults = {key: value for key, value in draft.penalised.get(subject, {}).items() if key in keys}
        try:
            terms[name] = kind(**defaults | options)
        except TypeError:
            raise InputError(f"{place}: needs {' and '.join(kind.settings[:2])}.") from None
    return terms

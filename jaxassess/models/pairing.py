"""Pairs a stock, a model and an objective into a problem for the engine."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields, replace
from fnmatch import fnmatchcase
from importlib import import_module
from typing import Any

import numpy as np

from jaxassess import engine
from jaxassess.data.stock import Stock
from jaxassess.data.toml import plain
from jaxassess.engine import Parameter, Problem
from jaxassess.engine.arrays import shape_of, spread
from jaxassess.engine.assembly import flatten
from jaxassess.engine.observations import cells_of
from jaxassess.engine.parameters import parameter_shape
from jaxassess.engine.terms import Term
from jaxassess.errors import InputError, require_known
from jaxassess.models.draft import Draft, Request
from jaxassess.models.objective_file import Objective, Source, load_objective
from jaxassess.models.random_effects import with_random_effects

# Each is a module of this package with a function `build(Request) -> Draft`.
MODELS = ("adapt", "catch_at_age", "length_based", "stock_reduction")
MOST_SAMPLED_YEARS = 2  # ages for no more years than these are a sample, not a history of the catches
TERMS: dict[str, type[Term]] = {
    "normal": engine.Normal,
    "lognormal": engine.Lognormal,
    "sqrt_normal": engine.SqrtNormal,
    "chi_square": engine.ChiSquare,
    "multinomial": engine.Multinomial,
    "dirichlet_multinomial": engine.DirichletMultinomial,
    "robust": engine.Robust,
    "concentrated": engine.Concentrated,
    "normal_prior": engine.NormalPrior,
    "lognormal_prior": engine.LognormalPrior,
    "beta_prior": engine.BetaPrior,
    "random_walk": engine.RandomWalk,
    "scalar": engine.Scalar,
}
PARAMETER_KEYS = ("start", "lower", "upper", "log", "phase", "fixed", "share", "sum_to_zero", "random", "optional")


@dataclass(frozen=True)
class Pairing:
    """A problem, with the objective that gives it again whatever later releases derive by default."""

    problem: Problem
    objective: Objective
    derived: tuple[str, ...]  # the settings that were not given
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class FirstPass(Problem):
    """A problem whose estimates and standard errors give the one that is to be reported."""

    second_pass: Callable[[Mapping[str, np.ndarray], Mapping[str, np.ndarray]], Pairing]


def choose_objective(stock: Stock) -> tuple[str, str]:
    """The bundled objective that suits the data, and the reason."""
    if stock.objectives:
        return next(iter(stock.objectives)), "the data file brings its settings"
    if stock.length_frequency is not None:
        return "length_based", "the data have length frequencies"
    aged = 0 if stock.catch_at_age is None else int((stock.catch_at_age.values > 0).any(axis=1).sum())
    if stock.catch is not None and not aged:
        return "sra", "the data are total catches, with no ages"
    if stock.catch is not None and aged <= MOST_SAMPLED_YEARS:
        return "ccsra", f"the data are total catches, with ages for only {aged} year{'s' * (aged > 1)}"
    if stock.catch_at_age is not None:
        used = [index for index in stock.indices if index.use]
        if stock.fleets or any(index.composition for index in used):
            return "asap", "the data have fleets, or indices with age compositions"
        if (used or stock.effort) and not any(index.age_label == str(index.first_age) for index in used):
            return "cagean", "the data are catches at age, with effort or indices that are not by age"
        return "adapt", "the data are catches at age"
    raise InputError(f"{stock.source or stock.name}: there are no catches, in total or at age, and no lengths.")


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
    return _paired(build, request, objective, derived)


def _paired(
    build: Callable[[Request], Draft], request: Request, objective: Objective, derived: Collection[str] | None
) -> Pairing:
    draft = build(request)
    settings = {key: value for key, value in plain(draft.settings).items() if value is not None}
    found = tuple(key for key in settings if key not in request.settings) if derived is None else tuple(derived)
    lasting = {key: value for key, value in settings.items() if key not in draft.moving or key not in found}

    def peel(year: int) -> Problem:
        return _paired(build, replace(request, settings=lasting, last_year=year), objective, None).problem

    def second_pass(estimates: Mapping[str, np.ndarray], errors: Mapping[str, np.ndarray]) -> Pairing:
        assert draft.second_pass
        more = plain(draft.second_pass(estimates, errors))
        return _paired(build, replace(request, settings=settings | more), objective, dict.fromkeys([*found, *more]))

    problem = _problem(draft, objective, request.stock.name, request.where)
    if request.last_year is None:
        problem = replace(problem, peel=peel)
    if draft.second_pass:
        problem = FirstPass(
            **{key.name: getattr(problem, key.name) for key in fields(Problem)}, second_pass=second_pass
        )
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
    added: dict[str, Parameter] = {}
    draft, objective = with_random_effects(draft, objective, where)
    draft = replace(draft, parameters={**draft.parameters, **_defined(draft, objective, objective.terms, where)})
    terms = _terms(draft, objective.terms, where, added)
    used = {part.of or key for key, part, _ in flatten(terms)}
    return Problem(
        model=draft.model,
        data=draft.data,
        parameters=_parameters({**draft.parameters, **added}, objective, where),
        observations={key: block for key, block in draft.observations.items() if key in used},
        terms=terms,
        least_squares=objective.least_squares,
        quantities=draft.quantities,
        name=name,
        review=draft.review,
    ).reweighted(objective.sample_size_factors)


def _defined(draft: Draft, objective: Objective, tables: Mapping[str, Any], where: str) -> dict[str, Parameter]:
    """The parameters that only the objective knows: a term's setting names them, and `[parameters]` has them."""
    taken = {*draft.parameters, *draft.data, *draft.penalised, *draft.quantities, *draft.observations}
    defined: dict[str, Parameter] = {}
    for table in (table for table in tables.values() if isinstance(table, Mapping) and table.get("use", True)):
        if isinstance(table.get("parts"), Mapping):
            defined |= _defined(draft, objective, table["parts"], where)
        for key in TERMS.get(str(table.get("likelihood")), Term).settings:
            name = table.get(key)
            if isinstance(name, str) and name in objective.parameters and name not in taken:
                if "start" not in objective.parameters[name]:
                    raise InputError(f"{where}, parameters.{name}: it is not one of the model's, so it needs a start.")
                defined[name] = Parameter(objective.parameters[name]["start"])
    return defined


def _require_flags(options: Mapping[str, Any], flags: Collection[str], where: str) -> None:
    for key in flags:
        if not isinstance(options.get(key, False), bool):
            raise InputError(f"{where}: {key} must be true or false, not {options[key]!r}.")


def _parameters(parameters: dict[str, Parameter], objective: Objective, where: str) -> dict[str, Parameter]:
    """The objective's changes laid over the parameters. What the model has fixed stays fixed."""
    for pattern, options in objective.parameters.items():
        place = f"{where}, parameters.{pattern}"
        require_known(options, PARAMETER_KEYS, "key", place)
        _require_flags(options, ("log", "sum_to_zero", "random", "optional"), place)
        names = [name for name in parameters if fnmatchcase(name, pattern)]
        if not names and not options.get("optional"):
            require_known([pattern], parameters, "parameter", where)
        for name in names:
            own, shape = parameters[name], parameter_shape(parameters[name], name)
            changed = {key: value for key, value in options.items() if key != "optional"}
            changed["fixed"] = spread(options.get("fixed", False), shape, f"{place}: fixed", bool) | np.asarray(
                own.fixed
            )
            parameters[name] = replace(own, shape=shape, **changed)
    return parameters


def _terms(draft: Draft, tables: Any, where: str, added: dict[str, Parameter]) -> dict[str, Term]:
    """The terms that apply. Parameters that belong to a likelihood, not to the model, are put in `added`."""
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
            options["parts"] = _terms(draft, options["parts"], place, added)
        elif optional and subject not in offered:
            continue
        else:
            require_known([subject], offered, "observations or quantity", place)
        defaults = {key: value for key, value in draft.penalised.get(subject, {}).items() if key in keys}
        if "element_weight" in options:
            weights = spread(options["element_weight"], shape_of(options["element_weight"], place), place)
            mask = np.asarray(defaults.get("element_weight", 1.0))  # which a peel needs, whatever the weights
            options["element_weight"] = mask * spread(weights, mask.shape or weights.shape, f"{place}: element_weight")
        if optional and not all(np.any(table.get(key, 1)) for key in ("weight", "element_weight")):
            continue
        if kind is engine.DirichletMultinomial and "theta" not in options and subject in draft.observations:
            options["theta"] = f"{name}_theta"
            added[options["theta"]] = _theta(draft.observations[subject])
        try:
            terms[name] = kind(**defaults | options)
        except TypeError:
            raise InputError(f"{place}: needs {' and '.join(kind.settings[:2])}.") from None
    return terms


def _theta(observations: engine.Observations) -> Parameter:
    """A Dirichlet-multinomial's parameter for each series."""
    cells = cells_of("", observations)
    shape = shape_of(observations.series, "series")
    others = tuple(axis for axis in range(-cells.present.ndim, 0) if axis < -len(shape) or shape[axis] == 1)
    observed = cells.present.any(axis=others).reshape(shape)
    labels = None if observations.series is None else np.asarray(observations.series)
    return Parameter(np.ones(shape), lower=1e-4, upper=1e4, log=True, fixed=~observed, labels=labels)

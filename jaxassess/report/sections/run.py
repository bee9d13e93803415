"""How the fit was made."""

import platform
from importlib.metadata import version

from jaxassess.report.records import Notice, Section, Table
from jaxassess.report.results import Results
from jaxassess.report.wording import MISSING, Names, flattened, numbers, plain
from jaxassess.version import __version__

_DIGITS = 8  # objectives are compared between runs


def objective(results: Results) -> Section:
    """The terms of the objective, and the phases of the search."""
    fit, names = results.fit, Names(results.fit, "terms")
    terms, phases = fit.terms, fit.phases
    columns = [
        ("Term", [*map(names.label, terms), "Total"]),
        ("Value", numbers([*terms.values(), fit.objective], _DIGITS)),
    ]
    if fit.objective > 0 and min(terms.values()) >= 0:
        columns.append(("Share", [f"{value / fit.objective:.1%}" for value in (*terms.values(), fit.objective)]))
    tables = [Table("Terms of the objective.", columns, words=["Term"])]
    if len(phases):
        columns = [
            *((key.capitalize(), list(map(plain, phases[key]))) for key in ("phase", "parameters", "iterations")),
            ("Objective", numbers(phases["objective"], _DIGITS)),
            ("Converged", ["yes" if converged else "NO" for converged in phases["converged"]]),
        ]
        tables.append(Table("Phases of the search.", columns))
    return Section("Objective", tables)


def settings(results: Results) -> Section:
    """Every setting, with a mark on those that nobody gave."""
    found, derived = flattened(results.fit.settings), set(results.fit.derived_settings)
    columns = [
        ("Setting", list(found)),
        ("Value", [plain(value) or MISSING for value in found.values()]),
        ("Source", ["derived" if _is_among(key, derived) else "" for key in found]),
    ]
    caption = "Settings. Those marked “derived” were not given: they are defaults, or were worked out from the data."
    return Section("Settings", [Table(caption, columns, words=["Setting", "Value", "Source"])] if found else [])


def notes(results: Results) -> Section:
    """What was assumed or left out."""
    return Section(
        "Notes",
        [
            Notice("Check", note.removeprefix("Check: "), "warning")
            if note.startswith("Check: ")
            else Notice("Note", note)
            for note in results.fit.notes
        ],
    )


def provenance(results: Results) -> Section:
    """What it takes to repeat the run."""
    facts = {"Solver": results.fit.solver}
    if results.bootstrap:
        facts["Bootstrap seed"] = str(results.bootstrap.seed)
    facts |= {"jaxassess": __version__, "Python": platform.python_version()}
    facts |= {package: version(package) for package in ("jax", "numpy", "scipy", "pandas")}
    columns = [("Item", list(facts)), ("Value", list(facts.values()))]
    caption = "How the run was made, and the versions that wrote this page."
    return Section("Versions", [Table(caption, columns, words=["Item", "Value"])])


def _is_among(key: str, derived: set[str]) -> bool:
    """`derived` names the model's settings without their table."""
    return key.startswith("settings.") and key.split(".")[1] in derived

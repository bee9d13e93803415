"""The benchmark's problems, each stated for jaxassess and for its TMB template."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import jaxassess as ja
from jaxassess.data import AgeTable, Index
from jaxassess.engine import Problem

Inputs = Mapping[str, np.ndarray]
CAGEAN = {"full_ages": 5, "f_ages": [5, 7], "terms.spawner_recruit.use": False}
CATCH_SD, INDEX_SD = 0.2, 0.3


@dataclass(frozen=True)
class Case:
    """`parameters` maps the template's names to ours, in the order of our flat vector."""

    template: str
    fit: ja.Fit
    data: dict[str, Any]
    parameters: Mapping[str, list[str]]
    observed: Callable[[Inputs], np.ndarray]
    peels: list[dict[str, Any]] = field(default_factory=list)

    def for_tmb(self) -> dict[str, Any]:
        """Starts, bounds and fixed elements as ours. A name with no parameter of ours is a fixed 0."""
        problem = self.fit.problem
        layout = problem.layout
        slots = {slot.name: slot.positions for slot in layout.slots}
        places = {name: [i for ours in own for i in slots[ours]] for name, own in self.parameters.items()}
        return {
            "data": self.data | {"observed": self.observed(problem.assembly.numbers)},
            "parameters": {name: layout.start[own] if own else 0 for name, own in places.items()},
            "free": {name: layout.free[own] if own else 0 for name, own in places.items()},
            "lower": layout.lower[layout.free],
            "upper": layout.upper[layout.free],
            "peels": self.peels,
        }


def simulated_stock(years: int = 40, ages: int = 12) -> ja.Stock:
    """Lognormal catches at age, and an index of each age but the two oldest."""
    rng, age, year = np.random.default_rng(1), np.arange(1, ages + 1), np.arange(1600, 1600 + years)
    fishing = np.outer(0.3 * rng.lognormal(0, 0.25, years), np.minimum(age / 5, 1) ** 2)
    numbers = np.zeros((years, ages))
    numbers[0], numbers[:, 0] = 1000 * np.exp(-0.4 * (age - 1)), 1000 * rng.lognormal(0, 0.5, years)
    for t in range(years - 1):
        alive = numbers[t] * np.exp(-fishing[t] - 0.2)
        numbers[t + 1, 1:] = [*alive[:-2], alive[-2:].sum()]
    catch = numbers * fishing / (fishing + 0.2) * -np.expm1(-fishing - 0.2) * rng.lognormal(0, CATCH_SD, numbers.shape)
    seen = 0.01 * numbers * rng.lognormal(0, INDEX_SD, numbers.shape)

    def table(values: Any) -> AgeTable:
        return AgeTable(year, age, np.broadcast_to(values, numbers.shape))

    return ja.Stock(
        name="Benchmark stock",
        simulated=True,
        plus_group=True,
        catch_at_age=table(catch),
        indices=tuple(
            Index(survey="Survey", years=year, values=seen[:, a - 1], first_age=a, last_age=a)
            for a in range(1, ages - 1)
        ),
        stock_weight=table(0.3 * age),
        maturity=table(age >= 4),
        natural_mortality=table(0.2),
    )


def _catch_at_age(fit: ja.Fit, parameters: Mapping[str, list[str]], **data: Any) -> Case:
    numbers = fit.problem.assembly.numbers
    data |= {"natural": numbers["data/natural_mortality"], "index_age": numbers["data/members"][0].argmax(axis=0)}

    def observed(inputs: Inputs) -> np.ndarray:
        return np.log(np.append(inputs["observed/catch_at_age"], inputs["observed/indices"]))

    return Case(
        "catch_at_age", fit, data, {"log_selectivity": ["selectivity_1"], "log_f": ["full_f"], **parameters}, observed
    )


def catch_at_age() -> Case:
    """CAGEAN on 40 years of 12 ages: 105 parameters."""
    fit = ja.fit(simulated_stock(), "cagean", settings=CAGEAN)
    own = {
        "log_level": [],
        "recruits": ["recruits"],
        "initial": ["initial_abundance"],
        "log_q": ["catchability"],
        "log_sd": [],
    }
    return _catch_at_age(fit, own, mixed=0, catch_sd=1, index_sd=np.sqrt(2), initial_offset=np.zeros(12))


def random_recruitment() -> Case:
    """The same model as a likelihood on 20 years of 8 ages, with recruitment random around a constant."""
    terms = {
        "catch_at_age": {"likelihood": "lognormal", "sd": CATCH_SD},
        "indices": {"likelihood": "lognormal", "sd": INDEX_SD},
        "recruitment_devs": {"likelihood": "normal_prior"},
    }
    objective = {
        "model": "catch_at_age",
        "random": "recruitment_devs",
        "settings": {"recruitment": "beverton_holt", "full_ages": 5},
        "parameters": {"steepness": {"start": 1, "phase": 0}},
        "terms": terms,
    }
    fit = ja.fit(simulated_stock(20, 8), objective)
    own = {"log_level": ["unfished"], "recruits": ["recruitment_devs"], "initial": ["initial_devs"]}
    own |= {"log_q": ["catchability"], "log_sd": ["recruitment_devs_sd"]}
    offset = np.log(fit.settings["settings"]["initial_guess"])
    return _catch_at_age(fit, own, mixed=1, catch_sd=CATCH_SD, index_sd=INDEX_SD, initial_offset=offset)


def yellowtail_file(reference: Path) -> Path:
    """NOAA's input for Cape Cod yellowtail flounder."""
    return reference / "vpa" / "nft_ccgom_yellowtail" / "CCGOMYT_VPA.dat"


def adapt(reference: Path) -> Case:
    """Cape Cod yellowtail flounder, with its seven peels."""
    fit = ja.fit(ja.read(yellowtail_file(reference)), "adapt")
    model: Any = fit.problem.model

    def data_of(problem: Problem) -> dict[str, Any]:
        numbers = problem.assembly.numbers
        real, present = numbers["data/real"], numbers["present/indices"]
        row, series = np.nonzero(present)
        members = numbers["data/members"]
        return {
            "observed": np.log(numbers["observed/indices"][present]),
            "row": row - np.argmax(real),
            "series": series,
            "age": members.sum(axis=0).argmax(axis=0),
            "is_mean": np.array([view[2] for view in model.views]) @ members.sum(axis=1),
            "caught": numbers["data/catch"][real],
            "natural": numbers["data/natural_mortality"][:-1][real],
            "low": model.cohorts.oldest_f_ages[0],
            "high": model.cohorts.oldest_f_ages[1],
            "is_full": numbers["data/partial_recruitment"][:-1] == 1,
        }

    present, last = fit.problem.cells["indices"].present, fit.problem.last_year or 0
    peels = [data_of(fit.problem.through(last - peel)) for peel in range(1, 8)]
    return Case(
        "adapt",
        fit,
        data_of(fit.problem),
        {"x": ["survivors"]},
        lambda own: np.log(own["observed/indices"][present]),
        peels,
    )


def length_based(reference: Path) -> Case:
    """Skagerrak shrimp, 2005-2024."""
    fit = ja.fit(ja.data.cut_years(ja.read(reference / "shrimp" / "skagerrak_shrimp"), 2005, 2024), "length_based")
    numbers = fit.problem.assembly.numbers
    penalties = ("m_steps", "mean_m", "recruitment_devs", "recruit_length_devs", "catchability")
    data = {name: numbers[f"data/{name}"] for name in ("length", "weight", "bins", "sample_size")} | {
        "survey_sd": numbers["term/survey/sd"].ravel(),
        "catch_sd": numbers["term/catch/sd"],
        "time": numbers["data/survey_time"][0],
        "ages": fit.settings["settings"]["oldest_age"],
        "penalty_sd": np.array([numbers[f"term/{name}/sd"] for name in penalties]),
        "usual_m": numbers["term/mean_m/median"],
    }

    def observed(inputs: Inputs) -> np.ndarray:
        counts = inputs["observed/lengths"]
        rows = [
            np.log(inputs["observed/survey"]),
            np.log(inputs["observed/catch"]),
            np.sign(counts) * np.abs(counts) ** 0.5,
        ]
        return np.concatenate([np.ravel(row) for row in (*rows, *(inputs[f"term/{name}/shift"] for name in penalties))])

    parameters = {
        "log_recruits": ["recruits"],
        "log_f": ["full_f"],
        "log_q": ["catchability"],
        "log_growth": ["linf", "kappa", "growth_sd", "recruit_sd", "mean_recruit_length"],
        "length_devs": ["recruit_length_devs"],
        "log_selection": ["l50", "slope"],
        "log_m": ["natural_mortality"],
    }
    return Case("length_based", fit, data, parameters, observed)

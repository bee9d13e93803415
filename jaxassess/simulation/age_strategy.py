"""Harvest strategies for a stock given by a life-history table (Katsukawa and Matsumiya 1998)."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from jaxassess import bundled
from jaxassess.advice.harvest_rules import Seen, guideline
from jaxassess.advice.loop import Start, View, run_years
from jaxassess.advice.reproductive_value import reproductive_potential, reproductive_value
from jaxassess.biology.arrays import Values
from jaxassess.biology.life import Life
from jaxassess.biology.recruitment import CURVES, equilibrium_recruits
from jaxassess.data.life_table import read_life_history
from jaxassess.engine.compiling import OPTIMISED, compiled
from jaxassess.errors import InputError, require_known
from jaxassess.settings import Settings
from jaxassess.simulation.sample import Truth
from jaxassess.simulation.strategy import (
    Correlation,
    Rule,
    Spread,
    StrategySettings,
    below,
    multipliers,
    rule_of,
    truth_of,
)


class Recruitment(Settings):
    """a S / (b + S) or a S exp(-b S), with lognormal errors."""

    curve: Literal["beverton_holt", "ricker"]
    a: PositiveFloat
    b: PositiveFloat
    sd: Spread = 0.0
    autocorrelation: Correlation = 0.0


class Overfishing(Settings):
    """What the survivors of a year must keep."""

    ssb: NonNegativeFloat = 0.0
    potential: NonNegativeFloat = 0.0


class AgeSettings(StrategySettings):
    """docs/harvest-strategies.md explains each."""

    stock: str | Path
    numbers: list[NonNegativeFloat]
    recruitment: Recruitment
    numbers_sd: Spread = 0.0
    overfishing: Overfishing | None = None


def life_of(stock: str | Path) -> Life:
    """The life of a table, a folder or an example. Fish spawn at the start of the year."""
    path, examples = Path(stock), bundled.entries("datasets")
    if not path.exists():
        require_known([str(stock)], examples, "file or example", "operating_model.stock")
        path = examples[str(stock)]
    if path.is_dir() and not (path / "life_history.csv").is_file():
        raise InputError(f"operating_model.stock: {stock} has no life_history.csv.")
    tables, settings = read_life_history(path)
    table, *others = tables.values()
    if others or table.columns["age"][0] < 1:
        raise InputError(f"{table.where}: a harvest strategy needs one species, whose first age is 1 or more.")
    if any(value for key, value in settings.items() if "spawning" in key):
        raise InputError(f"{stock}: sets a time of spawning, but a harvest strategy has it at the start of the year.")
    table.allow_only("weight", "catch_weight", "maturity", "selectivity")
    weight, natural, plus_group = table.needed("weight"), table.needed("natural_mortality"), table.plus_group
    plus_group = settings.get("plus_group") if plus_group is None else plus_group
    if plus_group is None or (plus_group and not natural[-1]):
        raise InputError(f"{table.where}: needs a column plus_group, or a last age such as 7+, which needs M above 0.")
    return Life(
        natural=natural,
        selectivity=table.needed("selectivity")[None],
        landed_weight=table.columns.get("catch_weight", weight)[None],
        discard_weight=0 * weight[None],
        stock_weight=weight,
        spawner_weight=weight * table.needed("maturity"),
        first_age=int(table.columns["age"][0]),
        plus_group=bool(plus_group),
    )


@compiled(OPTIMISED, static=(0, 1))
def _fished(rule: Rule, curve: str, life: Life, start: Start, drivers: Any, given: Mapping[str, Any]) -> Any:
    """Series by [level of F, year]."""
    none = jnp.zeros(1)

    def recruitment(spawners: Values, memory: None, now: Any) -> tuple[Values, None]:
        return CURVES[curve].recruits(spawners, *given["curve"]) * now["recruits"], memory

    def record(view: View, f: Values, *_: Any) -> dict[str, Values]:
        survivors = life.aged(view.numbers * life.survival(f), 0.0)
        return {
            "potential": reproductive_potential(life, view.numbers, none),
            "left_ssb": life.ssb(survivors, none),
            "left_potential": survivors @ (life.spawner_weight + reproductive_value(life, none)),
        }

    def with_f(level: Values) -> dict[str, Values]:
        def decide(view: View, memory: None, now: Any) -> tuple[Values, None]:
            numbers = view.numbers * now["numbers_error"]
            seen = Seen(numbers, life, life.ssb(numbers, none), given["unfished_ssb"], level, now["year"])
            return rule(seen, given["options"]), memory

        path = run_years(start, drivers, life=lambda _: life, rule=decide, recruitment=recruitment, record=record)
        series = {"f": path.f[:, 0], "yield": path.landings[:, 0], "ssb": path.ssb, "recruitment": path.recruits}
        return series | path.extras

    return jax.vmap(with_f)(given["levels"])


class AgeStrategy:
    """Runs one year more than is asked, for the stock that the last year leaves."""

    def __init__(self, settings: AgeSettings) -> None:
        self.settings, self.rule, self.life = settings, rule_of(settings), life_of(settings.stock)
        life, none, numbers, curve = self.life, np.zeros(1), np.array(settings.numbers), settings.recruitment
        if self.rule.function is guideline:
            raise InputError("operating_model.rule: fish spawn before the fishery here, so use constant_ssb.")
        if len(numbers) != len(life.natural):
            raise InputError(f"operating_model.numbers: needs one for each of the {len(life.natural)} ages.")
        self.start = Start(numbers, np.full(life.first_age, life.ssb(numbers, none)), none)
        spawners = float(life.ssb(life.per_recruit(none), none))
        unfished = spawners and spawners * equilibrium_recruits(curve.curve, spawners, curve.a, curve.b)
        if not unfished > 0:
            raise InputError("operating_model.recruitment: the stock dies out even unfished. Check the units of a, b.")
        self.given: dict[str, Any] = {"unfished_ssb": unfished, "curve": (curve.a, curve.b)}
        self.given |= {"options": settings.options, "levels": settings.levels}

    def __call__(self, rngs: Sequence[np.random.Generator]) -> list[Truth]:
        """One truth for each generator."""
        return [self._replicate(rng) for rng in rngs]

    def _replicate(self, rng: np.random.Generator) -> Truth:
        settings, curve, count = self.settings, self.settings.recruitment, self.settings.years + 1
        drivers = {
            "year": np.arange(1, count + 1),
            "recruits": multipliers(rng, count, curve.sd, curve.autocorrelation),
            "numbers_error": np.maximum(rng.normal(1, settings.numbers_sd, (count, len(settings.numbers))), 0),
        }
        run = jax.tree.map(np.asarray, _fished(self.rule, curve.curve, self.life, self.start, drivers, self.given))
        series = {name: run[name][:, :-1] for name in ("f", "yield", "ssb", "recruitment")}
        series |= {"next_ssb": run["ssb"][:, 1:], "potential": run["potential"][:, 1:]}
        others = {"unfished_ssb": self.given["unfished_ssb"]}
        if least := settings.overfishing:
            spent = below(run["left_potential"][0, :-1], least.potential) * (series["f"][0] > 0)
            others["overfishing_years"] = np.maximum(below(run["left_ssb"][0, :-1], least.ssb), spent).sum()
        return truth_of(settings, series, settings.limit * self.given["unfished_ssb"], others)

"""The operating model of Thorson and Cope's (2015) software: a life history, fished with effort dynamics."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import jax
import numpy as np
from jax import Array
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy.special import ndtr

from jaxassess.biology.equilibrium import Schedule
from jaxassess.biology.lengths import grown_length
from jaxassess.biology.selectivity import logistic
from jaxassess.data.stock import AgeTable, Series, Stock, Units
from jaxassess.engine.compiling import QUICK, compiled
from jaxassess.models.stock_reduction.dynamics import Outlook, project
from jaxassess.settings import Settings
from jaxassess.simulation.sample import Sample, Truth

UNFISHED_RECRUITS = 1e6  # thousands


class LifeHistorySettings(Settings):
    """docs/studies.md explains each."""

    kappa: Annotated[float, Field(ge=0.02, le=1.5)]
    linf: Annotated[float, Field(gt=2)]
    log_compensation: Annotated[float, Field(ge=0, le=5)]
    sigma_r: Annotated[float, Field(gt=0, le=2)] = 0.6
    years: Annotated[int, Field(ge=5, le=200)] = 20
    oldest_age: Annotated[int, Field(ge=3, le=200)] = 20
    first_f: PositiveFloat = 0.1
    effort_target: PositiveFloat = 0.25
    effort_rate: NonNegativeFloat = 0.2
    effort_sd: NonNegativeFloat = 0.2


@compiled(QUICK, static=())
def _fished(schedule: Schedule, steepness: Array, multipliers: Array, shocks: Array, effort: tuple[Array, ...]) -> Any:
    first_f, target, rate = effort

    def rule(outlook: Outlook, year: tuple[Array, Array]) -> Array:
        shock, is_first = year
        return jax.numpy.where(is_first, first_f, outlook.last_f * (outlook.last_depletion / target) ** rate * shock)

    run = partial(project, schedule, UNFISHED_RECRUITS, steepness, rule=rule)
    return jax.vmap(lambda own, shock: run(own, (shock, np.arange(len(shock)) == 0)))(multipliers, shocks)


class LifeHistory:
    """The data are all catches, and the catch at age of the last year. The stock's priors are centred on the truth."""

    def __init__(self, settings: LifeHistorySettings) -> None:
        self.settings = settings
        years, ages = np.arange(1, settings.years + 1), np.arange(settings.oldest_age + 1)
        natural, mature = 1.84 * settings.kappa, np.log(3 * (settings.linf - 1) / settings.linf) / settings.kappa
        compensation = np.exp(settings.log_compensation) / natural
        self.steepness = float(compensation / (4 + compensation))
        weight = 1e-5 * grown_length(1.0, settings.linf, settings.kappa, ages) ** 3.04
        maturity = (ages > 0) * ndtr(1.96 * (ages - mature) / (0.25 * mature))
        selectivity = logistic(ages, mature, 1.0)
        rows = (natural, selectivity / selectivity[-1], weight, weight * maturity, 0.0, 0.0)
        self.schedule = Schedule(*(np.broadcast_to(row, (len(years), len(ages))).copy() for row in rows))
        priors = {"steepness": self.steepness, "sigma_r": settings.sigma_r}
        self.design = Stock(
            name="Simulated life history",
            simulated=True,
            plus_group=False,
            catch=Series(years, np.ones(len(years))),
            catch_at_age=AgeTable(years[-1:], ages, np.ones((1, len(ages)))),
            stock_weight=AgeTable(years, ages, self.schedule.catch_weight),
            maturity=AgeTable(years, ages, np.tile(maturity, (len(years), 1))),
            natural_mortality=AgeTable(years, ages, self.schedule.natural),
            units=Units("thousands", "kg", "t"),
            objectives={
                "ccsra": {"settings": priors},
                "sra": {"settings": priors | {"selectivity_age": float(mature)}},
                "catch_curve": {"settings": {"sigma_r": settings.sigma_r}},
            },
        )
        self.labels = dict.fromkeys(("ssb", "f", "depletion", "recruitment", "m"), years)

    def __call__(self, rngs: Sequence[np.random.Generator]) -> list[Truth]:
        """One truth for each generator."""
        settings = self.settings

        def errors(sd: float, count: int) -> np.ndarray:
            return np.exp(sd * np.array([rng.standard_normal(count) for rng in rngs]) - sd**2 / 2)

        multipliers = errors(settings.sigma_r, settings.years + settings.oldest_age)
        effort = settings.first_f, settings.effort_target, settings.effort_rate
        found = _fished(self.schedule, self.steepness, multipliers, errors(settings.effort_sd, settings.years), effort)
        run = jax.tree.map(np.asarray, found)
        fixed = {"m": self.schedule.natural[:, 0], "steepness": np.array(self.steepness)}
        fixed["unfished_recruits"] = np.array(UNFISHED_RECRUITS)
        return [
            Truth(
                Sample(self.design, {"catch": run.catch[i], "catch_at_age": run.catch_at_age[i, -1:]}),
                {"ssb": run.ssb[i], "f": run.f[i], "depletion": run.depletion[i], "recruitment": run.numbers[i, :, 0]}
                | fixed,
                self.labels,
            )
            for i in range(len(rngs))
        ]

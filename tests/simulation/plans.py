"""Small studies in plain numpy, whose measures have closed forms."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jaxassess.simulation.plan import Outcome, Plan, Scenario

YEARS = np.arange(2001, 2005)


@dataclass(frozen=True)
class Lognormal:
    """Estimates that are the truth times bias * exp(sd * z). Every 50th replicate fails, and the 7th raises."""

    seed: int
    bias: float
    sd: float
    gate: Path | None = None  # replicate 65 waits while this file exists, and leaves a mark

    def __call__(self, replicates):
        if self.gate and 65 in replicates:
            self.gate.with_name(f"waiting-{os.getpid()}").touch()
            while self.gate.exists():
                time.sleep(0.02)
        z = np.array([np.random.default_rng([self.seed, k]).normal(size=5) for k in replicates])
        ratio = self.bias * np.exp(self.sd * z)
        truth = {"q": np.full(len(z), 2.0), "ssb": np.tile([100.0, 90, 80, 70], (len(z), 1))}
        estimate = {"q": truth["q"] * ratio[:, 0], "ssb": truth["ssb"] * ratio[:, 1:]}
        return Outcome(
            converged=np.array(replicates) % 50 != 0,
            truth=truth,
            estimate=estimate,
            intervals={"delta_95": {"ssb": estimate["ssb"][..., None] * np.exp(self.sd * np.array([-1.96, 1.96]))}},
            years={"ssb": YEARS},
            errors={replicates.index(7): "=no catch <b>"} if 7 in replicates else {},
        )


def plan_of(scenarios, *, name="toy", seed=1, replicates=100):
    settings = {"name": name, "seed": seed, "replicates": replicates}
    return Plan(
        name=name, description="A toy.", seed=seed, replicates=replicates, scenarios=scenarios, settings=settings
    )


def toy(*, seed=1, wrap=lambda run: run, gate=None, **options):
    """Four scenarios. The seed is left out of their keys, so that the runner has to tell seeds apart itself."""
    scenarios = [
        Scenario(levels={"bias": bias, "noise": noise}, key=f"{bias} {sd}", run=wrap(Lognormal(seed, bias, sd, gate)))
        for bias in (1.0, 1.3)
        for noise, sd in (("low", 0.1), ("-high", 0.4))
    ]
    return plan_of(scenarios, seed=seed, **options)

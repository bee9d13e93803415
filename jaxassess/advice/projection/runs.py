"""Many runs of the projection loop under one policy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxassess.advice.loop import Start, View, f_for_quota, run_years
from jaxassess.advice.projection.policies import KINDS, Policy
from jaxassess.analysis.streams import generator
from jaxassess.biology.arrays import Values
from jaxassess.biology.life import Life
from jaxassess.biology.mortality import mean_survival
from jaxassess.biology.recruitment import beverton_holt, ricker, shepherd
from jaxassess.checks import Check
from jaxassess.engine.compiling import OPTIMISED, compiled
from jaxassess.engine.threads import cores, in_order
from jaxassess.errors import InputError

BLOCK = 1000  # runs whose random numbers are drawn together; changing it changes every result
WORKING_VALUES = 2e7  # held at once, over all threads
SHAPES = ("recruits", "recruits_per_spawner", "beverton_holt", "ricker", "shepherd")


class Recruits(NamedTuple):
    """The curve of one run and year: its place in SHAPES, and its parameters, with the random error inside `a`."""

    shape: Values
    a: Values
    b: Values = 1.0
    c: Values = 1.0


Streams = list[np.random.Generator]  # one for each year


@dataclass(frozen=True, eq=False, kw_only=True)
class Outlook:
    """A stock ready to project. `life` and `start` have a first axis over the starting populations.

    recruits: (streams, the start of each run) -> parts that broadcast to [year, run].
    biology: streams -> the fields of Life that vary, each [year, run, ...]; `mean_weight` gives mean biomass.
    last: the assessment's last F, landings or catch, by kind of harvest.
    history: by quantity, the years and estimates that came before. labels: a `label` and `unit` for each quantity.
    """

    name: str
    first_year: int
    life: Life
    start: Start
    keep_first_recruits: bool
    recruits: Callable[[Streams, np.ndarray], Recruits]
    biology: Callable[[Streams], dict[str, np.ndarray]]
    last: Callable[[str], float]
    history: dict[str, tuple[np.ndarray, np.ndarray]]
    labels: dict[str, dict[str, str]]
    notes: tuple[str, ...]
    checks: tuple[Check, ...]


def stratified(streams: Streams) -> np.ndarray:
    """[year, run]: uniform numbers, one from each of BLOCK equal strata, which steadies means and percentiles."""
    draws = np.array([(stream.permutation(BLOCK) + stream.random(BLOCK)) / BLOCK for stream in streams])
    return draws.clip(1e-16, 1 - 1e-16)


def _recruitment(spawners: Values, memory: None, now: dict[str, Any]) -> tuple[Values, None]:
    shape, a, b, c = now["recruits"]
    curves = (a, a * spawners, beverton_holt(spawners, a, b), ricker(spawners, a, b), shepherd(spawners, a, b, c))
    return jax.lax.select_n(shape.astype(jnp.int32), *curves), memory


@compiled(OPTIMISED, static=(0,))
def _block(keep: bool, life: Life, start: Start, drawn: Any, harvest: Any, cap: Values) -> dict[str, Values]:
    def rule(view: View, _: Values, now: dict[str, Any]) -> tuple[Values, Values]:
        kind, values = now["harvest"]
        by_f, with_discards = kind == KINDS.index("f"), kind == KINDS.index("catch")
        quota = f_for_quota(view.life, view.numbers, jnp.where(by_f, 0.0, values), cap=cap, with_discards=with_discards)
        return jnp.where(by_f, values, quota.f), quota.short.any()

    def record(view: View, f: Values, short: Values, now: dict[str, Any]) -> dict[str, Values]:
        if "mean_weight" not in now["biology"]:
            return {"short": short}
        alive = view.numbers * mean_survival(view.life.fishing(f) + view.life.natural)
        return {"short": short, "mean_biomass": (alive * now["biology"]["mean_weight"]).sum()}

    def one_run(life: Life, start: Start, drawn: dict[str, Any]) -> dict[str, Values]:
        path = run_years(
            start._replace(rule_memory=jnp.array(False)),
            {**drawn, "harvest": harvest},
            life=lambda now: replace(life, **{k: v for k, v in now["biology"].items() if k != "mean_weight"}),
            rule=rule,
            recruitment=_recruitment,
            record=record,
            keep_first_recruits=keep,
        )
        totals = {name: getattr(path, name).sum(axis=-1) for name in ("f", "landings", "discards")}
        return {"ssb": path.ssb, "recruitment": path.recruits, "biomass": path.biomass, **totals, **path.extras}

    return jax.vmap(one_run, in_axes=(0, 0, 1), out_axes=1)(life, start, drawn)


def simulate(outlook: Outlook, policy: Policy, count: int, seed: int, cap: float) -> dict[str, np.ndarray]:
    """[year, run] by quantity; and `short`, whether the cap on F kept a catch below its quota.

    Run k begins from start k, modulo their number. Its random numbers depend on the seed and on k alone.
    """
    years = len(policy.kinds)
    harvest = (np.array([KINDS.index(kind) for kind in policy.kinds]), policy.values)

    def block(number: int) -> dict[str, np.ndarray]:
        streams = [generator(seed, number, year) for year in range(years)]
        rows = (number * BLOCK + np.arange(BLOCK)) % len(outlook.start.numbers)
        parts = (np.broadcast_to(part, (years, BLOCK)).astype(float) for part in outlook.recruits(streams, rows))
        drawn = {"recruits": Recruits(*parts), "biology": outlook.biology(streams)}
        life, start = jax.tree.map(lambda values: values[rows], (outlook.life, outlook.start))
        return jax.device_get(_block(outlook.keep_first_recruits, life, start, drawn, harvest, float(cap)))

    size = BLOCK * years * outlook.life.selectivity[0].size * 8
    workers = int(np.clip(WORKING_VALUES // size, 1, cores()))
    found: dict[str, np.ndarray] = {}
    for number, part in enumerate(in_order(block, range(-(-count // BLOCK)), workers)):
        found = found or {name: np.empty((years, count), values.dtype) for name, values in part.items()}
        for name, values in part.items():
            found[name][:, number * BLOCK : (number + 1) * BLOCK] = values[:, : count - number * BLOCK]
    found["catch"] = found["landings"] + found["discards"]
    for name, values in found.items():
        if not np.isfinite(values).all():
            raise InputError(f'{outlook.name}: {name} is not finite under "{policy.name}". Check the recruitment.')
    return found

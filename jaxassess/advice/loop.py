"""The projection loop: one run of one stock through the years. Pure JAX; use `jax.vmap` for many runs.

Each year, in this order:

1. `life(drivers)` gives the year's rates and weights;
2. `recruitment(spawners, memory, drivers)` gives the recruits, from the SSB of `Life.first_age` years before;
3. `rule(view, memory, drivers)` gives F by fleet;
4. the stock spawns, is caught, dies and ages.

`drivers` is this year's slice of a pytree whose arrays all have a first axis over years: random numbers drawn
beforehand, quotas, M. A memory is any pytree of fixed shape, returned beside the answer and handed back the next year.

    def rule(view, memory, drivers):
        return f_for_quota(view.life, view.numbers, drivers["quota"][None]).f, memory

    def recruitment(spawners, memory, drivers):
        return beverton_holt(spawners, a, b) * jnp.exp(drivers["error"]), memory

    path = run_years(Start(numbers, past_ssb, f), drivers, life=lambda _: life, rule=rule, recruitment=recruitment)
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxassess.biology.arrays import Values
from jaxassess.biology.life import Life

F_CAP = 5.0
QUOTA_TOLERANCE = 1e-9  # relative
QUOTA_STEPS = 200


class Start(NamedTuple):
    """numbers: by class, at the start of the first year.
    past_ssb: of the years before, the latest last; at least `max(first_age, 1)` of them.
    f: by fleet, in the year before.
    """

    numbers: Values
    past_ssb: Values
    f: Values
    rule_memory: Any = None
    recruitment_memory: Any = None


class View(NamedTuple):
    """What a harvest rule sees: true numbers at the start of the year, recruits included, and last year's F and SSB."""

    numbers: Values
    life: Life
    last_f: Values
    last_ssb: Values


class Path(NamedTuple):
    """Every array has a first axis over years; f, landings and discards have a second over fleets.

    biomass is that at the start of the year. Landings and discards are weights. extras is what `record` returned.
    """

    f: Values
    ssb: Values
    biomass: Values
    recruits: Values
    landings: Values
    discards: Values
    extras: Any


class Quota(NamedTuple):
    """By fleet: F, and whether the cap on F kept the catch below its quota."""

    f: Values
    short: Values


def f_for_quota(
    life: Life, numbers: Values, quota: Values, *, cap: Values = F_CAP, with_discards: Values = False
) -> Quota:
    """The F of each fleet, at most `cap`, at which it lands its `quota` ([fleet], weight); all fleets fish at once.

    with_discards: the quota is of landings and discards together.
    Newton's method from F = 0, each fleet on its own slope. Catch is concave in F, so the steps rise to the answer.
    It cannot be differentiated in reverse mode.
    """
    weight = (life.landed_weight + with_discards * life.discard_weight) * numbers
    quota = jnp.asarray(quota, float)

    def taken(f: Values) -> Values:
        return (life.caught(f) * weight).sum(axis=-1)

    def improved(f: Values) -> Values:
        catch, slopes = jax.vmap(lambda along: jax.jvp(taken, (f,), (along,)), out_axes=(None, 0))(jnp.eye(len(f)))
        step = (quota - catch) / jnp.maximum(jnp.diagonal(slopes), 1e-200)
        return jnp.clip(f + step, 0.0, cap)

    def moving(state: tuple[Values, Values, Values]) -> Values:
        f, before, steps = state
        return (jnp.abs(f - before) > QUOTA_TOLERANCE * f).any() & (steps < QUOTA_STEPS)

    first = jnp.clip(quota / jnp.maximum((life.selectivity * weight).sum(axis=-1), 1e-200), 0.0, cap)
    f, _, _ = jax.lax.while_loop(moving, lambda s: (improved(s[0]), s[0], s[2] + 1), (first, 0 * first, 0))
    return Quota(f, taken(f) < quota * (1 - 1e-6))


def run_years(
    start: Start,
    drivers: Any,
    *,
    life: Callable[[Any], Life],
    rule: Callable[[View, Any, Any], tuple[Values, Any]],
    recruitment: Callable[[Values, Any, Any], tuple[Values, Any]],
    record: Callable[[View, Values, Any, Any], Any] | None = None,
    keep_first_recruits: bool = True,
) -> Path:
    """Carry a stock through as many years as `drivers` has.

    record: (view, F, the rule's new memory, drivers) -> any pytree, stacked by year in `Path.extras`.
    keep_first_recruits: the first year's recruits are those in `start.numbers`, and the recruitment memory first
        changes in the second year. If False they are replaced by a draw.

    Recruits of age 0 come from the same year's SSB, to which they add nothing. As SSB may depend on F, and F on
    the recruits, both functions are then called twice: from last year's F, then from the F that this gave.
    """
    years = len(jax.tree.leaves(drivers)[0])

    def one_year(state: Start, given: tuple[Values, Any]) -> tuple[Start, Path]:
        kept, now = given
        this = life(now)
        entering = this.aged(jnp.zeros_like(state.numbers), 1.0)
        youngest = jnp.arange(len(entering)) < (1 if this.growth is None else len(this.growth))
        older = jnp.where(youngest, 0.0, state.numbers)
        lag, f = this.first_age, state.f
        if len(state.past_ssb) < max(lag, 1):
            raise ValueError(f"past_ssb needs {max(lag, 1)} years for recruits of age {lag}.")
        for _ in range(1 if lag else 2):
            spawners = state.past_ssb[-lag] if lag else this.ssb(older, f)
            recruits, recalled = recruitment(spawners, state.recruitment_memory, now)
            numbers = jnp.where(kept, state.numbers, older + recruits * entering)
            view = View(numbers, this, state.f, state.past_ssb[-1])
            f, memory = rule(view, state.rule_memory, now)
        recalled = jax.tree.map(lambda old, new: jnp.where(kept, old, new), state.recruitment_memory, recalled)
        ssb = this.ssb(numbers if lag else older, f)
        following = Start(
            this.aged(numbers * this.survival(f), 0.0), jnp.append(state.past_ssb[1:], ssb), f, memory, recalled
        )
        return following, Path(
            f=f,
            ssb=ssb,
            biomass=(numbers * this.stock_weight).sum(),
            recruits=jnp.where(youngest, numbers, 0.0).sum(),
            landings=this.landings(numbers, f),
            discards=this.discards(numbers, f),
            extras=record(view, f, memory, now) if record else None,
        )

    first = start._replace(**{name: jnp.asarray(getattr(start, name), float) for name in ("numbers", "past_ssb", "f")})
    return jax.lax.scan(one_year, first, ((jnp.arange(years) == 0) & keep_first_recruits, drivers))[1]

"""The ageing of cohorts. The last axis is age."""

import numpy as np

from jaxassess.biology.arrays import Values, module_of


def next_year(survivors: Values, recruits: Values, plus_group: bool) -> Values:
    """Next 1 January's numbers: recruits enter, survivors age by a year, and a plus group keeps its own."""
    xp = module_of(survivors, recruits)
    entering = xp.broadcast_to(recruits, survivors.shape[:-1])[..., None]
    aged, ages = xp.concatenate([entering, survivors[..., :-1]], axis=-1), survivors.shape[-1]
    return aged + xp.where(np.arange(ages) == ages - 1, survivors, 0.0) if plus_group else aged


def survivorship(total: Values, plus_group: bool) -> Values:
    """Numbers at age per recruit, in equilibrium under the total mortality at age."""
    xp = module_of(total)
    alive = xp.exp(total - xp.cumsum(total, axis=-1))
    if not plus_group:
        return alive
    return xp.concatenate([alive[..., :-1], alive[..., -1:] / -xp.expm1(-total[..., -1:])], axis=-1)

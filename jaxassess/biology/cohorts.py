"""The ageing of cohorts. The last axis is age."""

from jaxassess.biology.arrays import Values, module_of


def next_year(survivors: Values, recruits: Values, plus_group: bool) -> Values:
    """Next 1 January's numbers: recruits enter, survivors age by a year, and a plus group keeps its own."""
    xp = module_of(survivors, recruits)
    entering = xp.broadcast_to(recruits, survivors.shape[:-1])[..., None]
    oldest = survivors[..., -2:-1] + survivors[..., -1:] if plus_group else survivors[..., -2:-1]
    return xp.concatenate([entering, survivors[..., :-2], oldest], axis=-1)


def survivorship(total: Values, plus_group: bool) -> Values:
    """Numbers at age per recruit, in equilibrium under the total mortality at age."""
    xp = module_of(total)
    alive = xp.exp(total - xp.cumsum(total, axis=-1))
    if not plus_group:
        return alive
    return xp.concatenate([alive[..., :-1], alive[..., -1:] / -xp.expm1(-total[..., -1:])], axis=-1)

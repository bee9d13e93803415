"""The outlook that an AGEPRO input describes, in fish and tonnes."""

import numpy as np
from scipy.special import ndtr, ndtri

from jaxassess.advice.loop import Start
from jaxassess.advice.projection.runs import BLOCK, SHAPES, Outlook, Recruits, Streams, stratified
from jaxassess.biology.life import Life
from jaxassess.data.formats.agepro import WEIGHTS, Agepro, Table
from jaxassess.data.lognormal import log_sd
from jaxassess.errors import InputError

KG_PER_TONNE = 1000
LABELS = {
    "ssb": ("Spawning stock biomass", "t"),
    "f": ("F multiplier, summed over fleets", "per year"),
    "recruitment": ("Recruitment at age 1", "fish"),
    "biomass": ("Total biomass on 1 January", "t"),
    "mean_biomass": ("Mean biomass", "t"),
    **{name: (name.capitalize(), "t") for name in ("catch", "landings", "discards")},
}


def draw_table(table: Table, streams: Streams) -> np.ndarray:
    """[year, run, fleet, age]: lognormal with the table's mean and CV. A draw above the bound is made again."""
    sd = log_sd(table.cv)
    drawn = np.empty((len(streams), BLOCK, *sd.shape))
    for values, mean, stream in zip(drawn, table.mean, streams, strict=False):
        stream.standard_normal(out=values)
        with np.errstate(divide="ignore", invalid="ignore"):
            highest = np.where(mean * sd > 0, np.log(table.bound / mean) / sd + sd / 2, np.inf)
        over = values > highest
        below = np.broadcast_to(ndtr(highest), values.shape)[over]
        values[over] = ndtri(below * (1 - stream.random(len(below))))
        values[:] = mean * np.exp(sd * values - sd**2 / 2)
    return drawn


def _biology(case: Agepro, streams: Streams) -> dict[str, np.ndarray]:
    drawn: dict[str, np.ndarray] = {}
    for name, table in case.tables.items():
        unit = KG_PER_TONNE if name in WEIGHTS else 1
        drawn[name] = drawn[table] if isinstance(table, str) else draw_table(table, streams) / unit
    f_before, m_before = np.repeat(case.before_spawning[:, : len(streams), None], BLOCK, axis=2)
    return {
        "natural": drawn["NATMORT"][:, :, 0],
        "selectivity": drawn["FISHERY"],
        "landed_weight": drawn["CATCH_WEIGHT"],
        "stock_weight": drawn["STOCK_WEIGHT"][:, :, 0],
        "mean_weight": drawn["MEAN_WEIGHT"][:, :, 0],
        "spawner_weight": (drawn["SSB_WEIGHT"] * drawn["MATURITY"])[:, :, 0],
        "f_before_spawning": f_before,
        "m_before_spawning": m_before,
    }


def _recruits(case: Agepro, streams: Streams) -> Recruits:
    # AGEPRO's probabilities go by year class, which recruits a year later. The first year's draw is not used.
    chances = np.roll(case.chances, 1, axis=0)[: len(streams)].cumsum(axis=1)
    chosen = (stratified(streams)[..., None] > chances[:, None, :-1]).sum(axis=-1)
    uniform = stratified(streams)
    shape, a, b = np.zeros_like(uniform), np.zeros_like(uniform), np.ones_like(uniform)
    for i, (model, values) in enumerate(case.recruits):
        own = chosen == i
        if model == 3:
            a[own] = values[(uniform[own] * len(values)).astype(int)]
        elif model == 14:
            a[own] = np.interp(uniform[own], np.linspace(0, 1, len(values)), np.sort(values))
        else:
            a[own] = values[0] * np.exp(np.sqrt(values[2]) * ndtri(uniform[own]))
            shape[own], b[own] = SHAPES.index("beverton_holt"), values[1]
    return Recruits(shape, a * case.recruit_scale, b)


def outlook_of_agepro(case: Agepro) -> Outlook:
    """One start for each line of the .BSN file."""
    count, ages = case.numbers.shape
    fleets = case.harvest.shape[1]
    # Every field but the discards is drawn afresh each year.
    by_age, by_fleet = np.zeros((count, ages)), np.zeros((count, fleets, ages))
    life = Life(
        natural=by_age,
        selectivity=by_fleet,
        landed_weight=by_fleet,
        discard_weight=by_fleet,
        stock_weight=by_age,
        spawner_weight=by_age,
        f_before_spawning=by_age,
        m_before_spawning=by_age,
    )

    def last(_: str) -> float:
        raise InputError('An AGEPRO input holds no past F or catch. Write a number in place of "last".')

    notes = [
        f"Recruitment is by AGEPRO model {', '.join(str(one.model) for one in case.recruits)}. Recruits are listed "
        "under the year when they are of age 1; AGEPRO lists them a year earlier, by year class.",
        "Weights, maturity, selectivity and M are drawn for each year and age, with the file's means and CVs.",
    ]
    if (case.before_spawning[0] != case.before_spawning[1]).any():
        notes.append("In [BIOLOGICAL], the first line is taken as the share of F before spawning, the second as M's.")
    return Outlook(
        name=case.name,
        first_year=case.first_year,
        life=life,
        start=Start(case.numbers, np.zeros((count, 1)), np.zeros((count, fleets))),
        keep_first_recruits=True,
        recruits=lambda streams, _: _recruits(case, streams),
        biology=lambda streams: _biology(case, streams),
        last=last,
        history={},
        labels={name: {"label": label, "unit": unit} for name, (label, unit) in LABELS.items()},
        notes=tuple(notes),
        checks=(),
    )

"""Small noise-free stocks, projected forwards in plain numpy, that a VPA must give back."""

import numpy as np

from jaxassess.data import AgeTable, Index, Stock


class Population:
    def __init__(
        self,
        ages=range(1, 9),
        years=range(2003, 2023),
        plus_group=True,
        pope=False,
        ratio=1.0,
        seed=0,
        closed=None,
        m_factor=1.0,
    ):
        rng = np.random.default_rng(seed)
        self.ages, self.years, self.plus_group = np.array(ages), np.array(years), plus_group
        count = len(self.ages)
        self.selectivity = np.minimum(1, np.array([0.1, 0.5, *[1] * (count - 2)]))
        self.f = np.outer(rng.uniform(0.3, 0.7, len(years)), self.selectivity)
        self.f[:, -1] *= ratio
        if closed is not None:
            self.f[closed] = 0
        self.m = m_factor * np.tile(np.array([0.5, 0.3, *[0.2] * (count - 2)]), (len(years), 1))
        self.z = self.f + self.m
        self.weight = np.linspace(0.1, 2, count) * rng.uniform(0.9, 1.1, (len(years), count))
        self.maturity = np.minimum(1, np.arange(count) / 3)
        n = np.zeros((len(years) + 1, count))
        n[0], n[:, 0] = 1000 * np.exp(-0.6 * np.arange(count)), rng.lognormal(7, 0.5, len(years) + 1)
        for t in range(len(years)):
            alive = n[t] * np.exp(-self.z[t])
            n[t + 1, 1:] = alive[:-1]
            n[t + 1, -1] += alive[-1] * plus_group
        self.all_numbers, self.n = n, n[:-1]
        baranov = self.f / self.z * (1 - np.exp(-self.z))
        self.catch = self.n * (np.exp(-self.m / 2) * (1 - np.exp(-self.f)) if pope else baranov)
        self.spawners = self.n * np.exp(-0.2 * self.f - 0.4 * self.m) * self.weight * self.maturity

    def table(self, values):
        return AgeTable(self.years, self.ages, np.broadcast_to(values, self.n.shape))

    def index(self, first, last, survey="Survey", kind="numbers", timing=(0.0, 0.0), error=1.0, **options):
        start, end = timing
        if start == end:
            seen = self.n * np.exp(-self.z * start)
        else:
            seen = self.n * (np.exp(-self.z * start) - np.exp(-self.z * end)) / (self.z * (end - start))
        seen = {"numbers": seen, "biomass": seen * self.weight, "ssb": self.spawners}[kind]
        chosen = (self.ages >= (first or 0)) & (self.ages <= (99 if last is None else last))
        values = 0.01 * seen[:, chosen].sum(axis=1) * error
        return Index(
            survey=survey,
            years=self.years,
            values=values,
            first_age=first,
            last_age=last,
            kind=kind,
            timing=timing,
            **options,
        )

    def by_age(self, ages=None, sd=0.0):
        rng = np.random.default_rng(1)
        ages = self.ages[:-2] if ages is None else ages
        return [self.index(int(a), int(a), error=rng.lognormal(0, sd, len(self.years))) for a in ages]

    def stock(self, indices=None, **changes):
        fields = {
            "name": "Test",
            "plus_group": self.plus_group,
            "catch_at_age": self.table(self.catch),
            "indices": tuple(self.by_age() if indices is None else indices),
            "stock_weight": self.table(self.weight),
            "maturity": self.table(self.maturity),
            "natural_mortality": self.table(self.m),
            "f_before_spawning": self.table(0.2),
            "m_before_spawning": self.table(0.4),
        }
        return Stock(**fields | changes)

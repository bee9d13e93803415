"""Simulates datasets/simulated_flatfish in plain numpy. `python -m tests.examples.flatfish DIR` writes it."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from jaxassess.data import AgeTable, Index, Stock, Units, write_folder

SEED = 1998
YEARS, AGES = np.arange(1973, 1997), np.arange(1, 7)
M, SPAWNING = 0.2, 5 / 12
SELECTIVITY = np.array([0.02, 0.35, 0.85, 1, 1, 1])
MATURITY = np.array([0, 0.5, 0.9, 1, 1, 1])
WEIGHT = np.array([0.15, 0.33, 0.47, 0.61, 0.74, 0.95])
# name, first year, time of year, sd of the log error, catchability by first age; the last series is open-ended
SURVEYS = [
    ("Spring", 1973, 0.25, 0.40, {1: 0.02, 2: 0.15, 3: 0.3, 4: 0.35, 5: 0.35}),
    ("Autumn", 1973, 0.80, 0.40, {1: 0.10, 2: 0.25, 3: 0.35, 4: 0.35, 5: 0.35}),
    ("Scallop", 1982, 0.60, 0.40, {1: 0.03, 2: 0.05, 3: 0.05, 4: 0.05}),
    ("Winter", 1987, 0.15, 0.40, {2: 0.25, 3: 0.5, 4: 0.6, 5: 0.6}),
]


def table(values):
    return AgeTable(YEARS, AGES, np.broadcast_to(values, (len(YEARS), len(AGES))))


def simulate(seed=SEED, noise=1.0):
    """The stock as observed, and the true numbers, F and time series. `noise` scales the survey error."""
    rng = np.random.default_rng(seed)
    level = np.interp(YEARS, [1973, 1976, 1980, 1984, 1989, 1994, 1996], [0.8, 1.1, 0.7, 1.3, 0.8, 1.1, 0.25])
    fishing = np.outer(level * np.exp(0.1 * rng.standard_normal(len(YEARS))), SELECTIVITY)
    total = fishing + M
    numbers, ssb = np.zeros((len(YEARS) + 1, len(AGES))), np.zeros(len(YEARS))
    numbers[0] = [29000, 24000, 29000, 17000, 7000, 3000]
    for t in range(len(YEARS)):
        ssb[t] = np.sum(numbers[t] * np.exp(-SPAWNING * total[t]) * WEIGHT * MATURITY)
        alive = numbers[t] * np.exp(-total[t])
        recruits = 50090 * ssb[t] / (10737 + ssb[t]) * np.exp(np.sqrt(0.42) * rng.standard_normal() - 0.21)
        numbers[t + 1] = [recruits, *alive[:-2], alive[-2] + alive[-1]]
    catch = numbers[:-1] * fishing / total * (1 - np.exp(-total))
    indices = []
    for survey, first_year, time, sd, catchability in SURVEYS:
        present = (numbers[:-1] * np.exp(-time * total))[first_year - YEARS[0] :]
        for age, q in catchability.items():
            last = None if age == max(catchability) else age
            values = q * present[:, age - 1 : last].sum(axis=1) * np.exp(noise * sd * rng.standard_normal(len(present)))
            indices.append(
                Index(
                    survey=survey,
                    years=YEARS[first_year - YEARS[0] :],
                    values=np.round(values, 1) if noise else values,
                    first_age=age,
                    last_age=last,
                    timing=(time, time),
                )
            )
    stock = Stock(
        name="Simulated flatfish",
        description="Simulated, not a real stock: a flatfish with ages 1-6+, 24 years of catches and four surveys",
        simulated=True,
        plus_group=True,
        catch_at_age=table(np.round(catch, 1) if noise else catch),
        indices=tuple(indices),
        catch_weight=table(WEIGHT),
        stock_weight=table(WEIGHT),
        maturity=table(MATURITY),
        natural_mortality=table(M),
        f_before_spawning=table(SPAWNING),
        m_before_spawning=table(SPAWNING),
        units=Units("thousands", "kg", "t"),
        objectives={"adapt": {"settings": {"oldest_f_ages": [4, 4], "f_ages": [4, 5]}}},
    )
    series = {"ssb": ssb, "f": fishing[:, 3:5].mean(axis=1), "recruitment": numbers[:-1, 0]}
    series["biomass"] = numbers[:-1] @ WEIGHT
    return stock, {"numbers": numbers, "f_at_age": fishing, **series}


def write(folder):
    stock, truth = simulate()
    write_folder(stock, folder)
    (folder / "truth").mkdir()
    names = ["ssb", "f", "recruitment", "biomass"]
    pd.DataFrame({"year": YEARS, **{name: truth[name] for name in names}}).to_csv(
        folder / "truth" / "timeseries.csv", index=False, float_format="%.6g"
    )
    for name in ("numbers", "f_at_age"):
        years = pd.Index(YEARS[0] + np.arange(len(truth[name])), name="year")
        pd.DataFrame(truth[name], years, AGES).to_csv(folder / "truth" / f"{name}.csv", float_format="%.6g")


if __name__ == "__main__":
    write(Path(sys.argv[1]))

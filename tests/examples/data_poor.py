"""Simulates datasets/simulated_data_poor in plain numpy. `python -m tests.examples.data_poor DIR` writes it.

The life histories and effort dynamics are those of the simulation study in the software of Thorson and Cope (2015).
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

from jaxassess.data import AgeTable, Series, Stock, Units, write_folder

SEED = 2015
YEARS, AGES = np.arange(2001, 2021), np.arange(21)
LIFE_HISTORIES = {"slow": (0.1, 60, 2), "fast": (0.2, 30, 1)}  # K, L-infinity, log of most spawners per spawner
UNFISHED_RECRUITS, SIGMA_R, EFFORT_SD, SAMPLE_SIZE = 1e5, 0.4, 0.2, 100


def simulate(seed=SEED, life="fast", noise=True):
    """The stock, and the truth by year."""
    k, longest, slope = LIFE_HISTORIES[life]
    m, mature_age = round(1.84 * k, 3), np.log(3 * (longest - 1) / longest) / k
    h = np.exp(slope) / (4 * m + np.exp(slope))
    weight = (1e-5 * (longest - (longest - 1) * np.exp(-k * AGES)) ** 3.04).round(5)
    maturity = np.where(AGES > 0, norm.cdf(AGES, mature_age, 0.25 * mature_age / 1.96), 0).round(6)
    selectivity = 1 / (1 + np.exp(mature_age - AGES))
    rng = np.random.default_rng(seed)

    def lognormal(sd, size=None):
        return np.exp(noise * rng.normal(-(sd**2) / 2, sd, size))

    numbers = UNFISHED_RECRUITS * np.exp(-m * AGES)
    unfished, f, rows = numbers @ (weight * maturity), 0.1, []
    numbers = numbers * lognormal(SIGMA_R, len(AGES))
    for _ in YEARS:
        ssb = numbers @ (weight * maturity)
        numbers[0] = 4 * h * UNFISHED_RECRUITS * ssb / (unfished * (1 - h) + ssb * (5 * h - 1)) * lognormal(SIGMA_R)
        total = m + f * selectivity
        caught = numbers * f * selectivity / total * (1 - np.exp(-total))
        rows.append((ssb, ssb / unfished, f, numbers[0], numbers @ weight, caught @ weight))
        numbers = np.append(0, (numbers * np.exp(-total))[:-1])
        f = f * (ssb / unfished / 0.25) ** 0.2 * lognormal(EFFORT_SD)
    truth = pd.DataFrame(
        rows, pd.Index(YEARS, name="year"), ["ssb", "depletion", "f", "recruitment", "biomass", "catch"]
    )
    shares = caught / caught.sum()
    aged = rng.multinomial(SAMPLE_SIZE, shares) if noise else SAMPLE_SIZE * shares

    def table(values):
        return AgeTable(YEARS, AGES, np.broadcast_to(values, (len(YEARS), len(AGES))))

    settings = {"settings": {"steepness": round(float(h), 3), "sigma_r": SIGMA_R}}
    stock = Stock(
        name="Simulated data-poor stock",
        description="Twenty years of simulated catches from an unfished start, and the ages of 100 fish in the last",
        simulated=True,
        plus_group=False,
        catch=Series(YEARS, truth["catch"].round(2)),
        catch_at_age=AgeTable(YEARS[-1:], AGES, [aged]),
        sample_size=Series(YEARS[-1:], [SAMPLE_SIZE]),
        stock_weight=table(weight),
        maturity=table(maturity),
        natural_mortality=table(m),
        units=Units("thousands", "kg", "t"),
        objectives={"ccsra": settings, "sra": settings, "catch_curve": {"settings": {"sigma_r": SIGMA_R}}},
    )
    return stock, truth


def write(folder):
    stock, truth = simulate()
    write_folder(stock, folder)
    (folder / "truth").mkdir()
    truth.to_csv(folder / "truth" / "timeseries.csv", float_format="%.6g")


if __name__ == "__main__":
    write(Path(sys.argv[1]))

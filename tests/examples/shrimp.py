"""Simulates datasets/simulated_shrimp in plain numpy. `python -m tests.examples.shrimp DIR` writes it.

Growth, selectivity, weight and recruitment are those of Kachemak Bay in Fu (2000), Table 4.1.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from jaxassess.data import Index, LengthTable, Series, Stock, Units, write_folder

SEED = 1978
YEARS = np.arange(1978, 1992)
TRUE = {"linf": 24.698, "kappa": 0.367, "growth_sd": 0.529, "recruit_sd": 1.127, "l50": 16.72, "slope": 0.572}
NATURAL = np.linspace(0.25, 1.1, len(YEARS))
FISHING = np.array([0.3, 0.35, 0.5, 0.55, 0.5, 0.2, 0.35, 0.3, 0.15, 0, 0, 0, 0, 0])
SAMPLE_SIZE, SURVEY_CV, CATCH_CV = 2000, 0.15, 0.05


def normal(lengths, mean, sd):
    density = np.exp(-((lengths - mean) ** 2) / (2 * sd**2))
    return density / density.sum(axis=-1, keepdims=True)


def simulate(seed=SEED, noise=True, pulse=True, width=1.0, natural=NATURAL, fishing=FISHING):
    """Each year: growth, death, fishing, recruits, and then the survey. Five unobserved years come first."""
    rng = np.random.default_rng(seed)
    lengths = np.arange(3, 33.01, width)
    rho = np.exp(-TRUE["kappa"])
    growth = normal(lengths, TRUE["linf"] * (1 - rho) + rho * lengths[:, None], TRUE["growth_sd"])
    selected = 1 / (1 + np.exp(-TRUE["slope"] * (lengths - TRUE["l50"])))
    weight = 0.00055 * lengths**3.06818
    means = rng.normal(0, 0.5, len(YEARS))
    means = 9 + np.append(np.zeros(5), means - means.mean())
    numbers, rows, ssb = np.zeros((6, len(lengths))), [], 1200.0
    for m, f, mean in zip(np.append([0.2] * 5, natural), np.append([0.4] * 5, fishing), means, strict=True):
        grown, z = numbers[:-1] @ growth, m + f * selected
        caught = np.exp(-m) * (1 - np.exp(-f * selected)) if pulse else f * selected / z * (1 - np.exp(-z))
        recruits = 1.826 * ssb / (1 + 0.002 * ssb) * np.exp(0.5 * rng.standard_normal())
        numbers = np.vstack([recruits * normal(lengths, mean, TRUE["recruit_sd"]), grown * np.exp(-z)])
        ssb = numbers[3:].sum(axis=0) @ weight if len(rows) >= 5 else ssb
        sampled = numbers.sum(axis=0) * selected
        rows.append((grown.sum(axis=0) * caught @ weight, sampled @ weight, sampled / sampled.sum(), recruits, ssb))
    catch, biomass, shares, recruits, ssb = (np.array(column) for column in zip(*rows[5:], strict=True))
    survey, counts = biomass, shares * SAMPLE_SIZE
    if noise:
        survey = np.round(biomass * rng.lognormal(0, SURVEY_CV, len(YEARS)), 1)
        catch, counts = (
            np.round(catch * rng.lognormal(0, CATCH_CV, len(YEARS)), 1),
            rng.multinomial(SAMPLE_SIZE, shares),
        )
    settings = {"oldest_age": 6, "fishing": "pulse" if pulse else "continuous", "initial_m": 0.2, "initial_f": 0.4}
    cv = np.full(len(YEARS), SURVEY_CV)
    stock = Stock(
        name="Simulated shrimp",
        description="Simulated, not a real stock: a shrimp like that of Kachemak Bay, whose natural mortality rises",
        simulated=True,
        catch=Series(YEARS, catch),
        indices=(Index(survey="Survey", years=YEARS, values=survey, kind="biomass", timing=(1, 1), cv=cv),),
        length_frequency=LengthTable(YEARS, lengths, counts),
        sample_size=Series(YEARS, np.full(len(YEARS), SAMPLE_SIZE)),
        length_weight=(0.00055, 3.06818),
        units=Units("millions", "g", "t"),
        objectives={name: {"settings": settings} for name in ("length_based", "length_based_thesis")},
    )
    return stock, {"ssb": ssb, "f": fishing, "recruitment": recruits, "biomass": biomass, "m": natural}


def write(folder):
    stock, truth = simulate()
    write_folder(stock, folder)
    (folder / "truth").mkdir()
    pd.DataFrame({"year": YEARS, **truth}).to_csv(folder / "truth" / "timeseries.csv", index=False, float_format="%.6g")


if __name__ == "__main__":
    write(Path(sys.argv[1]))

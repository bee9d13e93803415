"""Simulates datasets/gulkana_grayling in plain numpy. `python -m tests.examples.gulkana DIR` writes it.

The population is that of Coggins and Quinn (1998), Table 2.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from jaxassess.data import AgeTable, Index, Series, Stock, Units, write_folder

SEED = 1986
YEARS, AGES, M = np.arange(1986, 1992), np.arange(2, 8), 0.3
ABUNDANCE = np.array(
    [
        [34253, 30311, 23874, 4540, 2331, 81],
        [41271, 23852, 16127, 12702, 2416, 1283],
        [22390, 29274, 14007, 9471, 7459, 2172],
        [46004, 16010, 17946, 8587, 5806, 5905],
        [90218, 33117, 10175, 11405, 5457, 7443],
        [16940, 66100, 23125, 7105, 7964, 9008],
    ]
)
FULL_F = np.array([0.33, 0.232, 0.19, 0.154, 0.059, 0.081])
SELECTIVITY = np.array([0.187, 1, 1, 1, 1, 1])
FECUNDITY = np.array([124, 469, 975, 1616, 2739, 4140])
SAMPLE_SIZE, CATCH_CV, SURVEY_CV = 300, 0.05, 0.22


def table(values):
    return AgeTable(YEARS, AGES, np.broadcast_to(values, ABUNDANCE.shape))


def simulate(seed=SEED, noise=True):
    fishing = np.outer(FULL_F, SELECTIVITY)
    catch = ABUNDANCE * fishing / (fishing + M) * (1 - np.exp(-fishing - M))
    survey = ABUNDANCE @ SELECTIVITY
    if noise:
        rng, total = np.random.default_rng(seed), catch.sum(axis=1, keepdims=True)
        shares = rng.multinomial(SAMPLE_SIZE, catch / total) / SAMPLE_SIZE
        catch = np.round(shares * total * rng.normal(1, CATCH_CV, total.shape))
        survey = np.round(survey * rng.normal(1, SURVEY_CV, len(YEARS)))
    settings = {"full_ages": [3, 7], "f_ages": [3, 6]}
    return Stock(
        name="Gulkana River grayling (simulated observations)",
        description="Observations simulated from the population that Coggins and Quinn (1998) print; SSB is in eggs",
        simulated=True,
        plus_group=True,
        catch_at_age=table(catch),
        sample_size=Series(YEARS, np.full(len(YEARS), SAMPLE_SIZE)),
        indices=(Index(survey="Mark-recapture", years=YEARS, values=survey, cv=np.full(len(YEARS), SURVEY_CV)),),
        spawning_weight=table(FECUNDITY),
        maturity=table(1.0),
        natural_mortality=table(M),
        units=Units("fish", "eggs", "eggs"),
        objectives={
            "cagem": {"settings": settings},
            # Six years give four pairs of spawners and recruits: too few for a curve.
            "cagean": {"settings": settings, "terms": {"spawner_recruit": {"use": False}}},
        },
    )


def write(folder):
    write_folder(simulate(), folder)
    (folder / "truth").mkdir()
    years = pd.Index(YEARS, name="year")
    pd.DataFrame(ABUNDANCE, years, AGES).to_csv(folder / "truth" / "numbers.csv")
    pd.DataFrame(np.outer(FULL_F, SELECTIVITY), years, AGES).to_csv(
        folder / "truth" / "f_at_age.csv", float_format="%.6g"
    )


if __name__ == "__main__":
    write(Path(sys.argv[1]))

"""Runs policies and searches on the same random numbers, and sums them up."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.advice.projection.policies import Policy
from jaxassess.advice.projection.result import Projection
from jaxassess.advice.projection.runs import Outlook, simulate
from jaxassess.advice.projection.searches import Found, catches_at_risk, rebuilding
from jaxassess.advice.projection.settings import ProjectionSettings
from jaxassess.checks import Check
from jaxassess.errors import InputError, require_count, require_known, require_seed

MOST_RUN_YEARS = 10_000_000  # each takes 65 bytes
MOST_POLICIES = 50
PERCENTILES = (5, 10, 50, 90, 95, 25, 75)
PROBABILITIES = ("policy", "year", "quantity", "threshold", "below", "above", "ever_below", "ever_above")


def _spread(values: np.ndarray) -> dict[str, np.ndarray]:
    percentiles = zip(PERCENTILES, np.percentile(values, PERCENTILES, axis=1), strict=True)
    return {"mean": values.mean(axis=1), **{f"p{p}": row for p, row in percentiles}, "sd": values.std(axis=1)}


def _chances(values: np.ndarray, threshold: float) -> dict[str, Any]:
    slack = 1e-8 * abs(threshold)  # a quota or a sum of F that equals the threshold is on neither side
    sides = {"below": values < threshold - slack, "above": values > threshold + slack}
    sides |= {f"ever_{side}": np.logical_or.accumulate(passed) for side, passed in sides.items()}
    return {"threshold": threshold, **{side: passed.mean(axis=1) for side, passed in sides.items()}}


def _shortfalls(harvest: pd.DataFrame, cap: float) -> list[Check]:
    worst = harvest[harvest["short"] > 0].sort_values("short", ascending=False, kind="stable").drop_duplicates("policy")
    return [
        Check(
            "quota",
            False,
            f'Under "{policy}", {100 * short:.3g}% of the runs cannot catch the quota of {year} with F capped at '
            f"{cap:g}. The catches shown are those taken.",
        )
        for policy, year, short in zip(worst["policy"], worst["year"], worst["short"], strict=True)
    ]


def compare(
    outlook: Outlook,
    policies: Sequence[Policy],
    settings: ProjectionSettings,
    *,
    runs: int,
    seed: int,
    last_only: bool = False,
) -> Projection:
    """Searches vary the first policy, and add theirs. last_only: show just the last policy, as AGEPRO does."""
    starts, years = len(outlook.start.numbers), outlook.first_year + np.arange(len(policies[0].kinds))
    require_seed(seed)
    require_count("The number of policies", len(policies), 1, MOST_POLICIES)
    require_count(
        f"With {starts:,} starts and {len(years)} years, runs", runs, 1, MOST_RUN_YEARS // (starts * len(years))
    )
    require_known(settings.thresholds, outlook.labels, "quantity", "thresholds")
    run = partial(simulate, outlook, count=starts * runs, seed=seed, cap=settings.f_cap)
    policies, checks, found = list(policies), list(outlook.checks), []
    limits = {name: list(values) for name, values in settings.thresholds.items()}
    if settings.rebuild:
        require_known(["ssb"], outlook.labels, "quantity", "rebuild")
        policy, row, check = rebuilding(run, policies[0], outlook.first_year, settings.rebuild, settings.f_cap)
        policies.append(policy)
        found.append(row)
        checks.append(check)
        limits.setdefault("ssb", []).append(settings.rebuild.ssb)
    if settings.pstar:
        for policy, row in catches_at_risk(run, policies[0], outlook.first_year, settings.pstar, settings.f_cap):
            policies.append(policy)
            found.append(row)
        limits.setdefault("f", []).append(settings.pstar.f)
    if "ssb" in outlook.history and "ssb" not in limits:
        limits["ssb"] = [float(outlook.history["ssb"][1][-1])]
    names = [policy.name for policy in policies]
    if len(set(names)) < len(names):
        raise InputError(f'Two policies are called "{max(names, key=names.count)}". Name them apart, as in "A: f=0.2".')

    spreads, chances, harvests = [], [], []
    for policy in policies[-1:] if last_only else policies:
        values, keys = run(policy), {"policy": policy.name, "year": years}
        for name in outlook.labels:
            spreads.append(pd.DataFrame({**keys, "quantity": name, **_spread(values[name])}))
            for limit in dict.fromkeys(limits.get(name, ())):
                chances.append(pd.DataFrame({**keys, "quantity": name, **_chances(values[name], limit)}))
        asked = {"kind": policy.kinds, "value": policy.values.sum(axis=1), "short": values["short"].mean(axis=1)}
        harvests.append(pd.DataFrame(keys | asked))
        del values
    harvest, life = pd.concat(harvests, ignore_index=True), outlook.life
    past = [
        (year, name, value) for name, series in outlook.history.items() for year, value in zip(*series, strict=True)
    ]
    numbers = pd.DataFrame(outlook.start.numbers if life.growth is None else None)
    return Projection(
        name=outlook.name,
        seed=int(seed),
        starts=starts,
        runs=int(runs),
        table=pd.concat(spreads, ignore_index=True),
        probabilities=pd.concat(chances, ignore_index=True) if chances else pd.DataFrame(columns=PROBABILITIES),
        harvest=harvest,
        searches=pd.DataFrame(found, columns=Found._fields),
        history=pd.DataFrame(past, columns=["year", "quantity", "estimate"]),
        numbers=numbers.rename(columns=lambda i: str(life.first_age + i)),
        labels=outlook.labels,
        settings=settings.model_dump(mode="json", exclude_none=True),
        notes=outlook.notes,
        checks=(*checks, *_shortfalls(harvest, settings.f_cap)),
    )

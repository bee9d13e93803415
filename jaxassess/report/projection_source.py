"""`project`, which stands here because it opens results folders."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from jaxassess.advice.projection.compare import compare
from jaxassess.advice.projection.from_agepro import outlook_of_agepro
from jaxassess.advice.projection.from_fit import last_harvest, outlook_of_fit
from jaxassess.advice.projection.policies import Policy, parse_policy
from jaxassess.advice.projection.result import Projection
from jaxassess.advice.projection.runs import Outlook
from jaxassess.advice.projection.settings import ProjectionSettings, settings_of
from jaxassess.analysis.bootstrap import Bootstrap
from jaxassess.analysis.draws import Drawn
from jaxassess.analysis.posterior import Posterior
from jaxassess.analysis.result import Fit
from jaxassess.data.formats.agepro import read_agepro
from jaxassess.errors import InputError, require_count, require_known
from jaxassess.report.folder import load
from jaxassess.report.results import Results, gather

YEARS, MOST_YEARS = 10, 200
TOTAL_RUNS = 20_000  # by default, over all starts
SOURCES = "Give an assessment, its results folder, or an AGEPRO .INP file."

SEARCH_RUNS = 50_000  # with 10,000 in all, a searched F is off by about 1%


def project(
    source: Bootstrap | Posterior | Results | Fit | str | PathLike[str],
    *,
    policies: str | Sequence[str] | None = None,
    years: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Projection:
    """Project every bootstrap replicate or posterior draw `runs` times under each policy, on the same random numbers.

    source: an assessment, its results folder, or an AGEPRO .INP file, which brings its own defaults for the rest.
    policies: such as "f=0.2" or "Plan A: quota=500, f=0.75*last". By default last year's F, its landings, and F = 0.
    years, runs, seed: by default 10, enough for 20,000 runs in all, and 1.
    settings: recruitment, thresholds and searches, such as {"recruitment": "ricker", "thresholds.ssb": 8000}.
        Where results hold both, {"draws": "posterior"} chooses the posterior over the bootstrap.
    """
    texts = [policies] if isinstance(policies, str) else list(policies or ())
    if isinstance(source, str | PathLike):
        path = Path(source)
        if path.is_file():
            return _project_agepro(path, texts, years, runs, seed, settings or {})
        if not path.is_dir():
            raise InputError(f"{path}: does not exist. {SOURCES}")
        source = load(path)
    if not isinstance(source, Bootstrap | Posterior | Results | Fit):
        raise InputError(f"A {type(source).__name__} cannot be projected. {SOURCES}")
    fit = source if isinstance(source, Fit) else source.fit
    settings = dict(settings or {})
    wanted = settings.pop("draws", None)
    chosen = settings_of(settings, where="Projection settings")
    years = YEARS if years is None else years
    require_count("years", years, 1, MOST_YEARS)
    outlook = _outlook(gather(fit, source) if isinstance(source, Drawn) else gather(source), wanted, chosen)
    if not texts:
        landings = [] if last_harvest(fit, "quota") is None else ["Last landings: quota=last"]
        texts = ["Last F: f=last", *landings, "No fishing: f=0"]
    plans = [parse_policy(text, years, 1, outlook.last) for text in texts]
    runs = -(-TOTAL_RUNS // len(outlook.start.numbers)) if runs is None else runs
    return compare(outlook, plans, chosen, runs=runs, seed=1 if seed is None else seed)


def _outlook(results: Results, wanted: str | None, settings: ProjectionSettings) -> Outlook:
    """From the draws that are `wanted`; by default the bootstrap's, or failing that the posterior's."""
    fit, boot, posterior = results.fit, results.bootstrap, results.posterior
    if wanted is not None:
        require_known([str(wanted)], ("bootstrap", "posterior"), "source of draws", "Projection settings: draws")
        if wanted not in results.analyses:
            raise InputError(f"{fit.name}: has no {wanted}. Assess again with one, or leave out the setting draws.")
    if posterior is None:
        return outlook_of_fit(fit, boot, settings)
    if boot is not None and wanted != "posterior":
        outlook = outlook_of_fit(fit, boot, settings)
        note = "Runs start from the bootstrap replicates. Set draws=posterior to start from the MCMC draws."
    else:
        # Each draw is carried forward exactly as a converged replicate is, under the posterior's own checks.
        status = pd.DataFrame({"converged": True, "at_bound": False}, index=posterior.status.index)
        starts = Bootstrap(
            fit=fit, seed=posterior.seed, method="", inflate=False, status=status, draws=posterior.draws, thresholds={}
        )
        outlook = outlook_of_fit(fit, starts, settings)
        checks = [check for check in outlook.checks if check not in starts.checks]
        outlook = replace(outlook, checks=(*checks, *posterior.checks))
        note = f"Runs start from {len(status):,} MCMC draws from the posterior."
    return replace(outlook, notes=(note, *outlook.notes))


def _project_agepro(
    path: Path, texts: list[str], years: int | None, runs: int | None, seed: int | None, settings: Mapping[str, Any]
) -> Projection:
    case = read_agepro(path)
    outlook, own = outlook_of_agepro(case), case.settings
    length, fleets = case.harvest.shape
    years = length if years is None else years
    require_count(f"{path} describes {length} years, so years", years, 1, length)
    if texts and {"rebuild", "pstar"} & set(own):
        own = {"thresholds": own.get("thresholds", {})}
        outlook = replace(outlook, notes=(*outlook.notes, "The policies given replace the file's harvest and search."))
    chosen = settings_of(own, settings, where=str(path))
    for name in sorted({"recruitment", "recent_years"} & chosen.model_fields_set):
        raise InputError(f'{path}: the setting "{name}" does not apply to an AGEPRO input. Edit the file instead.')
    fewest = -(-SEARCH_RUNS // len(case.numbers)) if chosen.rebuild or chosen.pstar else 1
    if runs is None and fewest > case.runs:
        note = f"Each start is run {fewest} times, not the file's {case.runs}, to steady the search."
        outlook = replace(outlook, notes=(*outlook.notes, note))
    plans = [parse_policy(text, years, fleets, outlook.last) for text in texts]
    return compare(
        outlook,
        plans or [Policy("input", case.harvest_kinds[:years], case.harvest[:years])],
        chosen,
        runs=max(case.runs, fewest) if runs is None else runs,
        seed=case.seed if seed is None else seed,
        last_only=not texts and not (chosen.rebuild and chosen.pstar),
    )

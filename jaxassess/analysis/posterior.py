"""Draws from the posterior of any fit whose objective is a log density."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxassess.analysis.draws import Drawn
from jaxassess.analysis.result import Fit
from jaxassess.checks import Check, listing
from jaxassess.engine import Problem, nuts, propriety
from jaxassess.errors import InputError, require_count, require_seed

CHAINS, WARMUP = 4, 400
FEWEST_IN_CHAIN, MOST_DRAWS = 10, 1_000_000
LARGEST_RHAT, SMALLEST_ESS = 1.01, 400  # Vehtari et al. (2021)
MOST_CUT_SHORT = 0.01


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Posterior(Drawn):
    """Draws from a fit's posterior, one chain after another. Those of the warm-up are not kept.

    draws: arrays by name, with a first axis over all draws: the parameters, and the derived quantities that have
        at most one axis.
    status: `chain, draw, diverging, tree_depth, n_steps, step_size, acceptance_rate, energy, lp`.
    rhat, ess: rank-normalised split R-hat and bulk effective size, by name; NaN for what does not vary.
    warmup: the iterations of each chain before its first draw.
    notes: the priors, and what else is assumed.
    """

    fit: Fit
    seed: int
    chains: int
    warmup: int
    acceptance: float
    status: pd.DataFrame
    draws: Mapping[str, np.ndarray]
    rhat: Mapping[str, np.ndarray]
    ess: Mapping[str, np.ndarray]
    notes: tuple[str, ...]

    @property
    def checks(self) -> tuple[Check, ...]:
        """Whether the chains agree, hold enough information, and followed the density everywhere."""
        status = self.status
        rhat, ess = (np.concatenate([a.ravel() for a in own.values()]) for own in (self.rhat, self.ess))
        largest, smallest = np.fmax.reduce(rhat), np.fmin.reduce(ess)
        apart = listing([name for name, values in self.rhat.items() if (values >= LARGEST_RHAT).any()])
        scarce = listing([name for name, values in self.ess.items() if (values < SMALLEST_ESS).any()])
        diverging, deep = int(status["diverging"].sum()), int((status["tree_depth"] >= nuts.DEEPEST).sum())
        verdicts = {
            "mcmc_rhat": (
                largest < LARGEST_RHAT,
                f"The largest R-hat of the MCMC is {largest:.4f}.",
                f"The chains disagree on {apart or 'everything'}. Draw more, until it is under {LARGEST_RHAT}.",
            ),
            "mcmc_ess": (
                smallest >= SMALLEST_ESS,
                f"The smallest effective sample size of the MCMC is {smallest:,.0f}.",
                f"It is under {SMALLEST_ESS} for {scarce or 'everything'}. Draw more.",
            ),
            "mcmc_divergences": (
                not diverging,
                f"{diverging:,} of {len(status):,} MCMC trajectories diverged.",
                "Part of the posterior may be missed. Raise `acceptance`, or give weakly known parameters a prior.",
            ),
            "mcmc_tree_depth": (
                deep <= MOST_CUT_SHORT * len(status),
                f"{deep:,} of {len(status):,} MCMC trajectories reached the greatest tree depth, {nuts.DEEPEST}.",
                "The chains move slowly. Lengthen the warm-up, or give weakly known parameters a prior.",
            ),
        }
        return tuple(
            Check(name, bool(passed), fact if passed else f"{fact} {advice}")
            for name, (passed, fact, advice) in verdicts.items()
        )

    @property
    def timeseries(self) -> pd.DataFrame:
        """`chain, draw, year, quantity, value`."""
        return self._by_year(self.status[["chain", "draw"]])

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """`quantity, element, year, age, length, estimate, mean, median, sd, lower, upper, rhat, ess`.

        The limits are percentiles. `estimate` is the fit's.
        """
        return self._summary(level, rhat=self.rhat, ess=self.ess).drop(columns="bias").rename(columns={"se": "sd"})

    def to_arviz(self) -> Any:
        """The groups `posterior` and `sample_stats`: an InferenceData in ArviZ 0.x, and a DataTree in 1.x."""
        try:
            import arviz
        except ImportError:
            raise InputError('ArviZ is not installed. Run: pip install "jaxassess[mcmc]"') from None

        def by_chain(values: Any) -> np.ndarray:
            return np.array(values).reshape(self.chains, -1, *values.shape[1:])

        groups = {
            "posterior": {name: by_chain(values) for name, values in self.draws.items()},
            "sample_stats": {name: by_chain(own) for name, own in self.status.drop(columns=["chain", "draw"]).items()},
        }
        years = {name: rows["year"].to_numpy() for name, rows in self.fit.timeseries.groupby("quantity")}
        labels = {
            "dims": {name: [f"{name}_year"] for name in years},
            "coords": {f"{name}_year": own for name, own in years.items()},
        }
        from_dict: Any = arviz.from_dict
        return from_dict(**groups, **labels) if arviz.__version__.startswith("0.") else from_dict(groups, **labels)

    def __repr__(self) -> str:
        warnings = "".join(f"\n  {check}" for check in self.checks if not check.passed)
        return f"Posterior of {self.fit.name}: {len(self.status):,} draws in {self.chains} chains{warnings}"


def require_samplable(problem: Problem, draws: int, chains: int = CHAINS) -> None:
    """Raise whatever stands in the way of MCMC and can be known before the fit."""
    require_count("The number of chains", chains, 2, 100)
    require_count("The number of MCMC draws", draws, FEWEST_IN_CHAIN * chains, MOST_DRAWS)
    propriety.require_log_density(problem)
    nuts.require_blackjax()


def iterations(draws: int) -> int:
    """What the calls of `progress` add up to, with the default chains and warm-up."""
    return CHAINS * (WARMUP + -(-draws // CHAINS))


def _mixing(chains: Mapping[str, np.ndarray]) -> list[dict[str, np.ndarray]]:
    """R-hat and effective size by name, from arrays by [chain, draw, ...]."""
    flat = np.concatenate([values.reshape(*values.shape[:2], -1) for values in chains.values()], axis=-1)
    with np.errstate(invalid="ignore"):
        varies = np.ptp(flat, axis=(0, 1)) > 1e-12 * np.abs(flat).max(axis=(0, 1))
    ends = np.cumsum([values[0, 0].size for values in chains.values()])[:-1]
    pieces = (np.split(np.where(varies, found, np.nan), ends) for found in nuts.mixing(flat))
    return [{name: a.reshape(chains[name].shape[2:]) for name, a in zip(chains, own, strict=True)} for own in pieces]


def mcmc(
    fit: Fit,
    draws: int = 4000,
    *,
    chains: int = CHAINS,
    warmup: int = WARMUP,
    acceptance: float = 0.9,
    seed: int = 1,
    workers: int | None = None,
    progress: Callable[[int], Any] | None = None,
) -> Posterior:
    """Draw from the posterior with the No-U-Turn sampler. Priors are flat on the search scale, within the bounds.

    draws: kept in all, rounded up to a multiple of `chains`.
    warmup: iterations of each chain that tune the sampler and are not kept, rounded up to a multiple of 25.
    acceptance: the rate that the step size is tuned to. Nearer 1 is slower, with fewer divergences.
    workers: the number of cores to use; all by default. Results do not depend on it.
    progress: called with the number of iterations just finished, those of the warm-up included.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"MCMC starts from a fit, not from a {type(fit).__name__}.")
    require_count("warmup", warmup, 4 * nuts.BLOCK, MOST_DRAWS)
    require_seed(seed)
    if not 0 < acceptance < 1:
        raise InputError(f"acceptance must lie between 0 and 1, such as 0.95, not {acceptance}.")
    problem = fit.problem
    require_samplable(problem, draws, chains)
    if not fit.converged:
        raise InputError("The fit did not converge, so MCMC has no mode to start from. See its checks.")
    solution = fit._solution
    propriety.require_normalised(problem, solution.point.x)
    propriety.require_proper(problem, solution)
    length = -(-draws // chains)
    options: dict[str, Any] = {"chains": int(chains), "acceptance": float(acceptance), "seed": int(seed)}
    options["warmup"] = int(-(-warmup // nuts.BLOCK) * nuts.BLOCK)
    trace = nuts.sample(problem, solution, length=length, workers=workers, progress=progress or int, **options)
    rhat, ess = _mixing(trace.quantities)
    chain, draw = np.indices((chains, length)) + 1
    columns = {"chain": chain, "draw": draw, **trace.statistics}
    status = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return Posterior(
        fit=fit,
        status=status.astype({"tree_depth": "int64", "n_steps": "int64"}),
        draws={name: values.reshape(chains * length, *values.shape[2:]) for name, values in trace.quantities.items()},
        rhat=rhat,
        ess=ess,
        notes=propriety.assumptions(problem),
        **options,
    )

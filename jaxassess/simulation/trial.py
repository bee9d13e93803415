"""One scenario of a study: simulate, observe, estimate and score."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from scipy.special import ndtri

from jaxassess.analysis.streams import generator
from jaxassess.analysis.tables import interval
from jaxassess.data.stock import Stock
from jaxassess.errors import InputError, require_known
from jaxassess.settings import validated
from jaxassess.simulation.estimation import Estimate, Estimator, EstimatorSettings, from_function
from jaxassess.simulation.observation import ObservationSettings, Observer
from jaxassess.simulation.plan import Outcome
from jaxassess.simulation.sample import Sample, Truth
from jaxassess.simulation.scores import Scores

# By kind: the module, and in it the class of its settings and the class that is called with a generator per replicate.
OPERATING_MODELS = {
    "model": ("operating", "ModelSettings", "ModelRun"),
    "life_history": ("life_history", "LifeHistorySettings", "LifeHistory"),
    "age_strategy": ("age_strategy", "AgeSettings", "AgeStrategy"),
    "shrimp_strategy": ("shrimp_strategy", "ShrimpSettings", "ShrimpStrategy"),
    "hindsight": ("hindsight", "HindsightSettings", "Hindsight"),
}
LEVELS = (80, 95)
PROCESS, OBSERVATION = 0, 1  # the streams of a replicate's random numbers
REFERENCE = 0  # the replicate whose fit the others start from; it is not scored

_prepared: OrderedDict[str, Any] = OrderedDict()
_preparing = threading.Lock()


def prepared(key: str, make: Callable[[], Any]) -> Any:
    """What a scenario needs before its first replicate. A process keeps the last few, and makes one at a time."""
    if (known := _prepared.get(key)) is not None:
        return known
    with _preparing:
        if key not in _prepared:
            _prepared[key] = make()
            while len(_prepared) > 8:
                _prepared.popitem(last=False)
        return _prepared[key]


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial:
    """The tables of a study file, with one level of each factor applied."""

    key: str
    seed: int
    where: str
    operating_model: Mapping[str, Any]
    observation: Mapping[str, Any]
    estimator: Mapping[str, Any] | None
    scores: Scores

    def __call__(self, replicates: range) -> Outcome:
        return prepared(self.key, lambda: Bench(self).prepare()).run(replicates)


class Bench:
    """A trial's parts. Making one checks all their settings, and fits nothing."""

    def __init__(self, trial: Trial) -> None:
        self.trial, self.scores = trial, trial.scores
        self.operate = _operating_model(trial.operating_model)
        truth = self._truths([REFERENCE])[0]
        self.design = truth.sample.design if truth.sample else None
        self.years = self.scores.years(_stacked([truth.values]), truth.labels, self.design)
        self.estimator: Any = None
        if trial.estimator is not None:
            if truth.sample is None:
                raise InputError("this operating model gives no data, so it takes no estimator.")
            self.observe = _observer(trial.observation)
            reference = self.observe(truth.sample, generator(trial.seed, REFERENCE, OBSERVATION))
            self.estimator = _estimator(trial.estimator, reference)

    def prepare(self) -> "Bench":
        """Fit the reference replicate."""
        if isinstance(self.estimator, Estimator):
            self.estimator.prepare()
        return self

    def _truths(self, replicates: Sequence[int]) -> list[Truth]:
        return self.operate([generator(self.trial.seed, k, PROCESS) for k in replicates])

    def run(self, replicates: range) -> Outcome:
        """The outcome of some replicates."""
        truths, seed = self._truths(replicates), self.trial.seed
        designs = [truth.sample and truth.sample.design for truth in truths]
        true = scored(self.scores, [t.values for t in truths], [t.labels for t in truths], designs, self.years)
        if self.estimator is None:
            return Outcome(converged=np.ones(len(truths), dtype=bool), truth=true, years=self.years)
        rngs = [generator(seed, k, OBSERVATION) for k in replicates]
        samples = [self.observe(truth.sample, rng) for truth, rng in zip(truths, rngs, strict=True)]
        estimates = self.estimator(samples, [(seed, k) for k in replicates])
        return outcome_of(self.scores, true, estimates, [sample.design for sample in samples], self.years)


def _stacked(rows: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}


def scored(
    scores: Scores, values: Sequence[Any], labels: Sequence[Any], stocks: Sequence[Any], years: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The scored quantities by replicate; NaN where a replicate lacks one."""
    if all(values) and all(own is labels[0] for own in labels) and all(stock is stocks[0] for stock in stocks):
        return scores.pick(_stacked(values), labels[0], stocks[0], years)
    rows = zip(values, labels, stocks, strict=True)
    return _joined([scores.pick(_stacked([v]), own, stock, years) if v else {} for v, own, stock in rows])


def _joined(rows: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    examples = {name: value for row in rows for name, value in row.items()}
    return {name: np.concatenate([row.get(name, like * np.nan) for row in rows]) for name, like in examples.items()}


def outcome_of(
    scores: Scores,
    true: Mapping[str, np.ndarray],
    estimates: Sequence[Estimate],
    stocks: Sequence[Any],
    years: Mapping[str, np.ndarray],
) -> Outcome:
    """Estimates set beside the truth, with their intervals."""
    limits = [_intervals(scores, estimate, stock, years) for estimate, stock in zip(estimates, stocks, strict=True)]
    kinds = dict.fromkeys(kind for own in limits for kind in own)
    found = scored(scores, [e.values for e in estimates], [e.labels for e in estimates], stocks, years)
    return Outcome(
        converged=np.array([estimate.converged for estimate in estimates]),
        truth=true,
        estimate=found or {name: values * np.nan for name, values in true.items()},
        intervals={kind: _joined([own.get(kind, {}) for own in limits]) for kind in kinds},
        years=years,
        errors={i: estimate.failure for i, estimate in enumerate(estimates) if estimate.failure},
    )


def _intervals(scores: Scores, estimate: Estimate, stock: Any, years: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """By kind and quantity, one replicate's limits, with a first axis of 1."""
    found = {}
    for level in LEVELS if estimate.errors else ():
        ends = {}
        for name, value in estimate.values.items():
            z = float(ndtri(0.5 + level / 200))
            columns = interval(np.asarray(value), np.asarray(estimate.errors[name]), name in estimate.positive, z)
            ends[name] = np.array([columns["lower"], columns["upper"]])
        picked = scores.pick(ends, estimate.labels, stock, years, computed=False)
        found[f"delta_{level}"] = {name: np.moveaxis(pair, 0, -1)[None] for name, pair in picked.items()}
    if estimate.draws and len(next(iter(estimate.draws.values()))) > 1:
        draws = scores.pick(estimate.draws, estimate.labels, stock, years)
        for level in LEVELS:
            shares = [0.5 - level / 200, 0.5 + level / 200]
            found[f"bootstrap_{level}"] = {
                name: np.moveaxis(np.quantile(values, shares, axis=0), 0, -1)[None] for name, values in draws.items()
            }
    return found


def _split(table: Mapping[str, Any]) -> tuple[Callable[..., Any] | None, dict[str, Any]]:
    """A user's function, if the table has one, and the other keys."""
    options = dict(table)
    function = options.pop("function", None)
    if function is not None and not callable(function):
        raise InputError("a function can be given only from Python. A study file runs no code.")
    return function, options


def _operating_model(table: Mapping[str, Any]) -> Callable[[Sequence[np.random.Generator]], list[Truth]]:
    function, options = _split(table)
    if function:
        return lambda rngs: [_truth_from(function(rng, **options)) for rng in rngs]
    kind = str(options.pop("kind", "model"))
    require_known([kind], OPERATING_MODELS, "kind", "operating_model")
    module, settings, model = OPERATING_MODELS[kind]
    home = import_module(f"jaxassess.simulation.{module}")
    return getattr(home, model)(validated(getattr(home, settings), options, "operating_model"))


def _truth_from(result: Any) -> Truth:
    stock, values = result if isinstance(result, tuple) and len(result) == 2 else (None, result)
    if not (isinstance(values, Mapping) and isinstance(stock, Stock | None)):
        raise InputError("an operating model must return (Stock, dict of true values), or the dict alone.")
    return Truth(
        Sample(stock) if stock else None, {name: np.asarray(value, dtype=float) for name, value in values.items()}
    )


def _observer(table: Mapping[str, Any]) -> Callable[[Any, np.random.Generator], Sample]:
    function, options = _split(table)
    if function:
        return lambda exact, rng: Sample(function(exact.stock, rng, **options))
    return Observer(validated(ObservationSettings, options, "observation"))


def _estimator(table: Mapping[str, Any], reference: Sample) -> Any:
    function, options = _split(table)
    if function is None:
        return Estimator(validated(EstimatorSettings, options, "estimator"), reference)

    def one(sample: Sample) -> Estimate:
        try:
            return from_function(function(sample.stock, **options))
        except (ValueError, ArithmeticError) as error:
            return Estimate(False, failure=f"{type(error).__name__}: {error}")

    return lambda samples, _: [one(sample) for sample in samples]

"""The penalised-likelihood engine: state a model of your own as a `Problem`, and pass it to `jaxassess.fit`."""

import jax

from jaxassess.engine.compositions import DirichletMultinomial, Multinomial
from jaxassess.engine.likelihoods import ChiSquare, Concentrated, Lognormal, Normal, Robust, SqrtNormal
from jaxassess.engine.observations import Observations
from jaxassess.engine.parameters import Parameter
from jaxassess.engine.penalties import BetaPrior, LognormalPrior, NormalPrior, RandomWalk, Scalar
from jaxassess.engine.prediction import Prediction, Quantity
from jaxassess.engine.problem import Problem

jax.config.update("jax_enable_x64", True)

__all__ = [
    "BetaPrior",
    "ChiSquare",
    "Concentrated",
    "DirichletMultinomial",
    "Lognormal",
    "LognormalPrior",
    "Multinomial",
    "Normal",
    "NormalPrior",
    "Observations",
    "Parameter",
    "Prediction",
    "Problem",
    "Quantity",
    "RandomWalk",
    "Robust",
    "Scalar",
    "SqrtNormal",
]

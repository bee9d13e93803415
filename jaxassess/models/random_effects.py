"""Turns an objective's penalised deviations into random effects whose standard deviation is estimated."""

from dataclasses import replace

import numpy as np

from jaxassess.engine import Parameter
from jaxassess.engine.parameters import parameter_shape
from jaxassess.errors import InputError, require_known
from jaxassess.models.draft import Draft
from jaxassess.models.objective_file import Objective

SMALLEST_SD, LARGEST_SD = 1e-3, 10.0


def with_random_effects(draft: Draft, objective: Objective, where: str) -> tuple[Draft, Objective]:
    """For each term NAME in `objective.random`: its parameter made random, and its sd the parameter NAME_sd."""
    parameters, terms, penalised = dict(draft.parameters), dict(objective.terms), dict(draft.penalised)
    for name in objective.random:
        carriers = {key: draft.carriers.get(key, key) for key in terms if draft.carriers.get(key, key) in parameters}
        offered = [
            key
            for key, carrier in carriers.items()
            if terms[key].get("likelihood") == "normal_prior"
            and parameter_shape(parameters[carrier], carrier)
            and key in penalised
        ]
        require_known([name], offered, "vector of deviations", f"{where}, random")
        if objective.least_squares:
            raise InputError(f"{where}: is a sum of squares, and random effects need a likelihood, such as asap.")
        stated = terms[name].get("sd", penalised[name].get("sd", 0.3))
        start = float(np.median(draft.data.get(stated, 0.3) if isinstance(stated, str) else stated))
        parameters[carriers[name]] = replace(parameters[carriers[name]], random=True, sum_to_zero=False)
        parameters[f"{name}_sd"] = Parameter(np.clip(start, 0.01, 2), lower=SMALLEST_SD, upper=LARGEST_SD, log=True)
        penalised[f"{name}_sd"] = {"median": start}
        # The term becomes the effects' own density, so no weight that was set by hand applies.
        kept = {key: value for key, value in terms[name].items() if key not in ("weight", "element_weight", "use")}
        terms[name] = kept | {"sd": f"{name}_sd", "log_sd": "each", "constants": True}
    draft = replace(draft, parameters=parameters, penalised=penalised)
    return draft, objective.model_copy(update={"terms": terms})

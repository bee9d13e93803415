"""Kimura and Tagart's (1982) stock reduction, as equations 1-3 of Thorson and Cope (2015) give it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jaxassess.biology.mortality import baranov_share
from jaxassess.errors import InputError

_HIGHEST_F = 50.0


@dataclass(frozen=True, eq=False)
class Reduction:
    """The constant `recruitment` in weight, `f` by year, and `biomass` on 1 January through the year after the last."""

    recruitment: float
    f: np.ndarray
    biomass: np.ndarray


def kimura_tagart(catch: ArrayLike, *, natural_mortality: float, initial_biomass: float, depletion: float) -> Reduction:
    """The one recruitment, and the F's, with which the catches take the biomass to `depletion` times its first value.

    catch: in weight, by year. Recruitment includes growth, and all ages are fished alike.
    """
    from scipy.optimize import brentq

    try:
        catches = np.array(catch, dtype=float)
        given = np.array([natural_mortality, initial_biomass, depletion], dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"A stock reduction takes numbers: {error}.") from None
    if catches.ndim != 1 or not catches.size or not (np.isfinite(catches) & (catches >= 0)).all():
        raise InputError("catch must be a list with a number of zero or more for every year.")
    if not (np.isfinite(given) & (given > 0)).all():
        raise InputError("natural_mortality, initial_biomass and depletion must be positive numbers.")
    natural, first, target = given
    shares = catches / first

    def run(recruitment: float) -> tuple[np.ndarray, np.ndarray]:
        """F, and biomass relative to the first. A catch that cannot be taken gets the highest F."""
        rates, biomass = [], [1.0]
        for share in shares:

            def excess(f: float, share: float = share) -> float:
                return float(biomass[-1] * baranov_share(f, natural) - share)

            rates.append(brentq(excess, 0, _HIGHEST_F, xtol=1e-15) if excess(_HIGHEST_F) >= 0 else _HIGHEST_F)
            biomass.append(biomass[-1] * np.exp(-rates[-1] - natural) + recruitment)
        return np.array(rates), np.array(biomass)

    if run(0.0)[1][-1] > target:
        raise InputError(
            f"Even with no recruitment, these catches leave more than {target:g} of the biomass. "
            "Raise depletion, or lower initial_biomass."
        )
    recruitment = brentq(lambda value: run(value)[1][-1] - target, 0, target, xtol=1e-15)
    f, biomass = run(recruitment)
    if (f == _HIGHEST_F).any():
        raise InputError(
            f"Catch number {np.argmax(f == _HIGHEST_F) + 1} is more than a stock that ends at {target:g} of its first "
            "biomass could yield. Raise initial_biomass or depletion."
        )
    biomass = biomass * first
    f.flags.writeable = biomass.flags.writeable = False
    return Reduction(float(recruitment * first), f, biomass)

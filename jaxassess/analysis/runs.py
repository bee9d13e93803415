"""Wald and Wolfowitz's runs test of the signs of residuals through time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxassess.analysis.result import Fit, Immutable
from jaxassess.analysis.surveys import INDICES
from jaxassess.checks import Check, listing
from jaxassess.errors import require_known

FEWEST = 10  # residuals, for the normal approximation
LEVEL = 0.05
SERIES = ["term", "series", "age"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RunsTest(Immutable):
    """Two-sided runs tests by the normal approximation, with no continuity correction.

    table: `term, series, age, positive, negative, runs, expected, z, p`. A series of under 10 residuals has no p.
    """

    fit: Fit
    table: pd.DataFrame

    @property
    def checks(self) -> tuple[Check, ...]:
        """One check for all series, at 5% by Bonferroni's rule; none if no series could be tested."""
        tested = self.table.dropna(subset="p")
        if tested.empty:
            return ()
        failed = tested[tested["p"] < LEVEL / len(tested)]
        names = [(row.series or row.term) + (f" (age {row.age})" if row.age else "") for row in failed.itertuples()]
        level = f"runs tests of {len(tested)} series, each at p < {LEVEL / len(tested):.2g}, so 5% in all"
        message = f"The signs of the residuals show no pattern in time ({level})."
        if names:
            message = (
                f"The residuals of {listing(names)} are not random in time ({level}). The intervals assume that they "
                "are. Look for a change in catchability, selectivity or natural mortality."
            )
        return (Check("runs", not names, message),)

    def __repr__(self) -> str:
        return self.checks[0].message if self.checks else "No series is long enough for a runs test."


def runs_test(fit: Fit, *, terms: Sequence[str] | None = None) -> RunsTest:
    """Test each series of residuals for too few or too many runs of one sign. Nothing is refitted.

    terms: by default the indices or, if there are none, every term with years that is not a composition.
    """
    rows = fit.residuals
    rows = rows[rows["year"].notna() & rows["sample_size"].isna() & (rows["weight"] > 0)]
    offered = rows["term"].unique().tolist()
    terms = [terms] if isinstance(terms, str) else terms
    require_known(terms or (), offered, "term with series of residuals", "A runs test")
    rows = rows[rows["term"].isin(terms or [name for name in offered if name in INDICES] or offered)]
    found = [
        (*key[:3], *_runs(own.sort_values("year", kind="stable")["residual"].to_numpy()))
        for key, own in rows.groupby([*SERIES, "length"], sort=False, dropna=False)
    ]
    columns = [*SERIES, "positive", "negative", "runs", "expected", "z", "p"]
    return RunsTest(fit=fit, table=pd.DataFrame(found, columns=columns))


def _runs(residuals: np.ndarray) -> tuple[int, int, int, float, float, float]:
    signs = residuals[np.abs(residuals) > 1e-8] > 0  # the sign of rounding error means nothing
    count, positive = len(signs), int(signs.sum())
    runs, pairs = int((signs[1:] != signs[:-1]).sum()) + (count > 0), 2 * positive * (count - positive)
    expected, z, p = 1 + pairs / count if count else 0.0, np.nan, np.nan
    if count >= FEWEST and pairs:
        z = (runs - expected) / math.sqrt(pairs * (pairs - count) / (count**2 * (count - 1)))
        p = math.erfc(abs(z) / math.sqrt(2))
    elif count >= FEWEST:
        p = 0.5 ** (count - 1)  # the chance that all have one sign
    return positive, count - positive, runs, expected, z, p

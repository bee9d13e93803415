"""A posterior's files in a results folder."""

from typing import Any

from jaxassess.analysis.posterior import Posterior
from jaxassess.analysis.result import Fit
from jaxassess.report.store import Reader, Writer

OPTIONS = ("seed", "chains", "warmup", "acceptance")
ARRAYS = {"draws": "posterior", "rhat": "posterior_rhat", "ess": "posterior_ess"}


def write_posterior(writer: Writer, posterior: Posterior) -> None:
    """Write its tables and arrays, and its entry in the summary."""
    writer.table("posterior", posterior.timeseries)
    writer.table("posterior_summary", posterior.summary())
    writer.table("posterior_status", posterior.status)
    for field, name in ARRAYS.items():
        writer.arrays(name, getattr(posterior, field))
    entry = {key: getattr(posterior, key) for key in (*OPTIONS, "notes")}
    writer.summary["posterior"] = {"draws": len(posterior.status), **entry}


def read_posterior(reader: Reader, fit: Fit) -> Posterior:
    """Read what `write_posterior` wrote. This needs neither blackjax nor ArviZ."""
    entry = reader.summary["posterior"]
    stored: dict[str, Any] = {field: reader.arrays(name) for field, name in ARRAYS.items()}
    stored |= {key: entry[key] for key in OPTIONS}
    return Posterior(fit=fit, status=reader.table("posterior_status"), notes=tuple(entry["notes"]), **stored)

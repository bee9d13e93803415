"""The files of profiles, jitter, hindcasts, leaving one out and runs tests."""

from typing import Any

from jaxassess.analysis.hindcast import Hindcast
from jaxassess.analysis.jitter import Jitter
from jaxassess.analysis.leave_one_out import LeaveOneOut
from jaxassess.analysis.profile import Profile
from jaxassess.analysis.result import Fit
from jaxassess.analysis.runs import RunsTest
from jaxassess.report.store import Reader, Writer


def _tables(kind: type, stored: dict[str, str], derived: dict[str, str] | None = None) -> tuple[Any, Any]:
    """The writer and reader of a result that is all tables, given their files by field and by property."""

    def write(writer: Writer, result: Any) -> None:
        for key, file in (stored | (derived or {})).items():
            writer.table(file, getattr(result, key))

    def read(reader: Reader, fit: Fit) -> Any:
        return kind(fit=fit, **{key: reader.table(file) for key, file in stored.items()})

    return write, read


def _write_jitter(writer: Writer, jitter: Jitter) -> None:
    writer.table("jitter", jitter.status)
    writer.table("jitter_best", jitter.parameters)
    writer.arrays("jitter", jitter.best)
    writer.summary["jitter"] = {"seed": jitter.seed, "spread": jitter.spread}


def _read_jitter(reader: Reader, fit: Fit) -> Jitter:
    options = {key: reader.summary["jitter"][key] for key in ("seed", "spread")}
    return Jitter(fit=fit, status=reader.table("jitter"), best=reader.arrays("jitter"), **options)


DIAGNOSTIC_CODECS: dict[str, tuple[Any, Any]] = {
    "profile": _tables(Profile, {"points": "profile", "parts": "profile_parts", "limits": "profile_limits"}),
    "jitter": (_write_jitter, _read_jitter),
    "hindcast": _tables(Hindcast, {"predictions": "hindcast", "status": "hindcast_status"}, {"mase": "hindcast_mase"}),
    "leave_one_out": _tables(
        LeaveOneOut,
        {"timeseries": "leave_one_out", "status": "leave_one_out_status"},
        {"changes": "leave_one_out_changes"},
    ),
    "runs_test": _tables(RunsTest, {"table": "runs_test"}),
}

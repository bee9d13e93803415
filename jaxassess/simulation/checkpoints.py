"""Outcomes on disk: finished tasks, from which an interrupted study resumes."""

import hashlib
import io
import json
import math
import os
import re
import uuid
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from jaxassess.errors import InputError
from jaxassess.simulation.plan import Outcome, Plan
from jaxassess.version import __version__

_FILE = re.compile(r"(?P<study>[0-9a-f]{32})-\d+-\d+\.npz(\.[0-9a-f]{32}\.tmp)?")


def versions() -> dict[str, str]:
    """Of the packages whose release decides a replicate's numbers."""
    return {"jaxassess": __version__, "jax": version("jax"), "numpy": np.__version__}


def write_outcome(path: Path, outcome: Outcome) -> None:
    """Write a file whole or not at all. All numbers go in one array, as each array of an npz file has a cost."""
    groups = [outcome.truth, outcome.estimate, *outcome.intervals.values()]
    header = {
        "converged": np.asarray(outcome.converged, dtype=bool).tolist(),
        "shapes": [{name: np.shape(array) for name, array in group.items()} for group in groups],
        "intervals": list(outcome.intervals),
        "years": {name: np.asarray(years).tolist() for name, years in outcome.years.items()},
        "errors": [[int(position), text] for position, text in outcome.errors.items()],
    }
    values = np.concatenate([np.empty(0), *(np.ravel(array) for group in groups for array in group.values())])
    content = io.BytesIO()
    np.savez(content, header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8), values=values)
    scratch = path.with_name(f"{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        scratch.write_bytes(content.getbuffer())
        os.replace(scratch, path)
    except OSError as error:
        with suppress(OSError):
            scratch.unlink()
        raise InputError(f"{path.parent}: replicates could not be written ({error.strerror}).") from error


def read_outcome(path: Path) -> Outcome:
    """Read what `write_outcome` wrote."""
    with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
        header, values = json.loads(stored["header"].tobytes()), stored["values"]
    groups: list[Mapping[str, Any]] = []
    for shapes in header["shapes"]:
        group = {}
        for name, shape in shapes.items():
            size = math.prod(shape)
            group[name], values = values[:size].reshape(shape), values[size:]
        groups.append(group)
    return Outcome(
        converged=np.array(header["converged"], dtype=bool),
        truth=groups[0],
        estimate=groups[1],
        intervals=dict(zip(header["intervals"], groups[2:], strict=True)),
        years={name: np.array(years) for name, years in header["years"].items()},
        errors=dict(header["errors"]),
    )


class Checkpoints:
    """One study's finished tasks in a folder, which may hold other files too.

    A file is named by a digest of the study's name, its seed, the versions and the scenario's key, so that no
    other study can take it for its own. The number of replicates is left out: a longer run reuses a shorter one.
    """

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder = folder
        study = [plan.name, int(plan.seed), versions()]
        self._digests = {
            scenario.key: hashlib.sha256(json.dumps([*study, scenario.key]).encode()).hexdigest()[:32]
            for scenario in plan.scenarios
        }

    def _path(self, key: str, replicates: range) -> Path:
        return self.folder / f"{self._digests[key]}-{replicates[0]}-{replicates[-1]}.npz"

    def create(self) -> None:
        """Make the folder."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot hold checkpoints ({error.strerror}). Choose another.") from error

    def write(self, key: str, replicates: range, outcome: Outcome) -> None:
        """Keep a finished task."""
        write_outcome(self._path(key, replicates), outcome)

    def read(self, key: str, replicates: range) -> Outcome | None:
        """A finished task. One that is absent or damaged is None, and so is run again."""
        try:
            outcome = read_outcome(self._path(key, replicates))
        except (OSError, ValueError, KeyError, TypeError, EOFError, NotImplementedError, zipfile.BadZipFile):
            return None
        return outcome if len(outcome.converged) == len(replicates) else None

    def files(self) -> list[Path]:
        """This study's files."""
        own = set(self._digests.values())
        paths = self.folder.iterdir() if self.folder.is_dir() else ()
        return [path for path in paths if (match := _FILE.fullmatch(path.name)) and match["study"] in own]

    def remove(self) -> None:
        """Delete this study's files, and the folder if nothing else is in it."""
        with suppress(OSError):
            for path in self.files():
                path.unlink()
            self.folder.rmdir()

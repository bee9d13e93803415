"""Runs TMB, through R, on arrays written by Python."""

import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

TEMPLATES = Path(__file__).parent / "tmb"
INSTALL = "The benchmark needs R with TMB. On Debian: apt-get install r-cran-tmb r-cran-rcppeigen r-base-dev"


def available() -> bool:
    """Whether R is there, with TMB and the headers that it compiles against."""
    check = ["Rscript", "-e", "library(TMB); library(RcppEigen)"]
    return bool(shutil.which("Rscript")) and subprocess.run(check, capture_output=True, check=False).returncode == 0


def as_r(value: Any) -> str:
    """R's notation for nested dicts and lists of arrays."""
    if isinstance(value, Mapping):
        return f"list({', '.join(f'{key} = {as_r(item)}' for key, item in value.items())})"
    if isinstance(value, list):
        return f"list({', '.join(map(as_r, value))})"
    array = np.asarray(value, dtype=float)
    numbers = f"c({', '.join(repr(number).replace('inf', 'Inf') for number in array.ravel('F').tolist())})"
    return f"matrix({numbers}, {len(array)})" if array.ndim == 2 else numbers


class Peer:
    """One template in a working folder."""

    def __init__(self, template: str, folder: Path) -> None:
        self.template, self.folder = template, folder / template
        self.folder.mkdir(parents=True, exist_ok=True)

    def _run(self, job: str) -> None:
        command = ["Rscript", str(TEMPLATES / "peer.R"), self.template, str(self.folder), job]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"TMB failed on {self.template} ({job}):\n{done.stderr[-3000:]}")

    def read(self, name: str) -> np.ndarray:
        """The numbers that the R script left under a name."""
        return np.fromfile(self.folder / f"{name}.bin")

    def compile(self) -> float:
        """The seconds that compiling took. A template that this folder has compiled already is not compiled again."""
        source, copy = TEMPLATES / f"{self.template}.cpp", self.folder / f"{self.template}.cpp"
        if not ((self.folder / "compile.bin").exists() and copy.read_bytes() == source.read_bytes()):
            (self.folder / "compile.bin").unlink(missing_ok=True)
            shutil.copyfile(source, copy)
            self._run("compile")
        return float(self.read("compile")[0])

    def run(self, job: str, case: Mapping[str, Any], replicates: np.ndarray | None = None) -> None:
        """Hand over a case, and do a job of peer.R."""
        self.compile()
        (self.folder / "case.R").write_text(as_r(case))
        if replicates is not None:
            replicates.tofile(self.folder / "replicates.bin")
        self._run(job)

"""Whole commands, cores, memory, and growth with the size of the problem."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxassess as ja
from benchmarks.cases import CAGEAN, simulated_stock, yellowtail_file
from benchmarks.timing import medians, seconds_of
from jaxassess.engine.compiling import OPTIMISED, compiled
from jaxassess.engine.objective import evaluate
from jaxassess.models.pairing import pair

ON_CORES = """
import os, sys
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
import jaxassess as ja
from benchmarks import cases, timing
fit = cases.catch_at_age().fit
ja.bootstrap(fit, 1)
print(timing.seconds_of(lambda: ja.bootstrap(fit, 50_000)))
"""


# A child's peak memory starts at its parent's, so the command is started from a small process.
MEASURED = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, "-m", "jaxassess", *sys.argv[1:]], check=True, capture_output=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(json.dumps({"seconds": time.perf_counter() - start, "peak_mb": peak}))
"""


def command(arguments: list[Any], cache: Path) -> dict[str, float]:
    """The wall time and peak memory of `jaxassess` in a new process."""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}
    return json.loads(subprocess.check_output([sys.executable, "-c", MEASURED, *map(str, arguments)], env=environment))


def commands(reference: Path) -> dict[str, Any]:
    """Cape Cod yellowtail from an empty cache, again, and with ten times the replicates."""
    compileall.compile_dir(Path(ja.__file__).parent, quiet=1)  # as an installation has
    data = yellowtail_file(reference)

    def one_round() -> dict[str, float]:
        with tempfile.TemporaryDirectory() as scratch:
            cache, assess = Path(scratch) / "cache", ["assess", data, "--out", Path(scratch) / "out"]
            runs = {"cold": assess, "again": assess, "ten_thousand": [*assess, "--bootstrap", 10_000]}
            runs |= {"help": ["--help"], "inspect": ["inspect", data]}
            return {f"{name}_{key}": v for name, own in runs.items() for key, v in command(own, cache).items()}

    return medians(one_round)


def second_core() -> dict[str, Any]:
    """50,000 catch-at-age replicates, in a process that may use one core or two."""

    def one_round() -> dict[str, float]:
        one, two = (float(subprocess.check_output([sys.executable, "-c", ON_CORES, count])) for count in "12")
        return {"one_core_s": one, "two_cores_s": two, "gain": one / two}

    return medians(one_round) if hasattr(os, "sched_setaffinity") else {}


@compiled(OPTIMISED)
def _gradients(structure: Any, points: Any, inputs: Any) -> Any:
    return jax.lax.map(jax.grad(lambda x: evaluate(structure, x, inputs).searched), points)


def gradient_cost() -> dict[str, Any]:
    """Microseconds for a catch-at-age gradient by itself, by years x ages."""
    runs = {}
    for years, ages in ((40, 12), (400, 12), (40, 120)):
        problem = pair(simulated_stock(years, ages), "cagean", CAGEAN).problem
        points, inputs = np.tile(problem.layout.start, (2000, 1)), jax.device_put(problem.assembly.inputs())
        runs[f"{years}x{ages}"] = run = partial(_wait_for, problem.assembly.structure, points, inputs)
        run()  # compiles
    return medians(lambda: {size: 1e6 / 2000 * seconds_of(run) for size, run in runs.items()})


def _wait_for(*arguments: Any) -> None:
    _gradients(*arguments).block_until_ready()

"""Whole commands, cores, memory, and growth with the size of the problem."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxassess as ja
from benchmarks.cases import CAGEAN, simulated_stock, yellowtail_file
from benchmarks.refits import fastest
from jaxassess.engine.compiling import OPTIMISED, compiled
from jaxassess.engine.objective import evaluate
from jaxassess.models.pairing import pair

ON_CORES = """
import os, sys
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
import jaxassess as ja
from benchmarks import cases, refits
fit = cases.catch_at_age().fit
print(refits.fastest(lambda: ja.bootstrap(fit, 10_000), 2))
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


def commands(reference: Path) -> dict[str, dict[str, float]]:
    """Cape Cod yellowtail from an empty cache, again, and with ten times the replicates."""
    compileall.compile_dir(Path(ja.__file__).parent, quiet=1)  # as an installation has
    with tempfile.TemporaryDirectory() as scratch:
        cache, assess = Path(scratch) / "cache", ["assess", yellowtail_file(reference), "--out", Path(scratch) / "out"]
        runs = {"cold": assess, "again": assess, "ten_thousand": [*assess, "--bootstrap", 10_000]}
        runs |= {"help": ["--help"], "inspect": ["inspect", yellowtail_file(reference)]}
        return {name: command(arguments, cache) for name, arguments in runs.items()}


def second_core() -> dict[str, float]:
    """10,000 catch-at-age replicates, in a process that may use one core or two."""
    if not hasattr(os, "sched_setaffinity"):
        return {}
    one, two = (float(subprocess.check_output([sys.executable, "-c", ON_CORES, count])) for count in "12")
    return {"one_core_s": one, "two_cores_s": two, "gain": one / two}


@compiled(OPTIMISED)
def _gradients(structure: Any, points: Any, inputs: Any) -> Any:
    return jax.lax.map(jax.grad(lambda x: evaluate(structure, x, inputs).searched), points)


def gradient_cost() -> dict[str, float]:
    """Microseconds for a catch-at-age gradient, by years x ages."""
    found = {}
    for years, ages in ((40, 12), (400, 12), (40, 120)):
        problem = pair(simulated_stock(years, ages), "cagean", CAGEAN).problem
        own = (
            problem.assembly.structure,
            np.tile(problem.layout.start, (500, 1)),
            jax.device_put(problem.assembly.inputs()),
        )
        found[f"{years}x{ages}"] = 1e6 / 500 * fastest(lambda own=own: _gradients(*own).block_until_ready())
    return found

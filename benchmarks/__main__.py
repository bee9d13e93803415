"""Runs the benchmark, and writes its figures as JSON. It fails if jaxassess and TMB disagree."""

import argparse
import json
import os
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchmarks import cases, peer, refits, scaling, targets
from jaxassess.engine.threads import cores


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help="run only these parts")
    parser.add_argument("--out", type=Path, default=Path("benchmark.json"))
    parser.add_argument("--work", type=Path, help="a folder in which to keep TMB's compiled templates between runs")
    options = parser.parse_args()
    if not peer.available():
        sys.exit(peer.INSTALL)
    if "JAXASSESS_REFERENCE_DATA" not in os.environ:
        sys.exit("Set JAXASSESS_REFERENCE_DATA to the folder of reference data; see docs/validation.md.")
    reference = Path(os.environ["JAXASSESS_REFERENCE_DATA"])
    with tempfile.TemporaryDirectory() as scratch:
        work = (options.work or Path(scratch)).resolve()
        parts = {
            "catch_at_age": lambda: refits.against_tmb(cases.catch_at_age(), work, 20_000, 400),
            "length_based": lambda: refits.against_tmb(cases.length_based(reference), work, 500, 40, rounds=3),
            "adapt": lambda: refits.against_tmb(cases.adapt(reference), work, 20_000, 1000),
            "laplace": lambda: refits.laplace(cases.random_recruitment(), work),
            "commands": lambda: scaling.commands(reference),
            "second_core": scaling.second_core,
            "gradient_us": scaling.gradient_cost,
        }
        if set(options.parts) - parts.keys():
            sys.exit(f"The parts are: {', '.join(parts)}.")
        found: dict[str, Any] = {"cores": cores(), "python": platform.python_version(), "jax": version("jax")}
        for name in options.parts or parts:
            found[name] = parts[name]()
            print(name, json.dumps(found[name], indent=1), flush=True)
            options.out.write_text(json.dumps(found | {"targets": targets.rows(found)}, indent=1) + "\n")
        for row in targets.rows(found):
            print(f"{'met   ' if row['met'] else 'MISSED'} {row['measure']}: {row['value']:.3g} ({row['target']})")


if __name__ == "__main__":
    main()

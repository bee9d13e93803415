"""Compiles all that an assessment will need, on both cores, before the fit begins."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module

from jaxassess.advice.prospects import compile_prospects
from jaxassess.analysis.resampling import resampled_parts
from jaxassess.engine import Problem
from jaxassess.engine.refit import compile_refits
from jaxassess.engine.surface import Surface


def warm_up(problem: Problem, beside: ThreadPoolExecutor, *, bootstrap: bool) -> None:
    """Returns when the fit can start; the refits may still be compiling in `beside`, which needs two threads.

    A compilation that fails here fails again where it can be reported.
    """
    import_module("scipy.linalg")  # JAX would do so on another thread, while this one imports more of scipy
    surface = Surface(problem)
    if bootstrap and problem.cells:
        beside.submit(compile_refits, problem, resampled_parts(problem))
    for_fit = beside.submit(surface.evaluation, problem.layout.start)
    with suppress(Exception):
        if hasattr(problem.model, "prospect") and "ssb" in problem.quantities:  # or there are no reference points
            compile_prospects(problem)
        for module in ("jaxassess.report.refpoints", "jaxassess.report.page"):
            import_module(module)
    for_fit.exception()  # waits, or the fit would compile the same function again

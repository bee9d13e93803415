import jax
import pytest

import jaxassess as ja
from jaxassess.analysis.resampling import resampled_parts
from jaxassess.engine.refit import compile_refits
from jaxassess.models.pairing import pair
from tests.models.populations import Population


@pytest.mark.parametrize(("objective", "years"), [("adapt", 11), ("asap", 7)])
def test_an_assessment_compiles_once_for_the_fit_and_once_for_all_refits(caplog, objective, years):
    population = Population(range(1, 6), range(2000, 2000 + years))  # shapes that no other test has compiled
    stock = population.stock(population.by_age(sd=0.2))
    problem = pair(stock, objective).problem

    def compiled(action):
        caplog.clear()
        with jax.log_compiles():
            result = action()
        # Trying out a compiler option compiles an empty function, once in a process.
        return result, sum(text.startswith("Compiling") and "lambda" not in text for text in caplog.messages)

    fit, count = compiled(lambda: ja.fit(stock, objective))
    assert count == 1
    assert compiled(lambda: compile_refits(problem, resampled_parts(problem)))[1] == 1
    assert compiled(lambda: (ja.bootstrap(fit, 40), ja.bootstrap(fit, 3, seed=2, method="series")))[1] == 0
    assert compiled(lambda: (ja.retrospective(fit, 2), ja.jitter(fit, 2)))[1] == 0

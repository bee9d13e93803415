import numpy as np
import pandas as pd

import jaxassess as ja
from jaxassess import bundled
from tests.examples.flatfish import simulate


def test_the_default_example_is_what_its_generator_gives_and_says_it_is_simulated():
    stock, truth = simulate()
    shipped = ja.read(bundled.DEFAULT_EXAMPLE)
    assert shipped.simulated
    assert (len(shipped.years), len(shipped.ages), len(shipped.indices)) == (24, 6, 18)
    assert len({index.survey for index in shipped.indices}) == 4
    np.testing.assert_allclose(shipped.catch_at_age.values, stock.catch_at_age.values)
    for ours, theirs in zip(shipped.indices, stock.indices, strict=True):
        np.testing.assert_allclose(ours.at(theirs.years), theirs.values)
    kept = pd.read_csv(bundled.entries("datasets")[bundled.DEFAULT_EXAMPLE] / "truth" / "timeseries.csv")
    np.testing.assert_allclose(kept["ssb"], truth["ssb"], rtol=1e-5)

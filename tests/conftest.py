import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def reference():
    """The folder of real data and other programs' results."""
    folder = os.environ.get("JAXASSESS_REFERENCE_DATA")
    if not folder:
        pytest.skip("JAXASSESS_REFERENCE_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def flatfish():
    """The ADAPT fit of the default example."""
    import jaxassess as ja

    return ja.fit(ja.read("simulated_flatfish"), "adapt")

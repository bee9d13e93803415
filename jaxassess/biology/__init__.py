"""The equations of fish populations, as pure JAX functions."""

import jaxassess.engine  # noqa: F401  (switches JAX to float64)

"""Selectivity curves of age or length."""

from jaxassess.biology.arrays import Values, module_of


def logistic(size: Values, middle: Values, width: Values) -> Values:
    """1 / (1 + exp((middle - size) / width)), which is a half at `middle`."""
    xp = module_of(size, middle, width)
    return xp.exp(-xp.logaddexp(0.0, (middle - size) / width))


def double_logistic(size: Values, middle: Values, width: Values, fall: Values, fall_width: Values) -> Values:
    """A rising logistic times a falling one."""
    return logistic(size, middle, width) * logistic(size, fall, -fall_width)

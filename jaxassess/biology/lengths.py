"""Growth and spawning of a population followed by length (Fu 2000, appendices 1 and 2). The last axis is length."""

from jaxassess.biology.arrays import Values, module_of


def discrete_normal(lengths: Values, mean: Values, sd: Values) -> Values:
    """Shares by length that follow a normal density and sum to 1; `mean` and `sd` broadcast against `lengths`."""
    xp = module_of(lengths, mean, sd)
    exponent = -(((lengths - mean) / sd) ** 2) / 2
    # The floor keeps far tails out of the subnormal numbers, on which processors crawl.
    density = xp.exp(xp.maximum(exponent - exponent.max(axis=-1, keepdims=True), -60.0))
    return density / density.sum(axis=-1, keepdims=True)


def grown_length(length: Values, linf: Values, kappa: Values, years: Values = 1.0) -> Values:
    """Von Bertalanffy growth."""
    return linf - (linf - length) * module_of(kappa, years).exp(-kappa * years)


def growth_matrix(lengths: Values, linf: Values, kappa: Values, sd: Values, years: Values = 1.0) -> Values:
    """[from, to]: the chance of each length after growing for `years`. `sd` is that of one year's growth."""
    xp = module_of(kappa, years)
    spread = sd * xp.sqrt(xp.expm1(-2 * kappa * years) / xp.expm1(-2 * kappa))
    return discrete_normal(lengths, grown_length(lengths[:, None], linf, kappa, years), spread)


def sex_ratio_factor(males: Values, females: Values) -> Values:
    """The share of the females that spawn, given the numbers of each sex: all, unless the males are fewer."""
    xp = module_of(males, females)
    return xp.minimum(1.0, males / xp.maximum(females, 1e-100))

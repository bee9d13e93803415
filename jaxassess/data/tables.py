"""The names of a stock's tables. They are fields of Stock, and file names in our own layout."""

SERIES = ("catch", "effort")
WEIGHTS = ("catch_weight", "stock_weight", "spawning_weight")
PROPORTIONS = ("maturity", "f_before_spawning", "m_before_spawning")
BIOLOGY = (*WEIGHTS, "natural_mortality", *PROPORTIONS)
AGE_TABLES = ("catch_at_age", *BIOLOGY)
TABLES = (*AGE_TABLES, *SERIES, "indices")
INDEX_KINDS = ("numbers", "biomass", "ssb")

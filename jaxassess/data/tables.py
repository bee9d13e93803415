"""The names of a stock's tables. They are fields of Stock or Fleet, and file names in our own layout."""

SERIES = ("catch", "catch_cv", "effort", "sample_size", "survey_time")
WEIGHTS = ("catch_weight", "stock_weight", "spawning_weight")
PROPORTIONS = ("maturity", "f_before_spawning", "m_before_spawning")
BIOLOGY = (*WEIGHTS, "natural_mortality", *PROPORTIONS)
AGE_TABLES = ("catch_at_age", *BIOLOGY)
DISCARD_AGE_TABLES = ("discards_at_age", "discard_weight", "released")
DISCARD_SERIES = ("discards", "discard_cv", "discard_sample_size")
FLEET_AGE_TABLES = ("catch_at_age", "catch_weight", *DISCARD_AGE_TABLES)
FLEET_TABLES = (*FLEET_AGE_TABLES, "catch", "catch_cv", "sample_size", "effort", *DISCARD_SERIES)
CV_OF = {"catch": "catch_cv", "discards": "discard_cv"}  # in our layout, a column "cv" of the table
INDEX_AGE_TABLES = {"index_composition": "composition", "index_weight": "weight_at_age"}  # and their fields of Index
INDEX_ARRAYS = {"weight": "weights", "cv": "cv", "sample_size": "sample_size"}  # column: optional field of Index
FLEET_FILES = tuple(name for name in FLEET_TABLES if name not in CV_OF.values())
TABLES = (
    *dict.fromkeys((*AGE_TABLES, *FLEET_FILES)),
    *("indices", *INDEX_AGE_TABLES, "survey_biomass", "survey_time", "length_frequency"),
)
INDEX_KINDS = ("numbers", "biomass", "ssb")

"""The Stock record, and reading and writing it. Nothing here needs JAX."""

from jaxassess.data.reading import read
from jaxassess.data.stock import AgeTable, Index, Series, Stock, Units

__all__ = ["AgeTable", "Index", "Series", "Stock", "Units", "read"]

"""The Stock record, and reading and writing it. Nothing here needs JAX."""

from jaxassess.data.cutting import cut_years
from jaxassess.data.reading import read
from jaxassess.data.stock import AgeTable, Fleet, Index, LengthTable, Series, Stock, Units
from jaxassess.data.writing import write_folder

__all__ = ["AgeTable", "Fleet", "Index", "LengthTable", "Series", "Stock", "Units", "cut_years", "read", "write_folder"]

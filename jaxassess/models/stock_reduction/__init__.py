"""Stock reduction analysis, with or without a catch curve (Kimura and Tagart 1982; Thorson and Cope 2015)."""

from jaxassess.models.stock_reduction.binding import build

__all__ = ["build"]

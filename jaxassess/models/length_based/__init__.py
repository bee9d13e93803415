"""The length-based model of Quinn, Turnbull and Fu (1998), as Fu (2000) applied it to northern shrimp."""

from jaxassess.models.length_based.binding import build

__all__ = ["build"]

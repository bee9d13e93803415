"""A forward, separable catch-at-age model (Fournier and Archibald 1982; Deriso, Quinn and Neal 1985)."""

from jaxassess.models.catch_at_age.binding import build

__all__ = ["build"]

"""ADAPT: virtual population analysis tuned to abundance indices (Gavaris 1988; Conser and Powers 1990)."""

from jaxassess.models.adapt.binding import build

__all__ = ["build"]

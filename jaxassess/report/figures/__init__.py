"""Figures: state panels of marks, and `draw` gives an SVG file's bytes."""

from jaxassess.report.figures.marks import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Band,
    Boxes,
    Bubbles,
    Line,
    Mark,
    Panel,
    Points,
    Rule,
    ramp,
)
from jaxassess.report.figures.sheet import draw

__all__ = [
    "BLUE",
    "GREY",
    "INK",
    "ORANGE",
    "Band",
    "Boxes",
    "Bubbles",
    "Line",
    "Mark",
    "Panel",
    "Points",
    "Rule",
    "draw",
    "ramp",
]

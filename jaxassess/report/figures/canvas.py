"""A matplotlib figure that is drawn on in points, from its lower left corner."""

import io
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

from jaxassess.report.figures.marks import INK

FONT_SIZE = 8.5
_BOLD_WIDENING = 1.15
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # the viewer sets the text, so any script that it has a font for is legible
    "svg.hashsalt": "jaxassess",  # the same figure gives the same bytes
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": FONT_SIZE,
    "text.parse_math": False,
}


@cache
def _advance(character: str) -> float:
    """A character's width as a share of the font size; a generous guess where our font lacks it."""
    font = get_font(findfont(FontProperties(family=["DejaVu Sans"], weight="normal", style="normal")))
    if not font.get_char_index(ord(character)):
        return 1.1
    font.set_size(100, 72)
    return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100


def text_width(text: str, *, bold: bool = False) -> float:
    """In points."""
    return sum(map(_advance, text)) * FONT_SIZE * (_BOLD_WIDENING if bold else 1)


def shorten(text: str, room: float, *, bold: bool = False) -> str:
    """One line that XML allows and that fits in `room` points. The middle goes, as names tend to differ at the end."""
    text = "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn", "Zl", "Zp") else c for c in text)
    shown, keep = text, min(len(text) // 2, int(room))
    while keep > 0 and text_width(shown, bold=bold) > room:
        shown, keep = f"{text[:keep]}…{text[-keep:]}", keep - 1
    return shown


class Canvas:
    """Text, lines and areas placed straight on a figure, which is several times quicker than through `Axes`."""

    def __init__(self, width: float, height: float) -> None:
        self._figure = Figure(figsize=(width / 72, height / 72), dpi=72)
        self._common: dict[str, Any] = {"transform": IdentityTransform(), "clip_on": False, "zorder": 1}

    def text(self, x: float, y: float, text: str, *, align: str = "left", bold: bool = False, turn: int = 0) -> None:
        """Text whose baseline passes through (x, y)."""
        if text:
            style: dict[str, Any] = {"ha": align, "weight": "bold" if bold else "normal", "rotation_mode": "anchor"}
            self._figure.add_artist(Text(x, y, text, color=INK, rotation=turn, **style, **self._common))

    def line(self, x: Any, y: Any, colour: str, width: float, *, dashed: bool = False) -> None:
        """A line, broken at NaN."""
        style: Any = "--" if dashed else "-"
        self._figure.add_artist(Line2D(x, y, color=colour, linewidth=width, linestyle=style, **self._common))

    def dots(self, x: Any, y: Any, colour: str, size: float, *, hollow: bool = False) -> None:
        """Circles `size` points across."""
        if len(x):
            style: dict[str, Any] = {"mfc": "none" if hollow else colour, "mew": 0.9 if hollow else 0, "ms": size}
            self._figure.add_artist(Line2D(x, y, color=colour, linestyle="", marker="o", **style, **self._common))

    def area(self, x: Any, y: Any, colour: str, opacity: float) -> None:
        """A filled polygon."""
        corners = np.column_stack([x, y])
        self._figure.add_artist(Polygon(corners, facecolor=colour, alpha=opacity, linewidth=0, **self._common))

    def svg(self) -> bytes:
        """The figure as a file."""
        file = io.BytesIO()
        self._figure.savefig(file, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
        return file.getvalue()


@contextmanager
def open_canvas(width: float, height: float) -> Iterator[Canvas]:
    """A canvas in our style, whatever the caller's matplotlib settings, which are as before on leaving."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield Canvas(width, height)

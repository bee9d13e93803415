"""An SVG picture that is drawn on in points, from its lower left corner."""

import unicodedata
from functools import cache
from math import isfinite
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from matplotlib.font_manager import FontProperties, findfont, get_font

from jaxassess.report.figures.marks import INK

FONT_SIZE = 8.5
_BOLD_WIDENING = 1.15
_FONTS = "'DejaVu Sans', Helvetica, Arial, sans-serif"  # the viewer sets the text, in any script that it has a font for
_ANCHORS = {"left": None, "center": "middle", "right": "end"}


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
    """Text, lines and areas, written straight as SVG: matplotlib's figures are slow to import and to draw."""

    def __init__(self, width: float, height: float) -> None:
        self._height = height
        self._root = Element("svg", xmlns="http://www.w3.org/2000/svg", width=f"{width:g}pt", height=f"{height:g}pt")
        self._root.attrib |= {"xmlns:xlink": "http://www.w3.org/1999/xlink", "viewBox": f"0 0 {width:g} {height:g}"}
        self._circles = _add(self._root, "defs")
        _add(self._root, "rect", width=width, height=height, fill="#ffffff")
        self._marks = _add(self._root, "g", font_family=_FONTS, font_size=FONT_SIZE, fill=INK, stroke_linejoin="round")

    def text(self, x: float, y: float, text: str, *, align: str = "left", bold: bool = False, turn: int = 0) -> None:
        """Text whose baseline passes through (x, y)."""
        if text and isfinite(x + y):
            y = self._height - y
            style = {"text_anchor": _ANCHORS[align], "font_weight": "bold" if bold else None}
            turned = f"rotate({-turn} {x:.2f} {y:.2f})" if turn else None
            _add(self._marks, "text", x=x, y=y, transform=turned, **style).text = text

    def line(self, x: Any, y: Any, colour: str, width: float, *, dashed: bool = False) -> None:
        """A line, broken at NaN."""
        style = {"stroke_dasharray": f"{3.7 * width:.2f} {1.6 * width:.2f}"} if dashed else {"stroke_linecap": "square"}
        _add(self._marks, "path", d=self._outline(x, y), fill="none", stroke=colour, stroke_width=width, **style)

    def dots(self, x: Any, y: Any, colour: str, size: float, *, hollow: bool = False) -> None:
        """Circles `size` points across."""
        name = f"c{len(self._circles)}"
        style = {"fill": "none", "stroke": colour, "stroke_width": 0.9} if hollow else {"fill": colour}
        _add(self._circles, "circle", id=name, r=f"{size / 2:g}", **style)
        for place in filter(None, self._places(x, y)):
            SubElement(self._marks, "use", {"xlink:href": f"#{name}", "x": place[0], "y": place[1]})

    def area(self, x: Any, y: Any, colour: str, opacity: float) -> None:
        """A filled polygon."""
        _add(self._marks, "path", d=self._outline(x, y), fill=colour, opacity=opacity)

    def svg(self) -> bytes:
        """The picture as a file."""
        return tostring(self._root, encoding="utf-8", xml_declaration=True)

    def _places(self, x: Any, y: Any) -> list[tuple[str, str] | None]:
        """SVG's coordinates of each point; None if it has no place."""
        both = zip(np.asarray(x, float).tolist(), (self._height - np.asarray(y, float)).tolist(), strict=True)
        return [(f"{across:.2f}", f"{down:.2f}") if isfinite(across + down) else None for across, down in both]

    def _outline(self, x: Any, y: Any) -> str:
        places = self._places(x, y)
        steps = zip([None, *places], places, strict=False)
        return "".join(f"{'L' if last else 'M'}{place[0]} {place[1]}" for last, place in steps if place)


def _add(parent: Element, tag: str, /, **attributes: Any) -> Element:
    """A new child, with those of its attributes that are not None."""
    texts = {name: f"{own:.2f}" if isinstance(own, float) else own for name, own in attributes.items()}
    return SubElement(parent, tag, {name.replace("_", "-"): str(own) for name, own in texts.items() if own is not None})

"""What a panel shows, in the units of its data. Values that are not finite are left out."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike

# Blue and vermilion of Okabe and Ito (2008), which stay apart under every common colour blindness.
BLUE, ORANGE, INK, GREY = "#0072b2", "#d55e00", "#1c2530", "#77818c"


def ramp(count: int) -> list[str]:
    """Colours for an ordered set, rising in lightness."""
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0.2, 0.88, count))]


@dataclass(frozen=True, eq=False)
class Mark:
    """Values to draw. A mark with a `label` enters the legend."""

    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    colour: str = BLUE
    label: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Line(Mark):
    """A line, broken at missing values. A value that stands alone is a short dash."""

    width: float = 1.4
    dashed: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Rule(Line):
    """A line across the panel. Give one of `x` and `y` as a number, and the other as NaN."""

    colour: str = GREY
    width: float = 0.9


@dataclass(frozen=True, eq=False, kw_only=True)
class Points(Mark):
    """Dots, `size` points across."""

    size: float = 3.2
    hollow: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Band(Mark):
    """The area from `y` to `upper`."""

    upper: ArrayLike
    opacity: float = 0.22


@dataclass(frozen=True, eq=False, kw_only=True)
class Bubbles(Mark):
    """Circles whose area is the size of `values`: filled if positive, open if negative.

    A value of `largest` is `size` points across.
    """

    values: ArrayLike
    largest: float
    size: float = 15


@dataclass(frozen=True, eq=False, kw_only=True)
class Boxes(Mark):
    """Box plots, one unit apart or more, with their medians at (x, y). In a panel of `rows` they lie along x.

    ends: [box, 4]: the end of the lower whisker, the two ends of the box, and the end of the upper whisker.
    """

    ends: ArrayLike


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes, whose limits take in all its marks.

    zero: the y axis includes 0.
    log: a logarithmic y axis, if every value is positive.
    whole_x: ticks at whole numbers with no separator, as for years.
    rows: names for y = 0, 1, ..., from the top down.
    x_span, y_span: further values that the axes take in, so that panels can share a scale.
    """

    title: str
    marks: Sequence[Mark]
    _: KW_ONLY
    x_label: str = "Year"
    y_label: str = ""
    zero: bool = False
    log: bool = False
    whole_x: bool = True
    rows: Sequence[str] = ()
    x_span: Sequence[float] = ()
    y_span: Sequence[float] = ()

"""Lines that share a panel and have no order."""

from typing import Any

from jaxassess.report.figures import BLUE, ORANGE

_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito (2008)


def style(number: int) -> dict[str, Any]:
    """A line's colour; dashed once the colours have run out."""
    return {"colour": _COLOURS[number % len(_COLOURS)], "dashed": number // len(_COLOURS) % 2 == 1}

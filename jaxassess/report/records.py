"""What a page is made of. All text is plain: it is escaped when the page is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Tone = Literal["plain", "good", "warning", "danger"]


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True)
class Notice:
    """A message that stands out. Its `lead` says in a word what its colour says."""

    lead: str
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Card:
    """One headline number, with (label, value) pairs beneath it."""

    title: str
    value: str
    unit: str
    details: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Cards:
    """Headline numbers side by side."""

    cards: Sequence[Card]


@dataclass(frozen=True)
class Figure:
    """A drawn figure. Its file is named after `name`, which may be any text."""

    name: str
    caption: str
    svg: bytes


@dataclass(frozen=True)
class Table:
    """Columns of text by heading. Those named in `words` are set left, the others right, as numbers."""

    caption: str
    columns: Sequence[tuple[str, Sequence[str]]]
    words: Sequence[str] = ()

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The cells, row by row."""
        return list(zip(*(cells for _, cells in self.columns), strict=True))


Block = Text | Notice | Cards | Figure | Table


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. A section with no blocks is left out of the page."""

    title: str
    blocks: Sequence[Block]

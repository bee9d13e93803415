"""Lays panels out in a grid under one legend, and draws them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from jaxassess.report.figures.canvas import Canvas, shorten, text_width
from jaxassess.report.figures.marks import GREY, INK, ORANGE, Band, Boxes, Bubbles, Line, Mark, Panel, Points, Rule
from jaxassess.report.figures.scales import Scale, drawable, linear_scale, log_scale, row_scale

# All in points.
WIDTH = 648
ROW_HEIGHT = 15
_ABOVE, _BELOW, _RIGHT = 20, 34, 16  # the margins of a panel
_LINE, _LEGEND_LINE, _KEY = 11, 15, 18
_LONGEST_LABEL = 210
_BUBBLE_STEP = 0.25
_WIDEST_BOX, _BOX_OPACITY = 14, 0.6


@dataclass(frozen=True)
class _Frame:
    """Where a panel's axes lie on the canvas."""

    left: float
    bottom: float
    width: float
    height: float
    x: Scale
    y: Scale

    def across(self, values: ArrayLike) -> np.ndarray:
        return self.left + self.width * self.x.share(values)

    def up(self, values: ArrayLike) -> np.ndarray:
        return self.bottom + self.height * self.y.share(values)


def draw(panels: Sequence[Panel], *, columns: int = 1, height: float = 130) -> bytes:
    """An SVG figure of `panels`, filled in row by row, each with axes `height` points high."""
    legend = _legend(panels)
    pitch = _ABOVE + height + _BELOW
    top = -(-len(panels) // columns) * pitch
    whole_height = top + _LEGEND_LINE * (legend[-1][1] + 1 if legend else 0) + 4
    y_scales = [_y_scale(panel, height) for panel in panels]
    y_labels = [_y_label(panel, scale, height + 12) for panel, scale in zip(panels, y_scales, strict=True)]
    margin = 13.0 + _LINE * max(map(len, y_labels))
    margin += max((text_width(label) for scale in y_scales for label in scale.labels), default=0)
    width = WIDTH / columns - margin - _RIGHT
    canvas = Canvas(WIDTH, whole_height)
    for x, line, mark in legend:
        _key(canvas, mark, x, whole_height - _LEGEND_LINE * (line + 0.65))
    for i, (panel, y_scale) in enumerate(zip(panels, y_scales, strict=True)):
        row, column = divmod(i, columns)
        corner = (column * WIDTH / columns + margin, top - (row + 1) * pitch + _BELOW)
        frame = _Frame(*corner, width, height, _x_scale(panel, width), y_scale)
        _axes(canvas, panel, frame, margin)
        for line, text in enumerate(y_labels[i], 1):
            x = frame.left - margin + 1 + _LINE * line
            canvas.text(x, frame.bottom + height / 2 - 2, text, align="center", turn=90)
        for mark in panel.marks:
            if isinstance(mark, Boxes):
                _boxes(canvas, mark, frame, lying=bool(panel.rows))
            else:
                _mark(canvas, mark, frame)
    return canvas.svg()


def _joined(vectors: list[ArrayLike]) -> np.ndarray:
    return np.concatenate([drawable(vector) for vector in [*vectors, np.nan]])


def _box_ends(panel: Panel) -> list[ArrayLike]:
    return [np.ravel(mark.ends) for mark in panel.marks if isinstance(mark, Boxes)]


def _x_scale(panel: Panel, width: float) -> Scale:
    """The axis with the most ticks whose labels stay apart."""
    values = _joined([panel.x_span, *(mark.x for mark in panel.marks), *(_box_ends(panel) if panel.rows else ())])
    for intervals in range(min(int(width / 25), 12), 0, -1):
        scale = linear_scale(values, intervals, whole=panel.whole_x)
        gap = width * np.diff(scale.share(scale.ticks)).min(initial=1)
        if gap > max(map(text_width, scale.labels), default=0) + 7:
            return scale
    return replace(linear_scale(values, 1, whole=panel.whole_x), ticks=scale.ticks[:1], labels=scale.labels[:1])


def _y_scale(panel: Panel, height: float) -> Scale:
    if panel.rows:
        return row_scale([shorten(name, _LONGEST_LABEL) for name in panel.rows])
    values = _joined([mark.y for mark in panel.marks] + [mark.upper for mark in panel.marks if isinstance(mark, Band)])
    values = _joined([values, panel.y_span, *_box_ends(panel)])
    intervals = max(int(height / 22), 4)
    if panel.log and (values > 0).any() and not (values <= 0).any():
        return log_scale(values, intervals)
    return linear_scale(values, intervals, zero=panel.zero)


def _y_label(panel: Panel, scale: Scale, room: float) -> list[str]:
    """One line, or two if it is long."""
    text = f"{panel.y_label}, log scale" if scale.log else panel.y_label
    spaces = [i for i, character in enumerate(text) if character == " "]
    if text_width(text) <= room or not spaces:
        return [shorten(text, room)]
    middle = min(spaces, key=lambda i: abs(i - len(text) / 2))
    return [shorten(text[:middle], room), shorten(text[middle + 1 :], room)]


def _segments(starts: ArrayLike, ends: ArrayLike, count: int) -> np.ndarray:
    """One coordinate of `count` separate strokes, to be drawn as one line."""
    return np.column_stack([np.broadcast_to(part, count) for part in (starts, ends, np.nan)]).ravel()


def _axes(canvas: Canvas, panel: Panel, frame: _Frame, margin: float) -> None:
    left, bottom, right, top = frame.left, frame.bottom, frame.left + frame.width, frame.bottom + frame.height
    xs, ys = frame.across(frame.x.ticks), frame.up(frame.y.ticks)
    canvas.line(_segments(left, right, len(ys)), _segments(ys, ys, len(ys)), "#e3e7eb", 0.6)
    canvas.line(
        [left, left, right, np.nan, *_segments(xs, xs, len(xs))],
        [top, bottom, bottom, np.nan, *_segments(bottom, bottom - 3, len(xs))],
        GREY,
        0.7,
    )
    for x, label in zip(xs, frame.x.labels, strict=True):
        canvas.text(min(x, right + _RIGHT - 1 - text_width(label) / 2), bottom - 13, label, align="center")
    for y, label in zip(ys, frame.y.labels, strict=True):
        canvas.text(left - 4, y - 3, label, align="right")
    # A title that is too long to start at the axis starts further left.
    title = shorten(panel.title, frame.width + margin + _RIGHT - 10, bold=True)
    canvas.text(min(left, right + _RIGHT - 6 - text_width(title, bold=True)), top + 8, title, bold=True)
    canvas.text((left + right) / 2, bottom - 26, shorten(panel.x_label, frame.width), align="center")


def _runs(known: np.ndarray) -> list[np.ndarray]:
    """The positions of each unbroken stretch."""
    positions = np.flatnonzero(known)
    return np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1) if len(positions) else []


def _mark(canvas: Canvas, mark: Mark, frame: _Frame) -> None:
    x, y = frame.across(mark.x), frame.up(mark.y)
    if isinstance(mark, Rule):
        level = np.isnan(x[0])
        x = np.array([frame.left, frame.left + frame.width]) if level else x.repeat(2)
        y = y.repeat(2) if level else np.array([frame.bottom, frame.bottom + frame.height])
    known = ~np.isnan(x + y)
    if isinstance(mark, Line):
        canvas.line(x, y, mark.colour, mark.width, dashed=mark.dashed)
        alone = [run[0] for run in _runs(known) if len(run) == 1]
        if alone:
            ends = _segments(x[alone] - 2, x[alone] + 2, len(alone)), _segments(y[alone], y[alone], len(alone))
            canvas.line(*ends, mark.colour, mark.width)
    elif isinstance(mark, Points):
        canvas.dots(x[known], y[known], mark.colour, mark.size, hollow=mark.hollow)
    elif isinstance(mark, Band):
        upper = frame.up(mark.upper)
        for run in _runs(known & ~np.isnan(upper)):
            run, along = (run, x[run]) if len(run) > 1 else (run.repeat(2), x[run] + [-2, 2])
            canvas.area([*along, *along[::-1]], [*y[run], *upper[run][::-1]], mark.colour, mark.opacity)
    elif isinstance(mark, Bubbles):
        values = drawable(mark.values)
        _bubbles(canvas, mark, x[known], y[known], values[known])


def _boxes(canvas: Canvas, mark: Boxes, frame: _Frame, *, lying: bool) -> None:
    place, value = (frame.up, frame.across) if lying else (frame.across, frame.up)
    at, median = (place(mark.y), value(mark.x)) if lying else (place(mark.x), value(mark.y))
    ends = value(np.reshape(mark.ends, (-1, 4)))
    known = ~np.isnan(at + median + ends.sum(axis=1))
    at, median, (low, first, third, high) = at[known], median[known], ends[known].T
    half = min(0.68 * abs(np.diff(place([0, 1]))[0]), _WIDEST_BOX) / 2
    order = slice(None, None, -1 if lying else 1)

    def strokes(*parts: tuple[ArrayLike, ArrayLike]) -> list[np.ndarray]:
        return [_segments(start, end, len(at)) for start, end in parts][order]

    for centre, start, end in zip(at, first, third, strict=True):
        x, y = [centre + half * np.array([-1, 1, 1, -1]), np.array([start, start, end, end])][order]
        canvas.area(x, y, mark.colour, _BOX_OPACITY)
    for whisker in ((low, first), (third, high)):
        x, y = strokes((at, at), whisker)
        canvas.line(x, y, mark.colour, 0.9)
    x, y = strokes((at - half, at + half), (median, median))
    canvas.line(x, y, INK, 1.2)


def _bubbles(canvas: Canvas, mark: Bubbles, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> None:
    # Diameters go in small steps, so that the file defines each circle once.
    steps = np.maximum(np.round(mark.size * np.sqrt(np.abs(values) / mark.largest) / _BUBBLE_STEP), 4)
    steps = np.where(values < 0, -steps, steps)
    for step in sorted(np.unique(steps[~np.isnan(steps)]), reverse=True):
        own, colour = steps == step, ORANGE if step < 0 else mark.colour
        canvas.dots(x[own], y[own], colour, abs(step) * _BUBBLE_STEP, hollow=step < 0)


def _legend(panels: Sequence[Panel]) -> list[tuple[float, int, Mark]]:
    """Each labelled mark once, with where its key starts and on which line."""
    marks = {mark.label: mark for panel in panels for mark in panel.marks if mark.label}
    entries, x, line = [], 8.0, 0
    for mark in (replace(mark, label=shorten(label, _LONGEST_LABEL)) for label, mark in marks.items()):
        room = _KEY + 18 + text_width(mark.label)
        if x + room > WIDTH:
            x, line = 8.0, line + 1
        entries.append((x, line, mark))
        x += room
    return entries


def _key(canvas: Canvas, mark: Mark, x: float, y: float) -> None:
    if isinstance(mark, Line):
        canvas.line([x, x + _KEY], [y, y], mark.colour, mark.width, dashed=mark.dashed)
    elif isinstance(mark, Points):
        canvas.dots([x + _KEY / 2], [y], mark.colour, mark.size, hollow=mark.hollow)
    elif isinstance(mark, Band | Boxes):
        opacity = mark.opacity if isinstance(mark, Band) else _BOX_OPACITY
        canvas.area([x, x + _KEY, x + _KEY, x], [y - 4, y - 4, y + 4, y + 4], mark.colour, opacity)
    elif isinstance(mark, Bubbles):
        _bubbles(canvas, mark, np.array([x + _KEY / 2]), np.array([y]), drawable(mark.values)[:1])
    canvas.text(x + _KEY + 4, y - 3, mark.label)

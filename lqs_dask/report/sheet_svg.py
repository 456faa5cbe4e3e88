"""Lay a sheet out, and write it as SVG for a page. All its text is escaped, and stays text."""

import hashlib
import html
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..dataset import Array
from .axis import shares_along
from .characters import width
from .sheet import SIZE, Band, Line, Marks, Note, Sheet

_FONT = "'DejaVu Sans',Verdana,sans-serif"
_TITLE, _LABEL, _TICK, _LEGEND = 11.0, 10.0, 10.0, 8.0  # Sizes of type, in points.
_EM = 0.62  # The usual width of a character, as a share of its size.
_TOP, _RIGHT, _BELOW, _LEGEND_ROW, _KEY = 22.0, 11.0, 38.0, 12.0, 20.0
_FAR = 50.0  # In widths of the axes. A line is cut off there.
_MOST_SHAPED = 500  # In a crowd, more marks of one kind than this are drawn as dots.
_DASHES = {"--": (3.7, 1.6), ":": (1.0, 1.65), "-.": (6.4, 1.6, 1.0, 1.6)}
_CROSS = ((-1, -2), (0, -1), (1, -2), (2, -1), (1, 0), (2, 1), (1, 2), (0, 1), (-1, 2), (-2, 1), (-1, 0), (-2, -1))
_CORNERS = {  # Of a mark whose size is 1.
    "s": np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2,
    "^": np.array([(0, -1), (1, 1), (-1, 1)]) / 2,
    "D": np.array([(0, -1), (1, 0), (0, 1), (-1, 0)]) / math.sqrt(2),
    "X": np.array(_CROSS) / 4,
}


def _text(text: str, x: float, y: float, size: float, anchor: str = "middle", more: str = "") -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" font-size="{size:.3g}" text-anchor="{anchor}"{more}>{html.escape(text)}</text>'
    )


def _length(text: str, size: float) -> float:
    return _EM * size * width(text)


def _fitted(text: str, size: float, room: float) -> float:
    """The size of type at which the text takes no more room than that."""
    return min(size, size * room / max(0.88 * _length(text, size), 1.0))


def _through(x: Any, y: Any) -> str:
    return "M" + " ".join(f"{a:.2f},{b:.2f}" for a, b in zip(x, y, strict=True))


def _runs(*values: Array) -> list[Array]:
    """The stretches of positions at which no value is NaN."""
    known = np.flatnonzero(~np.isnan(values).any(axis=0))
    return [run for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(run) > 1]


def _stroke(line: Line) -> str:
    dashes = ",".join(f"{each * line.width:.2f}" for each in _DASHES.get(line.style, ()))
    return f'fill="none" stroke="{line.colour}" stroke-width="{line.width}" stroke-dasharray="{dashes or "none"}"'


def _shape(marks: Marks, more: str) -> str:
    """One mark, about the origin."""
    paint = f'fill="{marks.colour}" fill-opacity="{marks.opacity}"'
    paint = paint if marks.colour else f'fill="none" stroke="black" stroke-width="{marks.width}"'
    side = math.sqrt(marks.size)
    if marks.marker in _CORNERS:
        return f'<path {more} d="{_through(*_CORNERS[marks.marker].T * side)}z" {paint}/>'
    return f'<circle {more} r="{side / 2:.2f}" {paint}/>'


def _legend_rows(sheet: Sheet) -> list[list[Marks | Line | Band]]:
    """As few rows as will do, of even lengths."""
    entries = [each for each in sheet.drawn if each.label]
    for count in range(1, len(entries) + 1):
        rows = [[entries[k] for k in part] for part in np.array_split(np.arange(len(entries)), count)]
        if all(sum(map(_entry_length, row)) < SIZE[0] for row in rows):
            return rows
    return [[entry] for entry in entries]


def _entry_length(entry: Marks | Line | Band) -> float:
    return _KEY + 0.9 * _length(entry.label, _LEGEND) + 10


class Layout:
    """Where the axes lie on a sheet. `name` keeps its ids apart from those of the page's other figures."""

    def __init__(self, sheet: Sheet, name: str) -> None:
        self.sheet, self.name = sheet, "s" + hashlib.sha256(name.encode()).hexdigest()[:6]
        self.ticks, self.legend = (sheet.xaxis.ticks(), sheet.yaxis.ticks()), _legend_rows(sheet)
        longest = max((_length(label, _TICK) for label in self.ticks[1].labels), default=0.0)
        self.left, self.right = longest + 26, SIZE[0] - _RIGHT
        self.top = _TOP + (12 if len(self.ticks[1].note) > 5 else 0)
        self.bottom = SIZE[1] - _BELOW - _LEGEND_ROW * len(self.legend) - (10 if self.ticks[0].note else 0)

    def _at(self, across: Any, up: Any) -> tuple[Array, Array]:
        across, up = np.clip(across, -_FAR, _FAR), np.clip(up, -_FAR, _FAR)
        return self.left + across * (self.right - self.left), self.bottom + up * (self.top - self.bottom)

    def points(self, x: Any, y: Any) -> tuple[Array, Array]:
        """Values as points from the top left. None stands for both ends of its axis."""
        axes = (self.sheet.xaxis, x), (self.sheet.yaxis, y)
        return self._at(*([0, 1] if each is None else shares_along(axis, axis.limits, each) for axis, each in axes))

    def _marks(self, marks: Marks, name: str) -> str:
        x, y = self.points(marks.x, marks.y)
        shown = (np.abs(x - SIZE[0] / 2) < SIZE[0]) & (np.abs(y - SIZE[1] / 2) < SIZE[1])
        x, y = x[shown], y[shown]
        if marks.crowded and len(x) > _MOST_SHAPED:
            return self._dots(marks, x, y)
        uses = (f'<use href="#{name}" x="{a:.2f}" y="{b:.2f}"/>' for a, b in zip(x.tolist(), y.tolist(), strict=True))
        return "<defs>" + _shape(marks, f'id="{name}"') + "</defs>" + "".join(uses)

    def _dots(self, marks: Marks, x: Array, y: Array) -> str:
        """One path of short moves between half points, which takes a few bytes for each mark."""
        places = np.unique(np.rint(2 * np.column_stack([y, x])).astype(np.int64), axis=0)
        moves = "".join(f"m{b} {a}h0" for a, b in np.diff(places, axis=0, prepend=0).tolist()).replace(" -", "-")
        paint = f'stroke="{marks.colour or "black"}" stroke-opacity="{marks.opacity if marks.colour else 0.25}"'
        cap = "square" if marks.marker == "s" else "round"
        size = f'stroke-width="{2 * math.sqrt(marks.size):.1f}" stroke-linecap="{cap}"'
        return f'<path transform="scale(.5)" d="{moves}" {paint} {size}/>'

    def _drawing(self, item: Marks | Line | Band, number: int) -> str:
        if isinstance(item, Marks):
            return self._marks(item, f"{self.name}-{number}")
        if isinstance(item, Line):
            x, y = self.points(item.x, item.y)
            return f'<path d="{"".join(_through(x[run], y[run]) for run in _runs(x, y))}" {_stroke(item)}/>'
        (x, low), (_, high) = self.points(item.x, item.low), self.points(item.x, item.high)
        outlines = (_through([*x[run], *x[run][::-1]], [*low[run], *high[run][::-1]]) for run in _runs(x, low, high))
        return f'<path d="{"".join(outlines)}" fill="{item.colour}" fill-opacity="{item.opacity}"/>'

    def _note(self, note: Note) -> Iterator[str]:
        point, place = np.array(self._at(*note.point)), np.array(self._at(*note.place))
        if note.pointer:  # From the edge of the text.
            way, half = point - place, np.array([_length(note.text, note.size) / 2 + 1, 0.7 * note.size])
            start = place + way * min(1 / max(np.abs(way / half).max(), 1e-9), 1.0)
            yield f'<path d="{_through(*np.transpose([start, point]))}" stroke="{note.pointer}" stroke-width=".5"/>'
        yield _text(note.text, place[0], place[1] + 0.35 * note.size, note.size)

    def _axes(self) -> Iterator[str]:
        (across, up), sheet, left, bottom = self.ticks, self.sheet, self.left, self.bottom
        x, y = self.points(across.values, up.values)
        ticks = [*(f"M{each:.2f},{bottom}v3.5" for each in x), *(f"M{left},{each:.2f}h-3.5" for each in y)]
        outline = f"M{left},{self.top}V{bottom}H{self.right}{''.join(ticks)}"
        yield f'<path d="{outline}" fill="none" stroke="black" stroke-width=".8"/>'
        size = min(_TICK, _fitted("".join(across.labels) + " " * len(x), _TICK, 0.8 * (self.right - left)))
        yield from (_text(label, each, bottom + 15, size) for label, each in zip(across.labels, x, strict=True))
        yield from (_text(label, left - 7, each + 3.5, _TICK, "end") for label, each in zip(up.labels, y, strict=True))
        below = bottom + (39 if across.note else 29)
        yield _text(
            sheet.xaxis.label, (left + self.right) / 2, below, _fitted(sheet.xaxis.label, _LABEL, self.right - left)
        )
        middle, size = (self.top + bottom) / 2, _fitted(sheet.yaxis.label, _LABEL, bottom - self.top + 30)
        yield _text(sheet.yaxis.label, -middle, 12, size, more=' transform="rotate(-90)"')
        yield _text(sheet.title, left, _TOP - 6, _fitted(sheet.title, _TITLE, SIZE[0] - left), "start")
        if across.note:
            yield _text(across.note, self.right, bottom + 27, _TICK, "end")
        if up.note:  # A long one has a line of its own, under the title.
            start, anchor = (left - 7, "end") if self.top == _TOP else (2, "start")
            yield _text(up.note, start, self.top - 5, _TICK, anchor)

    def _legend(self) -> Iterator[str]:
        for count, row in enumerate(self.legend):
            length, y = sum(map(_entry_length, row)), SIZE[1] - _LEGEND_ROW * (len(self.legend) - count) + 4
            x = min((self.left + self.right - length) / 2, SIZE[0] - length)
            for entry in row:
                if isinstance(entry, Marks):
                    yield _shape(entry, f'transform="translate({x + 10:.1f} {y})"')
                elif isinstance(entry, Line):
                    yield f'<path d="M{x:.1f},{y}h16" {_stroke(entry)}/>'
                else:
                    yield f'<path d="M{x:.1f},{y - 3}h16v6h-16z" fill="{entry.colour}" fill-opacity="{entry.opacity}"/>'
                yield _text(entry.label, x + _KEY, y + 3, _LEGEND, "start")
                x += _entry_length(entry)

    def svg(self) -> str:
        frame = f'x="{self.left}" y="{self.top}" width="{self.right - self.left}" height="{self.bottom - self.top}"'
        layers = sorted(self.sheet.drawn, key=lambda item: item.layer)
        parts = [
            f'<svg viewBox="0 0 {SIZE[0]:g} {SIZE[1]:g}" role="img" font-family="{_FONT}">',
            f'<rect width="100%" height="100%" fill="white"/><clipPath id="{self.name}"><rect {frame}/></clipPath>',
            f'<g clip-path="url(#{self.name})">',
            *(self._drawing(item, number) for number, item in enumerate(layers)),
            "</g>",
            *self._axes(),
            *(part for note in self.sheet.notes for part in self._note(note)),
            *self._legend(),
            "</svg>",
        ]
        return "".join(parts)

"""Lay a sheet out, and write it as SVG for a page. All its text is escaped, and stays text."""

import hashlib
import html
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..dataset import Array
from .characters import width
from .sheet import BAR_THICKNESS, GREY, NOTE_SIZE, Band, Bars, Drawn, Line, Marks, Note, Sheet

_FONT = "'DejaVu Sans',Verdana,sans-serif"
# Lengths and sizes of type are in points.
_USUAL_SIZE = 418.0, 317.0
_GRID_WIDTH = 828.0
_LARGEST_IN_GRID = 173.0
_TITLE = 11.0
_LABEL = _TICK = 10.0
_LEGEND = 8.0
_LEGEND_ROW = 12.0
_KEY = 20.0
_EM = 0.62  # The usual width of a character, as a share of its size.
_FAR = 50.0  # In widths of the axes. A line is cut off there.
_MOST_SHAPED = 500  # In a crowd on a sheet of the usual size, more marks of one kind than this are drawn as dots.
_DASHES = {"--": (3.7, 1.6), ":": (1.0, 1.65), "-.": (6.4, 1.6, 1.0, 1.6)}
_CROSS = ((-1, -2), (0, -1), (1, -2), (2, -1), (1, 0), (2, 1), (1, 2), (0, 1), (-1, 2), (-2, 1), (-1, 0), (-2, -1))
_CORNERS = {  # Of a mark whose size is 1.
    "s": np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2,
    "^": np.array([(0, -1), (1, 1), (-1, 1)]) / 2,
    "D": np.array([(0, -1), (1, 0), (0, 1), (-1, 0)]) / math.sqrt(2),
    "X": np.array(_CROSS) / 4,
    "v": np.array([(0, 1), (1, -1), (-1, -1)]) / 2,
    "P": np.array(_CROSS) @ [[1, 1], [-1, 1]] / 6,
    "*": np.array([(0, -3), (1, -1), (3, 0), (1, 1), (0, 3), (-1, 1), (-3, 0), (-1, -1)]) / 4,
}


def _text(text: str, x: float, y: float, size: float, anchor: str = "middle", more: str = "") -> str:
    return (
        f'<text x="{x:.1f}" y="{y:.1f}" font-size="{size:.3g}" text-anchor="{anchor}"{more}>{html.escape(text)}</text>'
    )


def _length(text: str, size: float) -> float:
    return _EM * size * width(text)


def _fitted(text: str, size: float, room: float) -> float:
    """Return the size of type at which the text takes no more room than that."""
    return min(size, size * room / max(0.88 * _length(text, size), 1.0))


def _through(x: Any, y: Any) -> str:
    return "M" + " ".join(f"{a:.2f},{b:.2f}" for a, b in zip(x, y, strict=True))


def _runs(*values: Array) -> list[Array]:
    """Return the stretches of positions at which no value is NaN."""
    known = np.flatnonzero(~np.isnan(values).any(axis=0))
    return [run for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(run) > 1]


def _stroke(line: Line) -> str:
    dashes = ",".join(f"{each * line.width:.2f}" for each in _DASHES.get(line.style, ()))
    return f'fill="none" stroke="{line.colour}" stroke-width="{line.width}" stroke-dasharray="{dashes or "none"}"'


def _mark(marks: Marks, more: str) -> str:
    """Draw one mark, about the origin."""
    paint = f'fill="{marks.colour}" fill-opacity="{marks.opacity}"'
    paint = f'fill="none" stroke="{marks.colour}" stroke-width="{marks.outline}"' if marks.outline else paint
    side = math.sqrt(marks.size)
    if marks.marker in _CORNERS:
        return f'<path {more} d="{_through(*_CORNERS[marks.marker].T * side)}z" {paint}/>'
    return f'<circle {more} r="{side / 2:.2f}" {paint}/>'


def _legend_rows(sheet: Sheet) -> list[list[Drawn]]:
    """Lay out the legend in as few rows as will do, of even lengths."""
    entries = [each for each in sheet.drawn if each.label and sheet.has_legend]
    for count in range(1, len(entries) + 1):
        rows = [[entries[k] for k in part] for part in np.array_split(np.arange(len(entries)), count)]
        if all(sum(map(_entry_length, row)) < _USUAL_SIZE[0] for row in rows):
            return rows
    return [[entry] for entry in entries]


def _entry_length(entry: Drawn) -> float:
    return _KEY + 0.9 * _length(entry.label, _LEGEND) + 10


class Layout:
    """A layout places a sheet's axes in an area of this size. `name` keeps its ids apart from the page's others."""

    def __init__(self, sheet: Sheet, name: str, size: tuple[float, float] = _USUAL_SIZE) -> None:
        self.sheet = sheet
        self.name = "s" + hashlib.sha256(name.encode()).hexdigest()[:8]
        self.width, self.height = size
        self.ticks = across, up = sheet.xaxis.ticks(), sheet.yaxis.ticks()
        self.legend = _legend_rows(sheet)
        longest = max((_length(label, _TICK) for label in up.labels), default=0.0)
        self.right = self.width - 11
        self.top = (22.0 if sheet.title else 15.0 if up.note else 5.0) + (12 if sheet.title and len(up.note) > 5 else 0)
        self.left = max(longest, _length(up.note[:5], _TICK)) + (26 if sheet.title else 9)
        below = (38 if sheet.title else 18) + (10 if across.note else 0)
        if sheet.xaxis.names == []:  # The sheets of a scatterplot matrix have no ticks, and must line up.
            self.left = below = 15
            self.right = self.width - 2
        self.bottom = self.height - below - _LEGEND_ROW * len(self.legend)

    def _at(self, across: Any, up: Any) -> tuple[Array, Array]:
        across, up = np.clip(across, -_FAR, _FAR), np.clip(up, -_FAR, _FAR)
        return self.left + across * (self.right - self.left), self.bottom + up * (self.top - self.bottom)

    def points(self, x: Any, y: Any) -> tuple[Array, Array]:
        """Convert values to points from the top left. None stands for both ends of its axis."""
        axes = (self.sheet.xaxis, x), (self.sheet.yaxis, y)
        return self._at(*([0, 1] if each is None else axis.shares(each) for axis, each in axes))

    def _marks(self, marks: Marks, name: str) -> str:
        x, y = self.points(marks.x, marks.y)
        shown = (np.abs(x - self.width / 2) < self.width) & (np.abs(y - self.height / 2) < self.height)
        x, y = x[shown], y[shown]
        if marks.crowded and len(x) > _MOST_SHAPED * self.width / _USUAL_SIZE[0]:
            return self._dots(marks, x, y)
        uses = (f'<use href="#{name}" x="{a:.2f}" y="{b:.2f}"/>' for a, b in zip(x.tolist(), y.tolist(), strict=True))
        return "<defs>" + _mark(marks, f'id="{name}"') + "</defs>" + "".join(uses)

    def _dots(self, marks: Marks, x: Array, y: Array) -> str:
        """Draw marks as one path of short moves between half points, which takes a few bytes for each."""
        places = np.unique(np.rint(2 * np.column_stack([y, x])).astype(np.int64), axis=0)
        moves = "".join(f"m{b} {a}h0" for a, b in np.diff(places, axis=0, prepend=0).tolist()).replace(" -", "-")
        paint = f'stroke="{marks.colour}" stroke-opacity="{0.25 if marks.outline else marks.opacity}"'
        cap = "square" if marks.marker == "s" else "round"
        size = f'stroke-width="{2 * math.sqrt(marks.size):.1f}" stroke-linecap="{cap}"'
        return f'<path transform="scale(.5)" d="{moves}" {paint} {size}/>'

    def _drawing(self, item: Drawn, number: int) -> str:
        if isinstance(item, Marks):
            return self._marks(item, f"{self.name}-{number}")
        if isinstance(item, Line):
            x, y = self.points(item.x, item.y)
            return f'<path d="{"".join(_through(x[run], y[run]) for run in _runs(x, y))}" {_stroke(item)}/>'
        if isinstance(item, Bars):
            ends = [(np.array([0, length]), np.full(2, k)) for k, length in enumerate(item.lengths.tolist())]
            bands = (Band(x, y - BAR_THICKNESS / 2, y + BAR_THICKNESS / 2, item.colour, 1.0) for x, y in ends)
            return "".join(self._drawing(band, number) for band in bands)
        x, low = self.points(item.x, item.low)
        _, high = self.points(item.x, item.high)
        outlines = (_through([*x[run], *x[run][::-1]], [*low[run], *high[run][::-1]]) for run in _runs(x, low, high))
        return f'<path d="{"".join(outlines)}" fill="{item.colour}" fill-opacity="{item.opacity}"/>'

    def _note(self, note: Note) -> Iterator[str]:
        point, place = np.array(self._at(*note.point)), np.array(self._at(*note.place))
        if note.has_pointer:  # From the edge of the text.
            way = point - place
            half = np.array([_length(note.text, NOTE_SIZE) / 2 + 1, 0.7 * NOTE_SIZE])
            start = place + way * min(1 / max(np.abs(way / half).max(), 1e-9), 1.0)
            yield f'<path d="{_through(*np.transpose([start, point]))}" stroke="{GREY}" stroke-width=".5"/>'
        yield _text(note.text, place[0], place[1] + 0.35 * NOTE_SIZE, NOTE_SIZE)

    def _axes(self) -> Iterator[str]:
        across, up = self.ticks
        left, bottom = self.left, self.bottom
        x, y = self.points(across.values, up.values)
        ticks = [*(f"M{each:.2f},{bottom}v3.5" for each in x), *(f"M{left:.2f},{each:.2f}h-3.5" for each in y)]
        outline = f"M{left:.2f},{self.top}V{bottom}H{self.right}{''.join(ticks)}"
        yield f'<path d="{outline}" fill="none" stroke="black" stroke-width=".8"/>'
        size = _fitted("".join(across.labels) + " " * len(x), _TICK, 0.8 * (self.right - left))
        yield from (_text(label, each, bottom + 15, size) for label, each in zip(across.labels, x, strict=True))
        size = min(_TICK, (bottom - self.top) / max(len(y), 1))
        yield from (_text(label, left - 7, each + 3.5, size, "end") for label, each in zip(up.labels, y, strict=True))
        if across.note:
            yield _text(across.note, self.right, bottom + 27, _TICK, "end")
        if len(up.note) > 5:  # A long one has a line of its own, under the title.
            yield _text(up.note, 2, self.top - 5, _TICK, "start")
        elif up.note:
            yield _text(up.note, left - 7, self.top - 5, _TICK, "end")

    def _labels(self) -> Iterator[str]:
        across, up = self.sheet.xaxis.label, self.sheet.yaxis.label
        if across:
            y = self.bottom + (11 if self.sheet.xaxis.names == [] else 39 if self.ticks[0].note else 29)
            yield _text(across, (self.left + self.right) / 2, y, _fitted(across, _LABEL, self.right - self.left))
        if up:
            size = _fitted(up, _LABEL, self.bottom - self.top + (30 if self.sheet.title else 0))
            yield _text(up, -(self.top + self.bottom) / 2, 11, size, more=' transform="rotate(-90)"')
        if title := self.sheet.title:
            yield _text(title, self.left, 16, _fitted(title, _TITLE, self.width - self.left), "start")

    def _legend(self) -> Iterator[str]:
        for count, row in enumerate(self.legend):
            length = sum(map(_entry_length, row))
            y = self.height - _LEGEND_ROW * (len(self.legend) - count) + 4
            x = min((self.left + self.right - length) / 2, self.width - length)
            for entry in row:
                if isinstance(entry, Marks):
                    yield _mark(entry, f'transform="translate({x + 10:.1f} {y})"')
                elif isinstance(entry, Line):
                    yield f'<path d="M{x:.1f},{y}h16" {_stroke(entry)}/>'
                elif isinstance(entry, Band):
                    yield f'<path d="M{x:.1f},{y - 3}h16v6h-16z" fill="{entry.colour}" fill-opacity="{entry.opacity}"/>'
                yield _text(entry.label, x + _KEY, y + 3, _LEGEND, "start")
                x += _entry_length(entry)

    def elements(self) -> str:
        """Return the SVG elements of the sheet."""
        frame = (
            f'x="{self.left:.2f}" y="{self.top}" width="{self.right - self.left:.2f}" height="{self.bottom - self.top}"'
        )
        layers = sorted(self.sheet.drawn, key=lambda item: item.layer)
        parts = [
            f'<clipPath id="{self.name}"><rect {frame}/></clipPath><g clip-path="url(#{self.name})">',
            *(self._drawing(item, number) for number, item in enumerate(layers)),
            "</g>",
            *self._axes(),
            *self._labels(),
            *(part for note in self.sheet.notes for part in self._note(note)),
            *self._legend(),
        ]
        return "".join(parts)


class Figure(NamedTuple):
    """A figure is some SVG, with the places of the followed rows in each panel, as shares from its top left."""

    svg: str
    places: list[Array]


def figure_of(grid: Array, name: str, size: tuple[float, float] | None = None) -> Figure:
    """Write a grid of sheets, which may hold only one, as a figure. Each sheet takes an area of that size."""
    rows, columns = grid.shape
    size = size or (_USUAL_SIZE if grid.size == 1 else (min(_LARGEST_IN_GRID, _GRID_WIDTH / columns),) * 2)
    whole = np.multiply(size, (columns, rows))
    parts = []
    places = []
    for (row, column), sheet in np.ndenumerate(grid):
        if sheet.drawn:
            layout = Layout(sheet, f"{name} {row} {column}", size)
            x, y = corner = np.multiply(size, (column, row))
            parts.append(f'<g transform="translate({x:g} {y:g})">{layout.elements()}</g>')
            if sheet.followed_at:
                places.append((corner + np.column_stack(layout.points(*sheet.followed_at))) / whole)
    label = "" if grid.flat[0].title else f' aria-label="{html.escape(name)}"'
    opening = f'<svg viewBox="0 0 {whole[0]:g} {whole[1]:g}" role="img"{label} font-family="{_FONT}">'
    return Figure(f'{opening}<rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>', places)

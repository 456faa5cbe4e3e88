"""Draw a result's rows as points that stay legible: by the million, at infinity, or in a heap."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..dataset import Array
from ..documents.common import Document
from ..errors import InputError
from .characters import shortened, shortened_apart, width
from .kinds import kinds_of, severity
from .labels import row_names, row_runs
from .sheet import BLACK, BLUE, GREY, NOTE_SIZE, ORANGE, PINK, VERMILION, Line, Marks, Note, Sheet
from .values import time_unit

_STYLES = {
    "regular": (GREY, "o"),
    "good_leverage": (BLUE, "s"),
    "suspect": (PINK, "^"),
    "vertical_outlier": (ORANGE, "D"),
    "bad_leverage": (VERMILION, "X"),
    "outlier": (VERMILION, "X"),
}
THIN_LINE = Line(None, None, width=0.7, layer=1)
_CROWD = 2000  # More points than this are drawn small, and thinned where they are dense.
_CROWD_IN_GRID = 200
_SQUARES_A_SIDE = 80  # A crowded plot is cut into squares,
_POINTS_A_SQUARE = 4  # and each keeps about so many points.
_MOST_LABELLED = 200  # With more flagged rows, only the very worst are labelled.
_MOST_LABELS = 12
_HEAP = 0.045  # Flagged rows this close, as a share of the axes, share a label.


class Unavailable(InputError):
    """The result lacks what this plot shows."""


class Box(NamedTuple):
    """A box is measured in shares of the axes."""

    left: float
    bottom: float
    right: float
    top: float

    def overlaps(self, other: "Box") -> bool:
        return (
            self.left < other.right and other.left < self.right and self.bottom < other.top and other.bottom < self.top
        )


def cutoff_lines(sheet: Sheet, x: tuple[float, ...] = (), y: tuple[float, ...] = ()) -> None:
    """Draw dashed lines across the plot at these places."""
    for place in x:
        sheet.upright(place, THIN_LINE._replace(style="--"))
    for place in y:
        sheet.level(place, THIN_LINE._replace(style="--"))


def mark_dates(sheet: Sheet, result: Document, across: str | None, up: str | None) -> None:
    """Mark each axis with dates if the column that it shows holds dates or timestamps."""
    for axis, name in ((sheet.xaxis, across), (sheet.yaxis, up)):
        if unit := time_unit(result, name):
            axis.time_unit = unit
            axis.scale = "linear"


def diagonal(sheet: Sheet) -> None:
    """Draw the line y = x, if it is in view."""
    lows, highs = zip(sheet.xaxis.limits, sheet.yaxis.limits, strict=True)
    if max(lows) < min(highs):
        straight = sheet.xaxis.scale == sheet.yaxis.scale != "symlog"
        x = sheet.xaxis.evenly(2 if straight else 200)
        sheet.add(THIN_LINE._replace(x=x, y=x))


def lower_triangle(grid: Array, names: Sequence[str]) -> Iterator[tuple[Sheet, int, int]]:
    """Lay out a scatterplot matrix, and yield each sheet with the positions of the names across it and up it."""
    names = shortened_apart(names, 18)
    for row, column in np.transpose(np.tril_indices(len(grid))).tolist():
        sheet = grid[row, column]
        across = names[column] if row == len(grid) - 1 else ""
        sheet.describe("", across, "" if column else names[row + 1])
        sheet.xaxis.names = sheet.yaxis.names = []
        yield sheet, column, row + 1


def _thinned(shares: Array) -> Array:
    """Return a mask of the rows to draw: a random sample where the picture is crowded, and all rows elsewhere."""
    if len(shares) <= _CROWD:
        return np.ones(len(shares), bool)
    places = np.clip(np.nan_to_num(shares) * _SQUARES_A_SIDE, 0, _SQUARES_A_SIDE - 1).astype(np.int64)
    squares = places @ [_SQUARES_A_SIDE, 1]
    return np.random.default_rng(0).random(len(shares)) < _POINTS_A_SQUARE / np.bincount(squares)[squares]


def _heaps(shares: Array, positions: Array) -> list[Array]:
    """Group the points that touch, in the order of their first member."""
    close = np.abs(shares[positions, None] - shares[positions]).max(axis=2) < _HEAP
    heap = np.arange(len(positions))
    while True:
        joined = np.where(close, heap, len(positions)).min(axis=1, initial=len(positions))
        if np.array_equal(joined, heap):
            return [positions[heap == first] for first in np.unique(heap)]
        heap = joined


def _heap_text(result: Document, heap: Array) -> str:
    if "id" not in result.observations and (runs := row_runs(result.observations["row"][np.sort(heap)], 3)):
        return runs
    names = [shortened(name, 18) for name in row_names(result, heap[:2])]
    return ", ".join(names) + (", …" if len(heap) > 2 else "")


def _label(sheet: Sheet, result: Document, shares: Array, drawn: Array) -> None:
    """Put each label at the nearest place that covers no other label and the fewest points."""
    flagged = severity(result)
    flagged = flagged if len(flagged) <= _MOST_LABELLED else flagged[:4]
    flagged = flagged[np.isfinite(shares[flagged]).all(axis=1)]
    x, y = shares[drawn].T
    taken: list[Box] = []
    for heap in _heaps(shares, flagged)[:_MOST_LABELS]:
        text = _heap_text(result, heap)
        centre = shares[heap].mean(axis=0)
        half = NOTE_SIZE * np.array([0.32 * width(text), 0.65]) / sheet.frame
        clear = np.ptp(shares[heap], axis=0) / 2 + half + 0.014
        choices: list[tuple[Any, ...]] = []
        for reach in (1.0, 1.8, 2.8):
            for direction in ((0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)):
                place = centre + reach * clear * direction
                box = Box(*(place - half), *(place + half))
                if min(box) >= 0 and max(box) <= 1.02 and not any(map(box.overlaps, taken)):
                    hidden = (np.abs(x - place[0]) < half[0] + 0.01) & (np.abs(y - place[1]) < half[1] + 0.01)
                    choices.append((np.count_nonzero(hidden) + reach / 3, len(choices), reach, tuple(place), box))
        if choices:
            *_, reach, where, box = min(choices)
            taken.append(box)
            sheet.notes.append(Note(text, tuple(centre), where, has_pointer=reach > 1))


def points(
    sheet: Sheet,
    result: Document,
    x: Array,
    y: Array,
    x_marks: tuple[float, ...] = (),
    y_marks: tuple[float, ...] = (),
    small: bool = False,
    boxed: dict[str, Array] | None = None,
    at_edge: str = "infinite",
) -> None:
    """Draw every row by its kind, and label the flagged ones. The marks stay in view, and `boxed` rows get a square."""
    kinds = kinds_of(result)
    infinite = np.isinf(x) | np.isinf(y)
    x = sheet.xaxis.show(x, kinds["regular"], x_marks)
    y = sheet.yaxis.show(y, kinds["regular"], y_marks)
    shares = sheet.shares(x, y)
    drawn = _thinned(shares)
    drawn[sheet.followed] = True
    sheet.followed_at = x[sheet.followed], y[sheet.followed]
    size = (6 if len(x) > _CROWD else 24) * (0.4 if small else 1)
    crowded = len(x) > (_CROWD_IN_GRID if small else _CROWD)

    def mark(mask: Array, times: float, colour: str, marker: str, label: str, **look: float) -> None:
        rows = mask & drawn
        sheet.add(Marks(x[rows], y[rows], times * size, colour, marker, label, crowded=crowded, **look))

    for name, mask in kinds.items():
        if mask.any():
            colour, marker = _STYLES[name]
            mark(
                mask,
                1.5 if marker in "X^" else 1,
                colour,
                marker,
                f"{name.replace('_', ' ')} ({mask.sum():,})",
                opacity=0.8,
            )
    for label, mask in (boxed or {}).items():
        if (mask & drawn).any():
            mark(mask, 3.5, BLACK, "s", label, outline=0.5, layer=1.5)
    if infinite.any():
        mark(infinite, 4, BLACK, "o", f"{at_edge}, drawn at the edge", outline=0.6, layer=1)
    if not small:
        _label(sheet, result, shares, drawn)

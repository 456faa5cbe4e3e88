"""Every plot is drawn on a *sheet*, which only takes down its axes, marks, lines and texts.

`sheet_svg.py` writes a sheet into a page, and `sheet_matplotlib.py` copies one onto a user's axes. So each plot is
stated once, and a report never waits for Matplotlib, which would take longer than all the rest of a small job.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..dataset import Array
from .axis import Axis
from .characters import shortened, shortened_apart

# The colours are Okabe and Ito's, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
GREY = "#777777"
BLACK = "#000000"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, "#56B4E9", PINK, BLACK, GREY)


class Marks(NamedTuple):
    """These are points of one kind. Their size is an area in square points."""

    x: Array
    y: Array
    size: float
    colour: str
    marker: str = "o"
    label: str = ""
    opacity: float = 1.0
    outline: float = 0.0  # The width of their edge, if they are hollow.
    crowded: bool = False
    layer: float = 2.0


class Line(NamedTuple):
    """A line joins points. Without x it runs across the plot at its y, and without y it runs up the plot."""

    x: Array | None
    y: Array | None
    colour: str = BLACK
    width: float = 1.5
    style: str = "-"
    label: str = ""
    layer: float = 2.0


class Band(NamedTuple):
    """A band is the area between two curves."""

    x: Array
    low: Array
    high: Array
    colour: str
    opacity: float
    label: str = ""
    layer: float = 1.0


class Bars(NamedTuple):
    """These bars lie on their sides, at the heights 0, 1, 2 and so on."""

    lengths: Array
    colour: str
    label: str = ""
    layer: float = 1.0


class Note(NamedTuple):
    """A note is a text and the point that it names. Both places are in shares of the axes."""

    text: str
    point: tuple[float, float]
    place: tuple[float, float]
    has_pointer: bool


NOTE_SIZE = 8.0  # In points.
BAR_THICKNESS = 0.8
Drawn = Marks | Line | Band | Bars


@dataclass
class Sheet:
    """A sheet holds one plot. The rows at the `followed` positions are always drawn, and their places are kept."""

    followed: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    frame: tuple[float, float] = (361.0, 231.0)  # About the size of the area within the axes, in points.
    xaxis: Axis = field(default_factory=Axis)
    yaxis: Axis = field(default_factory=Axis)
    title: str = ""
    drawn: list[Drawn] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    followed_at: tuple[Array, Array] | None = None
    has_legend: bool = True

    def add(self, item: Drawn) -> None:
        self.drawn.append(item)

    def describe(self, title: str, x: str, y: str) -> None:
        """Give the plot its title, and its axes their labels."""
        self.title = shortened(title, 70)
        self.xaxis.label, self.yaxis.label = shortened_apart([x, y], 48)

    def upright(self, x: float, line: Line) -> None:
        """Draw a line up the whole plot."""
        self.add(line._replace(x=np.array([x, x])))

    def level(self, y: float, line: Line) -> None:
        """Draw a line across the whole plot."""
        self.add(line._replace(y=np.array([y, y])))

    def shares(self, x: Array, y: Array) -> Array:
        """Return where points lie, as shares of each axis."""
        return np.column_stack([self.xaxis.shares(x), self.yaxis.shares(y)])


def new_grid(rows: int, columns: int, followed: Array) -> Array:
    """Return an array of blank sheets. One that is left blank is not shown."""
    return np.array([[Sheet(followed, has_legend=False) for _ in range(columns)] for _ in range(rows)], object)

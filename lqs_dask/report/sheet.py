"""A *sheet* stands in for Matplotlib's axes, and takes down what a single plot of a report draws on it.

Importing Matplotlib and drawing with it would take longer than all the rest of a small job. So a sheet has the few
methods that our plots call, under the same names, and `sheet_svg.py` writes it out. Users' own plots, and grids of
plots, still go to Matplotlib.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..dataset import Array
from .axis import Axis

SIZE = 418.0, 317.0  # In points.
USUAL_FRAME = 361.0, 231.0  # About the size of the area within the axes.


class Marks(NamedTuple):
    """Points. A size is an area in square points, and a mark with no colour is an outline."""

    x: Array
    y: Array
    size: float
    colour: str | None
    marker: str
    opacity: float
    width: float
    crowded: bool
    label: str
    layer: float


class Line(NamedTuple):
    """Without x it runs across the plot at each y, and without y it runs up it."""

    x: Array | None
    y: Array | None
    colour: str
    width: float
    style: str
    label: str
    layer: float


class Band(NamedTuple):
    """The area between two curves."""

    x: Array
    low: Array
    high: Array
    colour: str
    opacity: float
    label: str
    layer: float = 1.0


class Note(NamedTuple):
    """A text and the point that it names, both in shares of the axes."""

    text: str
    point: tuple[float, float]
    place: tuple[float, float]
    size: float
    pointer: str | None  # The colour of a line between them.


@dataclass
class Sheet:
    """It is its own figure."""

    recording: Any = None
    xaxis: Axis = field(default_factory=Axis)
    yaxis: Axis = field(default_factory=Axis)
    title: str = ""
    drawn: list[Marks | Line | Band] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    @property
    def figure(self) -> "Sheet":
        return self

    def get_xscale(self) -> str:
        return self.xaxis.scale

    def get_yscale(self) -> str:
        return self.yaxis.scale

    def set_xscale(self, scale: str, linthresh: float = 1.0, linscale: float = 1.0) -> None:
        self.xaxis.scale, self.xaxis.linear, self.xaxis.decades = scale, linthresh, linscale

    def set_yscale(self, scale: str, linthresh: float = 1.0, linscale: float = 1.0, nonpositive: str = "") -> None:
        self.yaxis.scale, self.yaxis.linear, self.yaxis.decades = scale, linthresh, linscale

    def get_xlim(self) -> tuple[float, float]:
        return self.xaxis.limits

    def get_ylim(self) -> tuple[float, float]:
        return self.yaxis.limits

    def set_xlim(self, low: float, high: float) -> None:
        self.xaxis.limits = float(low), float(high)

    def set_ylim(self, low: float, high: float) -> None:
        self.yaxis.limits = float(low), float(high)

    def scatter(self, x: Array, y: Array, size: float, colour: str | None = None, **style: Any) -> None:
        look = style.get("marker", "o"), style.get("alpha", 1.0), style["linewidths"], style.get("rasterized", False)
        self.drawn.append(Marks(x, y, size, colour, *look, style.get("label", ""), style.get("zorder", 1.0)))

    def plot(self, x: Array | None, y: Array | None, color: str, **style: Any) -> None:
        look = style.get("linewidth", 1.5), style.get("linestyle", "-")
        self.drawn.append(Line(x, y, color, *look, style.get("label", ""), style.get("zorder", 2.0)))

    def axvline(self, x: float, **style: Any) -> None:
        self.plot(np.array([x, x]), None, **style)

    def axhline(self, y: float, **style: Any) -> None:
        self.plot(None, np.array([y, y]), **style)

    def fill_between(self, x: Array, low: Array, high: Array, color: str, alpha: float, **style: Any) -> None:
        self.drawn.append(Band(x, low, high, color, alpha, style.get("label", "")))

    def annotate(self, text: str, point: Any, place: Any, coordinates: str, arrowprops: Any, **style: Any) -> None:
        self.notes.append(Note(text, point, place, style["fontsize"], arrowprops and arrowprops["color"]))

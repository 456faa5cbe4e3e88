"""Draw a result's rows as points that stay legible: by the million, at infinity, or in a heap."""

from typing import Any, NamedTuple

import numpy as np

from ..dataset import Array
from ..documents.common import Document
from .axis import shares_along
from .characters import shortened, width
from .kinds import kinds_of, severity
from .labels import row_names, row_runs
from .sheet import USUAL_FRAME, Sheet

Axes = Any

BLUE, ORANGE, VERMILION, GREEN, GREY = "#0072B2", "#E69F00", "#D55E00", "#009E73", "#777777"  # Okabe and Ito.
PINK = "#CC79A7"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, "#56B4E9", PINK, "#000000", GREY)
_STYLES = {
    "regular": (GREY, "o"),
    "good_leverage": (BLUE, "s"),
    "suspect": (PINK, "^"),
    "vertical_outlier": (ORANGE, "D"),
    "bad_leverage": (VERMILION, "X"),
    "outlier": (VERMILION, "X"),
}
_CROWD, _CROWD_IN_GRID = 2000, 200
_CELLS, _POINTS_A_CELL = 80, 4
_MOST_LABELLED, _MOST_LABELS = 200, 12
_LABEL_POINTS = 8.0
_HEAP = 0.045  # Flagged rows this close, as a share of the axes, share a label.
_WIDE_RANGE = 60


class Box(NamedTuple):
    """In shares of the axes."""

    left: float
    bottom: float
    right: float
    top: float

    def overlaps(self, other: "Box") -> bool:
        return (
            self.left < other.right and other.left < self.right and self.bottom < other.top and other.bottom < self.top
        )


class Recording(NamedTuple):
    """A page sets this as a figure's `recording`, to learn where some rows are drawn."""

    positions: Array
    panels: list[tuple[Axes, Array, Array]]


def axes_or_new(ax: Axes, size: tuple[float, float] = (6.4, 4.6)) -> Axes:
    """Pyplot is imported only for a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def plain(text: str, most: int = 48) -> dict[str, Any]:
    """Arguments for matplotlib that keep a `$` from starting mathematics."""
    return {"text": shortened(text, most), "parse_math": False}


def describe(ax: Axes, title: str, x: str, y: str) -> None:
    """Give a plot its title and labels, which stay text and are never read as mathematics."""
    if isinstance(ax, Sheet):
        ax.title, ax.xaxis.label, ax.yaxis.label = plain(title, 70)["text"], plain(x)["text"], plain(y)["text"]
        return
    ax.set_title("", loc="left", y=1.0).set(**plain(title, 70), fontsize=11)
    ax.xaxis.label.set(**plain(x))
    ax.yaxis.label.set(**plain(y))
    ax.yaxis.get_offset_text().set(horizontalalignment="right", x=-0.02)  # A multiplier stays clear of the title.
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: Axes) -> None:
    """Below the axes, where it hides no point. A sheet always has one."""
    if not isinstance(ax, Sheet) and (labels := ax.get_legend_handles_labels()[1]):
        columns = len(labels) if len("".join(labels)) < 75 and len(labels) <= 4 else 3 if len(labels) > 4 else 2
        box = ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.14),
            ncols=columns,
            frameon=False,
            fontsize=8,
            columnspacing=1.0,
            handletextpad=0.4,
        )
        for text in box.get_texts():
            text.set_parse_math(False)


def cutoff_lines(ax: Axes, x: tuple[float, ...] = (), y: tuple[float, ...] = ()) -> None:
    """Dashed lines across the plot at these places."""
    for draw, places in ((ax.axvline, x), (ax.axhline, y)):
        for place in places:
            draw(place, color="black", linewidth=0.7, linestyle="--", zorder=1)


def _fit_axis(ax: Axes, name: str, values: Array, regular: Array, marks: tuple[float, ...]) -> Array:
    """Set an axis to show the values and marks. Return the values with infinities at its ends."""
    shown = np.concatenate([values[np.isfinite(values)], marks])
    bulk = np.concatenate([values[regular & np.isfinite(values)], marks])
    low, high = (shown.min(), shown.max()) if len(shown) else (0.0, 1.0)
    spread = np.ptp(bulk) if len(bulk) else 0.0
    if (
        spread
        and getattr(ax, f"get_{name}scale")() == "linear"
        and high - low > _WIDE_RANGE * max(spread, np.abs(bulk).max())
    ):
        linear = 10.0 ** np.ceil(np.log10(np.abs(bulk).max()))
        getattr(ax, f"set_{name}scale")(
            "symlog", linthresh=linear, linscale=max(1.0, np.log10((high - low) / linear) / 2)
        )
        if not isinstance(ax, Sheet):
            getattr(ax, f"{name}axis").get_major_locator().set_params(numticks=9)
    scale = getattr(ax, f"{name}axis").get_transform()
    low, high = scale.transform([low, high])
    margin = 0.07 * (high - low) or 0.07 * abs(high) or 1.0
    low, high = low - margin * 2 * np.isneginf(values).any(), high + margin * 2 * np.isposinf(values).any()
    getattr(ax, f"set_{name}lim")(*scale.inverted().transform([low - margin, high + margin]))
    return np.where(np.isinf(values), np.clip(values, *scale.inverted().transform([low, high])), values)


def _shares(ax: Axes, x: Array, y: Array) -> Array:
    return np.column_stack([shares_along(ax.xaxis, ax.get_xlim(), x), shares_along(ax.yaxis, ax.get_ylim(), y)])


def _thinned(shares: Array) -> Array:
    """A mask of the rows to draw: a random sample where the picture is crowded, and all rows elsewhere."""
    if len(shares) <= _CROWD:
        return np.ones(len(shares), bool)
    cells = np.clip(np.nan_to_num(shares) * _CELLS, 0, _CELLS - 1).astype(np.int64) @ [_CELLS, 1]
    crowding = np.bincount(cells)[cells]
    return np.random.default_rng(0).random(len(shares)) < _POINTS_A_CELL / crowding


def _heaps(shares: Array, positions: Array) -> list[Array]:
    """Group the points that touch, in the order of their first member."""
    close = np.abs(shares[positions, None] - shares[positions]).max(axis=2) < _HEAP
    heap = np.arange(len(positions))
    while (
        joined := np.where(close, heap, len(positions)).min(axis=1, initial=len(positions))
    ).tolist() != heap.tolist():
        heap = joined
    return [positions[heap == first] for first in np.unique(heap)]


def _heap_text(result: Document, heap: Array) -> str:
    if "id" not in result.observations and (runs := row_runs(result.observations["row"][np.sort(heap)], 3)):
        return runs
    names = [shortened(name, 18) for name in row_names(result, heap[:2])]
    return ", ".join(names) + (", …" if len(heap) > 2 else "")


def _label(ax: Axes, result: Document, shares: Array, drawn: Array) -> None:
    """Put each label at the nearest place that covers no other label and the fewest points."""
    across, height = USUAL_FRAME if isinstance(ax, Sheet) else np.array(ax.bbox.size) * 72 / ax.figure.dpi
    flagged, taken = severity(result), list[Box]()
    flagged = flagged if len(flagged) <= _MOST_LABELLED else flagged[:4]
    flagged, x, y = flagged[np.isfinite(shares[flagged]).all(axis=1)], *shares[drawn].T
    for heap in _heaps(shares, flagged)[:_MOST_LABELS]:
        text, centre = _heap_text(result, heap), shares[heap].mean(axis=0)
        half = np.array([0.32 * _LABEL_POINTS * width(text) / across, 0.65 * _LABEL_POINTS / height])
        clear = np.ptp(shares[heap], axis=0) / 2 + half + 0.014
        choices: list[tuple[Any, ...]] = []
        for reach in (1.0, 1.8, 2.8):
            for direction in ((0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)):
                place = centre + reach * clear * direction
                box = Box(*(place - half), *(place + half))
                if min(box) >= 0 and max(box) <= 1.02 and not any(map(box.overlaps, taken)):
                    hidden = np.count_nonzero(
                        (np.abs(x - place[0]) < half[0] + 0.01) & (np.abs(y - place[1]) < half[1] + 0.01)
                    )
                    choices.append((hidden + reach / 3, len(choices), reach, tuple(place), box))
        if choices:
            *_, reach, where, box = min(choices)
            taken.append(box)
            line = {"arrowstyle": "-", "linewidth": 0.5, "color": GREY} if reach > 1 else None
            ax.annotate(
                text,
                tuple(centre),
                where,
                "axes fraction",
                arrowprops=line,
                ha="center",
                va="center",
                fontsize=_LABEL_POINTS,
                parse_math=False,
            )


def points(
    ax: Axes,
    result: Document,
    x: Array,
    y: Array,
    x_marks: tuple[float, ...] = (),
    y_marks: tuple[float, ...] = (),
    small: bool = False,
    boxed: dict[str, Array] | None = None,
) -> None:
    """Every row by its kind, with the flagged ones labelled. The marks stay in view. `boxed` rows get a square."""
    kinds, infinite = kinds_of(result), np.isinf(x) | np.isinf(y)
    x, y = _fit_axis(ax, "x", x, kinds["regular"], x_marks), _fit_axis(ax, "y", y, kinds["regular"], y_marks)
    shares = _shares(ax, x, y)
    drawn = _thinned(shares)
    if (recording := getattr(ax.figure, "recording", None)) is not None:
        drawn[recording.positions] = True
        recording.panels.append((ax, x[recording.positions], y[recording.positions]))
    size = (6 if len(x) > _CROWD else 24) * (0.4 if small else 1)
    for name, mask in kinds.items():
        if mask.any():
            colour, marker = _STYLES[name]
            rows = mask & drawn
            label = f"{name.replace('_', ' ')} ({mask.sum():,})"
            ax.scatter(
                x[rows],
                y[rows],
                size * (1 + (marker in "X^") / 2),
                colour,
                marker=marker,
                alpha=0.8,
                linewidths=0,
                label=label,
                zorder=2,
                rasterized=len(x) > (_CROWD_IN_GRID if small else _CROWD),
            )
    for label, mask in (boxed or {}).items():
        if (rows := mask & drawn).any():
            style = {"facecolors": "none", "edgecolors": "black", "linewidths": 0.5, "rasterized": len(x) > _CROWD}
            ax.scatter(x[rows], y[rows], 3.5 * size, marker="s", label=label, zorder=1.5, **style)
    if infinite.any():
        rows = infinite & drawn
        ax.scatter(
            x[rows],
            y[rows],
            4 * size,
            facecolors="none",
            edgecolors="black",
            linewidths=0.6,
            label="infinite, drawn at the edge",
        )
    if not small:
        _label(ax, result, shares, drawn)

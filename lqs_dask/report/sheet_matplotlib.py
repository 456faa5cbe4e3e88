"""Copy a sheet onto Matplotlib's axes, for a user who wants a plot of their own. Text is never read as mathematics."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..dataset import Array
from ..errors import InputError
from .axis import Axis
from .sheet import BAR_THICKNESS, GREY, NOTE_SIZE, Band, Drawn, Line, Marks, Note, Sheet, new_grid


def _copy_drawn(item: Drawn, ax: Any) -> None:
    common = {"label": item.label, "zorder": item.layer}
    if isinstance(item, Marks):
        paint = {"facecolors": "none", "edgecolors": item.colour} if item.outline else {"color": item.colour}
        look = {"marker": item.marker, "alpha": item.opacity, "linewidths": item.outline, "rasterized": item.crowded}
        ax.scatter(item.x, item.y, item.size, **paint, **look, **common)
    elif isinstance(item, Line):
        common |= {"color": item.colour, "linewidth": item.width, "linestyle": item.style}
        if item.x is not None and item.y is not None:
            ax.plot(item.x, item.y, **common)
        elif item.x is not None:
            ax.axvline(item.x[0], **common)
        elif item.y is not None:
            ax.axhline(item.y[0], **common)
    elif isinstance(item, Band):
        ax.fill_between(item.x, item.low, item.high, color=item.colour, alpha=item.opacity, linewidth=0, **common)
    else:
        ax.barh(range(len(item.lengths)), item.lengths, BAR_THICKNESS, color=item.colour, **common)


def _copy_axis(axis: Axis, ax: Any, name: str) -> None:
    theirs = getattr(ax, f"{name}axis")
    set_scale = getattr(ax, f"set_{name}scale")
    if axis.scale == "symlog":  # Matplotlib stretches the straight part by a ninth.
        set_scale("symlog", linthresh=axis.linear, linscale=0.9 * axis.decades)
        theirs.get_major_locator().set_params(numticks=9)
    elif axis.scale == "log":
        set_scale("log")
    if axis.names is not None:
        theirs.set_ticks(range(len(axis.names)), axis.names, parse_math=False)
    elif axis.time_unit:
        theirs.set_ticks(*axis.ticks()[:2])
    getattr(ax, f"set_{name}lim")(*axis.limits)
    theirs.label.set(text=axis.label, parse_math=False)


def _copy_note(note: Note, ax: Any) -> None:
    pointer = {"arrowstyle": "-", "linewidth": 0.5, "color": GREY} if note.has_pointer else None
    look = {"ha": "center", "va": "center", "fontsize": NOTE_SIZE, "parse_math": False}
    ax.annotate(note.text, note.point, note.place, "axes fraction", arrowprops=pointer, **look)


def _add_legend(ax: Any) -> None:
    """Put the legend below the axes, where it hides no point."""
    if labels := ax.get_legend_handles_labels()[1]:
        columns = 3 if len(labels) > 4 else len(labels) if len("".join(labels)) < 75 else 2
        look = {"frameon": False, "fontsize": 8, "columnspacing": 1.0, "handletextpad": 0.4}
        for text in ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=columns, **look).get_texts():
            text.set_parse_math(False)


def _copy(sheet: Sheet, ax: Any) -> None:
    _copy_axis(sheet.xaxis, ax, "x")
    _copy_axis(sheet.yaxis, ax, "y")
    for item in sheet.drawn:
        _copy_drawn(item, ax)
    for note in sheet.notes:
        _copy_note(note, ax)
    ax.set_title(sheet.title, loc="left", y=1.0, fontsize=11, parse_math=False)
    ax.yaxis.get_offset_text().set(horizontalalignment="right", x=-0.02)  # A multiplier stays clear of the title.
    ax.spines[["top", "right"]].set_visible(False)
    if sheet.has_legend:
        _add_legend(ax)


def _new_axes(size: tuple[float, float], rows: int = 1, columns: int = 1) -> Array:
    import matplotlib.pyplot as plt  # It keeps global state, so it is imported only for a new figure.

    return np.asarray(plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[1])


def on_axes(ax: Any, draw: Callable[..., None], result: Any, *arguments: Any) -> Any:
    """Draw a plot of a result on these axes, or on those of a new figure, and return the axes."""
    sheet = Sheet()
    if ax is not None:
        width, height = np.array(ax.bbox.size) * 72 / ax.figure.dpi
        sheet.frame = width, height
        sheet.xaxis.scale, sheet.yaxis.scale = (
            "log" if each == "log" else "linear" for each in (ax.get_xscale(), ax.get_yscale())
        )
    draw(result, sheet, *arguments)
    ax = _new_axes((6.4, 4.6))[0, 0] if ax is None else ax
    _copy(sheet, ax)
    return ax


def on_grid(
    axes: Any, size: tuple[int, int], inches: float, draw: Callable[..., None], result: Any, *arguments: Any
) -> Array:
    """Draw a grid of plots on these axes, or on a new figure with so many inches for each, and return the axes."""
    rows, columns = size
    sheets = new_grid(rows, columns, np.zeros(0, np.int64))
    draw(result, sheets, *arguments)
    axes = _new_axes((inches * columns, inches * rows), rows, columns) if axes is None else axes
    if np.size(axes) != rows * columns:
        raise InputError(f"this plot needs {rows} by {columns} axes")
    grid = np.reshape(axes, size)
    for sheet, ax in zip(sheets.flat, grid.flat, strict=True):
        ax.set_visible(bool(sheet.drawn))
        if sheet.drawn:
            _copy(sheet, ax)
    return grid

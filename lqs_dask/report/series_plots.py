"""Draw a finding or an episode in its own series."""

import numpy as np

from ..documents.check import FINDING, Trace
from ..documents.common import Document
from .axis import Ticks
from .sheet import BLUE, VERMILION, Line, Marks, Sheet

_KINDS = {FINDING: "wrong cell", "stuck": "stuck", "shift": "after the shift", "level": "at another level"}


def caption_of(trace: Trace) -> str:
    """Say which series a plot shows."""
    where = f" in series {trace.series}" if trace.series else ""
    return f"{trace.column!r}{where} through time, around row {trace.row}."


def _draw(sheet: Sheet, trace: Trace) -> None:
    values = np.array(trace.values, float)
    places = np.arange(len(values))
    known = np.isfinite(values)
    marked = (places >= trace.first) & (places <= trace.last)
    x = sheet.xaxis.show(np.array(trace.times, float))
    y = sheet.yaxis.show(values, known, ())
    sheet.xaxis.fixed_ticks = Ticks(list(trace.marks.values()), list(trace.marks))
    sheet.add(Line(x[known], y[known], BLUE, 1.0))
    sheet.add(Marks(x[known & ~marked], y[known & ~marked], 8.0, BLUE))
    sheet.add(Marks(x[known & marked], y[known & marked], 28.0, VERMILION, "D", _KINDS[trace.kind], layer=3.0))
    if trace.kind == FINDING and not known[trace.first]:
        sheet.upright(0.0, Line(None, None, VERMILION, 1.5, ":", "no number"))


def series(result: Document, sheet: Sheet, trace: Trace) -> None:
    """Plot a stretch of one series against its times, with the rows in question marked."""
    _draw(sheet, trace)
    sheet.describe(f"{trace.column} through time", getattr(result, "time", None) or "time", trace.column)


def small_plots(result: Document) -> dict[tuple[str, str, int], Sheet]:
    """Return a small plot of each finding and episode that has a trace, by its kind, its column and its first row."""
    sheets = {}
    for trace in getattr(result, "traces", None) or ():
        sheets[trace.kind, trace.column, trace.row] = sheet = Sheet(has_legend=False)
        sheet.yaxis.most_ticks = 4
        _draw(sheet, trace)
    return sheets

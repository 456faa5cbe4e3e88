"""Draw a finding or an episode in its own series."""

import numpy as np

from ..documents.check import CheckDocument, Trace
from .sheet import BLUE, VERMILION, Line, Marks, Sheet

_KINDS = {"finding": "wrong cell", "stuck": "stuck", "shift": "after the shift", "level": "at another level"}


def caption_of(trace: Trace) -> str:
    """Say which series a plot shows."""
    where = f" in series {trace.series}" if trace.series else ""
    return f"{trace.column!r}{where}, in the order of time around {trace.time}."


def series(result: CheckDocument, sheet: Sheet, trace: Trace) -> None:
    """Plot a stretch of one series in the order of time, with the rows in question marked."""
    values = np.array(trace.values, float)
    places = np.arange(len(values)) - float(trace.first)
    known = np.isfinite(values)
    marked = (places >= 0) & (places <= trace.last - trace.first)
    x = sheet.xaxis.show(places, known, ())
    y = sheet.yaxis.show(values, known, ())
    sheet.add(Line(x[known], y[known], BLUE, 1.0))
    sheet.add(Marks(x[known & ~marked], y[known & ~marked], 10.0, BLUE))
    sheet.add(Marks(x[known & marked], y[known & marked], 28.0, VERMILION, "D", _KINDS[trace.kind], layer=3.0))
    sheet.describe(f"{trace.column} through time", f"rows of the series from {trace.time}", trace.column)

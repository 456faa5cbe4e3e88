"""Draw the plots of a job with groups: their shares of outliers, and a listed row among those of its own group."""

import numpy as np

from ..core.group_names import keys_of
from ..dataset import Array
from ..documents.grouped import GroupedDocument, group_edges
from ..documents.observations import Observations
from .axis import Axis
from .kinds import outliers_of
from .range_plots import band
from .sheet import BLUE, GREY, VERMILION, Bars, Line, Marks, Sheet

_MOST_GROUPS = 25
_WIDE_RATIO = 12  # Values that span more are drawn on a log scale.


def groups(result: GroupedDocument, sheet: Sheet) -> None:
    """Plot the groups with the largest shares of outliers."""
    edges = group_edges(names := result.observations["group"])
    shares = 100 * np.add.reduceat(outliers_of(result).astype(np.int64), edges[:-1]) / np.diff(edges)
    shown = np.argsort(-shares, kind="stable")[:_MOST_GROUPS]
    title = "Outliers in each group" if len(shown) == len(shares) else f"The {len(shown)} groups with most outliers"
    sheet.describe(title, "share of the group's rows (%)", ", ".join(keys_of(result.group_by)))
    sheet.xaxis.limits = 0.0, 1.05 * float(shares.max()) or 1.0
    sheet.yaxis.show_names(names[edges[shown]].tolist())
    sheet.add(Bars(shares[shown], BLUE))


def axes_of(table: Observations) -> tuple[str, str]:
    """Return the keys of what is drawn across and up, in the plot of a listed row."""
    if "response" not in table:
        return "row", "robust_distance" if table.has("robust_distance") else "p_value"
    return "predictor" if table.has("predictor") else "expected", "observed" if "observed" in table else "response"


def _shown(axis: Axis, values: Array) -> Array:
    finite = values[np.isfinite(values)]
    axis.scale = "log" if len(finite) and 0 < finite.min() < finite.max() / _WIDE_RATIO else "linear"
    axis.most_ticks = 4
    return axis.show(values.astype(float))


def listed_row(table: Observations, position: int) -> Sheet:
    """Plot the row at that position among its group. The band is the range outside which a row is an outlier there."""
    rows = np.flatnonzero(table["group"] == table["group"][[position]])
    across, up = axes_of(table)
    across = across if table.take(rows).has(across) else "expected"
    rows = rows[np.argsort(table[across][rows], kind="stable")]
    sheet = Sheet(has_legend=False)
    x = _shown(sheet.xaxis, table[across][rows])
    y = _shown(sheet.yaxis, table[up][rows])
    if "response" in table:
        band(sheet, x, table["expected_low"][rows], table["expected_high"][rows])
        sheet.add(Line(x, table["expected"][rows], BLUE, 1, layer=1))
    found = table["discovery"][rows]
    for mask, size, colour in ((~found, 13, GREY), (found, 13, VERMILION), (rows == position, 64, VERMILION)):
        sheet.add(Marks(x[mask], y[mask], size, colour))
    return sheet

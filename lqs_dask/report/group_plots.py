"""Draw the plots of a job with groups: their shares of outliers, and a listed row among those of its own group."""

import numpy as np

from ..core.group_names import keys_of
from ..dataset import Array
from ..documents.check import CheckDocument
from ..documents.grouped import GroupedDocument, first_analysis, group_edges
from ..documents.observations import Observations
from .canvas import mark_dates
from .cell_plots import partner_of, plotted_values
from .kinds import outliers_of
from .labels import response_name
from .range_plots import band
from .sheet import BLUE, GREY, VERMILION, Bars, Line, Marks, Sheet

_MOST_GROUPS = 25
_WIDE_RATIO = 12  # Values that span more are drawn on a log scale.
_UNSEEN_BEND = 0.01  # Of the height of a line.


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
    """Return the keys of what is drawn across and up, in the plot of a listed row of a fit or a covariance."""
    if "response" not in table:
        return "row", "robust_distance" if table.has("robust_distance") else "p_value"
    return "predictor" if table.has("predictor") else "expected", "observed" if "observed" in table else "response"


def _is_wide(values: Array) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and 0 < finite.min() < finite.max() / _WIDE_RATIO)


@np.errstate(all="ignore")
def _bend(x: Array, y: Array) -> float:
    """Return how far a curve strays from the chord between its ends, as a share of its height."""
    if len(x) < 3 or not np.ptp(y) or not np.ptp(x):
        return 0.0
    return float(np.nan_to_num(np.abs(y - np.interp(x, x[[0, -1]], y[[0, -1]])).max() / np.ptp(y), nan=np.inf))


@np.errstate(all="ignore")
def _logarithms(x: Array, y: Array, line: tuple[Array, Array]) -> tuple[bool, bool]:
    """Say which axes to draw on a log scale. Wide values get one, unless it would bend the expected line."""
    wide = _is_wide(x), _is_wide(y)
    choices = [wide, (False, wide[1]), (wide[0], False), (False, False)]
    choices[1:1] = [(True, True)] if any(wide) and np.nanmin([x, y]) > 0 else []
    bends = [_bend(*(np.log(each) if log else each for each, log in zip(line, logs, strict=True))) for logs in choices]
    return next(logs for logs, bend in zip(choices, bends, strict=True) if bend <= min(bends) + _UNSEEN_BEND)


def _on_the_line(rows: Observations, x: Array) -> Array:
    """Return a mask of the rows whose expected values are the fit's own, and were not held back at some bound."""
    expected = rows["expected"]
    free = (rows["expected_low"] < expected) & (expected < rows["expected_high"]) & np.isfinite(x)
    good = free & (rows["verdict"] != "outlier")
    return np.asarray(free & (x >= x[good].min(initial=np.inf)) & (x <= x[good].max(initial=-np.inf)))


def _dots(sheet: Sheet, rows: Observations, x: Array, y: Array, found: Array, own: Array) -> Sheet:
    """Draw a group's rows, with those that were `found` in colour, and the listed one large with its own range."""
    for axis in (sheet.xaxis, sheet.yaxis):
        axis.most_ticks = 4
    x = sheet.xaxis.show(x.astype(float))
    y = sheet.yaxis.show(y.astype(float))
    for mask, size, colour in ((~found, 13, GREY), (found, 13, VERMILION), (own, 64, VERMILION)):
        sheet.add(Marks(x[mask], y[mask], size, colour))
    if "response" in rows or "cause" in rows:  # A covariance plots distances, which have no range.
        ends = np.concatenate([rows["expected_low"][own], rows["expected_high"][own]])
        sheet.add(Line(np.repeat(x[own], 2), np.clip(ends, *sheet.yaxis.limits), BLUE, 2.5, layer=1.5))
    return sheet


def _listed_cell(result: GroupedDocument, rows: Observations, own: Array) -> Sheet:
    """Plot the column of a wrong cell against the one that it follows most closely in its group."""
    column = rows["column"][own][0]
    partner = partner_of(result.groups[rows["group"][0]], column)
    y = plotted_values(result, column, rows["row"])
    x = plotted_values(result, partner, rows["row"]) if partner else rows["row"]
    if not np.isfinite(x[own]).all():
        partner, x = None, rows["row"]
    sheet = Sheet(has_legend=False)
    if _is_wide(y) and not (partner and np.nanmin(x) <= 0):
        sheet.yaxis.scale = "log"
        sheet.xaxis.scale = "log" if partner else "linear"
    mark_dates(sheet, result, partner, column)
    return _dots(sheet, rows, x, y, rows["discovery"] & (rows["column"] == column), own)


def shows_cells(result: GroupedDocument) -> bool:
    """Say whether the listed rows are those of a check that kept its values."""
    return isinstance(first_analysis(result), CheckDocument) and result.excerpt is not None


def listed_row(result: GroupedDocument, table: Observations, position: int, predictor: str | None) -> Sheet:
    """Plot the row at that position among its group. The band is the range outside which a row is an outlier there."""
    positions = np.flatnonzero(table["group"] == table["group"][[position]])
    across, up = axes_of(table)
    across = across if table.take(positions).has(across) else "expected"
    positions = positions[np.argsort(table[across][positions], kind="stable")]
    rows = table.take(positions)
    if shows_cells(result) and table["column"][position]:
        return _listed_cell(result, rows, positions == position)
    x, y = rows[across].astype(float), rows[up].astype(float)
    line = _on_the_line(rows, x) if "response" in table else np.zeros(len(x), bool)
    sheet = Sheet(has_legend=False)
    logs = _logarithms(x, y, (x[line], rows["expected"][line] if line.any() else x[line]))
    sheet.xaxis.scale, sheet.yaxis.scale = ("log" if each else "linear" for each in logs)
    if "response" in table:
        name = response_name(result)
        mark_dates(sheet, result, predictor if across == "predictor" else name, name)
    _dots(sheet, rows, x, y, rows["discovery"], positions == position)
    if line.any():
        band(sheet, x[line], rows["expected_low"][line], rows["expected_high"][line])
        sheet.add(Line(x[line], rows["expected"][line], BLUE, 1, layer=1))
    return sheet

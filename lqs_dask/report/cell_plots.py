"""Draw the plots of a check."""

import dataclasses

import numpy as np

from ..core.numerics.constants import LARGEST_TO_SQUARE
from ..dataset import Array
from ..documents.check import CheckDocument
from ..documents.common import Document
from ..documents.excerpt import Excerpt
from ..errors import InputError, suggestion
from .canvas import Unavailable, cutoff_lines, mark_dates, points
from .characters import shortened_apart
from .range_plots import suits_logs
from .sheet import Sheet
from .values import time_unit

_SMALLEST_P = 1e-30  # The axis of the index plot ends here.
_LONGEST_IN_A_TITLE = 36


def _has_numbers(result: CheckDocument, name: str) -> bool:
    """Say whether a column can be plotted. A rule may also name a key or a date."""
    kept = result.excerpt.columns if result.excerpt else {}
    return name in result.columns or (name in kept and kept[name].dtype != object)


def columns_to_plot(result: CheckDocument) -> list[str]:
    """List the columns with wrong cells, from that of the worst. With none, give that of the worst row."""
    worst = result.observations["column"][result.observations["rank"].argmin()]
    names = dict.fromkeys(result.findings["column"] if len(result.findings) else [worst])
    return [name for name in names if _has_numbers(result, name)] or [result.columns[0]]


def partner_of(result: CheckDocument, column: str) -> str | None:
    """Return the column that another follows most closely, or shares a rule with, if there is any."""
    if column not in result.columns:  # Only a rule tests it.
        others = (name for rule in result.rules or () if column in rule.columns for name in rule.columns)
        return next((name for name in others if name != column and _has_numbers(result, name)), None)
    scatter = np.array(result.shape.scatter)
    k = result.columns.index(column)
    closeness = np.where(np.arange(result.p) == k, -1.0, np.abs(scatter[k]) / np.sqrt(np.diag(scatter)))
    return result.columns[closeness.argmax()] if result.p > 1 else None


def _blaming_only(result: CheckDocument, column: str) -> CheckDocument:
    """Return the result as seen from one column, where a row that is flagged for another is regular."""
    table = result.observations
    findings = result.findings
    wrong = np.isin(table["row"], findings["row"][findings["column"] == column])
    suspects = (table["verdict"] == "suspect") & (table["column"] == column)
    verdicts = np.where(wrong | suspects, table["verdict"], "regular")
    return dataclasses.replace(result, observations=table.with_columns({"verdict": verdicts}))


def plotted_values(result: Document, name: str, rows: Array) -> Array:
    """Return a column's values in some rows as numbers that a plot can take. A date counts days or seconds."""
    assert result.excerpt is not None
    values = Excerpt(result.excerpt.rows, {name: result.excerpt.columns[name]}).at(rows)[name]
    if values.dtype == object:
        moments = values.astype(f"datetime64[{time_unit(result, name)}]")
        return np.where(np.isnat(moments), np.nan, moments.astype(np.int64))
    return np.where(
        np.abs(values) > LARGEST_TO_SQUARE,
        np.copysign(np.inf, values),
        np.where(np.abs(values) < 1 / LARGEST_TO_SQUARE, 0.0, values),
    )


def cells(result: CheckDocument, sheet: Sheet, column: str | None = None) -> None:
    """Plot one column's cells against its closest partner.

    A long table shows the flagged rows and a sample of the others.
    """
    column = column or columns_to_plot(result)[0]
    rows = result.observations["row"]
    if column not in result.columns and not any(column in rule.columns for rule in result.rules or ()):
        raise InputError(f"{column!r} was not judged{suggestion(column, result.columns)}")
    if result.excerpt is None:
        raise Unavailable("this result was stored without its values")
    if not _has_numbers(result, column):
        raise Unavailable("keys and dates are not plotted")
    partner = partner_of(result, column)
    x = rows.astype(float) if partner is None else plotted_values(result, partner, rows)
    y = plotted_values(result, column, rows)
    for name, shown, axis in ((partner, x, sheet.xaxis), (column, y, sheet.yaxis)):
        if name and name in result.columns and suits_logs(result.shape.columns[name].scale, shown):
            axis.scale = "log"
    mark_dates(sheet, result, partner, column)
    seen = _blaming_only(result, column)
    x[np.isnan(x) & (seen.observations["verdict"] != "regular")] = -np.inf
    points(sheet, seen, x, y, at_edge="missing or no number")
    title = shortened_apart([column, *result.columns], _LONGEST_IN_A_TITLE)[0]
    sheet.describe(f"The cells of {title}", partner or "row", column)


def index(result: CheckDocument, sheet: Sheet) -> None:
    """Plot how surprising each row's worst cell is, in the order of the file."""
    table = result.observations
    limit = (-float(np.log10(result.limits.p_value)),) if result.limits else ()
    points(
        sheet, result, table["row"].astype(float), -np.log10(np.maximum(table["p_value"], _SMALLEST_P)), y_marks=limit
    )
    cutoff_lines(sheet, y=limit)
    sheet.describe("Index plot", "row", "surprise: −log10 of the p-value, up to 30")

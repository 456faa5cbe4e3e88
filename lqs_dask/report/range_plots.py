"""Draw the range outside which a row is an outlier."""

from collections.abc import Callable

import numpy as np

from ..dataset import Array
from ..documents.fit import FitDocument
from ..documents.shape import Transformation
from .sheet import BLUE, Band, Line, Sheet

RangesAt = Callable[[Array], tuple[Array, Array, Array]]  # The expected, low and high values at values of a predictor.

_STRIPS = 60
_WIDE_RATIO = 20


def band(sheet: Sheet, x: Array, low: Array, high: Array) -> None:
    """Draw the expected range. It is cut off well outside the axes, where that cannot bend the part in view."""
    ends = sheet.yaxis.values_at(np.array([-2.0, 3.0]))
    sheet.add(Band(x, np.clip(low, *ends), np.clip(high, *ends), BLUE, 0.13, "expected range"))


def band_along(sheet: Sheet, result: FitDocument, x: Array, ranges_at: RangesAt) -> None:
    """Draw the range along the only predictor. A shape says little beyond the rows, so it is drawn only among them."""
    if result.shape:
        given = result.observations["predictor"][~np.isnan(result.observations["expected"])]
        x = np.concatenate([[given.min()], x[(x > given.min()) & (x < given.max())], [given.max()]])
    expected, low, high = ranges_at(x)
    band(sheet, x, low, high)
    if result.shape:
        sheet.add(Line(x, expected, BLUE, 1, "-.", "expected"))


def band_of_rows(sheet: Sheet, result: FitDocument) -> None:
    """Draw the range against the expected values. Rows that share one may differ, so it follows the typical row."""
    table = result.observations
    ordinary_values = result.shape.response.ordinary_values if result.shape else ()
    usual = ~np.isnan(table["expected"]) & ~np.isin(table["response"], ordinary_values)
    order = np.flatnonzero(usual)[np.argsort(table["expected"][usual], kind="stable")]
    if len(order):
        strips = [order[:1], *np.array_split(order, min(_STRIPS, 1 + len(order) // 5)), order[-1:]]
        keys = ("expected", "expected_low", "expected_high")
        band(sheet, *(np.array([np.median(table[key][strip]) for strip in strips]) for key in keys))


def suits_logs(transformation: Transformation, values: Array) -> bool:
    """Say whether the values were judged on a scale like the logarithm, and span enough for it to show."""
    return bool(transformation.power <= 0 and 0 < _WIDE_RATIO * np.nanmin(values) < np.nanmax(values))

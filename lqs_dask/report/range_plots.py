"""Draw the range outside which a row is an outlier."""

import numpy as np

from ..dataset import Array
from ..documents.fit import FitDocument
from ..documents.shape import Transformation
from ..outliers.model.expectations import expectations
from .canvas import BLUE, Axes

_LABEL = "expected range"
_STRIPS = 60
_WIDE_RATIO = 20


def _band(ax: Axes, x: Array, low: Array, high: Array) -> None:
    """It is cut off well outside the axes, where that cannot bend the part in view."""
    scale = ax.yaxis.get_transform()
    bottom, top = scale.transform(ax.get_ylim())
    with np.errstate(over="ignore"):
        ends = scale.inverted().transform([bottom - 2 * (top - bottom), top + 2 * (top - bottom)])
    ax.fill_between(x, np.clip(low, *ends), np.clip(high, *ends), color=BLUE, alpha=0.13, linewidth=0, label=_LABEL)


def band_along(ax: Axes, result: FitDocument, x: Array) -> None:
    """At these values of the only predictor. A shape says little beyond the rows, so it is drawn only among them."""
    if result.shape:
        given = result.observations["predictor"][~np.isnan(result.observations["expected"])]
        x = np.concatenate([[given.min()], x[(x > given.min()) & (x < given.max())], [given.max()]])
    found = expectations(result, x[None], np.full(len(x), np.nan), 1.0, result.n)
    _band(ax, x, found.low, found.high)
    if result.shape:
        ax.plot(
            x, found.expected, color=BLUE, linewidth=1, linestyle="-.", label="expected", scalex=False, scaley=False
        )


def band_of_rows(ax: Axes, result: FitDocument) -> None:
    """Against the expected values. Rows that share one may differ in their ranges, so it follows the typical row."""
    table = result.observations
    usual = ~np.isnan(table["expected"]) & ~np.isin(
        table["response"], result.shape.response.ordinary_values if result.shape else ()
    )
    order = np.flatnonzero(usual)[np.argsort(table["expected"][usual], kind="stable")]
    if not len(order):
        return
    strips = [order[:1], *np.array_split(order, min(_STRIPS, 1 + len(order) // 5)), order[-1:]]
    middle = [
        np.array([np.median(table[name][strip]) for strip in strips])
        for name in ("expected", "expected_low", "expected_high")
    ]
    _band(ax, *middle)


def suits_logs(scale: Transformation, values: Array) -> bool:
    """Whether the values were judged on a scale like the logarithm, and span enough for it to show."""
    return bool(scale.power <= 0 and 0 < _WIDE_RATIO * np.nanmin(values) < np.nanmax(values))

"""The ways in which a spread may change. Each is level beyond the good rows, so that far rows cannot steer it."""

from typing import Literal, NamedTuple

import numpy as np

from ...dataset import Array
from ...documents.shape import Spread, Transformation
from ..model.terms import Columns
from ..model.transformations import inverse_transform

KINDS: tuple[Literal["rank", "middle", "size"], ...] = ("rank", "middle", "size")
_SHARES = np.array([0, 0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99, 1])
_SMALL = 4  # The knot at which the size stops falling: a tenth of the rows are under it.


class Trend(NamedTuple):
    """The log spread is straight in the rank of an axis, in that rank's square, or in the log of the axis's size.

    Or it takes a step, where the axis leaves the values `between`.
    """

    predictor: str | None  # None for the fitted value.
    kind: Literal["rank", "middle", "size", "step"]
    between: tuple[float, float] = (0.0, 0.0)


def spread_of(trend: Trend, predictors: Columns, fitted: Array, scale: Transformation, good: Array) -> Spread:
    """Its heights span about 2."""
    if trend.kind == "step":
        low, high = trend.between
        return Spread(
            trend.predictor, (low - (high - low) / 4, low, high, high + (high - low) / 4), (1.0, -1.0, -1.0, 1.0)
        )
    axis = fitted if trend.predictor is None else predictors[trend.predictor]
    ordered = np.sort(axis[good > 0.5] if (good > 0.5).any() else axis)
    knots = ordered[np.rint(_SHARES * (len(ordered) - 1)).astype(int)]
    knots = knots[np.append(True, np.diff(knots) > 1e-9 * (knots[-1] - knots[0]))]
    if trend.kind == "size":
        sizes = np.minimum(np.abs(inverse_transform(scale, knots) if trend.predictor is None else knots), 1e300)
        small = np.sort(sizes)[min(_SMALL, len(sizes) // 6)] or sizes.min(where=sizes > 0, initial=1.0)
        heights = np.log(sizes + small / 2)
        heights = 2 * (heights - heights.mean()) / (np.ptp(heights) or 1.0)
    else:
        heights = (np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, "right")) / len(ordered) - 1
        heights = heights if trend.kind == "rank" else 2 * heights**2 - 2 / 3
    return Spread(trend.predictor, tuple(knots.tolist()), tuple(heights.tolist()))

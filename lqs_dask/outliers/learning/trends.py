"""A trend is a way in which the spread may change. Each is level beyond the good rows, so far rows cannot steer it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ...dataset import Array
from ...documents.shape import Spread, Transformation
from ..model.terms import Columns
from ..model.transformations import inverse_transform

KINDS: tuple[Literal["rank", "middle", "size"], ...] = ("rank", "middle", "size")


class Knots(NamedTuple):
    """A trend is straight between these quantiles of its axis. One in size levels off below the `small`-th of them."""

    quantiles: tuple[float, ...]
    small: int


_TWENTIETHS = tuple(k / 20 for k in range(1, 20))
TABLE_KNOTS = Knots((0, 0.01, 0.025, *_TWENTIETHS, 0.975, 0.99, 1), small=4)  # Tuned.
# Tuned on benchmarks/groups.py. Many groups have the rows to show the ends of an axis, and their list depends on those.
SHARED_KNOTS = Knots((0, 0.002, 0.005, 0.01, 0.025, *_TWENTIETHS, 0.975, 0.99, 0.995, 0.998, 1), small=0)


class Trend(NamedTuple):
    """The log spread is straight in the rank of an axis, in that rank's square, or in the log of the axis's size.

    Or it takes a step, where the axis leaves the values `between`.
    """

    predictor: str | None  # None for the fitted value.
    kind: Literal["rank", "middle", "size", "step"]
    between: tuple[float, float] = (0.0, 0.0)


def spread_of(
    trend: Trend,
    predictors: Columns,
    fitted: Array,
    transformation: Transformation,
    good: Array,
    layout: Knots = TABLE_KNOTS,
) -> Spread:
    """Lay a trend out on the quantiles of the good rows, with heights that span about 2."""
    if trend.kind == "step":
        low, high = trend.between
        ramp = (high - low) / 4
        return Spread(trend.predictor, (low - ramp, low, high, high + ramp), (1.0, -1.0, -1.0, 1.0))
    axis = fitted if trend.predictor is None else predictors[trend.predictor]
    ordered = np.sort(axis[good > 0.5] if (good > 0.5).any() else axis)
    knots = ordered[np.rint(np.array(layout.quantiles) * (len(ordered) - 1)).astype(int)]
    knots = knots[np.append(True, np.diff(knots) > 1e-9 * (knots[-1] - knots[0]))]
    if trend.kind == "size":
        sizes = np.minimum(
            np.abs(knots if trend.predictor is not None else inverse_transform(transformation, knots)), 1e300
        )
        small = np.sort(sizes)[min(layout.small, len(sizes) // 6)] or sizes.min(where=sizes > 0, initial=1.0)
        heights = np.log(sizes + small / 2)
        heights = 2 * (heights - heights.mean()) / (np.ptp(heights) or 1.0)
    else:
        heights = (np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, "right")) / len(ordered) - 1
        heights = heights if trend.kind == "rank" else 2 * heights**2 - 2 / 3
    return Spread(trend.predictor, tuple(knots.tolist()), tuple(heights.tolist()))


def scaled_spreads(bases: Sequence[Spread], slopes: Array) -> tuple[Spread, ...]:
    """Multiply the heights of each trend by its fitted coefficient."""
    return tuple(
        replace(basis, heights=tuple((slope * np.array(basis.heights)).tolist()))
        for basis, slope in zip(bases, slopes, strict=True)
    )

"""What a shape must gain in log-likelihood to displace the plain model. The constants were set by simulation."""

import math

import numpy as np

from ...dataset import Array
from ...documents.shape import Transformation

HEAVINESS = (1 / 16, 1 / 10, 1 / 7, 1 / 5, 1 / 4, 1 / 3, 1 / 2)
NEUTRAL_HEAVINESS = 1 / 8  # While the rest of a shape is chosen.
ROWS_FOR_TAILS = 30  # Beyond the coefficients or columns.

_SEARCH, _SMALL_TABLE, _SMALLEST = 1.5, 40, 17
_HEAVY, _HEAVIER = 1.5, 4.5
_MOST_FROM_A_ROW = 3.0


def choice_price(n: int, parameters: int) -> float:
    """That of BIC for a parameter, a little for having had several to choose from, and more in a small table."""
    return math.log(n) / 2 + _SEARCH + (_SMALL_TABLE / max(n - parameters, _SMALLEST)) ** 2


def term_price(n: int, coefficients: int, axes: int) -> float:
    """Of a bend or a trend in the spread, which might have been along any of several axes."""
    return choice_price(n, coefficients) + math.log(max(axes, 1)) + 0.5


def scale_count(scale: Transformation) -> float:
    """In choices. The reciprocal and the square are the less usual."""
    return 0.0 if scale.power == 1 else 1.0 if scale.power in (0, 0.5) else 1.5


def tails_price(heaviness: float) -> float:
    """It is low, since wrongly light tails condemn good rows."""
    return _HEAVY + _HEAVIER * heaviness if heaviness else 0.0


def is_settled(reached: float, gain: float, n: int, to_beat: float) -> bool:
    """Whether EM may stop: its last step gained next to nothing, or far too little for it ever to win."""
    return abs(gain) < max(0.05, 2e-4 * n) or reached + 6 * abs(gain) < to_beat


def capped_gain(old: Array, new: Array) -> float:
    """In log-likelihood. No row counts for much more than is usual, so a few outliers cannot buy a shape."""
    gains = new - old
    usual = max(float(np.minimum(gains, 10.0).mean()), 0.0)
    return float(np.minimum(gains, usual + _MOST_FROM_A_ROW).sum())

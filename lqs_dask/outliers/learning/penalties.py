"""A shape must gain more in log-likelihood than its penalty, or the plain model stands."""

import math

import numpy as np

from ...dataset import Array
from ...documents.shape import Transformation

# Tuned. Tails are measured by one over their degrees of freedom, which is 0 for the normal.
INVERSE_FREEDOMS = (1 / 16, 1 / 10, 1 / 7, 1 / 5, 1 / 4, 1 / 3, 1 / 2)  # Those that are tried.
NEUTRAL_INVERSE_FREEDOM = 1 / 8  # While the rest of a shape is chosen.
ROWS_FOR_TAILS = 30  # Beyond the coefficients or columns.

# Tuned.
_SEARCH_PENALTY = 1.5  # For having had several choices.
_SMALL_TABLE_ROWS = 40  # A table with so many spare rows pays one unit more, and a smaller one by the square.
_SMALLEST_TABLE_ROWS = 17  # That extra penalty stops growing here.
_HEAVY_TAILS_PENALTY = 1.5
_PENALTY_PER_INVERSE_FREEDOM = 4.5
_MOST_GAIN_FROM_A_ROW = 3.0  # Beyond the usual gain.


def choice_penalty(n: int, parameters: int) -> float:
    """Return Schwarz's BIC penalty for one parameter, plus a little for the search and more in a small table."""
    return math.log(n) / 2 + _SEARCH_PENALTY + (_SMALL_TABLE_ROWS / max(n - parameters, _SMALLEST_TABLE_ROWS)) ** 2


def term_penalty(n: int, coefficients: int, axes: int) -> float:
    """Return the penalty of a bend or of a trend in the spread, which might have been along any of several axes."""
    return choice_penalty(n, coefficients) + math.log(max(axes, 1)) + 0.5


def choices_in(transformation: Transformation) -> float:
    """Return how many choices a transformation counts for. The reciprocal and the square are the less usual."""
    return 0.0 if transformation.power == 1 else 1.0 if transformation.power in (0, 0.5) else 1.5


def tails_penalty(inverse_freedom: float) -> float:
    """Return the penalty of heavy tails. It is low, since wrongly light tails condemn good rows."""
    return _HEAVY_TAILS_PENALTY + _PENALTY_PER_INVERSE_FREEDOM * inverse_freedom if inverse_freedom else 0.0


def capped_gain(old: Array, new: Array) -> float:
    """Sum the rows' gains in log-likelihood. None counts for much more than usual, so outliers cannot buy a shape."""
    gains = new - old
    usual = max(float(np.minimum(gains, 10.0).mean()), 0.0)
    return float(np.minimum(gains, usual + _MOST_GAIN_FROM_A_ROW).sum())

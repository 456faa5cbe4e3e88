"""The two-piece t distribution (Zhu and Galbraith 2010) describes the errors of every model of a good row.

Each side of the mode is half of a Student's t, with its own width and degrees of freedom. Normal errors are its
simplest case. Errors here are in spreads from the fit. Where a function takes `freedom`, the spread is only an estimate
with so many degrees of freedom, which makes both tails heavier.
"""

import math

import numpy as np
import scipy.special

from ...core.numerics.student import student_quantiles
from ...dataset import Array
from ...documents.shape import Tails

_MOST_FREEDOM = 1e7  # Student's t is then as normal as makes no difference, so one formula serves for all.


def _own_freedom(inverse_freedom: float) -> float:
    return 1 / max(inverse_freedom, 1 / _MOST_FREEDOM)


def half_area(inverse_freedom: float) -> float:
    """Return the area under one side of a t density of width 1, were its peak 1."""
    freedom = _own_freedom(inverse_freedom)
    return math.sqrt(freedom * math.pi) / 2 * math.exp(math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2))


def by_side(errors: Array, pair: tuple[float, ...]) -> Array | float:
    """Give each error the first of the pair if it is negative, and otherwise the second."""
    return pair[0] if pair[0] == pair[1] else np.where(errors < 0, pair[0], pair[1])


def in_widths(tails: Tails, errors: Array) -> Array:
    """Measure each error from the mode, in the width of its own side."""
    from_mode = errors - tails.mode
    return from_mode / by_side(from_mode, tails.widths)


def density(tails: Tails, errors: Array) -> tuple[Array, Array]:
    """Return the log density of each error, and its weight in the likelihood equations, which is near 1 at the mode."""
    standardised = in_widths(tails, errors)
    freedom = by_side(standardised, tuple(map(_own_freedom, tails.heaviness)))
    squares = standardised**2
    area = sum(width * half_area(each) for width, each in zip(tails.widths, tails.heaviness, strict=True))
    return -(freedom + 1) / 2 * np.log1p(squares / freedom) - math.log(area), (freedom + 1) / (freedom + squares)


def side_freedom(inverse_freedom: Array | float, freedom: Array | float) -> Array | float:
    """Return the degrees of freedom of one side, once the spread is known with only `freedom` of them."""
    return freedom / (1 + freedom * inverse_freedom)


def share_below(tails: Tails, freedom: Array | float) -> Array | float:
    """Return the share of the errors below the mode. Each side holds the area that its width and its tail give it."""
    if tails.share_below is not None:
        return tails.share_below
    if tails.is_symmetric:
        return 0.5
    below, above = (
        width * np.sqrt(own := side_freedom(each, freedom)) * scipy.special.beta(own / 2, 0.5)
        for width, each in zip(tails.widths, tails.heaviness, strict=True)
    )
    return np.asarray(below / (below + above))


def chance_beyond(tails: Tails, freedom: Array | float, errors: Array, upward: Array | bool) -> Array:
    """Return the chance of an error above each of these where `upward` is true, and below it elsewhere."""
    standardised = in_widths(tails, errors)
    below = share_below(tails, freedom)
    share = np.where(standardised < 0, below, 1 - below)
    own_freedom = side_freedom(by_side(standardised, tails.heaviness), freedom)
    further_out = 2 * share * scipy.special.stdtr(own_freedom, -np.abs(standardised))
    return np.where((standardised >= 0) == upward, further_out, 1 - further_out)


def quantile(tails: Tails, freedom: Array | float, chances: Array | float, upward: bool) -> Array:
    """Return the errors that have these chances above them if `upward` is true, and otherwise below them."""
    below = share_below(tails, freedom)
    near_share = 1 - below if upward else below
    on_near_side = np.asarray(chances <= near_share)
    further_out = np.where(on_near_side, chances / near_share, (1 - chances) / (1 - near_share))
    signs = np.where(on_near_side == upward, 1.0, -1.0)
    sizes = -student_quantiles(side_freedom(by_side(signs, tails.heaviness), freedom), further_out / 2)
    return np.asarray(tails.mode + signs * sizes * by_side(signs, tails.widths))

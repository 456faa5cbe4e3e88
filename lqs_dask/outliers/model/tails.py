"""The two-piece t distribution (Zhu and Galbraith 2010): each side of the mode has its own width and heaviness."""

import math

import numpy as np
import scipy.special

from ...dataset import Array
from ...documents.shape import Tails

_LIGHTEST = 1e-7  # As normal as makes no difference, and it keeps one formula for all.


def freedom_of(heaviness: float) -> float:
    return 1 / max(heaviness, _LIGHTEST)


def half_area(heaviness: float) -> float:
    """Under one side of the density of width 1, were its peak 1."""
    freedom = freedom_of(heaviness)
    return math.sqrt(freedom * math.pi) / 2 * math.exp(math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2))


def areas(tails: Tails) -> tuple[float, float]:
    below, above = (width * half_area(each) for width, each in zip(tails.widths, tails.heaviness, strict=True))
    return below, above


def by_side(errors: Array, pair: tuple[float, ...]) -> Array | float:
    return pair[0] if pair[0] == pair[1] else np.where(errors < 0, pair[0], pair[1])


def in_widths(tails: Tails, errors: Array) -> Array:
    """Each error over the width of its own side."""
    return errors / by_side(errors, tails.widths)


def density(tails: Tails, errors: Array) -> tuple[Array, Array]:
    """Its logarithm, and the weight that each error has in the likelihood equations, which is near 1 at the mode."""
    freedom = by_side(errors, (freedom_of(tails.heaviness[0]), freedom_of(tails.heaviness[1])))
    squares = in_widths(tails, errors) ** 2
    logs = -(freedom + 1) / 2 * np.log1p(squares / freedom) - math.log(sum(areas(tails)))
    return logs, (freedom + 1) / (freedom + squares)


def estimated(tails: Tails, freedom: float) -> Tails:
    """A spread that is known with only so many degrees of freedom makes the tails heavier."""
    return Tails(tails.widths, tuple(each + 1 / freedom for each in tails.heaviness))


def mirrored(tails: Tails) -> Tails:
    return Tails(tails.widths[::-1], tails.heaviness[::-1])


def chance_below(tails: Tails, errors: Array) -> Array:
    """The distribution function."""
    below, above = areas(tails)
    freedom = by_side(errors, (freedom_of(tails.heaviness[0]), freedom_of(tails.heaviness[1])))
    beyond = 2 * scipy.special.stdtr(freedom, -np.abs(in_widths(tails, errors))) / (below + above)
    return np.asarray(np.where(errors < 0, below * beyond, 1 - above * beyond))


def quantile(tails: Tails, chances: Array) -> Array:
    """The inverse of `chance_below`."""
    below, above = areas(tails)
    lower = chances < below / (below + above)
    beyond = np.where(lower, chances / below, (1 - chances) / above) * (below + above) / 2
    freedom = np.where(lower, freedom_of(tails.heaviness[0]), freedom_of(tails.heaviness[1]))
    return np.asarray(scipy.special.stdtrit(freedom, beyond) * np.where(lower, tails.widths[0], -tails.widths[1]))

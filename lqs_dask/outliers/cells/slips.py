"""Weigh the ways in which a value may have gone wrong, by how well each explains it.

A slip explains a value if undoing it gives one that the rest of the row makes likely. The shares below say how common
each kind is taken to be. They are judgements, and half is kept for errors that have no name.
"""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...dataset import Array
from ..model.codes import is_code
from ..model.slip_forms import with_digits_exchanged
from .conditionals import LARGEST_CELL_ERROR, Conditional, log_student
from .digits import commoner


class Cause(IntEnum):
    """A cause says why a cell is wrong."""

    UNKNOWN = 0
    DECIMAL_POINT = 1
    SIGN = 2
    DIGITS_EXCHANGED = 3
    CELLS_EXCHANGED = 4
    UNIT = 5
    MISSING_CODE = 6
    NOT_A_NUMBER = 7


CAUSE_NAMES = np.array([None, *(each.name.lower() for each in list(Cause)[1:])], object)
NO_SLIPS = ("missing_code", "not_a_number")  # These causes stand for no value at all.

# Judgements. These are the shares of all errors that each kind is taken to have.
_FROM_ANOTHER_ROW = 0.25
_ANY_SIZE = 0.25
_DECIMALS = {1: 0.12, -1: 0.12, 2: 0.02, -2: 0.02, 3: 0.02, -3: 0.02}  # By the places that the point has moved right.
EXCHANGED_CELLS = 0.04
_SIGN = 0.04
_DIGITS = 0.04
_CODE = 0.02
_EACH_UNIT = 0.001

# Judgements too, which benchmarks/cells.py tests.
WRONG_SHARE = 0.01  # Before it is seen, a cell or a row has this chance of being wrong.
NAMING_SHARE = 0.85  # A slip is named only if it has this share of the odds.
PLAUSIBLE_SPREADS = 8.0  # Undoing a slip must bring a value so near to be weighed at all.
_SAME_DIGITS = 0.8  # In this share of moved decimal points, no digit was lost or added.
_WIDTH_OF_ANY_SIZE = 6.0  # An error with no name follows a Cauchy density of so many spreads.
_FAR_FOR_A_CODE = 3.5  # A code lies at least so many spreads out in its column.
_ODD_SHARE = 1e-3  # The shape fails to describe this share of the right values,
_ODD_WIDTH = 2.0  # which follow a t that is so many spreads wide,
_ODD_FREEDOM = 3.0  # with so many degrees of freedom.

# By definition: inches, feet and miles; ounces and pounds; gallons; square feet; calories; minutes, hours and months.
_UNITS = (2.54, 0.3048, 1.609344, 28.349523125, 0.45359237, 3.785411784, 0.09290304, 4.184, 60.0, 24.0, 12.0)
_HIGHEST_PEAK = 0.4  # From theory: no density of Student's rises above the normal's peak.


class Explanation(NamedTuple):
    """This is the best explanation of each of some cells."""

    log_odds: Array  # How much likelier each value is if it is wrong than if it is right.
    cause: Array
    suggested: Array


def _undone(values: Array, step: float, decimals: Array | None) -> Iterator[tuple[Cause, Array, Array | float]]:
    """Yield each slip, the values with it undone, and its share times the slope of undoing it."""
    for (places, share), ratio in zip(_DECIMALS.items(), commoner(decimals, values, tuple(_DECIMALS)), strict=True):
        yield (
            Cause.DECIMAL_POINT,
            values / 10.0**places,
            share / 10.0**places * (_SAME_DIGITS * ratio + 1 - _SAME_DIGITS),
        )
    yield Cause.SIGN, -values, _SIGN
    for other, pairs in with_digits_exchanged(values, step):
        yield Cause.DIGITS_EXCHANGED, other, _DIGITS / pairs
    for factor in (*_UNITS, *(1 / each for each in _UNITS)):
        yield Cause.UNIT, values * factor, _EACH_UNIT * factor
    yield Cause.UNIT, values * 1.8 + 32, _EACH_UNIT * 1.8
    yield Cause.UNIT, (values - 32) / 1.8, _EACH_UNIT / 1.8


def _of_any_size(errors: Array, log_units: Array) -> Array:
    return np.asarray(log_units - math.log(math.pi * _WIDTH_OF_ANY_SIZE) - np.log1p((errors / _WIDTH_OF_ANY_SIZE) ** 2))


def _at_median(cells: Conditional) -> tuple[Array, Array]:
    """Return each cell's median, and what turns the log density of an error there into that of its value."""
    median = np.clip(cells.expected, -1e150, 1e150)
    return median, np.minimum(cells.log_units(median), 300.0)


def _unnamed(cells: Conditional, alone: Conditional, values: Array) -> Array:
    """Return the log density of a value from another row, or of one that is off by any amount, on its scale or as it
    is.
    """
    any_size = _of_any_size(cells.errors(values), cells.log_units(values))
    if cells.transformation.power != 1:
        median, log_units = _at_median(cells)
        in_units = _of_any_size(
            np.clip((values - median) * np.exp(log_units), -LARGEST_CELL_ERROR, LARGEST_CELL_ERROR), log_units
        )
        any_size = np.logaddexp(any_size, in_units) - math.log(2)
    from_another_row = math.log(_FROM_ANOTHER_ROW) + alone.log_density(values)
    return np.asarray(np.logaddexp(math.log(_ANY_SIZE) + any_size, from_another_row))


def unnamed_odds(cells: Conditional, alone: Conditional, values: Array) -> Array:
    """Return the log odds of an error that has no name.

    `alone` is the column's distribution whatever the rest of the row.
    """
    return np.asarray(_unnamed(cells, alone, values) - cells.log_density(values))


def most_unnamed_odds(cells: Conditional, alone: Conditional, size: float) -> Array:
    """Return a bound on `unnamed_odds`, where the error is at most that size and the column keeps its own scale."""
    peaks = _ANY_SIZE / (math.pi * _WIDTH_OF_ANY_SIZE) + _FROM_ANOTHER_ROW * _HIGHEST_PEAK * cells.spread / alone.spread
    freedoms = np.array([cells.freedom.min(), cells.freedom.max()])  # The density is least at one of them.
    return np.asarray(np.log(peaks) - log_student(np.array(size), freedoms).min())


def _as_code(cells: Conditional, alone: Conditional, values: Array) -> Array:
    """Return the log density of a code. It is a point, and a right value would have had to round to it."""
    distinct, kinds = np.unique(values, return_inverse=True)
    whole = np.flatnonzero((distinct == np.rint(distinct)) | (np.rint(np.abs(distinct) % 1 * 10) >= 9))
    codes = np.zeros(len(distinct), bool)
    codes[whole] = [value in (0, -1) or is_code(value) for value in distinct[whole].tolist()]
    far = np.abs(alone.errors(values)) > _FAR_FOR_A_CODE
    return np.where(codes[kinds] & far, math.log(_CODE) + _at_median(cells)[1], -np.inf)


def explain(cells: Conditional, alone: Conditional, values: Array, decimals: Array | None) -> Explanation:
    """Weigh every slip for these values. A cause is named only if one slip has most of the odds of all the errors."""
    slips, undone, weights = zip(*_undone(values, cells.step, decimals), strict=True)
    others = np.array([np.full(len(values), np.nan), *undone])  # A code comes first, and nothing undoes it.
    weights_of = np.ones(others.shape)
    for line, weight in zip(weights_of[1:], weights, strict=True):
        line[:] = weight
    possible = np.nonzero((np.abs(cells.errors(others)) < PLAUSIBLE_SPREADS) & (others != values))
    densities = np.full(others.shape, -np.inf)
    densities[0] = _as_code(cells, alone, values)
    densities[possible] = cells.take(possible[1]).log_density(others[possible]) + np.log(weights_of[possible])
    likeliest = densities.argmax(axis=0), np.arange(len(values))
    best = densities[likeliest]
    cause = np.array([Cause.MISSING_CODE, *slips])[likeliest[0]]
    suggested = others[likeliest]
    unnamed = _unnamed(cells, alone, values)
    top = np.maximum(best, unnamed)
    shares = np.bincount(possible[1], np.exp(densities[possible] - top[possible[1]]), len(values))
    total = top + np.log(shares + np.exp(densities[0] - top) + np.exp(unnamed - top))
    sure = best - total > math.log(NAMING_SHARE)
    log_odds = total - cells.log_density(values)
    return Explanation(log_odds, np.where(sure, cause, Cause.UNKNOWN), np.where(sure, suggested, np.nan))


def tempered(log_odds: Array, errors: Array, freedom: Array) -> Array:
    """Lower the odds of an error where a value is far out, since no model fits a real table there."""
    usual = log_student(errors, freedom)
    odd = math.log(_ODD_SHARE / _ODD_WIDTH) + log_student(errors / _ODD_WIDTH, _ODD_FREEDOM)
    return np.asarray(log_odds + usual - np.logaddexp(usual, odd))

"""Make the table that a proof is about, which has the user's numbers as integers with nothing rounded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...dataset import Array

_SHORT_DECIMAL = 1e7
_LONG_DECIMAL = 1.4e14  # For a column that lies far from zero, such as the seconds of a clock.


@dataclass(frozen=True)
class ExactTable:
    """An exact table holds integers. Column k times ``units[k]`` is the standardised column before rounding."""

    integers: Array  # [column, row]
    units: tuple[Fraction, ...]

    @property
    def n(self) -> int:
        return int(self.integers.shape[1])


def _as_decimals(values: Array, limit: float) -> tuple[Array, Fraction] | None:
    """Return values as integers and their unit, taking 0.1 for a tenth, or None if they are no short decimals."""
    for digits in range(23):
        if np.abs(values).max() * 10.0**digits >= limit:
            break
        if ((scaled := np.rint(values * 10.0**digits)) / 10.0**digits == values).all():
            return scaled.astype(np.int64).astype(object), Fraction(1, 10**digits)
    return None


def _as_binary(terms: Array) -> tuple[Array, Fraction]:
    """Return the exact sum of each column of floats."""
    fractions, exponents = np.frexp(terms)
    least = int(exponents.min(where=terms != 0, initial=0))
    shifts = np.where(terms != 0, exponents - least, 0).astype(object)
    return (np.ldexp(fractions, 53).astype(np.int64).astype(object) << shifts).sum(axis=0), Fraction(2) ** (least - 53)


def exact_column(values: Array, remainders: Array | None, centre: int | None) -> tuple[Array, Fraction]:
    """Return a column as integers and their unit, less the value in the row `centre`."""
    offset = centre is not None and values.max() / 2 - values.min() / 2 < 1e-3 * abs(values[centre])
    decimals = _as_decimals(values, _LONG_DECIMAL if offset else _SHORT_DECIMAL) if remainders is None else None
    integers, unit = decimals or _as_binary(np.array([values] if remainders is None else [values, remainders]))
    if centre is not None:
        integers = integers - integers[centre]
    common = math.gcd(*integers) or 1
    return integers // common, unit * common


def exact_table(given: Sequence[tuple[Array, Array | None]], standardised: Array, scales: Array) -> ExactTable:
    """Return the exact table of the columns `given`, each as its values and remainders.

    If `standardised` has one column more, its first is the constant, and the others are centred on the row where they
    are 0.
    """
    constant = len(standardised) - len(given)
    integers, units = ([np.full(standardised.shape[1], 1, object)], [Fraction(1)]) if constant else ([], [])
    for (values, remainders), rounded, scale in zip(given, standardised[constant:], scales, strict=True):
        column, unit = exact_column(values, remainders, int(np.abs(rounded).argmin()) if constant else None)
        integers.append(column)
        units.append(unit / Fraction(scale))
    return ExactTable(np.array(integers, object), tuple(units))

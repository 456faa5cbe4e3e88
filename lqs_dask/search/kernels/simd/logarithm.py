"""Compute logarithms and powers from IEEE operations alone, since system libraries differ in their last bits."""

import math

from ..compilation.inlining import step
from .vector import Vec, exponent_field, fma, from_exponent_field, full, mantissa, maximum, minimum, select

_FIELD_OF_ONE = 2.0**52 + 1023
_ATANH = tuple(2 / math.log(2) / k for k in range(19, 0, -2))
_EXP = tuple(math.log(2) ** k / math.factorial(k) for k in range(12, -1, -1))
_ROOT_TWO = math.sqrt(2)
_LN2 = math.log(2)


@step
def log2(value: Vec) -> Vec:
    """Return the base-2 logarithm of positive float64 lanes, to about 1e-16."""
    fraction = mantissa(value)
    exponent = exponent_field(value) - _FIELD_OF_ONE
    high = fraction > _ROOT_TWO
    fraction = select(high, fraction * 0.5, fraction)
    ratio = (fraction - 1.0) / (fraction + 1.0)
    series = full(value, 0.0)
    for coefficient in _ATANH:
        series = fma(series, ratio * ratio, coefficient)
    return fma(series, ratio, select(high, exponent + 1.0, exponent))


@step
def exp2(value: Vec) -> Vec:
    """Return 2 to the power of float64 lanes, saturating at 2**±1000."""
    value = minimum(maximum(value, -1000.0), 1000.0)
    field = value + _FIELD_OF_ONE  # Rounds to a whole number.
    fraction = value - (field - _FIELD_OF_ONE)
    series = full(value, 0.0)
    for coefficient in _EXP:
        series = fma(series, fraction, coefficient)
    return series * from_exponent_field(field)


@step
def log2_below(value: Vec) -> Vec:
    """Return a quick lower bound on the base-2 logarithm, within 0.002."""
    fraction = mantissa(value) - 1.0
    bulge = fma(-fraction, fraction, fraction) * fma(fraction, -0.157, 0.417)
    return (exponent_field(value) - _FIELD_OF_ONE) + (fraction + bulge)


@step
def exp2_above(value: Vec) -> Vec:
    """Return a quick upper bound on a power of 2, within 0.04%. It is infinite from 2**1000."""
    clipped = minimum(maximum(value, -1000.0), 1000.0)
    field = clipped + _FIELD_OF_ONE
    fraction = clipped - (field - _FIELD_OF_ONE)
    power = fma(fma(fma(fraction, 0.0555, 0.2431), fraction, _LN2), fraction, 1.00001)
    return select(value < 1000.0, power * from_exponent_field(field), math.inf)

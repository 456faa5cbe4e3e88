"""Apply and undo Box and Cox's (1964) power transformations."""

import math

import numpy as np

from ...dataset import Array
from ...documents.shape import Transformation

_LARGEST_LOG = 600.0  # Its exponential is finite.


def transform(transformation: Transformation, values: Array) -> Array:
    """Transform values, keeping their order. One that the power cannot take is infinitely far out."""
    power = transformation.power
    with np.errstate(all="ignore"):
        ratios = (values + transformation.shift) / transformation.unit
        if power == 1:
            return np.asarray(ratios)
        powers = np.log(ratios) if power == 0 else (ratios**power - 1) / power
    return np.asarray(math.copysign(1.0, transformation.unit) * np.where(ratios < 0, -np.inf, powers))


def inverse_transform(transformation: Transformation, values: Array) -> Array:
    """Undo a transformation. A value past either end of its range gives that end."""
    power = transformation.power
    sign = math.copysign(1.0, transformation.unit)
    ratios = values
    with np.errstate(all="ignore"):
        if power == 0:
            ratios = np.exp(np.minimum(sign * values, _LARGEST_LOG))
        elif power != 1:
            ratios = np.maximum(1 + power * sign * values, 0.0) ** (1 / power)
        return np.asarray(ratios * transformation.unit - transformation.shift)


def log_jacobian(transformation: Transformation, values: Array) -> Array:
    """Return the logarithm of a transformation's slope, which makes the likelihoods under different ones comparable."""
    if transformation.power == 1:
        return np.full(values.shape, -math.log(transformation.unit))
    with np.errstate(all="ignore"):
        logs = np.log((values + transformation.shift) / transformation.unit)
        return np.asarray((transformation.power - 1) * logs - math.log(abs(transformation.unit)))

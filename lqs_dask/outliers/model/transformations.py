"""Box and Cox's (1964) powers, with their inverses and Jacobians."""

import math

import numpy as np

from ...dataset import Array
from ...documents.shape import Transformation

_LARGEST_LOG = 600.0


def transform(scale: Transformation, values: Array) -> Array:
    """It rises with the values. One that the power cannot take is infinitely far out."""
    with np.errstate(all="ignore"):
        ratios = (values + scale.shift) / scale.unit
        if scale.power == 1:
            return np.asarray(ratios)
        powers = np.log(ratios) if scale.power == 0 else (ratios**scale.power - 1) / scale.power
    return np.asarray(math.copysign(1.0, scale.unit) * np.where(ratios < 0, -np.inf, powers))


def inverse_transform(scale: Transformation, values: Array) -> Array:
    """The inverse. Past either end of the scale, it gives that end."""
    ratios = values
    with np.errstate(all="ignore"):
        if scale.power == 0:
            ratios = np.exp(np.minimum(math.copysign(1.0, scale.unit) * values, _LARGEST_LOG))
        elif scale.power != 1:
            ratios = np.maximum(1 + scale.power * math.copysign(1.0, scale.unit) * values, 0.0) ** (1 / scale.power)
        return np.asarray(ratios * scale.unit - scale.shift)


def log_jacobian(scale: Transformation, values: Array) -> Array:
    """The logarithm of the scale's slope, which makes likelihoods on different scales comparable."""
    if scale.power == 1:
        return np.full(len(values), -math.log(scale.unit))
    with np.errstate(all="ignore"):
        return np.asarray((scale.power - 1) * np.log((values + scale.shift) / scale.unit) - math.log(abs(scale.unit)))

"""Compute the factors that make the MCD's scatter consistent at the normal distribution, and nearly unbiased.

The small-sample constants are the fitted curves of Pison, Van Aelst and Willems, with the values that
R's robustbase 0.95 uses. They give the share by which the determinant's root falls short, at
coverages of 50% and 87.5%.
"""

import math

import numpy as np
import scipy.special

from .ellipsoid import chi_squared

# For q = 1 and 2, (a, b) in exp(a) / n**b. Past that, (c, d) in c / q**d at n = 2q² and at n = 3q².
_SHORTFALLS = {
    ("raw", 0.5): (
        (0.26202421, 0.60475668),
        (0.67329262, 0.69136586),
        (1.42764572, 1.26263337),
        (1.06141116, 1.28907991),
    ),
    ("raw", 0.875): (
        (-0.35158465, 1.01646568),
        (0.44653782, 1.06690783),
        (0.45517946, 1.11192541),
        (0.29424121, 1.09649329),
    ),
    ("reweighted", 0.5): (
        (1.11098143, 1.51828903),
        (3.11101713, 1.91401057),
        (1.02842573, 1.67659883),
        (0.26800273, 1.35968563),
    ),
    ("reweighted", 0.875): (
        (-0.66046777, 0.88939596),
        (0.79473551, 1.10081930),
        (0.54448244, 1.25994483),
        (0.34379107, 1.25159004),
    ),
}
_MOST_SHORTFALL = 0.9  # The curves pass 1 where there are hardly more rows than columns.


def consistency(q: int, share: float) -> float:
    """Return the consistency factor for the covariance of the central `share` of a normal sample."""
    return share / float(scipy.special.chdtr(q + 2, chi_squared(q, share))) if share < 1 else 1.0


def _shortfall(stage: str, coverage: float, n: int, q: int) -> float:
    curves = _SHORTFALLS[stage, coverage]
    if q <= 2:
        a, b = curves[q - 1]
        return float(math.exp(a) / n**b)
    at_two, at_three = (c / q**d for c, d in curves[2:])
    return float(at_two * (n / (2 * q * q)) ** (math.log(at_three / at_two) / math.log(1.5)))


def small_sample(stage: str, n: int, q: int, h: int) -> float:
    """Return the factor that makes the "raw" or "reweighted" MCD scatter unbiased in a small table."""
    least = (n + q + 1) // 2
    coverage = 0.5 + 0.5 * (h - least) / (n - least)
    shortfalls = [_shortfall(stage, 0.5, n, q), _shortfall(stage, 0.875, n, q), 0.0]
    return 1 / (1 - min(float(np.interp(coverage, [0.5, 0.875, 1.0], shortfalls)), _MOST_SHORTFALL))

"""Between the size of a statistic that follows Student's t, and its two-sided p-value."""

import numpy as np
import scipy.special

from ...dataset import Array

_SMALLEST_P, LARGEST_SIZE = 1e-300, 1e120


def student_p(freedom: Array | float, sizes: Array | float) -> Array:
    """The chance of one further from zero."""
    return np.asarray(2 * scipy.special.stdtr(freedom, -np.abs(sizes)))


def student_size(freedom: Array | float, p_values: Array | float) -> Array:
    """The inverse. It is finite even for a p-value of zero, and so is its square."""
    sizes = np.abs(scipy.special.stdtrit(freedom, np.maximum(p_values, _SMALLEST_P) / 2))
    return np.asarray(np.minimum(sizes, LARGEST_SIZE))

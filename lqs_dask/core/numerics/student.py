"""Convert between the size of a statistic that follows Student's t, and its p-value."""

import numpy as np
import scipy.special

from ...dataset import Array
from .constants import SMALLEST_P_VALUE

LARGEST_SIZE = 1e120  # Its square is finite.


def student_p(freedom: Array | float, sizes: Array | float) -> Array:
    """Return the two-sided p-values of statistics of these sizes."""
    return np.asarray(2 * scipy.special.stdtr(freedom, -np.abs(sizes)))


def student_size(freedom: Array | float, p_values: Array | float) -> Array:
    """Return the sizes that have these two-sided p-values. They are finite even for a p-value of zero."""
    sizes = np.abs(scipy.special.stdtrit(freedom, np.maximum(p_values, SMALLEST_P_VALUE) / 2))
    return np.asarray(np.minimum(sizes, LARGEST_SIZE))


def student_quantiles(freedom: Array | float, chances: Array | float) -> Array:
    """Return quantiles of Student's t. Each is costly, so equal pairs of arguments are worked out only once."""
    pairs = np.asarray(freedom + 1j * chances)
    distinct, places = np.unique(pairs.ravel(), return_inverse=True)
    return np.asarray(scipy.special.stdtrit(distinct.real, distinct.imag)[places].reshape(pairs.shape))

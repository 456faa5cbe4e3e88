"""Orders that are the same on every processor."""

import numpy as np

from ...dataset import Array


def stable_order(values: Array) -> Array:
    """Ties keep their order. NumPy's unstable sort is several times as fast, and is right where there are none."""
    order = np.argsort(values)
    ordered = values[order]
    return order if (ordered[:-1] < ordered[1:]).all() else np.argsort(values, kind="stable")

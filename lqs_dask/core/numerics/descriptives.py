"""Compute the median and MAD of each column, beside its mean and standard deviation."""

import numpy as np

from ...dataset import Array, Dataset
from .constants import NORMAL_QUARTILE

_MAD = 1 / NORMAL_QUARTILE


def _median(values: Array) -> float:
    """Return the median, and perhaps reorder the values."""
    middle = len(values) // 2
    values.partition(middle)
    return float(values[middle] if len(values) % 2 else values[:middle].max() / 2 + values[middle] / 2)


def _described(values: Array) -> Array:
    with np.errstate(all="ignore"):
        median = _median(values.copy())
        deviations = values - median
        sizes = np.abs(deviations)
        unit = sizes.max() or 1.0
        deviations /= unit
        return np.array(
            [median, _MAD * _median(sizes), median + unit * deviations.mean(), unit * deviations.std(ddof=1)]
        )


def descriptives(data: Dataset) -> dict[str, Array]:
    """Return the median, MAD, mean and standard deviation of the finite values of every column but the categories."""
    named = [*zip(data.names, data.columns, strict=True), (data.response, data.y), *data.other_responses.items()]
    coded = {*data.dummies, *data.categories}
    given = (
        (str(name), values[np.isfinite(values)]) for name, values in named if values is not None and name not in coded
    )
    return {name: _described(values) for name, values in given if len(values) > 1}

"""Notice when the rows that do not fit are simply one level of a category."""

import shlex

import numpy as np

from ...dataset import Array, Dataset
from ...documents.observations import Observations

_FEWEST = 8
_OF_THE_ROWS, _OF_THE_LEVEL = 0.85, 0.5
_FEWEST_SUSPECTS = 0.1  # Of the table.


def _level_of(data: Dataset, marked: Array) -> tuple[str, str, int, int] | None:
    """The category and level that hold nearly all the marked rows and are mostly marked, with both counts."""
    if (count := int(np.count_nonzero(marked))) < _FEWEST:
        return None
    for name, column in data.context.items():
        if column.levels is not None and not np.isnan(codes := column.values[marked]).all():
            code = int(np.bincount(codes[~np.isnan(codes)].astype(int)).argmax())
            both, size = int(np.count_nonzero(codes == code)), int(np.count_nonzero(column.values == code))
            if both >= _OF_THE_ROWS * count and both >= _OF_THE_LEVEL * size and size <= data.n / 2:
                return name, column.levels[code], both, count
    return None


def level_cautions(data: Dataset, outliers: Array, table: Observations) -> list[str]:
    """Failing the outliers, it looks at all the rows that the classical rule rejects."""
    rejected = outliers | (table["weight"] == 0)
    found, noun = _level_of(data, outliers), "outliers"
    if not found and rejected.mean() >= _FEWEST_SUSPECTS:
        found, noun = _level_of(data, rejected), "suspects and outliers" if outliers.any() else "suspects"
    if not found:
        return []
    name, level, both, count = found
    share = f"all {count:,}" if both == count else f"{both:,} of the {count:,}"
    return [
        f"one level of a category holds {share} {noun}: {name!r} is {level!r} there. They may be another kind of row, "
        f"and no mistakes; to judge each level by itself, use --group-by {shlex.quote(name)}"
    ]

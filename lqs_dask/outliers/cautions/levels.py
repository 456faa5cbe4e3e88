"""Notice when the rows that do not fit are simply one level of a category."""

import shlex

import numpy as np

from ...dataset import Array, Dataset
from ...documents.observations import Observations

# Judgements, so that a level is named only where it plainly holds the marked rows.
_FEWEST_MARKED = 8
_SHARE_OF_THE_MARKED = 0.85  # It must hold this share of them,
_SHARE_OF_THE_LEVEL = 0.5  # and they must be this share of its rows.
_LEAST_SUSPECT_SHARE = 0.1  # Suspects are looked at only if they are this share of the table.


def _level_of(data: Dataset, marked: Array) -> tuple[str, str, int, int] | None:
    """Return the category and level that hold nearly all the marked rows and are mostly marked, with both counts."""
    if (count := int(np.count_nonzero(marked))) < _FEWEST_MARKED:
        return None
    for name, column in data.context.items():
        if column.levels is not None and not np.isnan(codes := column.values[marked]).all():
            code = int(np.bincount(codes[~np.isnan(codes)].astype(int)).argmax())
            both = int(np.count_nonzero(codes == code))
            size = int(np.count_nonzero(column.values == code))
            if both >= _SHARE_OF_THE_MARKED * count and both >= _SHARE_OF_THE_LEVEL * size and size <= data.n / 2:
                return name, column.levels[code], both, count
    return None


def level_cautions(data: Dataset, outliers: Array, table: Observations) -> list[str]:
    """Warn if one level of a category holds the outliers, or failing that the rows that the classical rule rejects."""
    rejected = outliers | (table["weight"] == 0)
    found = _level_of(data, outliers)
    noun = "outliers"
    if not found and rejected.mean() >= _LEAST_SUSPECT_SHARE:
        found = _level_of(data, rejected)
        noun = "suspects and outliers" if outliers.any() else "suspects"
    if not found:
        return []
    name, level, both, count = found
    share = f"all {count:,}" if both == count else f"{both:,} of the {count:,}"
    return [
        f"one level of a category holds {share} {noun}: {name!r} is {level!r} there. They may be another kind of row, "
        f"and no mistakes; to judge each level by itself, use --group-by {shlex.quote(name)}"
    ]

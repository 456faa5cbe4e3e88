"""The p-value under which a row is an outlier. It starts at Bonferroni's level, and rises only on evidence."""

import numpy as np

from ...dataset import Array
from .contamination import beyond_gap

HIGHEST = 0.005
_HIGHEST_FOR_ANY, _HIGHEST_PAST_GAP = 0.001, 0.02
_FEWEST_ADDED = 3
_FOR_SLIPS, _MOSTLY = 5.0, 0.65


def _for_many(p_values: Array, level: float) -> float:
    """k times the level if k rows are then under it (Benjamini and Hochberg 1995), and that adds several."""
    least = np.sort(p_values[p_values < _HIGHEST_FOR_ANY])
    farthest = float(least[least < level * np.arange(1, len(least) + 1)].max(initial=0.0))
    return farthest if np.count_nonzero((least >= level) & (least <= farthest)) >= _FEWEST_ADDED else 0.0


def _for_slips(p_values: Array, slips: Array, level: float) -> float:
    """Once one outlier looks like a moved decimal point, less is asked of other rows that do."""
    order = np.flatnonzero(p_values < HIGHEST)
    order = order[np.argsort(p_values[order], kind="stable")]
    least, like, added = p_values[order], slips[order], p_values[order] >= level
    if not (like & ~added).any():
        return 0.0
    passing = like & (least < _FOR_SLIPS * level * np.cumsum(like))
    return float(least[passing & (np.cumsum(like & added) >= _MOSTLY * np.cumsum(added))].max(initial=0.0))


def limit_of(p_values: Array, errors: Array, level: float, slips: Array | None = None) -> float:
    """No tail may reach over a gap. `slips` is a mask of the rows that would be usual with the decimal point moved."""
    past_gap = p_values[beyond_gap(np.abs(errors))]
    farthest = [float(past_gap[past_gap < _HIGHEST_PAST_GAP].max(initial=0.0)), _for_many(p_values, level)]
    farthest += [] if slips is None else [_for_slips(p_values, slips, level)]
    return max(level, max(farthest) * (1 + 1e-6))

"""Find the p-value under which a row is an outlier. It starts at Bonferroni's level, and rises only on evidence."""

import numpy as np

from ...core.numerics.constants import HIGHEST_EASED_LEVEL, JUST_ABOVE
from ...dataset import Array
from .contamination import beyond_gap

# Tuned.
HIGHEST_SLIP_P_VALUE = 0.005  # The limit is eased no further for rows that look like moved decimal points.
_HIGHEST_PAST_GAP = 0.02  # Nor further than this, for rows beyond a gap.
_FEWEST_ADDED = 3  # Benjamini and Hochberg's rule applies only if it adds so many rows.
_SLIP_EASING = 5.0  # Slips pass that rule at so many times the chance of a false alarm.
_LEAST_SHARE_OF_SLIPS = 0.65  # Among the rows that easing for slips would add.


def _for_many(p_values: Array, level: float) -> float:
    """Ease to k times the level if k rows are then under it (Benjamini and Hochberg 1995), and that adds several."""
    least = np.sort(p_values[p_values < HIGHEST_EASED_LEVEL])
    farthest = float(least[least < level * np.arange(1, len(least) + 1)].max(initial=0.0))
    return farthest if np.count_nonzero((least >= level) & (least <= farthest)) >= _FEWEST_ADDED else 0.0


def _for_slips(p_values: Array, slips: Array, level: float) -> float:
    """Once one outlier looks like a moved decimal point, ask less of other rows that do."""
    order = np.flatnonzero(p_values < HIGHEST_SLIP_P_VALUE)
    order = order[np.argsort(p_values[order], kind="stable")]
    slips = slips[order]
    least = p_values[order]
    added = least >= level
    if not (slips & ~added).any():
        return 0.0
    passing = slips & (least < _SLIP_EASING * level * np.cumsum(slips))
    mostly_slips = np.cumsum(slips & added) >= _LEAST_SHARE_OF_SLIPS * np.cumsum(added)
    return float(least[passing & mostly_slips].max(initial=0.0))


def limit_of(p_values: Array, errors: Array, level: float, slips: Array | None = None) -> float:
    """Return the limit, which no tail may keep from a gap. `slips` marks the rows that look like moved points."""
    past_gap = p_values[beyond_gap(np.abs(errors))]
    farthest = [float(past_gap[past_gap < _HIGHEST_PAST_GAP].max(initial=0.0)), _for_many(p_values, level)]
    if slips is not None:
        farthest.append(_for_slips(p_values, slips, level))
    return max(level, max(farthest) * JUST_ABOVE)

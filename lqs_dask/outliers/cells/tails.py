"""Allow for a column whose errors have a heavier tail than the one that all the columns share.

Under a right model, each gap between neighbours in the sorted -log p, times its rank, is exponential with a mean of 1
(Rényi 1953). A larger mean shows a tail that goes on, and the column's p-values are raised to match. The mean is taken
from the median, so that wrong cells, which stand apart, do not pass for such a tail.
"""

import numpy as np

from ...dataset import Array
from .conditionals import Rows
from .judging import at_first
from .table import Table

# Tuned on benchmarks/rules.py and benchmarks/cells.py.
_TAIL_SHARE = 0.1  # The tail is read from this share of a column's cells,
_FARTHEST_SHARE = 0.01  # less this share.
_FEWEST_GAPS = 8
_DOUBT = 2.0  # The mean is lowered by so much, over the root of the number of gaps.
_HEAVIEST = 3.0
_SAMPLE_ROWS = 3000  # Chosen for speed.


def raised(p_values: Array, powers: Array) -> Array:
    """Take these powers of the p-values that lie in the tail. The inverse powers undo that."""
    return np.where(
        (powers != 1) & (p_values < _TAIL_SHARE), _TAIL_SHARE * (p_values / _TAIL_SHARE) ** powers, p_values
    )


def tail_powers(rows: Rows, table: Table) -> Array:
    """Return the power of each column's p-values that suits its tail. It is 1 unless that is heavier."""
    rows = rows.take(table.sample(_SAMPLE_ROWS))
    judged, trusted, _ = at_first(rows)
    powers = np.ones(len(rows.values))
    for k, column in enumerate(rows.by_column(trusted)):
        p_values = np.sort(column.take(judged[k]).p_values(rows.values[k, judged[k]]))
        gaps = np.diff(np.log(np.maximum(p_values, 1e-300))) * np.arange(1, len(p_values))
        gaps = gaps[int(_FARTHEST_SHARE * len(gaps)) : int(_TAIL_SHARE * len(gaps))]
        if len(gaps) >= _FEWEST_GAPS:
            mean = np.median(gaps) / np.log(2) * (1 - _DOUBT / np.sqrt(len(gaps)))
            powers[k] = 1 / np.clip(mean, 1.0, _HEAVIEST)
    return powers

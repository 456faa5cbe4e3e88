"""The rows that a check starts from: those that the MCD keeps, once each category's medians are taken off."""

from dataclasses import dataclass

import numpy as np

from ...dataset import Array, Dataset
from ..learning.covariance import sample_of
from .learning import Table

_ROWS_FOR_A_COLUMN = 5
_SWEEPS = 2
_NOISE = 1e-3  # Spreads. It keeps an exact relation between columns from making the MCD singular.


@dataclass(frozen=True)
class Start:
    """The table that the MCD is given, and the positions of its rows."""

    data: Dataset
    positions: Array
    n: int

    def among_all(self, rows: Array) -> Array:
        """A mask of its rows as one of all those that it was made from."""
        return np.isin(np.arange(self.n), self.positions[rows])


def _less_medians(values: Array, codes: Array) -> Array:
    """A sweep of Tukey's median polish. A level of one or two rows is left as it is."""
    order, counts = np.lexsort((values, codes)), np.bincount(codes)
    middles = np.cumsum(counts) - (counts + 1) / 2
    ends = [values[order][np.clip(rounded(middles).astype(int), 0, len(values) - 1)] for rounded in (np.floor, np.ceil)]
    return np.asarray(values - np.where(counts > 2, ends[0] / 2 + ends[1] / 2, 0.0)[codes])


def start_of(table: Table) -> Start:
    """The complete rows if there are enough. Otherwise every row, with its gaps filled in at random."""
    cells, (q, n) = sample_of(table.usable, list(table.columns.values())), table.usable.shape
    points = np.random.default_rng(0).normal(size=(q, n))
    for column, values, absent in zip(points, cells.values, cells.absent, strict=True):
        own = values[~absent] - np.median(values[~absent]) if not absent.all() else np.zeros(0)
        for codes in table.categories * _SWEEPS if len(own) else ():
            own = _less_medians(own, codes[~absent])
        spread = float(np.median(np.abs(own[own != 0]))) if own.any() else 1.0
        column[~absent] = np.clip(own / spread, -1e6, 1e6) + _NOISE * column[~absent]
    complete = np.flatnonzero(~cells.absent.any(axis=0))
    positions = complete if len(complete) >= max(_ROWS_FOR_A_COLUMN * q, n / 3) else np.arange(n)
    return Start(Dataset(tuple(table.columns), points[:, positions], positions + 1), positions, n)

"""Find the rows that a check starts from: those that the MCD keeps, once each category's medians are taken off."""

from dataclasses import dataclass

import numpy as np

from ...dataset import Array, Dataset
from ..learning.covariance import sample_of
from .table import Table

_COMPLETE_ROWS_FOR_A_COLUMN = 5  # A judgement: with fewer, the incomplete rows are filled in and used too.
_SWEEPS = 2  # Of median polish.
_NOISE_SD = 1e-3  # So much noise keeps an exact relation between columns from making the MCD singular.


@dataclass(frozen=True)
class Start:
    """A start is the table that the MCD is given, with the positions of its rows."""

    data: Dataset
    positions: Array
    n: int

    def among_all(self, rows: Array) -> Array:
        """Turn a mask of the start's rows into a mask of all those that it was made from."""
        return np.isin(np.arange(self.n), self.positions[rows])


def _less_medians(values: Array, codes: Array) -> Array:
    """Make a sweep of Tukey's median polish. A level of one or two rows is left as it is."""
    order = np.lexsort((values, codes))
    counts = np.bincount(codes)
    middles = np.cumsum(counts) - (counts + 1) / 2
    ends = [values[order][np.clip(rounded(middles).astype(int), 0, len(values) - 1)] for rounded in (np.floor, np.ceil)]
    return np.asarray(values - np.where(counts > 2, ends[0] / 2 + ends[1] / 2, 0.0)[codes])


def polished(values: Array, categories: list[Array]) -> Array:
    """Return values less their median, and less the medians of their levels."""
    residuals = values - np.median(values) if len(values) else values
    for codes in categories * _SWEEPS if len(values) else ():
        residuals = _less_medians(residuals, codes)
    return residuals


def start_of(table: Table) -> Start:
    """Start from the complete rows if there are enough, or else from every row with its gaps filled at random."""
    cells = sample_of(table.usable, list(table.columns.values()))
    q, n = table.usable.shape
    points = np.random.default_rng(0).normal(size=(q, n))
    for k, (column, values, absent) in enumerate(zip(points, cells.values, cells.absent, strict=True)):
        own = polished(table.standardised(k, values)[~absent], [codes[~absent] for codes in table.categories])
        spread = float(np.median(np.abs(own[own != 0]))) if own.any() else 1.0
        column[~absent] = np.clip(own / spread, -1e6, 1e6) + _NOISE_SD * column[~absent]
    complete = np.flatnonzero(~cells.absent.any(axis=0))
    positions = complete if len(complete) >= max(_COMPLETE_ROWS_FOR_A_COLUMN * q, n / 3) else np.arange(n)
    return Start(Dataset(tuple(table.columns), points[:, positions], positions + 1), positions, n)

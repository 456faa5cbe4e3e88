"""Test each row's distance from the mean and covariance of other rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.numerics.linear import first_dependence, on_planes, rows_of, squared_norms, whitener
from ...core.numerics.ordering import least
from ...dataset import Array
from ...estimators.scatter.median_ball import median_ball_distances
from ...search.spaces.moments import Moments
from .search import RowTests


@dataclass(frozen=True)
class Scatter:
    """This is one cloud of points, which the forward search sees as a batch of one."""

    columns: Array  # [1, X] by row.
    least_spreads: Array  # For each column, given the others.
    zero: float
    sums: Moments

    @property
    def parameters(self) -> int:
        return len(self.columns) - 1

    def _blurred(self, chosen: Array) -> Array:
        """Add a made-up row for each column that varies too little, to bring it up to its least spread."""
        if not self.least_spreads.any():
            return chosen
        wanted = np.append(0.0, self.least_spreads**2) * (chosen.shape[1] - 1)
        if first_dependence(chosen, self.zero) is None:
            wanted -= 1 / np.sum(whitener(chosen)[0] ** 2, axis=1)
        if not (short := wanted > 0).any():
            return chosen
        return np.hstack([chosen, np.eye(len(wanted))[:, short] * np.sqrt(wanted[short])])

    def _norms(self, inside: Array) -> tuple[Array, int, Array | bool]:
        """Return every row's leverage, the dimension of the rows inside, and which rows lie on their plane."""
        if not self.least_spreads.any() and (found := self.sums.whitened(inside)):
            return found.norms, self.parameters, True
        columns = self.columns
        chosen = self._blurred(rows_of(self.columns, inside))
        on = np.ones(len(inside), bool)
        while (weights := first_dependence(chosen, self.zero)) is not None:
            on &= inside | on_planes(weights, columns, self.zero)
            chosen, columns = (np.delete(part, np.flatnonzero(weights)[-1], axis=0) for part in (chosen, columns))
        return squared_norms(whitener(chosen)[0], columns), len(columns) - 1, on

    def test(self, inside: Array) -> RowTests:
        """Test every row by Hotelling's statistic. A row off the plane of a flat subset is infinitely far."""
        m = int(np.count_nonzero(inside))
        norms, q, on_plane = self._norms(inside.ravel())
        shares = np.maximum(norms - 1 / m, 0.0)
        with np.errstate(all="ignore"):
            deleted = (m - q - 1) * shares / np.maximum(1 - 1 / m - shares, 0.0)
            statistics = np.where(inside, deleted, (m - q) * shares / (1 + 1 / m)) / q if q else np.zeros(inside.shape)
        return RowTests(inside, np.where(on_plane, statistics, np.inf), max(q, 1), np.full((1,) * inside.ndim, m - q))

    def take(self, tables: Array) -> Self:
        return self

    def spanning(self, scores: Array, among: Array, count: int) -> Array:
        return least(scores, among, count)

    def median_ball(self, among: Array) -> Array:
        return median_ball_distances(self.columns[1:], among[0])[None]

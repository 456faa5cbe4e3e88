"""Set up the patches of directions for a search, and keep them from costing more than they save."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dataset import Array
from ..kernels.regression.patches import FAILED, Grid, new_grid


class _Terms(NamedTuple):
    least_trials: float
    trials_a_patch: int  # In the finest patches.
    deepest: int
    cost: int  # Of trying a patch, in trials that it would have to drop.


_TERMS = {2: _Terms(20_000, 8, 20, 3), 3: _Terms(2_000_000, 20, 11, 7)}  # For each p.
_MOST_ROWS = 50_000
_STAKE = 0.15  # Before they have paid, patches may cost this share of the trials.
_MOST_STAKED = 1e6  # They may never cost more trials than this.


def central_triangle(columns: Array, h: int) -> Array:
    """Return the triangular factor of about the h most central rows of ``[1, X, y]``. Only the speed depends on it."""
    points = np.clip(columns[:, :: max(1, columns.shape[1] // 2000)], -1e12, 1e12)
    count = math.ceil(h * points.shape[1] / columns.shape[1])
    distances = (points[1:] ** 2).sum(axis=0)
    for _ in range(4):
        central = points[:, np.argsort(distances)[:count]]
        ridge = 1e-6 * np.diag(np.abs(central).max(axis=1) + 1e-3)
        triangle = np.linalg.qr(np.vstack([central.T / math.sqrt(count), ridge])).R
        distances = (np.linalg.solve(triangle.T, points) ** 2).sum(axis=0)
    return triangle * np.sign(np.diag(triangle))[:, None]


@dataclass
class DirectionPatches:
    """The patches are a grid that the threads of a process share, with the account of what it has cost and saved."""

    grid: Grid
    whitened: Array
    errors: Array
    cost: int
    credit: float  # In patches.
    seen: int = 0

    @property
    def settled_share(self) -> float:
        """Return the share of all directions whose patches need not be tried again."""
        return float(np.mean(self.grid.states >= FAILED))

    def settle(self, count: int, kept: int, tried: int) -> None:
        self.credit += (_STAKE * count + count - kept) / self.cost - tried
        if (self.seen + count).bit_length() // 2 > self.seen.bit_length() // 2:  # The maxima have grown since.
            self.grid.states[:-1][self.grid.states[:-1] == FAILED] = 0
        self.seen += count


def patches_pay(n: int, p: int, size: int) -> bool:
    """Say whether a search of that many trials is long enough to repay bounding the patches."""
    return p in _TERMS and size >= _TERMS[p].least_trials and n <= _MOST_ROWS


def new_patches(columns: Array, triangle: Array, size: int) -> DirectionPatches | None:
    """Return fresh patches, or None if they would not pay or the columns cannot be whitened accurately."""
    p = len(columns) - 1
    n = columns.shape[1]
    if not patches_pay(n, p, size) or not np.abs(columns).max() < 1e12:
        return None
    terms = _TERMS[p]
    triangle = triangle[1:, 1:]
    inverse = np.linalg.inv(triangle)
    condition = (np.abs(triangle) @ np.abs(inverse)).sum(axis=1).max()
    errors = 2.0**-44 * condition * (np.abs(inverse).T @ np.abs(columns[1:])).sum(axis=0)
    if condition > 1e4 or errors.max() > 1:
        return None
    grid = new_grid(triangle, min(round(math.log2(size / terms.trials_a_patch / p) / (p - 1)), terms.deepest))
    return DirectionPatches(
        grid, inverse.T @ columns[1:], errors, terms.cost, min(_STAKE * size, _MOST_STAKED) / terms.cost
    )

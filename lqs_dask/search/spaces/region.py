"""Enclose every fit that could win a full search, so that a search without diagnostics can pass over the rest.

The columns are whitened around a good fit, and the branch and bound of the proofs is run against the objective of a
real trial. The boxes that it cannot close are the region. If each trial gets its best intercept, that axis is left out
of the look-up: the whitening is triangular, so the other axes depend on the slopes alone.

Why it is sound
---------------
A trial wins only if its computed objective is at most the ceiling. That is the objective of its float64 coefficients,
however far rounding has put them from the subset's true hyperplane, so the region is asked about those very numbers.

1. Computing the objective, and whitening the columns, each err at a row by a few 2**-53 of the terms that are summed.
   A row's reach bounds those terms, and every bound allows 2**-44 of it. The ceiling is raised by 2**-20 for the sums.
2. A trial's place is computed from its line, whose coefficients are at most `Region.largest`, or else every trial on it
   is kept. The place is then right to 2**-22 of the root's width. The float32 margins have room for 2**-19, so every
   patch that near a winner is marked.

Where steep fits cannot be ruled out, as with a rare category, or the columns are too nearly dependent, there is no
region and every trial is screened.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...dataset import Array
from ..kernels.criteria import LQS, Scoring
from ..kernels.proofs.box_bounds import new_intervals
from ..kernels.proofs.boxes import CENTRE, faces
from ..kernels.proofs.coarse_bounds import sum_error
from ..kernels.proofs.coarse_descent import DEPTH, VISITED, new_coarse_descent
from ..kernels.proofs.enclosure import enclosure
from ..kernels.proofs.rows import REACH, Rows, new_rows
from ..kernels.region import HASH, HIGH, LOW, ORIGIN, Region
from ..kernels.simd.vector import WIDE, aligned
from . import costs

_NEAR = 32.0  # The half-width of the first root, in ceilings.
_LEVELS = 11  # A root's side is halved at most so often.
_STEEP_LEVELS = 8  # It is halved only so often where the fits are steep.
_TRIALS_A_PATCH = 16
_LEAST_CEILING = 1e-5  # Any higher ceiling will do, so an exact fit takes this one.
_MOST_CONDITION = 1e5
_MOST_GAIN = 2.0**26
_SLICE_SECONDS = 0.2
_MULTIPLIERS = np.random.default_rng(0).integers(2**27, size=WIDE) * 2 + 1


@dataclass(frozen=True)
class _Whitened:
    """Whitened, a fit has the coordinates ``axes @ (fit - centre)``.

    With a last 1, they give its residuals in ceilings.
    """

    rows: Rows
    axes: Array
    centre: Array


def _whitened(columns: Array, scoring: Scoring, fit: Array, ceiling: float) -> _Whitened | None:
    design = columns[:-1]
    residuals = columns[-1] + fit @ columns[:-1]
    central = design[:, np.argsort(np.abs(residuals))[: scoring.h]]
    triangle = np.linalg.qr(central.T / math.sqrt(scoring.h)).R
    if not np.abs(columns).max() < 1e30 or not np.abs(np.diag(triangle)).min() > 1e-30:
        return None
    inverse = np.triu(np.linalg.inv(triangle))
    if not (np.abs(triangle) @ np.abs(inverse)).sum(axis=1).max() < _MOST_CONDITION:
        return None
    order = np.random.default_rng(0).permutation(len(residuals))  # The kernel takes its first rows for a sample.
    rows = new_rows(np.vstack([inverse.T @ design, residuals / ceiling])[:, order])
    terms = (np.abs(inverse).sum(axis=1) + np.abs(fit) / ceiling) @ np.abs(design) + np.abs(columns[-1]) / ceiling
    rows.sizes[REACH, : rows.n] = 2 * terms[order] + 1e-60
    return _Whitened(rows._replace(rounding=2.0**-44), triangle / ceiling, fit)


def _wanted_width(size: int, n: int, axes: int, criterion: int) -> float:
    """Return the half-width of a central patch that holds a few trials, whose slopes are about as spread as Cauchy's
    law.
    """
    density = math.gamma((axes + 1) / 2) / math.pi ** ((axes + 1) / 2)
    width = (_TRIALS_A_PATCH / (size * density)) ** (1 / axes)
    if criterion == LQS:
        return width
    return max(
        1.6 * width, math.sqrt(sum_error(n))
    )  # A sum is so flat at its minimum that rounding hides finer patches.


class _Encloser:
    """An encloser runs the branch and bound from one root after another, within one budget."""

    def __init__(self, whitened: _Whitened, scoring: Scoring, size: int, go_on: Callable[[], bool]) -> None:
        self.whitened = whitened
        self.scoring = scoring
        self.go_on = go_on
        m, n = len(whitened.rows.data), whitened.rows.n
        self.root = new_intervals(whitened.rows)
        self.work = new_coarse_descent(n, m)
        self.left = int(costs.enclosure_allowance(n, m - 1, size) / costs.coarse_box_seconds(n))
        self.slice = int(_SLICE_SECONDS / costs.coarse_box_seconds(n))

    def region(self, box: Array, levels: int, table_bytes: int) -> Region:
        """Return a region with no patches yet, on a grid over a cube."""
        axes = self.whitened.axes
        centre = self.whitened.centre
        patch = box[1].max() * 2.0 ** (1 - levels)
        first = int(self.scoring.adjust)
        p = len(axes)
        steps, frame = aligned((p, WIDE)), aligned((4, WIDE))
        steps[:, first:p] = axes[first:].T / patch
        frame[LOW] = np.inf
        frame[HIGH] = -np.inf
        frame[ORIGIN, first:p] = (box[1, first:p] - box[0, first:p] - axes[first:] @ centre) / patch
        frame[HASH, first:p] = _MULTIPLIERS[first:p]
        largest = _MOST_GAIN * box[1].max() / np.abs(axes).sum(axis=1).max() - np.abs(centre).sum()
        return Region(steps, frame, np.zeros(table_bytes, np.uint8), float(largest))

    def run(self, box: Array, region: Region, levels: int, until_marked: bool = False) -> int | None:
        """Mark the open patches of a box and count them, or return None if the budget or the time ran out."""
        state = self.work.state
        marked = 0
        more = 1024
        self.root.box[:] = box
        state[VISITED] = 0
        state[DEPTH] = 0
        while state[DEPTH] >= 0 and not (marked and until_marked):
            if self.left <= 0 or not self.go_on():
                return None
            before = int(state[VISITED])
            more = min(4 * more, self.slice)
            storage = self.root, self.work, region
            marked += enclosure.unchecked(self.whitened.rows, self.scoring, *storage, 2.0**-levels, before + more)
            self.left -= int(state[VISITED]) - before
        return marked


def _cube_around(box: Array, region: Region, levels: int) -> Array:
    """Return the least cube that holds the hull of a region in that box, with a patch to spare."""
    p = box.shape[1] - 1
    patch = box[1, 0] * 2.0 ** (1 - levels)
    low, high = (box[0, :p] - box[1, :p] + region.frame[edge, :p] * patch for edge in (LOW, HIGH))
    return np.array([[*(low + high) / 2, 1.0], [*np.full(p, (high - low).max() / 2 + patch), 0.0]])


def enclose(
    columns: Array, scoring: Scoring, size: int, fit: Array, objective: float, go_on: Callable[[], bool]
) -> Region | None:
    """Return the region for a search of `size` trials, of which one has this objective.

    `fit` is any fit near that one.
    """
    p = len(fit)
    ceiling = max(objective * (1 + 2.0**-20), _LEAST_CEILING, 2 * scoring.zero)
    whitened = _whitened(columns, scoring, fit, ceiling)
    if whitened is None:
        return None
    encloser = _Encloser(whitened, scoring, size, go_on)
    wanted = _wanted_width(size, columns.shape[1], p - scoring.adjust, scoring.criterion)
    box, *steep = faces(p + 1, _NEAR)[:, CENTRE:].reshape(-1, 2, p + 1)
    unused = encloser.region(box, 1, 1)
    if any(encloser.run(face, unused, _STEEP_LEVELS, until_marked=True) != 0 for face in steep):
        return None
    found = None
    table_bytes = 2 ** min(max(size.bit_length() - 5, 12), 22)
    while True:
        needed = max(round(math.log2(box[1, 0] / wanted)), 1)
        levels = needed if needed <= _LEVELS else min(needed - 3, _LEVELS)
        region = encloser.region(box, levels, table_bytes)
        if not encloser.run(box, region, levels):
            return found
        found = region
        cube = _cube_around(box, region, levels)
        unused_axes = region.frame[HASH] == 0
        region.frame[LOW, unused_axes] = -np.inf
        region.frame[HIGH, unused_axes] = np.inf
        if levels == needed or cube[1, 0] > box[1, 0] / 2:
            return found
        box = cube

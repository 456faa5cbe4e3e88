"""Find the patches that hold every fit under a ceiling, in rounds of tasks that a checkpoint can keep.

The steep fits, beyond a *root* cube, are ruled out first. If that fails a wider root is tried, and at last they are all
taken into the region. The root is then split down to a grid, and the splitter says whether a finer grid would pay.

A frontier holds the boxes that are still too wide, and in its `fit` the centres of the patches so far. Its `ceiling` is
the half-width of the root, and its `aim` is the number of times that this is to be halved. `proved` is that number for
the last whole grid, and `narrow` is 1 once a grid had to be made coarser.
"""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from ...dataset import Array
from ..engine.partial import Frontier, Partial
from ..engine.rounds import Bounds
from ..kernels.proofs.boxes import CENTRE, faces
from .splitters import ROOTS, Splitter, widest

_STEEP = 0  # The first aim.
_DONE = -1
_STEEP_HALVINGS = 8  # A steep box that is still open after so many is given up.
_FINEST_AIM = 22  # A patch's place times its multiplier must be exact.
_MOST_PATCHES = 2**18  # With more, the grid is made coarser.
_LONGEST_RANK = 0.2  # Seconds.
_LEAST_BUDGET = 4096
_ROUND_RANKS = 256
_BOXES_A_RANK = 512  # At most.


class Patches(NamedTuple):
    """The patches of a grid that stay open may hold a fit under the ceiling."""

    centres: Array  # [patch, axis]
    width: float  # Half of a side.
    root: float  # The same for the cube that the grid covers.

    @property
    def is_bounded(self) -> bool:
        """Say whether the fits beyond the root were ruled out."""
        return self.root < ROOTS[-1]


def _distinct(centres: Array, width: float) -> Array:
    """Return the centres of the patches of that half-width in which some points lie."""
    if not len(centres):
        return centres
    places = np.floor(centres / (2 * width)).astype(np.int64)
    low = places.min(axis=0)
    sides = places.max(axis=0) - low + 1
    if np.sum(np.log2(sides)) < 62:
        places = places[np.unique(np.ravel_multi_index(tuple((places - low).T), sides), return_index=True)[1]]
    else:
        places = np.unique(places, axis=0)
    return np.asarray((2 * places + 1) * width)


class _Round:
    """A round is a search whose ranks are bundles of boxes."""

    def __init__(self, splitter: Splitter, boxes: Array, finest: float, budget: int) -> None:
        self.splitter = splitter
        self.boxes = boxes
        self.finest = finest
        self.size = min(len(boxes), _ROUND_RANKS)
        self.budget = max(budget * self.size // len(boxes), 2)  # For each box.
        self.seconds_per_rank = 0.1 * budget * splitter.box_seconds

    def scan(self, start: int, stop: int) -> Partial:
        own = self.boxes[len(self.boxes) * start // self.size : len(self.boxes) * stop // self.size]
        left, visited = self.splitter.split(own, self.finest, self.budget)
        return Partial(covered=((start, stop),), opened=((start, left),), counts=(visited,))


class Enclosure:
    """An enclosure gives up if it has no whole grid after `seconds` of one core."""

    def __init__(self, splitter: Splitter, seconds: float, expected: float) -> None:
        self.splitter = splitter
        self.seconds = expected
        self.size = int(expected / splitter.box_seconds) + 1
        self.most = seconds / splitter.box_seconds
        whitened = splitter.whitened
        self._m = len(whitened.columns)
        self._axes = self._m - 1 - splitter.first_axis
        self._key = hashlib.sha256(whitened.columns.tobytes() + whitened.levels.tobytes()).hexdigest()
        self.start = Partial(frontier=Frontier(self._key, self._steep_boxes(ROOTS[0]), ROOTS[0], np.zeros(0)))

    def _steep_boxes(self, root: float) -> Array:
        return faces(self._m, root)[1:, CENTRE:]

    def first(self, stored: Partial | None) -> Partial:
        return stored if stored and stored.frontier and stored.frontier.key == self._key else self.start

    def round(self, done: Partial) -> _Round | None:
        frontier = done.frontier
        assert frontier is not None
        if frontier.aim < 0:
            return None
        boxes = frontier.boxes[: _ROUND_RANKS * _BOXES_A_RANK]
        ranks = min(len(boxes), _ROUND_RANKS)
        budget = min(max(frontier.visited / 8, _LEAST_BUDGET), _LONGEST_RANK / self.splitter.box_seconds)
        budget = min(budget, (self.most - frontier.visited) / ranks)
        finest = frontier.ceiling / 2 ** (_STEEP_HALVINGS if frontier.aim == _STEEP else frontier.aim)
        return _Round(self.splitter, boxes, finest, int(budget) + 1)

    def _boxes_of(self, patches: Patches) -> Array:
        """Return the boxes of some patches. An axis that the grid lacks is as wide as the root."""
        boxes = np.tile(faces(self._m, patches.root)[0, CENTRE:], (len(patches.centres), 1))
        boxes[:, self.splitter.first_axis : self._m - 1] = patches.centres
        boxes[:, self._m + self.splitter.first_axis : -1] = patches.width
        return boxes

    def _next_grid(self, frontier: Frontier, patches: Patches) -> Frontier:
        """Go on from a whole grid to a finer one, or end with it."""
        aim = min(
            round(math.log2(patches.root / self.splitter.next_width(patches.centres, patches.width))), _FINEST_AIM
        )
        whole = frontier._replace(proved=math.log2(patches.root / patches.width), fit=patches.centres.ravel())
        if patches.root / 2**aim >= patches.width or frontier.narrow or not len(patches.centres):
            return whole._replace(aim=_DONE)
        return whole._replace(aim=aim, boxes=self._boxes_of(patches), fit=np.zeros(0))

    def _after_steep(self, frontier: Frontier) -> Frontier:
        """Go on with the steep boxes, or with those of a wider root if they stay open, or else with the root."""
        root = frontier.ceiling
        if len(frontier.boxes) and frontier.visited >= self.most:
            return frontier._replace(aim=_DONE, boxes=frontier.boxes[:0])
        if np.any(widest(frontier.boxes) <= root / 2**_STEEP_HALVINGS):
            root = ROOTS[ROOTS.index(root) + 1]
            frontier = frontier._replace(boxes=self._steep_boxes(root)[: None if root < ROOTS[-1] else 0], ceiling=root)
        return (
            frontier
            if len(frontier.boxes)
            else self._next_grid(frontier, Patches(np.zeros((1, self._axes)), root, root))
        )

    def after(self, done: Partial) -> Partial:
        """Return the start of the round that follows a complete one."""
        old = done.frontier
        assert old is not None
        boxes = np.concatenate([*(left for _, left in done.opened), old.boxes[_ROUND_RANKS * _BOXES_A_RANK :]])
        new = old._replace(boxes=boxes, round=old.round + 1, visited=old.visited + done.counts[0])
        if old.aim == _STEEP:
            return Partial(frontier=self._after_steep(new))
        patches = Patches(old.fit.reshape(-1, self._axes), old.ceiling / 2**old.aim, old.ceiling)
        on_grid = slice(self.splitter.first_axis, self._m - 1)
        while True:
            narrow = widest(boxes) <= patches.width
            centres = _distinct(np.vstack([patches.centres, boxes[narrow, on_grid]]), patches.width)
            boxes = boxes[~narrow]
            if len(centres) <= _MOST_PATCHES and (new.visited < self.most or not len(boxes)):
                break
            patches = Patches(centres, 2 * patches.width, patches.root)  # It takes in boxes that were too wide.
            new = new._replace(aim=new.aim - 1, narrow=1)
        new = new._replace(boxes=boxes, fit=centres.ravel())
        return Partial(frontier=new if len(boxes) else self._next_grid(new, patches._replace(centres=centres)))

    def bounds(self, done: Partial) -> Bounds:
        assert done.frontier is not None
        visited = done.frontier.visited + sum(done.counts)
        share = 1.0 if done.frontier.aim < 0 else visited / (visited + max(self.size - visited, visited / 4))
        return Bounds(0.0, 0.0, visited, share)

    def patches(self, done: Partial) -> Patches | None:
        """Return the patches of a finished enclosure, or None if there is no region that is of any use."""
        frontier = done.frontier
        assert frontier is not None
        if frontier.aim != _DONE or not len(frontier.fit) or frontier.proved < 3:
            return None
        return Patches(frontier.fit.reshape(-1, self._axes), frontier.ceiling / 2**frontier.proved, frontier.ceiling)

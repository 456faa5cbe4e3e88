"""Split boxes of whitened fits, and drop the parts that hold no fit under the ceiling.

A box is a row of floats: its centre, and then its half-widths. The last of each belongs to the response. There are two
ways to bound one. `SlopeSplitter` leaves the intercept and the dummies free, so its boxes have fewer sides, and steep
dummies cannot keep them open. `CoefficientSplitter` has the bounds of the proofs, which are far tighter in small boxes.
"""

import abc
import functools
import math
from typing import Any

import numpy as np

from ...dataset import Array
from ..kernels.criteria import LQS, Scoring
from ..kernels.proofs.box_bounds import Determining, new_intervals
from ..kernels.proofs.coarse_bounds import sum_error
from ..kernels.proofs.coarse_descent import new_coarse_descent
from ..kernels.proofs.coarse_path import MOST_DEPTH
from ..kernels.proofs.enclosure import enclosure, fine_enclosure
from ..kernels.proofs.rows import REACH, Rows, new_rows
from ..kernels.proofs.slope_boxes import new_slope_boxes, slope_boxes
from ..kernels.simd.vector import COARSE_LANES, round_up
from . import costs
from .subsets import writable
from .whitening import PLACE_ERROR, Whitened

ROOTS = (32.0, 256.0, 512.0)  # The half-widths of the roots that are tried in turn, in ceilings.
_RESPONSE_WEIGHT = 4.0  # The response's side counts as so many times as long as it is.
_ROUNDING = 2.0**-44  # Of a row's terms.
_TRIALS_A_PATCH = 16
_SLOPE_SCALE = 2.5  # The trials' coordinates are about as spread as Cauchy's law with this scale.
_SAVED_TRIALS = 1.5  # Tuned: a finer grid saves so many times the time of screening the trials in the present one.
_MOST_LEFT = 2**14


def is_steep(boxes: Array) -> Array:
    """Return a mask of the boxes that lie on the faces of the root, and run out to the vertical."""
    return np.asarray(boxes[:, -1] > 0)


def widest(boxes: Array) -> Array:
    """Return the largest half-width of each box."""
    m = boxes.shape[1] // 2
    return np.asarray(np.maximum(boxes[:, m:-1].max(axis=1), _RESPONSE_WEIGHT * boxes[:, -1]))


def _trial_density(squared_lengths: Array | float, axes: int, scale: float) -> Array:
    peak = math.gamma((axes + 1) / 2) / math.pi ** ((axes + 1) / 2) / scale**axes
    return np.asarray(peak * (1 + np.asarray(squared_lengths) / scale**2) ** (-(axes + 1) / 2))


class Splitter(abc.ABC):
    """A splitter holds the rows of one search, for any number of threads."""

    box_seconds: float
    first_axis: int  # The patches of the grid have the axes from this one on.

    def __init__(self, whitened: Whitened, scoring: Scoring, size: int) -> None:
        self.whitened = whitened
        self.scoring = scoring
        self.size = size
        self.n = whitened.columns.shape[1]

    @abc.abstractmethod
    def split(self, boxes: Array, finest: float, budget: int) -> tuple[Array, int]:
        """Split boxes toward a half-width, with about `budget` visits for each. Return those left, and the visits."""

    @abc.abstractmethod
    def next_width(self, centres: Array, width: float) -> float:
        """Return the half-width to aim at next, given the patches at this one. It is the same if they will do."""

    @abc.abstractmethod
    def _test(self, boxes: Array, is_open: Array) -> None:
        """Fill in whether each of some ``[side, box]`` may hold a fit under the ceiling."""

    def _halved_together(self, boxes: Array, finest: float, budget: int) -> tuple[Array, int]:
        """Halve all the boxes along one side after another, until they are narrow enough or the budget is spent."""
        m = boxes.shape[1] // 2
        weights = np.append(np.ones(m - 1), _RESPONSE_WEIGHT)
        sides = boxes.T
        widths = boxes[:, m:].max(axis=0, initial=0.0) * weights
        visited = 0
        while sides.shape[1] and widths.max() > finest and visited < budget * len(boxes):
            axis = int(widths.argmax())
            widths[axis] /= 2
            wide = sides[m + axis] * weights[axis] > widths[axis]
            count = sides.shape[1]
            halved = sides if wide.all() else sides[:, wide]
            both = count + halved.shape[1]
            halves = np.zeros((2 * m, round_up(both, COARSE_LANES)))
            halves[:, :count] = sides
            halves[:, count:both] = halved
            shifts = np.where(wide, sides[m + axis] / 2, 0.0)
            halves[axis, :count] -= shifts
            halves[m + axis, :count] -= shifts
            halves[m + axis, count:both] /= 2
            halves[axis, count:both] += halves[m + axis, count:both]
            self._test(halves, is_open := np.zeros(both, bool))
            sides = halves.take(np.flatnonzero(is_open), axis=1)
            visited += both
        return sides.T, visited


class SlopeSplitter(Splitter):
    """This splitter bounds boxes of slopes, by sorting the ends of the rows' intervals."""

    first_axis = 0

    def __init__(self, whitened: Whitened, scoring: Scoring, size: int) -> None:
        super().__init__(whitened, scoring, size)
        self.box_seconds = costs.slope_box_seconds(self.n)
        reach = ROOTS[-1] * len(whitened.columns)
        self._margins = reach * _ROUNDING * whitened.terms + 2 * PLACE_ERROR * np.abs(whitened.columns).sum(axis=0)
        self._idle: list[Any] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": []}

    def _test(self, boxes: Array, is_open: Array) -> None:
        try:
            work = self._idle.pop()
        except IndexError:
            work = new_slope_boxes(self.whitened.columns, self._margins, self.whitened.levels)
        slope_boxes(work, self.scoring, boxes, is_open)
        self._idle.append(work)

    def split(self, boxes: Array, finest: float, budget: int) -> tuple[Array, int]:
        return self._halved_together(boxes, finest, budget)

    def next_width(self, centres: Array, width: float) -> float:
        """Halve the patches again if that should save the trials more time than it takes."""
        count, axes = centres.shape
        nearest = np.maximum(np.abs(centres) - width / 2, 0.0)
        share = np.sum(_trial_density(np.sum(nearest**2, axis=1), axes, _SLOPE_SCALE)) * (2 * width) ** axes
        p = len(self.whitened.centre)
        saved = _SAVED_TRIALS * min(float(share), 1.0) * self.size * costs.subset_seconds(self.n, p, False)
        worthwhile = width > 1 or saved > count * 2**axes * self.box_seconds
        return width / 2 if worthwhile else width


class CoefficientSplitter(Splitter):
    """This splitter bounds boxes of all the coefficients in float32, and in float64 where they are small."""

    def __init__(self, whitened: Whitened, scoring: Scoring, size: int) -> None:
        super().__init__(whitened, scoring, size)
        self.box_seconds = costs.coarse_box_seconds(self.n)
        self.first_axis = int(scoring.adjust)
        # A sum is so flat at its minimum that float32 cannot close narrower boxes there.
        self._coarsest = 0.0 if scoring.criterion == LQS else 2.0 ** round(math.log2(sum_error(self.n)) / 2)

    @functools.cached_property
    def _rows(self) -> Rows:
        order = np.random.default_rng(0).permutation(self.n)  # The kernel takes its first rows for a sample.
        columns = self.whitened.columns[:, order]
        rows = new_rows(columns)
        misplaced = PLACE_ERROR / _ROUNDING * np.abs(columns[:-1]).sum(axis=0)
        rows.sizes[REACH, : rows.n] = 2 * self.whitened.terms[order] + 2 * misplaced + 1e-60
        return rows._replace(rounding=_ROUNDING)

    def _test(self, boxes: Array, is_open: Array) -> None:
        rows = writable(self._rows)
        no_rows = Determining(np.zeros(0, np.int64), np.zeros(0))
        fine_enclosure(rows, self.scoring, new_intervals(rows), no_rows, boxes, is_open)

    def split(self, boxes: Array, finest: float, budget: int) -> tuple[Array, int]:
        rows = writable(self._rows)
        m = len(rows.data)
        are_small = (widest(boxes) <= self._coarsest) & ~is_steep(boxes)
        small, visited = self._halved_together(boxes[are_small], finest, max(budget // costs.FINE_VISITS, 1))
        found = [small]
        visited *= costs.FINE_VISITS
        root = new_intervals(rows)
        work = new_coarse_descent(self.n, m)
        left = np.empty((min(budget, _MOST_LEFT) + MOST_DEPTH + 2, 2 * m))
        for box in boxes[~are_small]:
            root.box[:] = box.reshape(2, m)
            widths = np.append(box[m:-1], _RESPONSE_WEIGHT * box[-1])
            work.grid[:] = (finest if box[-1] else max(finest, self._coarsest)) / widths[widths > 0]
            count, visits = enclosure(rows, self.scoring, root, work, budget, left)
            found.append(left[:count].copy())
            visited += visits + costs.FINE_VISITS
        return np.concatenate(found), visited

    def next_width(self, centres: Array, width: float) -> float:
        """Aim at once at the width of a central patch that holds a few trials."""
        axes = centres.shape[1]
        wanted = (_TRIALS_A_PATCH / (self.size * float(_trial_density(0.0, axes, 1.0)))) ** (1 / axes)
        return min(width, 2.0 ** round(math.log2(wanted * (1.0 if self.scoring.criterion == LQS else 1.6))))

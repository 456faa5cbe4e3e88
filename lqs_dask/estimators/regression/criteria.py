"""Score one vector of residuals by LQS, LTS or LTA, and find its best location and its consistent scale.

LQS and LTS are Rousseeuw's (1984), and LTA is Bassett's and Hössjer's (Hawkins and Olive 1999).
"""

import abc
import math
from statistics import NormalDist

import numpy as np

from ...dataset import Array
from ...search.kernels import criteria as kernel

_NORMAL = NormalDist()


def _outward(values: Array, middle: int) -> Array:
    """Return running sums from `middle` outward to each edge, so that no sum passes through an outlier."""
    return np.concatenate([np.cumsum(values[:middle][::-1])[::-1], [0.0], np.cumsum(values[middle:])])


def _outward_in_blocks(values: Array, middle: int, block: int) -> Array:
    """Return running sums from `middle` outward, added in blocks so that each is only about two blocks deep."""

    def running(terms: Array) -> Array:
        sums = np.cumsum(np.pad(terms, (0, block - len(terms) % block)).reshape(-1, block), axis=1)
        return (sums + np.append(0.0, np.cumsum(sums[:-1, -1]))[:, None]).ravel()[: len(terms)]

    return np.concatenate([running(values[:middle][::-1])[::-1], [0.0], running(values[middle:])])


class _Windows:
    """The windows are all the runs of h sorted values.

    Each holds the median, from which distances are summed outward.
    """

    def __init__(self, values: Array, h: int) -> None:
        self.ordered = np.sort(values)
        self.h = h
        self.middle = (len(values) - 1) // 2
        self.first = np.arange(len(values) - h + 1)
        self.distances = np.abs(self.ordered - self.ordered[self.middle])
        self.block = math.isqrt(len(values)) + 1
        self.error = (8 * self.block + 32) * 2.0**-53  # Of a sum in blocks, as a share of it.

    def at(self, values: Array, offset: int) -> Array:
        return np.asarray(values[self.first + offset])


def _truncation(n: int, h: int) -> tuple[float, float]:
    """Return the normal quantile that h of n absolute errors lie within, and the density there."""
    z = _NORMAL.inv_cdf((h + n) / (2 * n)) if h < n else 0.0
    return z, _NORMAL.pdf(z) if h < n else 0.0


class Criterion(abc.ABC):
    """A criterion is a way to score the h smallest residuals."""

    code: int  # In the kernels.

    def objective(self, residuals: Array, h: int) -> float:
        return self._score(np.sort(np.abs(residuals))[:h])  # A partition would leave them in an order that varies.

    def best_location(self, values: Array, h: int) -> float:
        """Return the centre of the best window of h sorted values, or the low median of the centres if windows tie."""
        costs, centres = self._costs_and_centres(_Windows(values, h))
        tied = centres[costs <= max(costs.min(), 0.0) * kernel.TIED]
        return float(tied[(len(tied) - 1) // 2])

    def least_objective(self, values: Array, h: int) -> float:
        """Return a lower bound on the objective at any location, for values that were centred on their median and
        rounded.

        The rounding error of a window's cost is a small share of the sum that it is taken from.
        """
        return self._lower_bound(_Windows(values, h))

    @abc.abstractmethod
    def scale_factor(self, n: int, p: int, h: int) -> float:
        """Return the factor that turns the objective into a scale that is consistent for normal errors."""

    @abc.abstractmethod
    def _score(self, smallest: Array) -> float: ...

    @abc.abstractmethod
    def _costs_and_centres(self, w: _Windows) -> tuple[Array, Array]: ...

    @abc.abstractmethod
    def _lower_bound(self, w: _Windows) -> float: ...


class _LeastQuantile(Criterion):
    code = kernel.LQS

    def scale_factor(self, n: int, p: int, h: int) -> float:
        """Return the consistency factor of LQS. At h = n the quantile is taken half a row short of infinity."""
        return (1 + 10 * (n - h) / (n * (n - p))) / _NORMAL.inv_cdf((min(h, n - 0.5) + n) / (2 * n))

    def _score(self, smallest: Array) -> float:
        return float(smallest[-1])

    def _costs_and_centres(self, w: _Windows) -> tuple[Array, Array]:
        low, high = w.at(w.ordered, 0), w.at(w.ordered, w.h - 1)
        return high - low, (high + low) / 2

    def _lower_bound(self, w: _Windows) -> float:
        return float(self._costs_and_centres(w)[0].min()) / 2 * (1 - w.error)


class _LeastTrimmedSquares(Criterion):
    code = kernel.LTS

    def scale_factor(self, n: int, p: int, h: int) -> float:
        z, density = _truncation(n, h)
        return 1 / math.sqrt(1 - 2 * n / h * z * density)

    def _score(self, smallest: Array) -> float:
        return math.sqrt(np.mean(smallest**2))

    def _costs_and_centres(self, w: _Windows) -> tuple[Array, Array]:
        sums = _outward(w.distances, w.middle)
        squares = _outward(w.distances**2, w.middle)
        excess = w.at(sums, w.h) - w.at(sums, 0)
        return w.at(squares, 0) + w.at(squares, w.h) - excess**2 / w.h, w.ordered[w.middle] + excess / w.h

    def _lower_bound(self, w: _Windows) -> float:
        sums, squares = (_outward_in_blocks(terms, w.middle, w.block) for terms in (w.distances, w.distances**2))
        costs = (w.at(squares, 0) + w.at(squares, w.h)) * (1 - w.error) - (w.at(sums, w.h) - w.at(sums, 0)) ** 2 / w.h
        return math.sqrt(max(costs.min(), 0.0) / w.h)


class _LeastTrimmedAbsolute(Criterion):
    code = kernel.LTA

    def scale_factor(self, n: int, p: int, h: int) -> float:
        return h / (2 * n * (_NORMAL.pdf(0) - _truncation(n, h)[1]))

    def _score(self, smallest: Array) -> float:
        return float(np.mean(smallest))

    def _costs_and_centres(self, w: _Windows) -> tuple[Array, Array]:
        sums = _outward(w.distances, w.middle)
        half = w.h // 2
        costs = w.at(sums, 0) + w.at(sums, w.h) - w.at(sums, half) - w.at(sums, w.h - half)
        return costs, (w.at(w.ordered, half) + w.at(w.ordered, w.h - 1 - half)) / 2

    def _lower_bound(self, w: _Windows) -> float:
        sums = _outward_in_blocks(w.distances, w.middle, w.block)
        half = w.h // 2
        costs = (w.at(sums, 0) + w.at(sums, w.h)) * (1 - w.error) - w.at(sums, half) - w.at(sums, w.h - half)
        return max(float(costs.min()), 0.0) / w.h


LQS, LTS, LTA = _CRITERIA = _LeastQuantile(), _LeastTrimmedSquares(), _LeastTrimmedAbsolute()


def criterion_of(name: str | None) -> Criterion:
    """Return the criterion that a method or a plan names."""
    return next(criterion for criterion in _CRITERIA if criterion.code == kernel.CRITERIA[str(name)])

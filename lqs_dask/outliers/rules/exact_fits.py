"""Find hyperplanes with small whole coefficients on which most rows lie, from drawn subsets of the rows.

A subset with no wrong row lies on such a hyperplane exactly, whatever the other rows do. That is the exact fit property
of Rousseeuw (1984). Each column of a subset is regressed on those before it, and the coefficients are rounded. If those
leave no more than the rounding of the values explains, they are a candidate. On logarithms, a sum is a product.
"""

from collections import Counter

import numpy as np

from ...dataset import Array

# Chosen for speed.
_SUBSETS = 96
_MOST_CANDIDATES = 120

# Judgements.
_SPARE_ROWS = 8  # A subset has so many more rows than there are columns.
_FEW_LEVELS = 12  # Every other subset keeps to one level of a column that has no more, since a rule may do so too.
_NOISE_FACTOR = 4.0  # A candidate leaves at most so many times the variance of rounding.
_DEPENDENT = 1e-11  # A column that keeps under this share of its variance is not regressed on.


def _subsets(values: Array, classes: list[Array]) -> Array:
    """Draw the positions of the rows, as ``[subset, row]``. Those with the fewest gaps are preferred."""
    q, n = values.shape
    size = min(q + _SPARE_ROWS, n)
    random = np.random.default_rng(0)
    gaps = np.isnan(values).sum(axis=0)
    few = [each for each in classes if 1 < len(np.unique(each)) <= _FEW_LEVELS]
    priorities = random.random((_SUBSETS, n))
    priorities[_SUBSETS // 4 :] += gaps
    for k in range(0, _SUBSETS if few else 0, 2):
        levels = few[k // 2 % len(few)]
        priorities[k] += q * (levels != levels[random.integers(n)])
    return np.argpartition(priorities, size - 1, axis=1)[:, :size]


def candidates(values: Array, noise: Array, classes: list[Array], largest: int) -> list[Array]:
    """Return vectors of coefficients up to the `largest`, those that most subsets gave first.

    `values` are ``[column, row]``, and `noise` is the variance of each one's rounding.
    """
    subsets = _subsets(values, classes)
    points = values[:, subsets].swapaxes(0, 1)
    usable = ~np.isnan(points).any(axis=2, keepdims=True)
    points = np.where(usable, points - points[:, :, :1], 0.0)
    points -= points.mean(axis=2, keepdims=True)
    noises = np.nansum(noise[:, subsets], axis=2).T
    squares = np.sum(points**2, axis=2)
    residuals = points.copy()
    combinations = np.tile(np.eye(len(values)), (_SUBSETS, 1, 1))  # Of the columns, that make each residual.
    found = Counter[tuple[int, ...]]()
    for j in range(len(values)):
        whole = np.rint(combinations[:, j])
        left = np.sum(np.einsum("sk,skr->sr", whole, points) ** 2, axis=1)
        explained = left <= _NOISE_FACTOR * np.sum(whole**2 * noises, axis=1)
        simple = (np.abs(whole).max(axis=1) <= largest) & (np.count_nonzero(whole, axis=1) > 1)
        fits = explained & simple & (left < squares[:, j] / 2)
        found.update(map(tuple, whole[fits].astype(int).tolist()))
        pivots = np.sum(residuals[:, j] ** 2, axis=1)
        free = ~fits & (pivots > _DEPENDENT * squares[:, j])
        products = np.einsum("skr,sr->sk", residuals[:, j + 1 :], residuals[:, j])
        slopes = (products * (free / np.where(free, pivots, 1.0))[:, None])[:, :, None]
        residuals[:, j + 1 :] -= slopes * residuals[:, j : j + 1]
        combinations[:, j + 1 :] -= slopes * combinations[:, j : j + 1]
    return [np.array(vector) for vector, _ in found.most_common(_MOST_CANDIDATES)]

"""Give the fits near a good one the coordinates in which their region is enclosed, with a bound on the rounding."""

import math
from dataclasses import dataclass

import numpy as np

from ...dataset import Array
from ..kernels.criteria import Scoring

_MOST_CONDITION = 1e5
_LARGEST = 1e15  # Of a whitened value, whose square must be a float32.
PLACE_ERROR = 2.0**-24  # A trial's coordinates are worked out to within this.


@dataclass(frozen=True)
class Whitened:
    """Whitened, a fit has the coordinates ``axes @ (fit - centre)``.

    With a last 1, they give its residuals in ceilings, but for what the `free` coefficients add to each level.
    """

    columns: Array  # [axis and then the residual at the centre, row]
    terms: Array  # For each row, a bound on the sizes of the terms in its values.
    axes: Array  # [axis, coefficient]
    centre: Array
    ceiling: float
    free: Array  # The positions of the coefficients that have no axis.
    levels: Array  # Of each row, from 0. The rows of a level are equal in the free columns.


def dummies_of(columns: Array) -> Array:
    """Return the positions of the intercept, which is first, and of the predictors that are zero or one other value."""
    others = [column[column != 0] for column in columns[:-1]]
    return np.flatnonzero([len(each) > 0 and (each == each[0]).all() for each in others])


def _less_levels(values: Array, levels: Array, central: Array) -> Array:
    """Take from some ``[column, row]`` each level's mean over its central rows, or else over all its rows."""
    weights = np.full(len(levels), 1e-9)
    weights[central] = 1.0
    means = [np.bincount(levels, weights * each) / np.bincount(levels, weights) for each in values]
    return np.asarray(values - np.array(means)[:, levels])


def whitened(columns: Array, scoring: Scoring, fit: Array, ceiling: float, free: Array) -> Whitened | None:
    """Whiten the columns that are not `free`, by the rows that a fit covers. Return None if that cannot be done."""
    n = columns.shape[1]
    if len(free) == len(fit) or not np.abs(columns).max() < 1e30:
        return None
    bound = np.setdiff1d(np.arange(len(fit)), free)
    levels = np.unique(2 ** np.arange(len(free)) @ (columns[free] != 0), return_inverse=True)[1]
    residuals = columns[-1] + fit @ columns[:-1]
    central = np.argsort(np.abs(residuals))[: scoring.h]
    values = np.vstack([columns[bound], residuals])
    values = _less_levels(values, levels, central) if len(free) else values
    weights = np.full(n, 0.03) / np.maximum(np.abs(values[:-1]).max(axis=0), 1)  # The covered rows may all be tied.
    weights[central] = 1.0
    triangle = np.linalg.qr((values[:-1] * weights).T / math.sqrt(scoring.h)).R
    if not np.abs(np.diag(triangle)).min() > 1e-30:
        return None
    inverse = np.triu(np.linalg.inv(triangle))
    if not (np.abs(triangle) @ np.abs(inverse)).sum(axis=1).max() < _MOST_CONDITION:
        return None
    white = np.vstack([inverse.T @ values[:-1], values[-1] / ceiling])
    sizes = np.abs(columns)
    terms = np.abs(inverse).sum(axis=1) @ sizes[bound] + (np.abs(fit) @ sizes[:-1] + sizes[-1]) / ceiling
    terms = np.full(n, 64 * terms.max()) if len(free) else terms  # A dummy's coefficient may match any row.
    axes = np.zeros((len(bound), len(fit)))
    axes[:, bound] = triangle / ceiling
    return Whitened(white, terms, axes, fit, ceiling, free, levels) if np.abs(white).max() < _LARGEST else None

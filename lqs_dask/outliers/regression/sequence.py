"""Notice when the errors are not independent along the rows or a date, which no shape describes."""

import math

import numpy as np

from ...core.numerics.linear import rows_of, solve_quickly
from ...dataset import Array, Dataset
from .assumptions import CheckedResiduals

# Judgements, whose rates of warnings benchmarks/calibration.py measures.
_LEAST_CORRELATION = 0.3  # Neighbours run together if their correlation is this high,
_SURE_CORRELATION = 3.5  # and so many standard errors from zero.
_SURE_SHIFT = 18.0  # A shift needs this F statistic,
_LEAST_SHIFT = 0.1  # and must explain this share of the squared residuals.
_FEWEST_ON_A_SIDE = 5
_FEWEST_IN_A_RUN = 10
_LONG_TABLE_ROWS = 60  # In a shorter table with no sign of time, the order of the rows may mean nothing.

_ROWS = "the rows"


def _best_step(design: Array, values: Array) -> tuple[int, float]:
    """Return where one step, added to the design, leaves the least sum of squares, and that sum."""
    coefficients, root = solve_quickly(design, values)
    residuals = values - coefficients @ design
    n = len(values)
    unexplained = np.arange(1, n + 1) - np.sum(np.cumsum(root.T @ design, axis=1) ** 2, axis=0)
    gains = np.divide(np.cumsum(residuals) ** 2, unexplained, out=np.zeros(n), where=unexplained > 0.5)
    best = _FEWEST_ON_A_SIDE - 1 + int(gains[_FEWEST_ON_A_SIDE - 1 : -_FEWEST_ON_A_SIDE].argmax())
    return best + 1, float(residuals @ residuals - gains[best])


def _shift(residuals: CheckedResiduals, order: Array, needed: float) -> int | None:
    """Return where the residuals shift, if they do. A bend may have been learned in its place, so none is tried too."""
    design = rows_of(residuals.design, order)
    scores = residuals.scores[order]
    left = scores - solve_quickly(design, scores)[0] @ design
    steps = [_best_step(design, scores)]
    if residuals.bends.any():
        steps.append(_best_step(design[: len(design) - residuals.bend_count], scores + residuals.bends[order]))
    place, after = min(steps, key=lambda step: step[1])
    before = float(left @ left)
    sure = (before - after) * (len(order) - len(design) - 1) > needed * after
    return int(order[place]) if sure and before - after > _LEAST_SHIFT * before else None


def _run(outliers: Array) -> tuple[int, int] | None:
    """Return the ends of one unbroken stretch that holds nearly all the outliers."""
    places = np.flatnonzero(outliers)
    if len(places) < _FEWEST_IN_A_RUN:
        return None
    run = max(np.split(places, np.flatnonzero(np.diff(places) > 3) + 1), key=len)
    return (int(run[0]), int(run[-1])) if len(run) >= 0.9 * len(places) else None


def _along(name: str, axis: Array, data: Dataset, residuals: CheckedResiduals, outliers: Array) -> str | None:
    everyone = np.argsort(axis, kind="stable")[: np.count_nonzero(~np.isnan(axis))]
    if run := _run(outliers[everyone]):
        first, last = data.rows[everyone[list(run)]]
        return f"the outliers run unbroken along {name}, from row {first} to {last}, so the level may shift there"
    order = np.argsort(axis[residuals.rows], kind="stable")[: np.count_nonzero(~np.isnan(axis[residuals.rows]))]
    if len(order) < 4 * _FEWEST_ON_A_SIDE:
        return None
    scores = residuals.scores[order] - residuals.scores[order].mean()
    correlation = float(scores[1:] @ scores[:-1] / (scores @ scores or 1.0))
    together = correlation > max(_LEAST_CORRELATION, _SURE_CORRELATION / math.sqrt(len(order)))
    faults = [f"run together along {name} (neighbours have a correlation of {correlation:.2f})"] if together else []
    in_time = (
        name != _ROWS or len(order) >= _LONG_TABLE_ROWS or any((np.diff(column) > 0).all() for column in data.columns)
    )
    if (place := _shift(residuals, order, _SURE_SHIFT * (1 if in_time else 2))) is not None:
        faults.append(f"shift {'' if together else f'along {name} '}near row {data.rows[residuals.rows[place]]}")
    if not faults:
        return None
    return f"the residuals {' and '.join(faults)}. The model misses something, and its limits are too narrow"


def sequence_cautions(data: Dataset, residuals: CheckedResiduals | None, outliers: Array) -> list[str]:
    """Warn if the residuals follow a date, or else the order of the rows, unless those are sorted by the response."""
    assert data.y is not None
    if residuals is None:
        return []
    axes = {repr(name): each.values for name, each in data.context.items() if each.levels is None}
    steps = np.diff(data.y)
    if min(np.mean(steps < 0), np.mean(steps > 0)) > 0.02:
        axes[_ROWS] = data.rows.astype(float)
    found = (_along(name, axis, data, residuals, outliers) for name, axis in axes.items())
    return next(([caution] for caution in found if caution), [])

"""Descend to a local minimum of the M-scale, or of the biweight's loss at a fixed scale."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ....core.numerics.biweight import S_TUNING, closeness, m_scale, rho_sum
from ....dataset import Array

_RIDGE = 1e-12  # It holds a coefficient still while none of its rows has any weight, as a rare dummy's may not.
_MOST_STEPS = 500
_CONVERGED = 1e-9  # A step that moves the fitted values by less than this many scales.
_NEAR = 0.02  # Newton's steps begin after one that moves them by less than this.
_BATCH_VALUES = 2**15


class SFit(NamedTuple):
    """An S fit consists of standardised coefficients and the M-scale of their residuals."""

    scale: float
    coefficients: Array


def _solved(grams: Array, sides: Array) -> Array:
    sizes = np.sqrt(np.einsum("...ii->...i", grams))
    sizes = np.where(sizes > 0, sizes, 1.0)
    level = grams / sizes[..., None] / sizes[..., None, :] + _RIDGE * np.eye(grams.shape[-1])
    return np.asarray(np.linalg.solve(level, (sides / sizes)[..., None])[..., 0] / sizes)


def many_steps(columns: Array, starts: Array, steps: int) -> tuple[Array, Array]:
    """Take Salibián-Barrera and Yohai's I-steps from each start, and return approximate scales and coefficients."""
    design = columns[:-1]
    y = columns[-1]
    p = len(columns) - 1
    length = max(1, _BATCH_VALUES // len(y))
    scales: list[Any] = []
    fits = []
    products = (design[:, None] * design).reshape(p * p, -1).T.copy() if p * p * len(y) < 1e6 else None
    for first in range(0, len(starts), length):
        batch = starts[first : first + length].copy()
        scale = None
        for step in range(steps + 1):
            residuals = y - batch @ design
            scale = m_scale(residuals, p, scale, 1e-4 if step == steps else 0.1)
            if step < steps:
                weights = closeness(residuals, S_TUNING * scale[:, None]) ** 2
                grams = (design * weights[:, None]) @ design.T if products is None else weights @ products
                batch += _solved(grams.reshape(-1, p, p), (weights * residuals) @ design.T)
        scales.append(scale)
        fits.append(batch)
    return np.concatenate(scales), np.concatenate(fits)


def _newton(design: Array, near: Array, gradient: Array) -> Array | None:
    """Return the Newton step, or None where the loss is not convex."""
    hessian = (design * (near * (5 * near - 4))) @ design.T
    if (np.diag(hessian) < 0).any():
        return None
    try:
        np.linalg.cholesky(hessian + np.diag(_RIDGE * np.diag(hessian) + (np.diag(hessian) == 0)))
    except np.linalg.LinAlgError:
        return None
    return _solved(hessian, gradient)


def _descend(
    columns: Array, start: Array, tuning: float, assess: Callable[[Array], tuple[float, float]], near_from: float
) -> tuple[float, Array]:
    """Descend from a start, never raising the loss. `assess` gives the loss and the scale of some residuals."""
    design = columns[:-1]
    coefficients = start.copy()
    residuals = columns[-1] - coefficients @ design
    loss, scale = assess(residuals)
    moved = 1.0
    for _ in range(_MOST_STEPS):
        near = closeness(residuals, tuning * scale)
        weights = near * near
        gradient = design @ (weights * residuals)
        for careful in (False, True) if moved < near_from else (True,):
            step = _solved((design * weights) @ design.T, gradient) if careful else _newton(design, near, gradient)
            if step is not None and (assessed := assess(residuals - (shift := step @ design)))[0] <= loss * (1 + 1e-13):
                break
        else:
            break
        assert step is not None
        moved = float(np.sqrt(weights @ np.square(np.where(near > 0, shift, 0.0)) / max(weights.sum(), 1.0))) / scale
        coefficients = coefficients + step
        residuals = residuals - shift
        loss, scale = assessed
        if moved < _CONVERGED or scale < 1e-15:
            break
    return loss, coefficients


def s_minimum(columns: Array, start: Array) -> SFit:
    """Return the local minimum of the M-scale that this start leads to."""
    last: list[float] = []

    def assess(residuals: Array) -> tuple[float, float]:
        last[:] = [float(m_scale(residuals, len(start), *last))]
        return last[0], last[0]

    return SFit(*_descend(columns, start, S_TUNING, assess, 2.0 if columns.shape[1] > 1000 else _NEAR))


def m_minimum(columns: Array, start: Array, scale: float, tuning: float) -> Array:
    """Return the local minimum of the biweight's loss at a fixed scale that this start leads to.

    Reweighting alone leads at first, since it decides which local minimum is reached.
    """

    def assess(residuals: Array) -> tuple[float, float]:
        return float(rho_sum(closeness(residuals, tuning * scale))), scale

    return _descend(columns, start, tuning, assess, _NEAR)[1]

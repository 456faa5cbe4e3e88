"""Compute Tukey's biweight and the M-scale. Each function works along the last axis, on one fit or on many."""

import numpy as np

from ...dataset import Array
from .constants import HALF_NORMAL_MEDIAN

S_TUNING = 1.54764  # A breakdown value of a half.
M_TUNING = 4.685061  # 95% efficiency at the normal distribution.
_MOST_STEPS = 200


def closeness(residuals: Array, reach: Array | float) -> Array:
    """Return 1 - (r / reach)^2, and 0 beyond the reach.

    Its square is the weight psi(u) / u, and its cube is 1 - rho.
    """
    values = residuals / reach
    np.clip(values, -1.0, 1.0, out=values)
    values *= values
    return np.subtract(1.0, values, out=values)


def rho_sum(near: Array) -> Array:
    """Return the sum of rho over the rows, from their `closeness`."""
    return np.asarray(near.shape[-1] - np.einsum("...i,...i->...", near * near, near))


def mad_scale(residuals: Array) -> Array:
    middle = residuals.shape[-1] // 2
    return np.asarray(np.partition(np.abs(residuals), middle, axis=-1)[..., middle] / HALF_NORMAL_MEDIAN)


def m_scale(residuals: Array, p: int, start: Array | float | None = None, tolerance: float = 1e-13) -> Array:
    """Return the s at which the sum of rho(r / s) is (n - p) / 2, or nearly 0 if too few residuals are nonzero for
    that.

    Newton's steps in log s, kept within the bounds that earlier steps have shown.
    """
    target = (residuals.shape[-1] - p) / 2
    logs = np.log(np.maximum(mad_scale(residuals) if start is None else start, 1e-20))
    low, high = np.full_like(logs, -np.inf), np.full_like(logs, np.inf)
    for _ in range(_MOST_STEPS):
        near = closeness(residuals, S_TUNING * np.exp(logs)[..., None])
        weights = near * near
        cubes = np.einsum("...i,...i->...", weights, near)
        excess = residuals.shape[-1] - cubes - target
        slope = 6 * (weights.sum(axis=-1) - cubes)
        low, high = np.where(excess > 0, logs, low), np.where(excess > 0, high, logs)
        trial = logs + np.clip(excess / np.maximum(slope, 1e-200), -2.0, 2.0)
        trial = np.maximum(np.where((trial < low) | (trial > high), (low + high) / 2, trial), -50.0)
        moved = np.abs(trial - logs).max()
        logs = trial
        if moved * moved < tolerance:  # The error is then about the square of the step.
            break
    return np.asarray(np.exp(logs))

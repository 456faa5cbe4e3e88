"""Compute a one-step M-estimate from the robust fit and scale (Bickel 1975; Rousseeuw 1984, section 4)."""

import math

import numpy as np

from ....core.numerics.linear import independent, solve
from ....documents.fit import OneStep
from ..problem import Problem
from ..weighting import Weighted

_BIWEIGHT = 4.685  # This is `M_TUNING` to three decimals. Released results have these digits.


def one_step(problem: Problem, start: Weighted) -> OneStep:
    """Take one Newton step from the robust fit.

    Rows past the biweight's reach stay out of the Hessian too, or a far leverage point would shrink the step to
    nothing.
    """
    correction = np.zeros(problem.p)
    spread = np.zeros((problem.p, problem.p))
    if start.scale:
        rows = np.abs(start.standardized) < _BIWEIGHT
        u = start.standardized[rows]
        closeness = 1 - (u / _BIWEIGHT) ** 2
        psi = u * closeness**2
        slope = np.mean(closeness * (5 * closeness - 4))
        kept = independent(problem.design[:, rows], problem.units.zero)
        spread[:] = np.nan
        correction[kept], spread[kept, : len(kept)] = solve(problem.design[kept][:, rows], psi * start.scale / slope)
        spread[kept, len(kept) :] = 0.0
        spread *= start.scale * math.sqrt(np.sum(psi**2) / max(len(u) - len(kept), 1)) / slope
    errors = np.hypot.reduce(problem.to_user_directions(spread), axis=1, initial=0.0) * problem.y_scale
    return OneStep(problem.named(problem.to_user(start.coefficients + correction)), problem.named(errors))

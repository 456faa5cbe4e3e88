"""Take concentration steps (Rousseeuw and Van Driessen) from drawn subsets or from given fits.

A *fit* is a matrix of functions, as in `step.py`, with one row for a regression.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import step
from ..criteria import LQS, LTA, Scoring, rounded
from ..simd.logarithm import exp2
from ..simd.vector import Array, lane, wide
from ..subsets.elimination import log_determinant
from ..subsets.space import SINGULAR, Cursor, Space, draw, drawn_level
from .step import choose, chosen_sum, measure, refit, weigh_for_absolute_loss
from .storage import Sample, StepStorage


class Schedule(NamedTuple):
    """A schedule says how many concentration steps to take, from which starts, and when to stop."""

    steps: int
    tolerance: float  # Stop when a step gains less than this share.
    absolute: bool = False  # Step toward least absolute deviations instead of least squares.
    first_rank: int = -1  # Draw the starts from this rank on. If negative, start from the given fits.
    groups: int = 1  # Draw k works on the (k mod groups)-th stretch of n rows.


@step
def _start_from_draw(cursor: Cursor, regression: bool, fit: Array) -> None:
    tableau = cursor.tableau
    m = cursor.tableau.width
    base = drawn_level(len(cursor.rows)) * m + m - len(fit)
    scale = 1.0 if regression else lane(exp2(wide(log_determinant(tableau) / (m - 1))), 0)
    for k in range(len(fit)):
        for j in range(m):
            centred = tableau.table[base + k, 1 + j] - (0.0 if regression or j else 1 / m)
            fit[k, j] = centred * scale


@step
def _descend(sample: Sample, scoring: Scoring, schedule: Schedule, work: StepStorage, fit: Array) -> float:
    """Improve `fit` in place and return its objective. The weights are left at the last step's."""
    m = len(sample.data)
    best = np.inf
    previous = np.inf
    limit = -1.0
    for k in range(len(fit)):
        for j in range(m):
            work.functions[m - len(fit) + k, j] = fit[k, j]
    for done in range(schedule.steps + 1):
        measure(sample, work, done > 0)
        limit = choose(sample, work, scoring.h, limit if done > 1 else -1.0)
        squares = chosen_sum(sample, work, False) / scoring.h
        sizes = chosen_sum(sample, work, True) / scoring.h if scoring.criterion == LTA else 0.0
        objective = (
            np.sqrt(limit) if scoring.criterion == LQS else sizes if scoring.criterion == LTA else np.sqrt(squares)
        )
        if objective < best:  # Steps lower the trimmed sum, and need not lower another criterion.
            best = objective
            for k in range(len(fit)):
                for j in range(m):
                    fit[k, j] = work.functions[m - len(fit) + k, j]
        loss = sizes if schedule.absolute else squares
        if done == schedule.steps or objective <= scoring.zero or not loss < previous * (1 - schedule.tolerance):
            break
        previous = loss
        if schedule.absolute:
            weigh_for_absolute_loss(sample, work, 1e-6 * sizes)
        refit(sample, work, done == 0)
    return rounded(best) if best < 1e149 else np.inf


@Kernel
def concentration(
    space: Space,
    cursor: Cursor,
    sample: Sample,
    scoring: Scoring,
    schedule: Schedule,
    work: StepStorage,
    fits: Array,
    objectives: Array,
) -> int:
    """Fill in each fit and its objective. Return how many draws met a singular subset."""
    cursor.state[SINGULAR] = 0
    for k in range(len(fits)):
        rank = schedule.first_rank + k
        objectives[k] = np.inf
        if schedule.first_rank >= 0:
            if not draw(space, cursor, rank):
                continue
            _start_from_draw(cursor, sample.regression, fits[k])
        group = Sample(sample.data, max(rank, 0) % schedule.groups * sample.n, sample.n, sample.regression)
        objectives[k] = _descend(group, scoring, schedule, work, fits[k])
    return cursor.state[SINGULAR]

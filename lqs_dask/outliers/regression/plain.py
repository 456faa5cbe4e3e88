"""Judge rows by the plain model: a straight relationship, with normal errors of one spread."""

from dataclasses import dataclass

import numpy as np

from ...core.methods import Method
from ...core.numerics import ties
from ...dataset import Array
from ...documents.fit import FitDocument
from ...estimators.regression.levels import level_rows
from ...estimators.regression.problem import Problem
from ..cautions import sentences as cautions
from ..forward.regressions import Regression
from ..forward.search import search_one_table
from .starts import concentrated, points_of

_POLISH_SWEEPS = 3

# Judgements: rounding explains an exact fit if so many rows lie off it, typically by at most so many steps.
_ROUNDED_ROWS = 3
_ROUNDED_STEPS = 2


@dataclass(frozen=True)
class Plain:
    """The plain model keeps these rows."""

    model: Regression
    kept: Array
    hidden: Array  # The outliers that only the second start found.
    least_scale: float  # That ties or rounding may hide.
    tie_cautions: list[str]


def _start(problem: Problem, residuals: Array, method: Method) -> tuple[Array, Array]:
    """Return the residuals of a fit to start from, and how close each row is to it.

    Olive's fits need not follow half the rows, so they take concentration steps first. Any trimmed fit may pass
    through the one bad row of a small category and miss the rest, which median polish puts right.
    """
    if not method.searched:
        residuals = concentrated(problem.design, residuals, problem.h)
    polished = problem.unweighted(residuals).copy()
    for rows in level_rows(problem) * _POLISH_SWEEPS:
        polished[rows] -= np.median(polished[rows])
    return residuals, np.abs(problem.weighted(polished))


def _least_scale(problem: Problem, residuals: Array) -> tuple[float, list[str]]:
    """Return the scale that ties or rounding in the response may hide, and what to say of them."""
    data = problem.data
    y = problem.units.columns[-1]
    zero = problem.units.zero
    assert data.y is not None and data.response is not None
    sizes = np.abs(residuals)
    step = ties.grid_step(y, zero)
    tie = ties.commonest(y, zero)
    off = sizes[sizes > 2 * zero]
    exact = len(off) <= problem.n - problem.h
    rounded = len(off) >= _ROUNDED_ROWS and np.median(off) <= _ROUNDED_STEPS * step * (1 + 1e-6)
    least = step / 2 if rounded or not exact else 0.0
    if tie is not None:
        closest = sizes <= np.partition(sizes, problem.h - 1)[problem.h - 1]
        captured = int(np.count_nonzero(closest & tie.rows)) >= max(0.75 * tie.count, problem.h / 2)
        if captured:
            spread = ties.untied_spread(residuals[~tie.rows], data.n, ties.last_decimal(data.y) / problem.response_unit)
            least = max(least, spread)
        value = float(np.median(data.y[tie.rows]))
        if captured or 2 * tie.count > data.n or value in (data.y.min(), data.y.max()):
            return least, [cautions.tied_response(data.response, value, tie.count, data.n, captured)]
    return least, [cautions.rounded_response(data.response, step * problem.response_unit)] if exact and rounded else []


def plain_verdict(result: FitDocument, problem: Problem, false_alarm: float) -> Plain:
    """Judge the rows by a forward search from the robust fit (Atkinson and Riani 2000)."""
    robust = problem.weighted(result.observations["residual"] / problem.response_unit)
    residuals, closeness = _start(problem, robust, result.method_record)
    least_scale, said = _least_scale(problem, residuals)
    model = Regression(problem.design, residuals, points_of(problem), max(least_scale, problem.units.zero))
    verdict = search_one_table(model, closeness, problem.h, false_alarm)
    return Plain(model, verdict.kept, verdict.hidden, least_scale, said)

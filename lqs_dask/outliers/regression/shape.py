"""Decide whether a regression's rows call for a shape, and which rows to learn it from."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.numerics import ties
from ...dataset import Array, Dataset
from ...documents.fit import FitDocument
from ...documents.shape import FEWEST_ROWS, SPARE_ROWS, Fence, FitShape
from ...estimators.regression.levels import level_rows
from ...estimators.regression.leverage import continuous_predictors
from ...estimators.regression.problem import Problem
from ..learning.columns import column_of
from ..learning.fences import code_fences, ratio_fences
from ..learning.learned import Learned
from ..learning.one_table import WIDE_LOG_SPREAD
from ..learning.regression import TrainingData, learn_fit
from ..learning.trends import Trend
from ..model.formula import formula_of
from ..model.predictive import Predictive
from ..model.terms import fenced_off
from .capture import Idle, capturing_clusters
from .starts import clean_rows

# Tuned on benchmarks/shapes.py.
_FEWEST_LEFT = 6  # Beyond the coefficients, once shared values and codes are set apart.
_UNEXPECTED_SHARE = 0.05  # Any row may hold a shared value if this share of those that should not hold it do.
_ODD_P_VALUE = 0.05  # Slips typically have a lower p-value as they stand,
_USUAL_P_VALUE = 0.3  # and none of them has a higher one than this.
_GAP_LEVEL = 4.0  # Their gap may have so many times the chance of a false alarm, since the rest is asked for too.
_PLAIN_GAP_LEVEL = 0.5  # It may have only so many times that chance where the plain model judges the rows.


def _predictive(shape: FitShape, data: Dataset) -> Predictive:
    return Predictive.of_shape(shape, data.named, 1.0 if data.weights is None else data.weights, data.n)


def _ordinary_values(learned: Learned[FitShape], data: Dataset) -> tuple[float, ...]:
    """Return the shared values that are no mere floor, being common also where something else is expected."""
    if not (shared := learned.shape.response.shared_values):
        return ()
    low, high = _predictive(learned.shape, data).range(learned.p_value)
    unexpected = {value: (value < low) | (value > high) for value in shared}
    return tuple(
        value for value, rows in unexpected.items() if np.sum(rows & (data.y == value)) > _UNEXPECTED_SHARE * rows.sum()
    )


def _are_slips(fence: Fence, learned: Learned[FitShape], data: Dataset, kept: Array | None) -> bool:
    """Say whether the rows beyond a fence would pass without it, yet are odd now and usual with the point moved."""
    assert data.y is not None
    beyond = fenced_off([fence], data.named, data.n)
    weights = 1.0 if data.weights is None else data.weights
    predictors = {name: column[beyond] for name, column in data.named.items()}
    values = data.y[beyond]
    responses = Predictive.of_shape(learned.shape, predictors, np.broadcast_to(weights, data.n)[beyond], len(values))
    p_values = responses.p_values(values)
    explained = responses.are_slips(values).mean() >= 0.5
    passes = p_values.max() >= learned.p_value if kept is None else kept[beyond].any()
    return bool(passes and np.median(p_values) < _ODD_P_VALUE and p_values.max() < _USUAL_P_VALUE and explained)


def _slips(
    learned: Learned[FitShape], data: Dataset, rows: Array, kept: Array | None, false_alarm: float
) -> Iterator[Fence]:
    """Yield fences for moved decimal points that a tail would hide, as only a heavy one does among narrow logarithms.

    `kept` is a mask if the plain model is to judge the rows, which leaves little of the chance of a false alarm.
    """
    assert data.y is not None
    shape = learned.shape
    level = false_alarm * (_GAP_LEVEL if kept is None else _PLAIN_GAP_LEVEL)
    for fence in ratio_fences(str(data.response), data.y[rows], shape.response.step, level):
        hidden = shape.tails.heaviness[fence.above] and shape.log_spread < WIDE_LOG_SPREAD
        if (shape.response.scale.power != 0 or hidden) and _are_slips(fence, learned, data, kept):
            yield replace(fence, p_value=fence.p_value / level * false_alarm / data.n)


def _fences(problem: Problem, kept: Array, clusters: bool) -> list[Fence]:
    """Return fences for the codes and far clusters that the plain model keeps."""
    data = problem.data
    measured = [problem.data.names[k] for k in continuous_predictors(problem)]
    codes = code_fences({name: data.named[name] for name in (*measured, str(data.response))})
    coded = fenced_off(codes, data.named, data.n)
    return [
        *(codes if (kept & coded).any() else ()),
        *(capturing_clusters(problem, kept & ~coded, measured) if clusters else ()),
    ]


def learned_shape(
    result: FitDocument, problem: Problem, kept: Array, idle: Idle | None, exact: bool, false_alarm: float
) -> Learned[FitShape] | None:
    """Learn a fit's shape, or return None if the plain model stands.

    That keeps these rows, and may be `exact` on them.
    """
    data = problem.data
    assert data.y is not None and data.response is not None
    if data.n < FEWEST_ROWS or data.remainders or ties.is_two_valued(data.y):
        return None
    fences = _fences(problem, kept, clusters=idle is None and not exact)
    within = ~fenced_off(fences, data.named, data.n)
    column = column_of(data.y[within])
    rows = within & ~np.isin(data.y, column.shared_values)
    may_be_plain = rows.all() and idle is None
    if rows.sum() - problem.p < (SPARE_ROWS if may_be_plain else _FEWEST_LEFT) or (exact and may_be_plain):
        return None
    start = kept
    if not may_be_plain:
        start = (kept & idle.rows) | idle.active if idle else clean_rows(problem, rows, false_alarm)
    step = Trend(idle.predictor, "step", idle.between) if idle else None
    learned = learn_fit(
        TrainingData(data, problem.intercept, column, rows, start, level_rows(problem), step), false_alarm
    )
    plain = may_be_plain and learned.is_plain
    fences += _slips(learned, data, within, kept if plain else None, false_alarm)
    if plain and not fences:
        return None
    response = replace(learned.shape.response, ordinary_values=_ordinary_values(learned, data))
    shape = replace(learned.shape, response=response, fences=tuple(fences))
    return replace(learned, shape=replace(shape, formula=formula_of(shape, result)))

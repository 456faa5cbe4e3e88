"""Notice when a tight cluster of rows has captured a fit."""

from typing import NamedTuple

import numpy as np

from ...core.numerics.linear import rows_of, solve_quickly
from ...core.numerics.standardise import low_median
from ...dataset import Array
from ...documents.fit import FitDocument
from ...documents.shape import Fence
from ...estimators.regression.problem import Problem
from ..learning.columns import typical_deviation
from ..learning.fences import cluster_fences
from ..model.terms import fenced_off
from .starts import clean_rows

# Judgements, which the tests of captured fits pin.
_FEWEST_ACTIVE = 12  # Beside idle rows there are so many others, beyond the coefficients,
_ACTIVE_SHARE = 0.05  # and they are this share of the table.
_IDLE_REACH = 10.0  # Idle rows lie within so many median deviations of their centre.
_WEAK_R_SQUARED = 0.3  # They show a relationship weaker than this,
_STRONG_R_SQUARED = 0.5  # and the others one stronger than this.
_SURE_ERRORS = 4.0  # A cluster is explained if the other rows point to it by so many standard errors.


class Idle(NamedTuple):
    """Idle rows stand still in a predictor and show no relationship, as the nights of a solar log do."""

    predictor: str
    between: tuple[float, float]  # Its values in those rows.
    rows: Array  # A mask.
    active: Array  # Of the other rows, those that follow a fit of their own.


def _r_squared(problem: Problem, rows: Array) -> float:
    design = rows_of(problem.design, rows)
    y = problem.y[rows]
    total = problem.total_squares(y, design[0])
    return 1 - float(np.sum((y - solve_quickly(design, y)[0] @ design) ** 2)) / total if total else 0.0


def idle_cluster(result: FitDocument, problem: Problem, false_alarm: float) -> Idle | None:
    """Return the idle rows if the robust fit follows only those.

    They stand still in some predictor and show no relationship, while the others range over it and show one.
    """
    followed = result.observations["weight"] == 1
    fewest = _FEWEST_ACTIVE + problem.p
    if (rejected := np.count_nonzero(~followed)) < max(fewest, _ACTIVE_SHARE * problem.n):
        return None
    for name, values in zip(problem.data.names, problem.data.columns, strict=True):
        centre = low_median(values[followed])
        reach = _IDLE_REACH * low_median(np.abs(values[followed] - centre))
        still = np.abs(values - centre) <= reach
        moving = values[~still]
        if len(moving) < max(fewest, rejected / 2) or len(np.unique(moving)) < 5 or typical_deviation(moving) < reach:
            continue
        if _r_squared(problem, followed & still) < _WEAK_R_SQUARED:
            active = clean_rows(problem, ~still, false_alarm)
            if _r_squared(problem, active) > _STRONG_R_SQUARED:
                edge = max(0.7 * reach, 1e-6 * typical_deviation(moving))
                return Idle(name, (centre - edge, centre + edge), still, active)
    return None


def _is_unexplained(problem: Problem, cluster: Array, others: Array) -> bool:
    """Say whether the cluster's responses are far from the others', with nothing in those to say they should be."""
    y = problem.y[others]
    centre = problem.design[:, cluster].mean(axis=1) - problem.design[:, others].mean(axis=1)
    away = float(problem.y[cluster].mean() - y.mean())
    coefficients, root = solve_quickly(design := rows_of(problem.design, others), y)
    scale = float(np.sqrt(np.sum((y - coefficients @ design) ** 2) / max(len(y) - problem.p, 1)))
    foretold = float(np.sign(away) * coefficients @ centre)
    return bool(abs(away) > np.ptp(y) and foretold < _SURE_ERRORS * scale * np.linalg.norm(centre @ root))


def capturing_clusters(problem: Problem, kept: Array, names: list[str]) -> list[Fence]:
    """Return clusters far out in these predictors through which the cleaned fit passes only because it is free to.

    The other rows cannot test a cluster so far away: their own fit is too uncertain there.
    """
    columns = problem.data.named
    found = []
    for fence in cluster_fences({name: columns[name][kept] for name in names}):
        cluster = fenced_off([fence], columns, problem.n)
        others = kept & ~cluster
        if others.sum() > problem.p + 2 and _is_unexplained(problem, cluster & kept, others):
            found.append(fence)
    return found

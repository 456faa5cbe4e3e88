"""Measure robust distances of the predictors, which tell leverage points from the rest."""

from dataclasses import dataclass

import numpy as np

from ...core.methods import Method
from ...core.numerics.coverage import default_coverage
from ...core.plans import SearchPlan
from ...dataset import Array, Dataset
from ...documents.covariance import CovarianceDocument
from ...documents.fit import Distances
from ...errors import listing
from ...search.engine.runner import Runner
from ..scatter.estimate import estimate_covariance
from .problem import Problem


@dataclass(frozen=True)
class Leverage:
    """The leverage of a regression is the robust covariance of its predictors, if there is one, with notes on it."""

    result: CovarianceDocument | None
    notes: tuple[str, ...] = ()

    @property
    def record(self) -> Distances | None:
        if (result := self.result) is None:
            return None
        moments = (result.centre, None) if result.centre else (result.robust.location, result.robust.scatter)
        return Distances(result.method, result.columns, result.cutoff, result.search, *moments)


def _most_equal(values: Array) -> int:
    """Count how often the commonest value occurs, provided that it fills over half the rows."""
    return int(np.count_nonzero(values == np.partition(values, len(values) // 2)[len(values) // 2]))


def continuous_predictors(problem: Problem) -> list[int]:
    """Return the positions of the predictors that can carry a distance.

    Dummies, and columns with h equal values, would flatten an ellipsoid.
    """
    data = problem.data
    left_out = {*problem.data.dummies, *problem.data.derived}
    kept = [k for k, name in enumerate(data.names) if name not in left_out]
    ties = {k: _most_equal(problem.units.columns[k]) for k in kept}
    while True:
        h = min(problem.h, default_coverage(problem.n, len(kept)))
        if all(ties[k] < h for k in kept):
            return kept
        kept = [k for k in kept if ties[k] < h]


def leverage(
    problem: Problem, kept: list[int], method: Method | None, plan: SearchPlan | None, runner: Runner
) -> Leverage:
    """Measure robust distances in the continuous predictors that are `kept` (Rousseeuw and van Zomeren 1990)."""
    data = problem.data
    if method is None or not data.names:
        return Leverage(None)
    if plan is None:
        return Leverage(None, ("No predictor is continuous, so there are no distances and no leverage points.",))
    names = tuple(data.names[k] for k in kept)
    notes = []
    accounted = {*names, *data.dummies, *data.derived}
    if left_out := [*data.categories, *(name for name in data.names if name not in accounted)]:
        notes.append(f"Distances use the continuous predictors only; categorical or mostly equal: {listing(left_out)}.")
    if data.derived:
        notes.append(f"Distances use each column once, so not {listing(data.derived)}.")
    columns = data.columns if len(kept) == len(data.names) else data.columns[kept]
    result = estimate_covariance(Dataset(names, columns, data.rows, remainders=data.remainders), method, plan, runner)
    if result.exact_fit:
        notes.append("Most rows have predictors on one hyperplane; the rows off it are at an infinite distance.")
    return Leverage(result, (*notes, *result.notes))

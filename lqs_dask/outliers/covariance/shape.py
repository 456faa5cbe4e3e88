"""Decide whether a covariance's rows call for a shape, and which rows to learn it from."""

from dataclasses import replace

from ...core.numerics.linear import first_dependence, rows_of
from ...core.numerics.ties import is_two_valued
from ...dataset import Array
from ...documents.shape import FEWEST_ROWS, SPARE_ROWS, CovarianceShape
from ...estimators.scatter.ellipsoid import Cloud
from ..learning.columns import cell_column, typical_deviation
from ..learning.covariance import learn_covariance
from ..learning.fences import code_fences
from ..learning.learned import Learned
from ..model.terms import fenced_off

_ROWS_FOR_A_COLUMN = 4  # Tuned on benchmarks/shapes.py: no shape is learned from fewer.


def covariance_shape(
    cloud: Cloud, names: list[str], points: Array, kept: Array, false_alarm: float
) -> Learned[CovarianceShape] | None:
    """Learn a covariance's shape, or return None if the plain model stands.

    That model keeps the rows in the mask, and `points` are the cloud in the user's units.
    """
    n = cloud.n
    q = cloud.q
    named = dict(zip(names, points, strict=True))
    if n < max(FEWEST_ROWS, q + SPARE_ROWS, _ROWS_FOR_A_COLUMN * q) or any(map(is_two_valued, points)):
        return None
    fences = code_fences(named)
    fences = fences if (kept & fenced_off(fences, named, n)).any() else []
    rows = ~fenced_off(fences, named, n)
    columns = {name: cell_column(values[rows]) for name, values in named.items()}
    coarse = any(column.step and column.step >= typical_deviation(named[name]) for name, column in columns.items())
    changed = bool(fences) or coarse or any(column.shared_values for column in columns.values())
    if not changed and first_dependence(rows_of(cloud.columns, kept), cloud.units.zero) is not None:
        return None
    learned = learn_covariance(rows_of(points, rows), columns, kept[rows], false_alarm / n, changed)
    return learned and replace(learned, shape=replace(learned.shape, fences=tuple(fences)))

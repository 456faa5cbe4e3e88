"""Find the column that is most to blame for each row that a covariance flags."""

import numpy as np

from ...dataset import Array
from ...documents.covariance import CovarianceDocument
from ...documents.shape import ColumnShape, CovarianceShape, Transformation
from ..cells.conditionals import Rows
from ..cells.judging import likeliest_wrong

_MOST_COLUMNS = 100  # Chosen for speed: with more, each is taken by itself.
_INVERSE_FREEDOM = 1 / 8  # A judgement. Under normal tails, a cell that is a little further out takes all the blame.
_RIDGE = 1e-9
_BLOCK_CELLS = 500_000


def _plain_shape(result: CovarianceDocument, spreads: Array) -> CovarianceShape | None:
    """Return the cleaned estimate as a shape, with each column in its own spreads, or None if it cannot be one."""
    block = result.cleaned or result.robust
    with np.errstate(all="ignore"):
        scatter = np.array(block.scatter, float) / spreads / spreads[:, None] + _RIDGE * np.eye(result.p)
    if result.p > min(_MOST_COLUMNS, result.n / 2) or not np.isfinite(scatter).all():
        return None
    scales = (
        Transformation(1.0, -(centre or 0.0), unit)
        for centre, unit in zip(block.location, spreads.tolist(), strict=True)
    )
    columns = dict(zip(result.columns, map(ColumnShape, scales), strict=True))
    return CovarianceShape(columns, (0.0,) * result.p, tuple(map(tuple, scatter.tolist())), _INVERSE_FREEDOM, result.n)


@np.errstate(over="ignore")
def _blame(result: CovarianceDocument, points: Array) -> Array:
    block = result.cleaned or result.robust
    names = np.array(result.columns, object)
    spreads = np.sqrt(np.array([row[k] for k, row in enumerate(block.scatter)], float))
    centres = np.array(block.location, float)
    spreads = np.where(spreads > 0, spreads, 1e-9 * np.maximum(np.abs(centres), 1.0))
    shape = result.shape if result.shape and result.p <= _MOST_COLUMNS else _plain_shape(result, spreads)
    if shape is None:
        return np.asarray(names[np.abs((points - centres[:, None]) / spreads[:, None]).argmax(axis=0)])
    used = [result.columns.index(name) for name in shape.columns]
    return np.asarray(names[used][likeliest_wrong(Rows.unfitted(shape, points[used], with_decimals=False))])


def blamed_columns(result: CovarianceDocument, points: Array, verdicts: Array) -> Array:
    """Return the column to blame for each row, or None for a row that is neither an outlier nor a suspect."""
    flagged = np.flatnonzero((verdicts == "outlier") | (verdicts == "suspect"))
    names = np.full(len(verdicts), None)
    length = max(_BLOCK_CELLS // len(points), 1)
    for start in range(0, len(flagged), length):
        names[flagged[start : start + length]] = _blame(result, points[:, flagged[start : start + length]])
    return names

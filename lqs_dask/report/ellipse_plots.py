"""Draw the tolerance ellipses of a covariance, for one pair of columns or for all."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.numerics.constants import TOLERANCE_SHARE
from ..dataset import Array
from ..documents.covariance import PLOTTED_COLUMNS, CovarianceDocument, LocationScatter
from ..errors import listing
from .canvas import Unavailable, lower_triangle, mark_dates, points
from .sheet import BLUE, Line, Sheet


def plotted_columns(result: CovarianceDocument) -> list[str]:
    """Return the columns whose values the result keeps."""
    return [name for name, key in zip(result.columns, PLOTTED_COLUMNS, strict=False) if key in result.observations]


def _two_or_more(result: CovarianceDocument) -> list[str]:
    if len(names := plotted_columns(result)) < 2:
        raise Unavailable("this result has no second column to plot")
    return names


def _ellipse(estimate: LocationScatter, pair: list[int], count: int) -> Array:
    """Return so many points on the tolerance ellipse of two columns, as ``[x or y, point]``."""
    scatter = np.array([[estimate.scatter[j][k] for k in pair] for j in pair], float)
    sizes = np.sqrt(np.diag(scatter))
    tilt = math.acos(np.clip(scatter[0, 1] / sizes.prod(), -1, 1)) if sizes.all() else 0.0
    angles = np.linspace(0, 2 * math.pi, count)
    radii = math.sqrt(-2 * math.log(1 - TOLERANCE_SHARE)) * sizes
    return np.array(estimate.location, float)[pair, None] + radii[:, None] * np.cos([angles, angles + tilt])


def _draw(result: CovarianceDocument, sheet: Sheet, pair: list[int], small: bool) -> None:
    count = 60 if small else 400
    robust, classical = _ellipse(result.robust, pair, count), _ellipse(result.classical, pair, count)
    cleaned = [_ellipse(result.cleaned, pair, count)] if result.cleaned and not small else []
    x, y = (np.asarray(result.observations[PLOTTED_COLUMNS[k]], float) for k in pair)
    marks = [(float(values.min()), float(values.max())) for values in np.hstack([robust, classical, *cleaned])]
    x_marks, y_marks = marks if np.ptp(classical) < 30 * np.ptp(robust) else ((), ())
    points(sheet, result, x, y, x_marks, y_marks, small)
    sheet.add(Line(robust[0], robust[1], BLUE, label="robust"))
    sheet.add(Line(classical[0], classical[1], width=1, style="--", label="classical"))
    for ellipse in cleaned:
        sheet.add(Line(ellipse[0], ellipse[1], width=1.8, label="cleaned"))


def ellipses(result: CovarianceDocument, sheet: Sheet, columns: Sequence[str] | None = None) -> None:
    """Plot the classical and robust tolerance ellipses of two columns."""
    known = _two_or_more(result)
    if columns is not None and (len(columns) != 2 or not set(columns) <= set(known)):
        raise Unavailable(f"columns must be two of {listing(known, 10)}")
    names = columns or known[:2]
    which = " of the first two columns" if result.p > 2 and not columns else ""
    sheet.describe(f"{TOLERANCE_SHARE:.1%} tolerance ellipses{which}", *names)
    mark_dates(sheet, result, *names)
    _draw(result, sheet, list(map(known.index, names)), small=False)


def pairs_grid(result: CovarianceDocument) -> tuple[int, int]:
    """Return the rows and columns of the grid that `ellipse_pairs` needs."""
    side = len(_two_or_more(result)) - 1
    return side, side


def ellipse_pairs(result: CovarianceDocument, grid: Array) -> None:
    """Plot the ellipses of every pair of columns."""
    for sheet, across, up in lower_triangle(grid, plotted_columns(result)):
        _draw(result, sheet, [across, up], small=True)

"""Draw the plots of several fits side by side."""

import numpy as np

from ..dataset import Array
from ..documents.comparison import ComparisonDocument
from .canvas import THIN_LINE, diagonal, lower_triangle, points
from .sheet import BLACK, PALETTE, Band, Marks, Sheet

_MARKERS = "osD^vPX*"
_MOST_TERMS = 20


def coefficients(comparison: ComparisonDocument, sheet: Sheet) -> None:
    """Plot every method's coefficients. They have different units, so each is in standard errors of the first fit."""
    first = comparison.first
    names = list(first.robust.coefficients)[:_MOST_TERMS]
    kind, reference = ("cleaned", first.cleaned) if first.cleaned else ("reweighted", first.reweighted)
    centres = np.array([reference.coefficients[name] for name in names], float)
    units = np.array([reference.standard_errors[name] or 1.0 for name in names])
    estimates = np.array([[values[name] for name in names] for values in comparison.coefficients.values()], float)
    away = (estimates - centres) / units
    sheet.describe("Coefficients", f"standard errors from the {kind} {next(iter(comparison.fits))} fit", "")
    sheet.xaxis.show(away.ravel(), marks=(0.0,))
    sheet.yaxis.show_names(names)
    for k, method in enumerate(comparison.coefficients):
        heights = np.arange(len(names)) + 0.7 * ((k + 0.5) / len(away) - 0.5)
        sheet.add(Marks(away[k], heights, 28, PALETTE[k % len(PALETTE)], _MARKERS[k % len(_MARKERS)], method))
    for k in range(0, len(names), 2):
        sheet.add(Band(np.array(sheet.xaxis.limits), np.full(2, k - 0.5), np.full(2, k + 0.5), BLACK, 0.04))
    sheet.upright(0.0, THIN_LINE)


def pairs_grid(comparison: ComparisonDocument, fitted: bool) -> tuple[int, int]:
    """Return the rows and columns of the grid that `pairs` needs."""
    return len(comparison.fits) + fitted, len(comparison.fits) + fitted


def pairs(comparison: ComparisonDocument, grid: Array, fitted: bool) -> None:
    """Plot the fitted values or the residuals of each pair of fits. Fits that agree lie along the diagonals."""
    table = comparison.first.observations
    columns = {"least squares": table["least_squares_residual"]}
    for name, fit in comparison.fits.items():
        if "mm_residual" in fit.observations:
            columns[name] = fit.observations["mm_residual"]
        else:  # An MM fit of 0.3 kept only the residuals of its start.
            columns[f"S, the start of {name}" if fit.mm else name] = fit.observations["residual"]
    if fitted:
        columns = {"response": table["response"]} | {name: table["response"] - each for name, each in columns.items()}
    values = list(columns.values())
    for sheet, across, up in lower_triangle(grid, list(columns)):
        points(sheet, comparison.first, values[across], values[up], small=True)
        diagonal(sheet)

"""The plots of several fits side by side, and of the groups of one job."""

from typing import Any

import numpy as np

from ..core.group_names import keys_of
from ..dataset import Array
from ..documents.comparison import ComparisonDocument
from ..documents.grouped import GroupedDocument, group_edges
from .canvas import BLUE, PALETTE, Axes, axes_or_new, describe, legend, plain, points
from .characters import shortened
from .kinds import outliers_of
from .plots import diagonal, grid_or_new

_MARKERS = "osD^vPX*"
_MOST_TERMS, _MOST_GROUPS = 20, 25
_LEAST_SQUARES = "least squares"


def _name_rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(range(len(names)), [shortened(name, 24) for name in names], parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)


def coefficients(comparison: ComparisonDocument, ax: Axes) -> Axes:
    """Coefficients have different units, so each is shown in standard errors of the first fit."""
    ax, first = axes_or_new(ax), comparison.first
    names = list(first.robust.coefficients)[:_MOST_TERMS]
    kind, reference = ("cleaned", first.cleaned) if first.cleaned else ("reweighted", first.reweighted)
    centres = np.array([reference.coefficients[name] for name in names], float)
    units = np.array([reference.standard_errors[name] or 1.0 for name in names])
    for k, (method, values) in enumerate(comparison.coefficients.items()):
        away = (np.array([values[name] for name in names], float) - centres) / units
        heights = np.arange(len(names)) + 0.7 * ((k + 0.5) / len(comparison.coefficients) - 0.5)
        ax.scatter(away, heights, 28, PALETTE[k % len(PALETTE)], marker=_MARKERS[k % len(_MARKERS)], label=method)
    for k in range(0, len(names), 2):
        ax.axhspan(k - 0.5, k + 0.5, color="#000000", alpha=0.04, linewidth=0)
    ax.axvline(0, color="black", linewidth=0.7)
    _name_rows(ax, names)
    describe(ax, "Coefficients", f"standard errors from the {kind} {next(iter(comparison.fits))} fit", "")
    legend(ax)
    return ax


def panels(comparison: ComparisonDocument, fitted: bool) -> dict[str, Array]:
    table = comparison.first.observations
    residuals = {_LEAST_SQUARES: table["least_squares_residual"]}
    residuals |= {name: fit.observations["residual"] for name, fit in comparison.fits.items()}
    if not fitted:
        return residuals
    return {"response": table["response"]} | {name: table["response"] - values for name, values in residuals.items()}


def pairs(comparison: ComparisonDocument, axes: Any, fitted: bool) -> Array:
    """The lower triangle of a scatterplot matrix. Fits that agree lie along the diagonals."""
    columns = panels(comparison, fitted)
    names = list(columns)
    grid = grid_or_new(axes, len(names) - 1, len(names) - 1, 1.5)
    for (row, column), ax in np.ndenumerate(grid):
        ax.set_visible(column <= row)
        if column <= row:
            points(ax, comparison.first, columns[names[column]], columns[names[row + 1]], small=True)
            diagonal(ax).set(xticks=[], yticks=[])
            ax.xaxis.label.set(**plain(names[column] if row == len(grid) - 1 else ""), fontsize=9)
            ax.yaxis.label.set(**plain("" if column else names[row + 1]), fontsize=9)
    return grid


def groups(result: GroupedDocument, ax: Axes) -> Axes:
    """The groups with the largest shares of outliers."""
    ax = axes_or_new(ax)
    groups = result.observations["group"]
    edges = group_edges(groups)
    counts = np.add.reduceat(outliers_of(result).astype(np.int64), edges[:-1])
    shares = dict(zip(groups[edges[:-1]].tolist(), (100 * counts / np.diff(edges)).tolist(), strict=True))
    names = sorted(shares, key=lambda name: -shares[name])[:_MOST_GROUPS]
    ax.barh(range(len(names)), [shares[name] for name in names], color=BLUE)
    _name_rows(ax, names)
    title = "Outliers in each group" if len(names) == len(shares) else f"The {len(names)} groups with most outliers"
    describe(ax, title, "share of the group's rows (%)", ", ".join(keys_of(result.group_by)))
    return ax

"""The plots of one result. Each takes axes, or makes some, and returns them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.methods import method_of
from ..core.options import CUTOFF
from ..dataset import Array
from ..documents.common import AnalysisDocument
from ..documents.covariance import CovarianceDocument
from ..documents.fit import FitDocument
from ..documents.plain import Values
from ..documents.shape import Transformation
from ..errors import InputError
from .canvas import BLUE, GREEN, Axes, axes_or_new, cutoff_lines, describe, legend, plain, points
from .kinds import outliers_of
from .labels import response_name, robust_name
from .range_plots import band_along, band_of_rows, suits_logs

_REGION = 0.9  # The share of new rows that a prediction region is to hold.
_STANDARDISED = "standardised robust residual"


class Unavailable(InputError):
    """The result lacks what this plot shows."""


def _column(result: AnalysisDocument, name: str) -> Array:
    if not result.observations.has(name):
        raise Unavailable(f"this result has no {name.replace('_', ' ')} to plot")
    return np.asarray(result.observations[name], float)


def _cutoff(result: AnalysisDocument) -> float:
    holder: Any = result.distances if isinstance(result, FitDocument) else result
    return float(holder.cutoff)


def _band(result: FitDocument) -> tuple[float, float]:
    return -result.cutoff, result.cutoff


def _roots(result: FitDocument) -> Array | float:
    return np.sqrt(result.observations["case_weight"]) if result.weights else 1.0


def _classical_residuals(result: FitDocument) -> Array:
    return _column(result, "least_squares_residual") * _roots(result) / (result.least_squares.scale or math.inf)


def _influential(result: FitDocument) -> dict[str, Array]:
    """Olive's marks. They say what least squares on every row would have singled out."""
    if not result.observations.has("cooks_distance"):
        return {}
    return {"large Cook's distance": result.observations["cooks_distance"] > min(0.5, 2 * result.p / result.n)}


def _scatter(
    result: AnalysisDocument,
    ax: Axes,
    xy: tuple[Array, Array],
    words: tuple[str, str, str],
    x_lines: tuple[float, ...] = (),
    y_lines: tuple[float, ...] = (),
    boxed: dict[str, Array] | None = None,
) -> Axes:
    ax = axes_or_new(ax)
    points(ax, result, *xy, x_lines, y_lines, boxed=boxed)
    cutoff_lines(ax, x_lines, y_lines)
    describe(ax, *words)
    legend(ax)
    return ax


def diagonal(ax: Axes) -> Axes:
    """Add the line y = x, and leave the limits as they are."""
    low, high = max(ax.get_xlim()[0], ax.get_ylim()[0]), min(ax.get_xlim()[1], ax.get_ylim()[1])
    ends = _across(ax) if low < high else np.zeros(0)
    ax.plot(ends, ends, color="black", linewidth=0.7, zorder=1, scalex=False, scaley=False)
    return ax


def _across(ax: Axes) -> Array:
    """Values of x that are evenly spaced on the screen, so a line is right on any scale."""
    scale = ax.xaxis.get_transform()
    low, high = scale.transform(ax.get_xlim())
    return np.asarray(scale.inverted().transform(np.linspace(low, high, 200)))


def outlier_map(result: FitDocument, ax: Axes, classical: bool = False) -> Axes:
    """Standardised residuals against robust distances (Rousseeuw and van Zomeren 1990)."""
    if classical:
        xy = _column(result, "mahalanobis_distance"), _classical_residuals(result)
        words = ("The same map by least squares", "Mahalanobis distance", "standardised least squares residual")
        return _scatter(result, ax, xy, words, (_classical_cutoff(result),), _band(result))
    xy = _column(result, "robust_distance"), _column(result, "standardized_residual")
    return _scatter(
        result, ax, xy, ("Outlier map", "robust distance", _STANDARDISED), (_cutoff(result),), _band(result)
    )


def _classical_cutoff(result: AnalysisDocument, tail: float = 0.025) -> float:
    import scipy.special

    holder: Any = result.distances if isinstance(result, FitDocument) else result
    count = len(holder.columns)
    if isinstance(result, CovarianceDocument) and result.set_aside and not result.method_record.euclidean:
        count = count - len(result.set_aside) or count
    return math.sqrt(scipy.special.chdtri(count, tail))


def diagnostic(result: FitDocument, ax: Axes) -> Axes:
    """Standardised residuals against the resistant diagnostic (Rousseeuw and Leroy 1987, chapter 6)."""
    xy = _column(result, "resistant_diagnostic"), _column(result, "standardized_residual")
    return _scatter(
        result,
        ax,
        xy,
        ("Residual against resistant diagnostic", "resistant diagnostic", _STANDARDISED),
        (CUTOFF,),
        _band(result),
    )


def _fitted(result: FitDocument, classical: bool) -> tuple[Array, str]:
    if classical:
        return _column(result, "response") - _column(result, "least_squares_residual"), "least squares fitted value"
    return _column(result, "fitted"), "robust fitted value"


def response(result: FitDocument, ax: Axes, classical: bool = False) -> Axes:
    """The response against the fitted values."""
    fitted, name = _fitted(result, classical)
    words = ("Response plot", name, result.response)
    return diagonal(_scatter(result, ax, (fitted, _column(result, "response")), words, boxed=_influential(result)))


def expected(result: FitDocument, ax: Axes) -> Axes:
    """The response against its expected value, with the expected range as a band."""
    x, ax, undone = _column(result, "expected"), axes_or_new(ax), "observed" in result.observations
    y = np.where(np.isnan(x), np.nan, _column(result, "observed" if undone else "response"))
    scale = Transformation(0.0) if undone else result.shape.response.scale if result.shape else Transformation()
    if suits_logs(scale, np.concatenate([x, y])):
        ax.set_xscale("log")
        ax.set_yscale("log")
    points(ax, result, x, y)
    band_of_rows(ax, result)
    describe(diagonal(ax), "Values and their expected range", "expected value", response_name(result))
    legend(ax)
    return ax


def residuals(result: FitDocument, ax: Axes, classical: bool = False) -> Axes:
    """Standardised residuals against the fitted values."""
    fitted, name = _fitted(result, classical)
    values = _classical_residuals(result) if classical else _column(result, "standardized_residual")
    words = ("Residual plot", name, "standardised least squares residual" if classical else _STANDARDISED)
    return _scatter(result, ax, (fitted, values), words, (), _band(result), _influential(result))


def robustness(result: FitDocument, ax: Axes) -> Axes:
    """Each row's weight in an S or MM fit."""
    xy = _column(result, "row"), _column(result, "robustness_weight")
    return _scatter(
        result, ax, xy, (f"How much each row counts in the {result.method.upper()} fit", "row", "robustness weight")
    )


def index(result: AnalysisDocument, ax: Axes) -> Axes:
    """Each row's standardised residual or robust distance, in the order of the file."""
    rows = _column(result, "row")
    if isinstance(result, FitDocument):
        return _scatter(
            result,
            ax,
            (rows, _column(result, "standardized_residual")),
            ("Index plot", "row", _STANDARDISED),
            (),
            _band(result),
        )
    return _scatter(
        result,
        ax,
        (rows, _column(result, "robust_distance")),
        ("Index plot", "row", "robust distance"),
        (),
        (_cutoff(result),),
    )


def quantiles(result: FitDocument, ax: Axes) -> Axes:
    """The line passes through the quartiles of the rows that are not outliers."""
    import scipy.special

    values, normal = _column(result, "standardized_residual"), np.empty(result.n)
    normal[np.argsort(values, kind="stable")] = scipy.special.ndtri((np.arange(result.n) + 0.5) / result.n)
    ax = _scatter(result, ax, (normal, values), ("Normal quantile plot", "normal quantile", _STANDARDISED))
    bulk = ~outliers_of(result) & np.isfinite(values)
    (left, right), (low, high) = (np.quantile(each[bulk], [0.25, 0.75]) for each in (normal, values))
    x = _across(ax)
    heights = low + (x - left) * (high - low) / (right - left or 1.0)
    ax.plot(x, heights, color="black", linewidth=0.7, zorder=1, scalex=False, scaley=False)
    return ax


def region_share(n: int, q: int) -> float:
    """The share of these rows to cover, so that 90% of new ones are. Olive (2013) raises it in a small table."""
    share = min(1 - (1 - _REGION) / 2, _REGION + 10 * (1 - _REGION) * q / n)
    return _REGION if share < _REGION + 0.001 else share


def dd(result: AnalysisDocument, ax: Axes, regions: bool = False) -> Axes:
    """Robust against Mahalanobis distances (Rousseeuw and Van Driessen 1999)."""
    xy = _column(result, "mahalanobis_distance"), _column(result, "robust_distance")
    words = (
        f"DD plot{f' with {_REGION:.0%} prediction regions' if regions else ''}",
        "Mahalanobis distance",
        "robust distance",
    )
    if not regions:
        return diagonal(_scatter(result, ax, xy, words, (_classical_cutoff(result),), (_cutoff(result),)))
    holder: Any = result.distances if isinstance(result, FitDocument) else result
    if method_of("covariance", holder.method).euclidean:
        raise Unavailable("prediction regions need robust distances that are not Euclidean")
    share, ax = region_share(result.n, len(holder.columns)), axes_or_new(ax)
    classical, robust = (float(np.sort(values)[math.ceil(share * result.n - 1e-9) - 1]) for values in xy)
    normal = _classical_cutoff(result, 1 - share)
    points(ax, result, *xy, (classical,), (normal,))
    ax.axvline(classical, color="black", linewidth=0.9, label="nonparametric")
    ax.axhline(robust if math.isfinite(robust) else math.nan, color=BLUE, linewidth=0.9, label="semiparametric")
    ax.axhline(normal, color=GREEN, linewidth=0.9, linestyle="--", label="normal")
    describe(diagonal(ax), *words)
    legend(ax)
    return ax


def line(result: FitDocument, ax: Axes) -> Axes:
    """The data and the fitted lines, if there is one predictor."""
    if len(result.predictors) != 1:
        raise Unavailable("the plot of the line needs exactly one predictor")
    name = result.predictors[0]
    xy = _column(result, "predictor"), _column(result, "response")
    if (shape := result.shape) and suits_logs(shape.response.scale, xy[1]):
        ax = axes_or_new(ax)
        ax.set_yscale("log", nonpositive="mask")
        ax.set_xscale("log" if suits_logs(shape.predictor_scales[name], xy[0]) else "linear")
    ax = _scatter(result, ax, xy, ("The data and the fits", name, result.response))
    x, band = _across(ax), result.cutoff * result.robust.scale

    def heights(fit: Values) -> Array:
        return np.asarray(fit[name] * x + (fit["intercept"] if result.p == 2 else 0.0))

    robust, ordinary = heights(result.robust.coefficients), heights(result.least_squares.coefficients)
    if result.limits and not result.weights:  # With weights, each row has a band of its own.
        band_along(ax, result, x)
    elif not result.weights:
        label = f"±{result.cutoff:g} scales"
        ax.fill_between(x, robust - band, robust + band, color=GREEN, alpha=0.12, linewidth=0, label=label)
    ax.plot(x, robust, color=GREEN, label=robust_name(result))
    if result.mm:
        ax.plot(x, heights(result.mm.coefficients), color=BLUE, label="MM")
    if result.second_minimum:
        ax.plot(x, heights(result.second_minimum.coefficients), color=GREEN, linestyle=":", label="second minimum")
    ax.plot(x, ordinary, color="black", linestyle="--", linewidth=1, label="least squares")
    if result.cleaned and None not in result.cleaned.coefficients.values():
        ax.plot(x, heights(result.cleaned.coefficients), color="black", linewidth=1.8, label="cleaned")
    legend(ax)
    return ax


def grid_or_new(axes: Any, rows: int, columns: int, side: float) -> Array:
    """The given axes as a grid, or those of a new figure."""
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots(rows, columns, figsize=(side * columns, side * rows), layout="constrained", squeeze=False)[
            1
        ]
    if np.size(axes) != rows * columns:
        raise InputError(f"this plot needs {rows} by {columns} axes")
    return np.reshape(axes, (rows, columns))


VIEWS_SHAPE = (2, 5)


def views(result: FitDocument, axes: Sequence[Axes] | None) -> Array:
    """The response against each trimmed fit, with the trimmed rows hollow."""
    last, y = _column(result, "last_view"), _column(result, "response")
    grid, shown = grid_or_new(axes, *VIEWS_SHAPE, 2.4), slice(None, None, 1 + result.n // 5000)
    for ax, trim in zip(grid.flat, range(0, 100, 10), strict=True):
        ax.set_visible(result.observations.has(f"view_{trim}"))
        if ax.get_visible():
            used, fitted, name = last[shown] >= trim, result.observations[f"view_{trim}"][shown], f"{trim}% trimmed"
            ax.scatter(fitted[~used], y[shown][~used], 10, facecolors="none", edgecolors="#777777", linewidths=0.5)
            ax.scatter(fitted[used], y[shown][used], 10, BLUE, linewidths=0)
            describe(diagonal(ax), name + (" (chosen)" if name == result.search.winner else ""), "fitted value", "")
    for ax in grid[:, 0]:
        ax.yaxis.label.set(**plain(result.response, 24))
    return grid

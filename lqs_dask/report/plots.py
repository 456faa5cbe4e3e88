"""Draw the plots of one fit or covariance, each on a sheet."""

import math

import numpy as np

from ..core.methods import method_of
from ..core.numerics.constants import TOLERANCE_SHARE
from ..core.options import CUTOFF
from ..dataset import Array
from ..documents.common import AnalysisDocument
from ..documents.covariance import CovarianceDocument
from ..documents.fit import FitDocument
from ..documents.plain import Values
from ..documents.shape import Transformation
from .canvas import THIN_LINE, Unavailable, cutoff_lines, diagonal, mark_dates, points
from .characters import shortened
from .kinds import outliers_of
from .labels import response_name, robust_name
from .range_plots import RangesAt, band_along, band_of_rows, suits_logs
from .sheet import BLUE, GREEN, GREY, Band, Line, Marks, Sheet

_REGION = 0.9  # The share of new rows that a prediction region is to hold.
_STANDARDISED = "standardised robust residual"
_CLASSICAL = "standardised least squares residual"
VIEWS_GRID = (2, 5)

WithDistances = FitDocument | CovarianceDocument


def _column(result: AnalysisDocument, name: str) -> Array:
    if not result.observations.has(name):
        raise Unavailable(f"this result has no {name.replace('_', ' ')} to plot")
    return np.asarray(result.observations[name], float)


def _band(result: FitDocument) -> tuple[float, float]:
    return -result.cutoff, result.cutoff


def _classical_residuals(result: FitDocument) -> Array:
    roots = np.sqrt(result.observations["case_weight"]) if result.weights else 1.0
    return _column(result, "least_squares_residual") * roots / (result.least_squares.scale or math.inf)


def _classical_cutoff(result: WithDistances, share: float = TOLERANCE_SHARE) -> float:
    import scipy.special

    return math.sqrt(scipy.special.chdtri(result.distance_dimension, 1 - share))


def _influential(result: FitDocument) -> dict[str, Array]:
    """Return Olive's marks, which say what least squares on every row would have singled out."""
    if not result.observations.has("cooks_distance"):
        return {}
    return {"large Cook's distance": result.observations["cooks_distance"] > min(0.5, 2 * result.p / result.n)}


def _scatter(
    result: AnalysisDocument,
    sheet: Sheet,
    x: Array,
    y: Array,
    x_lines: tuple[float, ...] = (),
    y_lines: tuple[float, ...] = (),
    boxed: dict[str, Array] | None = None,
) -> None:
    points(sheet, result, x, y, x_lines, y_lines, boxed=boxed)
    cutoff_lines(sheet, x_lines, y_lines)


def outlier_map(result: FitDocument, sheet: Sheet, classical: bool = False) -> None:
    """Plot standardised residuals against robust distances (Rousseeuw and van Zomeren 1990), or the classical ones."""
    if classical:
        x, y = _column(result, "mahalanobis_distance"), _classical_residuals(result)
        sheet.describe("The same map by least squares", "Mahalanobis distance", _CLASSICAL)
    else:
        x, y = _column(result, "robust_distance"), _column(result, "standardized_residual")
        sheet.describe("Outlier map", "robust distance", _STANDARDISED)
    cutoff = _classical_cutoff(result) if classical else result.distance_record.cutoff
    _scatter(result, sheet, x, y, (cutoff,), _band(result))


def diagnostic(result: FitDocument, sheet: Sheet) -> None:
    """Plot standardised residuals against the resistant diagnostic (Rousseeuw and Leroy 1987, chapter 6)."""
    x, y = _column(result, "resistant_diagnostic"), _column(result, "standardized_residual")
    sheet.describe("Residual against resistant diagnostic", "resistant diagnostic", _STANDARDISED)
    _scatter(result, sheet, x, y, (CUTOFF,), _band(result))


def _fitted(result: FitDocument, classical: bool) -> tuple[Array, str]:
    if classical:
        return _column(result, "response") - _column(result, "least_squares_residual"), "least squares fitted value"
    return _column(result, "fitted"), "robust fitted value"


def response(result: FitDocument, sheet: Sheet, classical: bool = False) -> None:
    """Plot the response against the fitted values."""
    fitted, name = _fitted(result, classical)
    sheet.describe("Response plot", name, result.response)
    mark_dates(sheet, result, result.response, result.response)
    _scatter(result, sheet, fitted, _column(result, "response"), boxed=_influential(result))
    diagonal(sheet)


def expected(result: FitDocument, sheet: Sheet) -> None:
    """Plot the response against its expected value, with the expected range as a band."""
    undone = "observed" in result.observations
    x = _column(result, "expected")
    y = np.where(np.isnan(x), np.nan, _column(result, "observed" if undone else "response"))
    transformation = (
        Transformation(0.0) if undone else result.shape.response.scale if result.shape else Transformation()
    )
    if suits_logs(transformation, np.concatenate([x, y])):
        sheet.xaxis.scale = sheet.yaxis.scale = "log"
    sheet.describe("Values and their expected range", "expected value", response_name(result))
    mark_dates(sheet, result, response_name(result), response_name(result))
    points(sheet, result, x, y)
    band_of_rows(sheet, result)
    diagonal(sheet)


def residuals(result: FitDocument, sheet: Sheet, classical: bool = False) -> None:
    """Plot standardised residuals against the fitted values."""
    fitted, name = _fitted(result, classical)
    values = _classical_residuals(result) if classical else _column(result, "standardized_residual")
    sheet.describe("Residual plot", name, _CLASSICAL if classical else _STANDARDISED)
    mark_dates(sheet, result, result.response, None)
    _scatter(result, sheet, fitted, values, (), _band(result), _influential(result))


def robustness(result: FitDocument, sheet: Sheet) -> None:
    """Plot each row's weight in an S or MM fit."""
    sheet.describe(f"How much each row counts in the {result.method.upper()} fit", "row", "robustness weight")
    _scatter(result, sheet, _column(result, "row"), _column(result, "robustness_weight"))


def residual_index(result: FitDocument, sheet: Sheet) -> None:
    """Plot each row's standardised residual, in the order of the file."""
    sheet.describe("Index plot", "row", _STANDARDISED)
    _scatter(result, sheet, _column(result, "row"), _column(result, "standardized_residual"), (), _band(result))


def distance_index(result: CovarianceDocument, sheet: Sheet) -> None:
    """Plot each row's robust distance, in the order of the file."""
    sheet.describe("Index plot", "row", "robust distance")
    _scatter(result, sheet, _column(result, "row"), _column(result, "robust_distance"), (), (result.cutoff,))


def quantiles(result: FitDocument, sheet: Sheet) -> None:
    """Plot the residuals against normal quantiles, with a line through the quartiles of those that are no outliers."""
    import scipy.special

    values = _column(result, "standardized_residual")
    normal = np.empty(result.n)
    normal[np.argsort(values, kind="stable")] = scipy.special.ndtri((np.arange(result.n) + 0.5) / result.n)
    sheet.describe("Normal quantile plot", "normal quantile", _STANDARDISED)
    _scatter(result, sheet, normal, values)
    bulk = ~outliers_of(result) & np.isfinite(values)
    left, right = np.quantile(normal[bulk], [0.25, 0.75])
    low, high = np.quantile(values[bulk], [0.25, 0.75])
    x = sheet.xaxis.evenly()
    sheet.add(THIN_LINE._replace(x=x, y=low + (x - left) * (high - low) / (right - left or 1.0)))


def region_share(n: int, q: int) -> float:
    """Return the share of these rows to cover, so that 90% of new ones are. Olive (2013) raises it in a small table."""
    share = min(1 - (1 - _REGION) / 2, _REGION + 10 * (1 - _REGION) * q / n)
    return _REGION if share < _REGION + 0.001 else share


def dd(result: WithDistances, sheet: Sheet, regions: bool = False) -> None:
    """Plot robust against Mahalanobis distances (Rousseeuw and Van Driessen 1999)."""
    x, y = _column(result, "mahalanobis_distance"), _column(result, "robust_distance")
    record = result.distance_record
    title = f"DD plot with {_REGION:.0%} prediction regions" if regions else "DD plot"
    sheet.describe(title, "Mahalanobis distance", "robust distance")
    if not regions:
        _scatter(result, sheet, x, y, (_classical_cutoff(result),), (record.cutoff,))
    elif method_of("covariance", record.method).euclidean:
        raise Unavailable("prediction regions need robust distances that are not Euclidean")
    else:
        share = region_share(result.n, len(record.columns))
        classical, robust = (float(np.sort(values)[math.ceil(share * result.n - 1e-9) - 1]) for values in (x, y))
        normal = _classical_cutoff(result, share)
        points(sheet, result, x, y, (classical,), (normal,))
        sheet.upright(classical, Line(None, None, width=0.9, label="nonparametric"))
        sheet.level(robust if math.isfinite(robust) else math.nan, Line(None, None, BLUE, 0.9, label="semiparametric"))
        sheet.level(normal, Line(None, None, GREEN, 0.9, "--", "normal"))
    diagonal(sheet)


def line(result: FitDocument, sheet: Sheet, ranges_at: RangesAt) -> None:
    """Plot the data and the fitted lines, if there is one predictor."""
    if len(result.predictors) != 1:
        raise Unavailable("the plot of the line needs exactly one predictor")
    (name,) = result.predictors
    x, y = _column(result, "predictor"), _column(result, "response")
    if (shape := result.shape) and suits_logs(shape.response.scale, y):
        sheet.xaxis.scale = "log" if suits_logs(shape.predictor_scales[name], x) else "linear"
        sheet.yaxis.scale = "log"
    sheet.describe("The data and the fits", name, result.response)
    mark_dates(sheet, result, name, result.response)
    _scatter(result, sheet, x, y)
    across = sheet.xaxis.evenly()

    def heights(fit: Values) -> Array:
        values = fit[name] * across + (fit["intercept"] if result.p == 2 else 0.0)
        return np.where(values > 0, values, np.nan) if sheet.yaxis.scale == "log" else np.asarray(values)

    robust = heights(result.robust.coefficients)
    if result.limits and not result.weights:  # With weights, each row has a band of its own.
        band_along(sheet, result, across, ranges_at)
    elif not result.weights:
        margin = result.cutoff * result.robust.scale
        sheet.add(Band(across, robust - margin, robust + margin, GREEN, 0.12, f"±{result.cutoff:g} scales"))
    sheet.add(Line(across, robust, GREEN, label=robust_name(result)))
    if result.mm:
        sheet.add(Line(across, heights(result.mm.coefficients), BLUE, label="MM"))
    if result.second_minimum:
        sheet.add(Line(across, heights(result.second_minimum.coefficients), GREEN, style=":", label="second minimum"))
    sheet.add(Line(across, heights(result.least_squares.coefficients), width=1, style="--", label="least squares"))
    if result.cleaned and None not in result.cleaned.coefficients.values():
        sheet.add(Line(across, heights(result.cleaned.coefficients), width=1.8, label="cleaned"))


def views(result: FitDocument, grid: Array) -> None:
    """Plot the response against each trimmed fit, with the trimmed rows hollow."""
    shown = slice(None, None, 1 + result.n // 5000)
    last_view = _column(result, "last_view")[shown]
    y = _column(result, "response")[shown]
    for (place, sheet), trim in zip(np.ndenumerate(grid), range(0, 100, 10), strict=True):
        if not result.observations.has(f"view_{trim}"):
            continue
        x = result.observations[f"view_{trim}"][shown]
        used = last_view >= trim
        name = f"{trim}% trimmed"
        title = name + (" (chosen)" if name == result.search.winner else "")
        sheet.describe(title, "fitted value", "" if place[1] else shortened(result.response, 24))
        for axis, values in ((sheet.xaxis, x), (sheet.yaxis, y)):
            axis.show(values)
            axis.most_ticks = 5
        sheet.add(Marks(x[~used], y[~used], 10, GREY, outline=0.5, crowded=True))
        sheet.add(Marks(x[used], y[used], 10, BLUE, crowded=True))
        diagonal(sheet)

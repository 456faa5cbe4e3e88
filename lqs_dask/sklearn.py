"""These are the scikit-learn estimators, which need the `sklearn` extra."""

import numbers
import warnings
from typing import Any, ClassVar, Literal, Self

import numpy as np

try:
    from sklearn.base import BaseEstimator, OutlierMixin, RegressorMixin
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("lqs_dask.sklearn needs scikit-learn 1.6 or later; install the sklearn extra") from error

from . import api
from .core.options import Options
from .dataset import Array
from .documents.common import INTERCEPT
from .errors import AnalysisWarning, InputError, listing
from .estimators.regression.problem import independent_predictors
from .outliers.new_rows import covariance_verdicts, fit_verdicts, robust_distances
from .pipeline.planning.budgets import search_for_many_fits
from .results.covariance import CovarianceResult
from .results.fit import FitResult
from .tables.selecting import select

__all__ = ["LQSRegressor", "LTARegressor", "LTSRegressor", "MMRegressor", "MinCovDet", "MinVolEllipsoid"]

_INFINITE_DISTANCE = 1e150  # In place of an infinite distance.
_EXACT_TYPES = [np.float64, np.int64]  # A float would round large integers.


def _dense(X: Any) -> Array:
    return np.asarray(X.toarray() if hasattr(X, "toarray") else X)


def _precision(covariance: Array) -> Array:
    """Invert a covariance through its correlations, or a column of small values would be taken for rounding error."""
    spreads = np.sqrt(np.diag(covariance))
    scales = np.outer(*[np.where(spreads > 0, spreads, 1.0)] * 2)
    return np.asarray(np.linalg.pinv(covariance / scales, hermitian=True) / scales)


def _search_options(estimator: Any, X: Array, columns: int, spare: int = 2) -> dict[str, Any]:
    n = len(X)
    state = estimator.random_state
    h = getattr(estimator, "h", None)
    if n < columns + spare:
        raise InputError(f"too few rows: n_samples = {n} with n_features = {X.shape[1]}; {columns + spare} are needed")
    if getattr(estimator, "support_fraction", None) is not None:
        if h is not None or not 0.5 <= estimator.support_fraction <= 1:
            raise InputError("support_fraction must be from 0.5 to 1, and cannot be given together with h")
        h = max(int(estimator.support_fraction * n), (n + columns + 1) // 2)
    seed = state if state is None or isinstance(state, numbers.Integral) else check_random_state(state).randint(2**31)
    threads = None if estimator.n_jobs is None or estimator.n_jobs < 0 else estimator.n_jobs
    ellipsoid = isinstance(estimator, _SubsetCovariance)
    search = estimator.search or search_for_many_fits(n, columns + ellipsoid, ellipsoid)
    judging = {"errors": estimator.errors, "false_alarm": estimator.false_alarm}
    return {"h": h, "search": search, "subsets": estimator.subsets, "seed": seed, "threads": threads, **judging}


def _sample_weights(given: Any, n: int) -> Array | None:
    if given is None:
        return None
    weights = np.full(n, given) if np.isscalar(given) else given
    weights = check_array(
        weights, ensure_2d=False, dtype=np.float64, ensure_all_finite=False, input_name="sample_weight"
    )
    if weights.shape != (n,):
        raise InputError(f"sample_weight has the shape {weights.shape}, but there are {n} rows")
    if len(wrong := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        raise InputError(
            f"sample_weight must be finite and not negative, but is {weights[wrong[0]]} in row {wrong[0] + 1}"
        )
    if not weights.any():
        raise InputError("sample_weight is zero in every row; some weight must be nonzero")
    return np.asarray(weights)


class _Judging:
    errors: str = "auto"  # For an estimator that was pickled before it had these.
    false_alarm: float = 0.05

    def _keep_verdict(self, n: int, result: FitResult | CovarianceResult | None) -> None:
        """Keep each row's verdict and p-value as attributes. A row that took no part has no verdict."""
        self.verdict_ = np.full(n, None, object)
        self.p_values_ = np.full(n, np.nan)
        if result is not None:
            table = result.observations
            self.verdict_[table["row"] - 1] = table["verdict"]
            self.p_values_[table["row"] - 1] = table["p_value"]
        self.outlier_mask_ = self.verdict_ == "outlier"


class _Regressor(_Judging, RegressorMixin, BaseEstimator):
    _method: ClassVar[Literal["lqs", "lts", "lta", "mm"]]
    fit_intercept: bool

    def _final(self, result: FitResult) -> dict[str, float]:
        raise NotImplementedError

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _names(self) -> list[str]:
        """Return the names of the data frame's columns, unless they would not tell the coefficients apart."""
        names = list(getattr(self, "feature_names_in_", []))
        usable = len(set(names) - {INTERCEPT, "", "sample_weight"}) == self.n_features_in_
        return names if usable else [f"x{k + 1}" for k in range(self.n_features_in_)]

    def _independent(self, table: dict[str, Array], y: Array) -> list[str]:
        names = list(table)
        options = Options(predictors=tuple(names))
        kept = independent_predictors(select(table, y, options).dataset(options), bool(self.fit_intercept))
        return [names[k] for k in kept]

    def _split(self, coefficients: dict[str, float]) -> tuple[Array, float]:
        slopes = np.array([coefficients.get(name, 0.0) for name in self._names()])
        return slopes, float(coefficients.get(INTERCEPT, 0.0))

    def _interpolate(self, columns: dict[str, Array], y: Array) -> None:
        """Fit the plane through every row, which is the only fit when there are as many coefficients as rows."""
        names = [*columns, *([INTERCEPT] if self.fit_intercept else [])]
        design = np.column_stack([columns.get(name, np.ones(len(y))) for name in names])
        self.coef_, self.intercept_ = self._split(dict(zip(names, np.linalg.solve(design, y), strict=True)))
        self.raw_coef_ = self.coef_
        self.raw_intercept_ = self.intercept_
        self.scale_ = 0.0
        self.result_: FitResult | None = None
        warnings.warn(
            "there are more columns than rows, so the fit is exact and not robust", AnalysisWarning, stacklevel=3
        )

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the regression. `sample_weight` holds inverse variances, not counts. A row of weight zero is left out."""
        X, y = validate_data(self, X, y, y_numeric=True, dtype=_EXACT_TYPES, accept_sparse="csr")
        X = _dense(X)
        intercept = bool(self.fit_intercept)
        weights = _sample_weights(sample_weight, len(y))
        rows = np.ones(len(y), bool) if weights is None else weights > 0
        table = dict(zip(self._names(), X.T, strict=True))
        self.inlier_mask_ = rows.copy()
        used = self._independent({name: values[rows] for name, values in table.items()}, y[rows])
        redundant = [name for name in table if name not in used]
        if redundant and len(used) + intercept == rows.sum() > 1:
            self._interpolate({name: table[name][rows] for name in used}, y[rows])
            self._keep_verdict(len(y), None)
            return self
        options = _search_options(self, X[rows], len(used) + intercept, spare=1 + intercept)
        if redundant:
            message = (
                f"collinear with other columns or the intercept, so given a coefficient of 0: {listing(redundant)}"
            )
            warnings.warn(message, AnalysisWarning, stacklevel=2)
        options |= {"predictors": used, "method": self._method, "no_intercept": not intercept, "distances": "none"}
        result = api.fit(table, y, sample_weight=weights, **options)
        self.raw_coef_, self.raw_intercept_ = self._split(result.robust.coefficients)
        self.coef_, self.intercept_ = self._split(self._final(result))
        self.inlier_mask_[rows] = result.observations["weight"] == 1
        self.scale_ = result.robust.scale
        self.result_ = result
        self._keep_verdict(len(y), result)
        return self

    def predict(self, X: Any) -> Array:
        """Return the fitted values, by `coef_` and `intercept_`."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=np.float64, accept_sparse="csr")
        return np.asarray(X @ self.coef_ + self.intercept_)

    def predict_verdict(self, X: Any, y: Any, sample_weight: Any = None) -> Array:
        """Return "outlier", "suspect" or "regular" for each row, by the rule that gave `verdict_`."""
        check_is_fitted(self)
        X, y = validate_data(self, X, y, reset=False, y_numeric=True, dtype=np.float64, accept_sparse="csr")
        if (result := self.result_) is None:
            return np.full(len(y), None, object)
        design = _dense(X).T[[self._names().index(name) for name in result.predictors]]
        weights = _sample_weights(sample_weight, len(y))
        weights = np.ones(len(y)) if weights is None else np.where(weights > 0, weights, np.nan)
        return fit_verdicts(result, design, np.asarray(y, float), weights, int(np.sum(weights > 0)))["verdict"]


class _SubsetRegressor(_Regressor):
    """This estimator fits a robust regression by a search over subsets.

    Parameters
    ----------
    fit_intercept : bool, default=True
    reweight : bool, default=True
        Whether `coef_` is least squares on the inliers, or the robust fit itself.
    h : int, optional
        Rows covered. By default, the number with the highest breakdown value.
    support_fraction : float, optional
        The coverage as a share of the rows, which suits cross-validation better than `h`.
    search : {"auto", "all", "random", "concentration", "exact"}, optional
        Model selection fits many times, so the default is "auto" only where trying every
        subset takes up to about a second, and "concentration" past it.
    subsets : int, optional
        Draws for a sampled search.
    random_state : int or RandomState, default=0
    n_jobs : int, optional
        Local threads. By default the active Dask client, or else every core.
    errors : {"auto", "normal"}, default="auto"
        Whether the verdict learns the shape of the good rows. It changes no coefficient.
    false_alarm : float, default=0.05
        The chance that a clean table gets any outlier.

    Attributes
    ----------
    coef_, raw_coef_ : ndarray of shape (n_features,)
        A column that is collinear with earlier ones, or with the intercept, gets 0 and a warning.
    intercept_, raw_intercept_, scale_ : float
    inlier_mask_ : ndarray of shape (n_samples,)
        The rows that the classical rule keeps.
    verdict_, outlier_mask_, p_values_ : ndarray of shape (n_samples,)
        "outlier", "suspect" or "regular"; whether that is "outlier"; and the p-value behind it.
    result_ : FitResult
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        reweight: bool = True,
        h: int | None = None,
        support_fraction: float | None = None,
        search: str | None = None,
        subsets: int | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        errors: str = "auto",
        false_alarm: float = 0.05,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.reweight = reweight
        self.h = h
        self.support_fraction = support_fraction
        self.search = search
        self.subsets = subsets
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.errors = errors
        self.false_alarm = false_alarm

    def _final(self, result: FitResult) -> dict[str, float]:
        usable = self.reweight and None not in result.reweighted.coefficients.values()
        return (result.reweighted if usable else result.robust).coefficients


class MMRegressor(_Regressor):
    """The MM estimate resists half the rows, and has 95% of the efficiency of least squares.

    The parameters and attributes are those of `LQSRegressor`, with the S fit in `raw_coef_`. The standard errors are in
    `result_.mm`, and the robustness weights in `result_.observations`.
    """

    _method = "mm"

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        search: str | None = None,
        subsets: int | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        errors: str = "auto",
        false_alarm: float = 0.05,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.search = search
        self.subsets = subsets
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.errors = errors
        self.false_alarm = false_alarm

    def _final(self, result: FitResult) -> dict[str, float]:
        return (result.mm or result.robust).coefficients


class LQSRegressor(_SubsetRegressor):
    __doc__ = f"Least quantile (median) of squares. {_SubsetRegressor.__doc__}"
    _method = "lqs"


class LTSRegressor(_SubsetRegressor):
    __doc__ = f"Least trimmed squares. {_SubsetRegressor.__doc__}"
    _method = "lts"


class LTARegressor(_SubsetRegressor):
    __doc__ = f"Least trimmed absolute deviations. {_SubsetRegressor.__doc__}"
    _method = "lta"


class _SubsetCovariance(_Judging, OutlierMixin, EmpiricalCovariance):
    """This estimator finds a robust covariance, and its `predict` gives -1 for a row beyond the classical cutoff.

    The search's parameters are those of `LQSRegressor`.

    Attributes
    ----------
    location_, raw_location_ : ndarray of shape (n_features,)
    covariance_, raw_covariance_, precision_ : ndarray of shape (n_features, n_features)
    inlier_mask_, support_, verdict_, outlier_mask_, p_values_ : ndarray of shape (n_samples,)
    dist_ : ndarray of shape (n_samples,)
        Squared robust distances, as in scikit-learn's `MinCovDet`.
    offset_ : float
        Minus the squared cutoff.
    result_ : CovarianceResult
    """

    _method: ClassVar[Literal["mve", "mcd"]]

    def __init__(
        self,
        *,
        store_precision: bool = True,
        h: int | None = None,
        support_fraction: float | None = None,
        search: str | None = None,
        subsets: int | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        errors: str = "auto",
        false_alarm: float = 0.05,
    ) -> None:
        self.store_precision = store_precision
        self.h = h
        self.support_fraction = support_fraction
        self.search = search
        self.subsets = subsets
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.errors = errors
        self.false_alarm = false_alarm

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the robust covariance. `y` is ignored."""
        X = validate_data(self, X, dtype=_EXACT_TYPES)
        result = api.covariance(X, method=self._method, **_search_options(self, X, X.shape[1]))
        self.raw_location_, self.raw_covariance_ = np.array(result.raw.location), np.array(result.raw.scatter)
        self.location_, self.covariance_ = np.array(result.robust.location), np.array(result.robust.scatter)
        self.precision_ = _precision(self.covariance_) if self.store_precision else None
        self.inlier_mask_ = self.support_ = result.observations["weight"] == 1
        self.dist_ = result.observations["robust_distance"] ** 2
        self.result_ = result
        self._keep_verdict(len(X), result)
        return self

    @property
    def offset_(self) -> float:
        return -(self.result_.cutoff**2)

    def get_precision(self) -> Array:
        """Return the inverse of `covariance_`."""
        check_is_fitted(self)
        return _precision(self.covariance_) if self.precision_ is None else self.precision_

    def score_samples(self, X: Any) -> Array:
        """Return minus the squared robust distance, so that lower is more abnormal."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=np.float64)
        squares = np.minimum(robust_distances(self.result_, X.T), _INFINITE_DISTANCE) ** 2
        flat = self.result_.hyperplane is not None and self.result_.hyperplane.rows_off
        return (
            -np.where(squares < _INFINITE_DISTANCE**2, np.minimum(squares, -self.offset_), squares)
            if flat
            else -squares
        )

    def decision_function(self, X: Any) -> Array:
        """Return a score that is negative for a row beyond the cutoff."""
        return np.asarray(self.score_samples(X) - self.offset_)

    def predict(self, X: Any) -> Array:
        """Return -1 for a row beyond the classical cutoff, and 1 for the others."""
        return np.where(self.decision_function(X) >= 0, 1, -1)

    def predict_verdict(self, X: Any) -> Array:
        """Return "outlier", "suspect" or "regular" for each row, by the rule that gave `verdict_`."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=np.float64)
        return covariance_verdicts(self.result_, X.T, len(X))["verdict"]


class MinVolEllipsoid(_SubsetCovariance):
    __doc__ = f"The reweighted minimum volume ellipsoid. {_SubsetCovariance.__doc__}"
    _method = "mve"


class MinCovDet(_SubsetCovariance):
    __doc__ = f"The reweighted minimum covariance determinant. {_SubsetCovariance.__doc__}"
    _method = "mcd"

"""A regression is recorded in this document."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from ..core.options import CUTOFF
from ..dataset import Product
from .common import LOCAL_TIME_FORMAT, MODE_FORMAT, POOLED_FORMAT, AnalysisDocument
from .plain import Matrix, Values, Vector
from .search import SearchRecord
from .shape import FitShape

CLASSES = ("regular", "good_leverage", "vertical_outlier", "bad_leverage")

# A basis, a baseline, a part of a date, or a category of an expression.
_FORMAT_3_FACTOR = re.compile(r"\b(column|ref)=|\b(year|quarter|month|y?day|weekday|hour)\(|^C\([^`]*[-+*/(]")


@dataclass(frozen=True)
class RobustFit:
    """This is the high-breakdown fit itself, before any reweighting."""

    coefficients: Values
    objective: float
    preliminary_scale: float
    scale: float
    r_squared: float
    exact_fit: bool


@dataclass(frozen=True)
class LeastSquares:
    """This is least squares, or an S or MM fit, with its inference. The covariance follows the coefficients' order."""

    coefficients: Values
    standard_errors: Values
    t_values: Values
    p_values: Values
    lower_95: Values
    upper_95: Values
    covariance: Matrix
    n: int
    degrees_of_freedom: int
    sum_of_squares: float | None
    scale: float | None
    r_squared: float
    f_statistic: float | None
    f_p_value: float | None
    centre_covariance: Vector | None = None  # The intercept's row, were the predictors measured from their centres.


@dataclass(frozen=True)
class OneStep:
    """This is a one-step M-estimate from the robust fit."""

    coefficients: Values
    standard_errors: Values


@dataclass(frozen=True)
class Distances:
    """This record says how the leverage distances were measured."""

    method: str
    columns: tuple[str, ...]
    cutoff: float
    search: SearchRecord
    location: Vector | None = None
    scatter: Matrix | None = None  # None if the distances are Euclidean.


@dataclass(frozen=True)
class NestedTest:
    """A nested test asks whether some coefficients could all be zero."""

    coefficients: tuple[str, ...]
    fit: str
    f_statistic: float | None
    degrees_of_freedom: tuple[int, ...]
    p_value: float | None


@dataclass(frozen=True)
class SecondMinimum:
    """This is the best local minimum that follows other rows than the robust fit does."""

    coefficients: Values
    objective: float
    rows_not_shared: int  # Of the h that it covers, those to which the best fit gives weight 0.


@dataclass(frozen=True)
class MultipleResponses:
    """Each response is fitted by least squares on one set of rows."""

    fits: dict[str, LeastSquares]
    residual_covariance: Matrix


@dataclass(frozen=True, kw_only=True, repr=False)
class FitDocument(AnalysisDocument):
    """This is the record of a regression. docs/results.md explains the fields."""

    analysis: ClassVar[str] = "fit"
    parameter_noun: ClassVar[str] = "coefficient"

    response: str
    predictors: tuple[str, ...]
    categories: dict[str, tuple[str, ...]]
    robust: RobustFit
    least_squares: LeastSquares
    reweighted: LeastSquares
    one_step: OneStep | None
    distances: Distances | None
    cleaned: LeastSquares | None = None
    shape: FitShape | None = None
    cleaned_hc: LeastSquares | None = None  # With heteroscedasticity-consistent limits, if the spread is uneven.
    least_squares_hc: LeastSquares | None = None
    s: LeastSquares | None = None
    mm: LeastSquares | None = None
    cutoff: float = CUTOFF
    weights: str | None = None  # The column's name.
    formula: str | None = None
    terms: dict[str, Product] | None = None  # How the formula makes each predictor.
    centres: Values | None = None
    nested_test: NestedTest | None = None
    second_minimum: SecondMinimum | None = None
    multiple_responses: MultipleResponses | None = None

    @property
    def format(self) -> int:
        if self.shape and (self.shape.tails.mode or self.shape.tails.share_below):
            return MODE_FORMAT
        if self.shape and (self.shape.usual or self.shape.reach):
            return POOLED_FORMAT
        if self.in_local_time:
            return LOCAL_TIME_FORMAT
        factors = (text for product in (self.terms or {}).values() for text, _ in product)
        if any(map(_FORMAT_3_FACTOR.search, factors)):
            return 3
        return max(super().format, 1 if (self.cutoff, self.weights, self.formula) == (CUTOFF, None, None) else 2)

    @property
    def main_fit(self) -> str:
        """Return the name of the fit to draw conclusions from."""
        return "mm" if self.mm else "cleaned" if self.cleaned else "reweighted"

    @property
    def main_estimates(self) -> Mapping[str, float | None]:
        return (self.mm or self.cleaned or self.reweighted).coefficients

    def estimates_by_name(self) -> dict[str, Mapping[str, float | None]]:
        columns: dict[str, Mapping[str, float | None]] = {"robust": self.robust.coefficients}
        for name in ("reweighted", "least_squares", "cleaned", "s", "mm"):
            if fit := getattr(self, name):
                columns |= {name: fit.coefficients, f"{name}_standard_error": fit.standard_errors}
        return columns

    @property
    def kept_columns(self) -> dict[str, str]:
        return {self.response: "response"} | dict.fromkeys(self.predictors, "predictor")

    @property
    def distance_record(self) -> Distances:
        """Return how the distances were measured, in a result that has some."""
        assert self.distances is not None
        return self.distances

    @property
    def distance_dimension(self) -> int:
        return len(self.distance_record.columns)

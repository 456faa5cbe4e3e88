"""A *shape* is what the verdict learned about the good rows, and it is all that judging a new row needs.

The names of the fields are the keys of stored results. There, `scale` is a transformation and `heaviness` is one over
the degrees of freedom of Student's t.
"""

from dataclasses import dataclass

from ..core.old_names import keep_old_names
from .plain import stored_if_set

Numbers = tuple[float, ...]

# Tuned on benchmarks/shapes.py: a shape is learned only from so many rows.
FEWEST_ROWS = 12
SPARE_ROWS = 10  # Beyond the coefficients or columns.


@dataclass(frozen=True)
class Transformation:
    """A value is replaced by Box and Cox's power of ``(value + shift) / unit``. The power 0 is the logarithm."""

    power: float = 1.0
    shift: float = 0.0
    unit: float = 1.0  # Negative for a column of negative values.


@dataclass(frozen=True)
class Term:
    """A term is a product of transformed predictors. With a knot, each counts only by how far it is above that."""

    predictors: tuple[str, ...] = ()
    knot: float | None = None

    @property
    def is_bend(self) -> bool:
        return len(self.predictors) > 1 or self.knot is not None


@dataclass(frozen=True)
class Spread:
    """This part of the logarithm of the spread is straight between the knots, and level beyond them."""

    predictor: str | None  # None for the fitted value.
    knots: Numbers
    heights: Numbers


@dataclass(frozen=True)
class Tails:
    """The errors follow a two-piece t: half of one Student's t below the mode, and half of another above it."""

    widths: Numbers = (1.0, 1.0)
    heaviness: Numbers = (0.0, 0.0)  # One over the degrees of freedom, so 0 is normal.
    mode: float = stored_if_set(0.0)  # In spreads from the fit. Least squares follows the mean, which may lie apart.
    share_below: float | None = stored_if_set(None)  # By default, the share at which the two pieces meet.

    @property
    def is_symmetric(self) -> bool:
        return self.widths[0] == self.widths[1] and self.heaviness[0] == self.heaviness[1]


@dataclass(frozen=True)
class Fence:
    """A row beyond a fence in one column is an outlier, whatever its other values."""

    column: str
    limit: float
    above: bool
    code: float | None = None  # The code for a missing value that lies beyond it.
    p_value: float = 0.0  # The most that such a row gets.


@dataclass(frozen=True)
class ColumnShape:
    """This record says how to take the values of a response, or of a covariance's column."""

    scale: Transformation
    step: float = 0.0  # A value stands for an interval of this width.
    shared_values: Numbers = ()  # Many rows hold them, so the shape is that of the other rows.
    ordinary_values: Numbers = ()  # Those of them that any row may hold.


@dataclass(frozen=True)
class UsualValues:
    """The values of a price list are usual from so far below the fit to so far above it. Errors count from there."""

    below: float
    above: float
    share: float  # Of the good rows that lie outside.


@dataclass(frozen=True)
class FitShape:
    """The transformed response is the sum of the terms plus an error, which is the spread times a draw of `tails`."""

    response: ColumnShape
    predictor_scales: dict[str, Transformation]
    terms: tuple[Term, ...]
    coefficients: Numbers
    covariance_root: tuple[Numbers, ...]  # Times its transpose, the covariance of the coefficients.
    log_spread: float
    spreads: tuple[Spread, ...]
    tails: Tails
    degrees_of_freedom: float  # With which the spread is known.
    fences: tuple[Fence, ...] = ()
    formula: str = ""
    usual: UsualValues | None = stored_if_set(None)
    reach: Numbers = stored_if_set(())  # The lowest and highest transformed value that the fit may lead one to expect.

    @property
    def is_uneven(self) -> bool:
        """Say whether the spread changes from row to row, in the response's own units."""
        return bool(self.spreads or self.response.scale.power != 1 or self.response.shared_values)


@dataclass(frozen=True)
class CovarianceShape:
    """The transformed columns follow a multivariate t."""

    columns: dict[str, ColumnShape]
    location: Numbers
    scatter: tuple[Numbers, ...]
    heaviness: float
    degrees_of_freedom: float  # With which the scatter is known.
    fences: tuple[Fence, ...] = ()


@dataclass(frozen=True)
class Limits:
    """The limits say where the verdict draws its line, with or without a shape."""

    p_value: float  # A row under it is an outlier.
    least_spreads: Numbers = ()  # What ties or rounding may hide from the plain model: one for each column judged.
    floor: float | None = None  # Bounds that the response plainly has.
    ceiling: float | None = None
    kept: Numbers = ()  # The p-values of any rows that the forward search let in before it eased the limit past them.


keep_old_names(__name__)

"""What the verdict learned about the good rows. It is all that judging a new row needs."""

from dataclasses import dataclass

from ..core.old_names import keep_old_names

Numbers = tuple[float, ...]

FEWEST_ROWS, SPARE_ROWS = 12, 10  # To learn a shape from: in all, and beyond the coefficients or columns.


@dataclass(frozen=True)
class Transformation:
    """Box and Cox's power of ``(value + shift) / unit``. The power 0 is the logarithm."""

    power: float = 1.0
    shift: float = 0.0
    unit: float = 1.0  # Negative for a column of negative values.


@dataclass(frozen=True)
class Term:
    """The product of some predictors, each on its scale. With a knot, each counts only by how far it is above that."""

    predictors: tuple[str, ...] = ()
    knot: float | None = None

    @property
    def is_bend(self) -> bool:
        return len(self.predictors) > 1 or self.knot is not None


@dataclass(frozen=True)
class Spread:
    """A part of the logarithm of the spread: straight between the knots, and level beyond them."""

    predictor: str | None  # None for the fitted value.
    knots: Numbers
    heights: Numbers


@dataclass(frozen=True)
class Tails:
    """Half of Student's t below the mode, and another half above it."""

    widths: Numbers = (1.0, 1.0)
    heaviness: Numbers = (0.0, 0.0)  # One over the degrees of freedom, so 0 is normal.


@dataclass(frozen=True)
class Fence:
    """A row beyond it is an outlier, whatever its other values."""

    column: str
    limit: float
    above: bool
    code: float | None = None  # The code for a missing value that lies beyond it.
    p_value: float = 0.0  # The most that such a row gets.


@dataclass(frozen=True)
class ColumnShape:
    """How the values of a response, or of a covariance's column, are taken."""

    scale: Transformation
    step: float = 0.0  # A value stands for an interval of this width.
    shared_values: Numbers = ()  # Many rows hold them, so the shape is that of the other rows.
    ordinary_values: Numbers = ()  # Those of them that any row may hold.


@dataclass(frozen=True)
class FitShape:
    """On its scale, the response is the sum of the terms plus an error, which is the spread times a draw of `tails`."""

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

    @property
    def is_uneven(self) -> bool:
        """Whether the spread changes from row to row, in the response's own units."""
        return bool(self.spreads or self.response.scale.power != 1 or self.response.shared_values)


@dataclass(frozen=True)
class CovarianceShape:
    """On their scales, the columns follow a multivariate t."""

    columns: dict[str, ColumnShape]
    location: Numbers
    scatter: tuple[Numbers, ...]
    heaviness: float
    degrees_of_freedom: float  # With which the scatter is known.
    fences: tuple[Fence, ...] = ()


@dataclass(frozen=True)
class Limits:
    """Where the verdict draws the line, with or without a shape."""

    p_value: float  # A row under it is an outlier.
    least_spreads: Numbers = ()  # What ties or rounding may hide from the plain model: one for each column judged.
    floor: float | None = None  # Bounds that the response plainly has.
    ceiling: float | None = None
    kept: Numbers = ()  # The p-values of any rows that the forward search let in before it eased the limit past them.


keep_old_names(__name__)

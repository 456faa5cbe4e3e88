"""Record what a job learned from all its groups together, beside the form of their fits."""

from dataclasses import dataclass

from .shape import ColumnShape, Numbers, Tails, Transformation


@dataclass(frozen=True)
class SpreadPrior:
    """The groups' spreads are taken for draws from one distribution, as in Smyth's (2004) moderated t.

    Each group then gains `freedom` more rows' worth of evidence that its spread is the usual one for its level.
    """

    log_spread: float  # The usual one, where the values are of size 1.
    slope: float  # Of that against the logarithm of the values' size.
    freedom: float


@dataclass(frozen=True)
class PriceLists:
    """Some groups keep to a few values, as a product does to its prices. This says how far rows stray from those."""

    transformation: Transformation
    relative: bool  # Whether the spread is a share of each group's own size.
    per: str | None  # The predictor that the response is divided by, if it is the ratio that repeats.
    step: float  # To which the values are rounded.
    repeated: float  # The share of the job's rows whose value repeats.
    share: float  # Of the rows of such groups that lie outside their usual range.
    spread: float  # Of their distances from it, which follow half of Student's t.
    freedom: float


@dataclass(frozen=True)
class SharedColumn:
    """The groups of a check or of a covariance have this in common for one column."""

    shape: ColumnShape
    lists: PriceLists | None
    prior: SpreadPrior | None = None  # Of its spread, given the rest of the row.
    tails: Tails = Tails()  # noqa: RUF009  It is frozen.


@dataclass(frozen=True)
class Calibration:
    """This is what the job's own p-values showed, and how they were corrected for the one list."""

    log_p_values: Numbers = ()  # The correction is straight between these, in ascending order,
    log_corrected: Numbers = ()  # and these. With none, no correction was needed or asked for.
    holds: bool = True  # Whether the rate of false discoveries can be promised.
    zeros: int = 0  # So many outliers are only a zero, and are counted in place of being listed.

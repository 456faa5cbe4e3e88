"""A check keeps this model, beside its shape, so that it can judge new rows later. It is stored but never shown."""

from dataclasses import dataclass, field

from ..dataset import Reading
from .plain import Vector
from .shape import ColumnShape, Fence

Witnesses = dict[str, tuple[tuple[str, ...], tuple[str, ...]]]


@dataclass(frozen=True)
class LevelEffects:
    """This is what each level of one category adds to a row, as a line of numbers for each."""

    levels: tuple[str | None, ...]  # None stands for a missing value.
    lines: tuple[Vector, ...]
    of_new_levels: Vector


@dataclass(frozen=True)
class StoredClass:
    """A whole class of rows missed an equation alike: by a `column`, by an `amount`, or else because of its level."""

    column: str | None
    amount: float | None
    category: str | None
    level: str | None


@dataclass(frozen=True)
class StoredRule:
    """This is a rule that has a formula, with the name of the allowance for rounding that its table needed."""

    kind: str
    text: str
    allowance: str
    classes: tuple[StoredClass, ...]


@dataclass(frozen=True)
class StoredDependence:
    """A stored dependence is a rule with no formula, by which the column `source` settles other `columns`.

    A key or a monotone function tests new rows against the check's reference rows.
    """

    kind: str
    text: str
    source: str
    columns: tuple[str, ...]
    lag: int


@dataclass(frozen=True)
class StoredRules:
    """A check stores the rules of its table for new rows, with the step to which each column was rounded."""

    formulas: tuple[StoredRule, ...]
    dependences: tuple[StoredDependence, ...]
    steps: dict[str, float]


@dataclass(frozen=True)
class OtherKind:
    """Many values of a column in this range were "higher" or "lower" than expected, and were taken for another kind."""

    column: str
    side: str
    low: float
    high: float


@dataclass(frozen=True)
class SeriesEnds:
    """The last `rows` of each series are among the reference rows, and these columns were followed."""

    time: tuple[str, ...]
    rows: int
    columns: dict[str, ColumnShape]
    fences: tuple[Fence, ...]


@dataclass(frozen=True)
class CheckModel:
    """This is all that a check needs to judge new rows, but for its shape and its reference rows."""

    read_as: dict[str, Reading]  # The columns that new rows must have.
    effects: dict[str, LevelEffects] = field(default_factory=dict)
    tail_powers: Vector | None = None
    decimals: tuple[tuple[int, ...] | None, ...] | None = None
    witnesses: Witnesses | None = None
    rules: StoredRules | None = None
    limited: tuple[str, ...] = ()  # The columns that had cells such as "<0.05",
    returns: tuple[str, ...] = ()  # that were negative together,
    angles: tuple[str, ...] = ()  # and that were angles.
    other_kinds: tuple[OtherKind, ...] = ()
    ends: SeriesEnds | None = None
    has_reference: bool = False

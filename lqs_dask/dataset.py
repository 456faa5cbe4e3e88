"""Define the checked numbers that one analysis runs on."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Product = tuple[tuple[str, str | None], ...]  # A formula's factors, each with its level if it is a category.
AS_WRITTEN = "as written"  # Each cell of text had its own offset from UTC.
NO_ZONE = "none"


def dummy_name(column: str, level: str) -> str:
    """Return the name of a level's dummy, such as "site=north"."""
    return f"{column}={level}"


def as_written(factor: str) -> str:
    """Return a factor as the user wrote it.

    One column of a basis such as poly(x, 2) is stored with its number and constants, which this leaves out.
    """
    return re.sub(r", column=\d+, constants=\([^()]*\)\)$", ")", factor)


def quoted(column: str) -> str:
    """Return a column's name as a formula must write it."""
    return column if re.fullmatch(r"[^\W\d][\w.]*", column) else f"`{column}`"


@dataclass(frozen=True)
class Reading:
    """A reading says what a column of the input was taken for. New rows are read to match."""

    type: str
    unit: str | None = None
    decimal: str | None = field(default=None, compare=False)  # If it was a comma.
    date_order: str | None = field(default=None, compare=False)  # If the dates did not spell it out.
    missing_values: tuple[str, ...] | None = field(default=None, compare=False)  # If the user named any.
    # If a formula takes parts of it, such as the hour: on whose clock. It is a zone's name, AS_WRITTEN or NO_ZONE.
    zone: str | None = field(default=None, compare=False, metadata={"stored_if_set": True})

    @property
    def is_local(self) -> bool:
        """Say whether the parts of the column were taken on another clock than UTC, which alone 0.3 knew."""
        return self.zone not in (None, NO_ZONE, "UTC")

    def __str__(self) -> str:
        return f"{self.type} in {self.unit}" if self.unit else self.type


NUMBER = Reading("number")
CATEGORY = Reading("category")
DATE = Reading("date", "days since 1970")
TIMESTAMP = Reading("timestamp", "seconds since 1970")
TIME = Reading("time", "seconds since midnight")
DURATION = Reading("duration", "seconds")
TIME_UNITS = {DATE: "D", TIMESTAMP: "s"}  # As NumPy names them.
TIME_NAME = re.compile(
    r"(?i)(^|[\W_])((t|time|date|year|yr|quarter|qtr|month|week|day|hour|minute|period|wave|visit|age)s?"
    r"|second|step|tick|cycle|epoch)$"
)


def spelt_time(value: float, unit: str) -> str:
    """Spell a number of days or of seconds since 1970 as a date or a timestamp."""
    return str(np.datetime64(round(value), unit)).replace("T", " ")  # type: ignore[call-overload]


def meanings(read_as: Mapping[str, Reading] | None, categories: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Describe the columns for a hash.

    What each column's numbers stand for: its unit or its levels. Equal numbers may still be another table's.
    """
    units = {name: str(reading) for name, reading in (read_as or {}).items() if reading != CATEGORY}
    return units | {name: f"a category of {list(levels)}" for name, levels in categories.items()}


@dataclass(frozen=True)
class Context:
    """A context is a category or a date of the table, which the analysis need not use. NaN is missing."""

    values: Array
    levels: tuple[str, ...] | None  # The values are positions in these. None for a date.
    reading: Reading = NUMBER


@dataclass(frozen=True)
class Dataset:
    """A dataset holds complete, finite rows, with categories already coded.

    Only a check's has every row. NaN is then missing, an infinity is a cell that holds no finite number, and a category
    is one column of positions in its levels.
    """

    names: tuple[str, ...]
    columns: Array  # [column, row]
    rows: Array  # Numbers in the input, from 1.
    response: str | None = None
    y: Array | None = None
    labels: Array | None = None
    dropped: tuple[int, ...] = ()
    categories: dict[str, tuple[str, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    remainders: dict[str, Array] = field(default_factory=dict)  # By name: what a column lost in becoming floats.
    read_as: dict[str, Reading] = field(default_factory=dict)
    weights: Array | None = None  # Inverse variances, all positive.
    other_responses: dict[str, Array] = field(default_factory=dict)
    terms: dict[str, Product] | None = None  # If a formula made the columns.
    no_intercept: bool = False  # If a formula asks for none.
    derived: tuple[str, ...] = ()  # Its continuous terms that bring no new column, such as a square.
    context: dict[str, Context] = field(default_factory=dict)  # The digest leaves it out.
    doubts: tuple[str, ...] = ()  # What may have been misread.
    carried: dict[str, str] = field(default_factory=dict)  # The columns that a check left unread, and why.
    checksums: dict[str, int] = field(default_factory=dict)  # Of each column as it was read, with every row.
    input_digest: str | None = None  # Of the columns behind a formula, if it computes terms from them.
    keys_and_dates: dict[str, Context] = field(default_factory=dict)  # Of a check, which does not judge them.

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def named(self) -> dict[str, Array]:
        """Return the columns and any response by name."""
        response = {} if self.response is None or self.y is None else {self.response: self.y}
        return dict(zip(self.names, self.columns, strict=True)) | response

    @property
    def numbers(self) -> dict[str, Array]:
        """Return by name those columns of a check that are no categories."""
        return {name: values for name, values in self.named.items() if name not in self.categories}

    @property
    def dummies(self) -> set[str]:
        products = (
            name for name, product in (self.terms or {}).items() if any(each[1] is not None for each in product)
        )
        return {*products, *(name for column in self.categories for name in self.dummies_of(column))}

    def dummies_of(self, column: str) -> list[str]:
        return [dummy_name(column, level) for level in self.categories[column]]

    def given(self, with_response: bool) -> list[tuple[Array, Array | None]]:
        """Return each column's floats, and their remainders if it has any."""
        named = [*zip(self.names, self.columns, strict=True)]
        named += [(str(self.response), self.y)] if with_response else []
        return [(values, self.remainders.get(name)) for name, values in named]

    def word_at(self, name: str, position: int) -> str | None:
        """Return the text of a check's cell that holds no number, such as "tbc", or None for any other cell."""
        words = self.context.get(name)
        code = np.nan if words is None else words.values[position]
        return None if np.isnan(code) or not (words and words.levels) else words.levels[int(code)]

    def spelt(self, name: str, value: float) -> str:
        """Spell a value of one of a check's columns as its user knows it: a level, a date or a number."""
        if not np.isfinite(value):
            return "no number"
        if name in self.categories:
            return self.categories[name][int(value)]
        if (unit := TIME_UNITS.get(self.read_as.get(name, NUMBER))) and abs(value) < 1e12:
            return spelt_time(value, unit)
        return f"{value:.12g}"

    def rounded(self) -> "Dataset":
        """Return the dataset with its values as floats hold them."""
        return replace(self, remainders={})

    def digest(self) -> str:
        """Return a hash of the content, whatever file it came from."""
        labels = None if self.labels is None else self.labels.tolist()
        digest = hashlib.sha256(json.dumps([self.names, self.response, self.dropped, labels]).encode())
        for array in (
            self.columns,
            self.rows,
            self.y,
            *self.remainders.values(),
            self.weights,
            *self.other_responses.values(),
            *(each.values for each in self.keys_and_dates.values()),
        ):
            if array is not None:
                digest.update(np.ascontiguousarray(array, "<f8").ravel().data)
        return digest.hexdigest()

"""Hold the columns of one job, and make datasets from their complete rows."""

import dataclasses
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.options import Options
from ..dataset import Array, Context, Dataset, Reading
from ..errors import InputError, counted, listing, plural
from .choice import way_out
from .coding import design_of, main_effects
from .columns import Column
from .formulas.terms import Term, derived_terms


@dataclass(frozen=True)
class Expansion:
    """An expansion is what a formula makes of the predictors, which are then its factors."""

    factors: tuple[str, ...]  # The text of each.
    terms: tuple[Term, ...]
    intercept: bool
    read_as: dict[str, Reading]  # Of the columns behind them.


@dataclass(frozen=True)
class Selection:
    """A selection is the columns of a job as they were read, with their missing values."""

    rows: Array  # Numbers in the input, from 1.
    predictors: tuple[Column, ...]
    response: Column | None = None
    labels: Array | None = None
    groups: Column | None = None
    notes: tuple[str, ...] = ()
    index: Any = None
    weights: Column | None = None
    other_responses: tuple[Column, ...] = ()
    model: Expansion | None = None
    context: tuple[Column, ...] = ()
    doubts: tuple[str, ...] = ()
    carried: dict[str, str] = dataclasses.field(default_factory=dict)
    keys: tuple[str, ...] = ()  # The columns that make the groups.
    ranked_by: Column | None = None
    ids: tuple[str, ...] = ()  # The columns that make the labels.
    checksums: dict[str, int] = dataclasses.field(default_factory=dict)  # Of the columns, before any formula.
    input_digest: str | None = None  # The same, if a formula computes terms from them.
    keys_and_dates: tuple[Column, ...] = ()  # Of a check.

    @property
    def used(self) -> tuple[Column, ...]:
        return (*self.predictors, *filter(None, [self.response, self.weights]), *self.other_responses)

    @property
    def read_as(self) -> dict[str, Reading]:
        return self.model.read_as if self.model else {column.name: column.reading for column in self.used}

    def digest(self) -> str:
        """Return a hash of the content, whatever file it came from."""
        digest = hashlib.sha256(json.dumps(None if self.labels is None else self.labels.tolist()).encode())
        for column in (*self.used, *filter(None, [self.groups, self.ranked_by]), *self.keys_and_dates):
            digest.update(json.dumps([column.name, column.levels]).encode())
            digest.update(np.where(np.isnan(column.values), np.nan, column.values).astype("<f8").data)
            if column.remainders is not None:
                digest.update(column.remainders.astype("<f8").data)
        return digest.hexdigest()

    def _with_each(self, change: Any, **more: Any) -> "Selection":
        return dataclasses.replace(
            self,
            predictors=tuple(map(change, self.predictors)),
            response=self.response and change(self.response),
            weights=self.weights and change(self.weights),
            other_responses=tuple(map(change, self.other_responses)),
            context=tuple(map(change, self.context)),
            **more,
        )

    def take(self, positions: Array) -> "Selection":
        labels = None if self.labels is None else self.labels[positions]
        rest = {"rows": self.rows[positions], "labels": labels, "groups": None, "notes": (), "index": None}
        ranked_by = self.ranked_by and self.ranked_by.take(positions)
        rest |= {"doubts": (), "keys_and_dates": ()}
        return self._with_each(lambda column: column.take(positions), **rest, ranked_by=ranked_by)

    def rounded(self) -> "Selection":
        """Return the selection with its values as floats hold them."""
        return self._with_each(lambda column: dataclasses.replace(column, remainders=None))

    def missing(self, columns: tuple[Column, ...], options: Options) -> Array:
        """Mark the rows with a missing value in these columns. An infinity is an error, not a gap."""
        absent = np.zeros(len(self.rows), bool)
        for column in columns:
            gaps = np.isnan(column.values)
            problem = None
            if len(infinite := self.rows[np.isinf(column.values)].tolist()):
                problem = f"is infinite in {_rows(infinite)}; correct it or leave it empty"
            elif len(gaps) and gaps.all():
                problem = "has no values: every row is missing"
            elif options.missing == "error" and gaps.any():
                problem = f"has a missing value in {_rows(self.rows[gaps].tolist())}"
            if problem:
                names = [each.name for each in self.predictors]
                raise InputError(f"column {column.name!r} {problem}{way_out(column.name, names, options)}")
            absent |= gaps
        return absent

    def _sparse(self, options: Options) -> str:
        """Return advice on a column that nobody named and that costs most of the rows."""
        gaps = {column.name: np.count_nonzero(np.isnan(column.values)) for column in self.predictors}
        name = max(gaps, key=lambda name: gaps[name], default="")
        advice = way_out(name, list(gaps), options)
        return (
            f" Column {name!r} lacks {gaps[name]:,} values{advice}."
            if advice and 4 * gaps[name] > len(self.rows)
            else ""
        )

    def _left_out(self, options: Options) -> tuple[Array, list[str]]:
        absent = self.missing(self.used, options)
        weightless = ~absent & (self.weights.values == 0 if self.weights else False)
        notes = [
            dropped_note(rows, why) + advice
            for mask, why in ((absent, "missing values"), (weightless, "a weight of zero"))
            if (rows := self.rows[mask].tolist())
            for advice in [self._sparse(options) if mask is absent else ""]
        ]
        return absent | weightless, notes

    def _every_row(self) -> Dataset:
        columns = np.array([each.values for each in self.predictors]).reshape(len(self.predictors), len(self.rows))
        return Dataset(
            tuple(each.name for each in self.predictors),
            columns,
            self.rows,
            labels=self.labels,
            categories={each.name: each.levels for each in self.predictors if each.levels is not None},
            notes=self.notes,
            read_as=self.read_as,
            doubts=self.doubts,
            carried=self.carried,
            context={column.name: Context(column.values, column.levels) for column in self.context},
            checksums=self.checksums,
            keys_and_dates={each.name: Context(each.values, each.levels, each.reading) for each in self.keys_and_dates},
        )

    def dataset(self, options: Options) -> Dataset:
        if options.analysis == "check":
            return self._every_row()
        left_out, notes = self._left_out(options)
        complete = self.take(np.flatnonzero(~left_out)) if notes else self
        model = self.model
        terms = model.terms if model else main_effects(self.predictors, options.no_intercept)
        design = design_of(complete.predictors, terms, len(complete.rows), options.method_record)
        y = complete.response
        return Dataset(
            design.names,
            design.columns,
            complete.rows,
            y.name if y else None,
            y.values if y else None,
            complete.labels,
            tuple(self.rows[left_out].tolist()),
            design.categories,
            (*self.notes, *notes),
            {column.name: column.remainders for column in complete.used if column.remainders is not None},
            self.read_as,
            weights=complete.weights.values if complete.weights else None,
            other_responses={column.name: column.values for column in complete.other_responses},
            terms=design.spelt(model.factors) if model else None,
            no_intercept=model is not None and not model.intercept,
            derived=derived_terms(design.spelt(model.factors)) if model else (),
            context={column.name: Context(column.values, column.levels) for column in complete.context},
            doubts=self.doubts,
            checksums=self.checksums,
            input_digest=self.input_digest,
        )


def dropped_note(rows: Sequence[int], why: str = "missing values") -> str:
    """Return the note on the rows that an analysis left out."""
    return f"Dropped {counted(len(rows), 'row')} with {why}: {listing(rows)}."


def _rows(numbers: list[int]) -> str:
    return f"{plural('row', len(numbers))} {listing(numbers)}"

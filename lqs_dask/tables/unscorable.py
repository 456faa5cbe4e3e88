"""Set aside new rows that a stored result cannot judge. Each gets a reason, and the rest are scored."""

import dataclasses
import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..dataset import Array, as_written
from ..errors import counted, suggestion
from .formulas.factors import Factor
from .new_rows import Coding, NewRows
from .selecting import factor_column
from .source import fold

NO_VALUE = "no value in"
_MOST_EXAMPLES = 3
Obstacle = tuple[Iterable[str], Array, list[str]]  # Columns, positions, and a reason for each of those.


def no_key(keys: Iterable[str]) -> str:
    """Return the reason given to a row that has no group."""
    return f"{NO_VALUE} {' or '.join(map(repr, keys))}"


def _without(new: NewRows, obstacles: Iterable[Obstacle]) -> NewRows:
    columns = dict(new.columns)
    reasons = new.reasons.copy()
    for names, positions, why in obstacles:
        reasons[positions] = np.where(reasons[positions].astype(bool), reasons[positions], np.array(why, object))
        for name in names if len(positions) else ():
            values = columns[name].values.copy()
            values[positions] = np.nan
            columns[name] = dataclasses.replace(columns[name], values=values)
    return NewRows(new.rows, columns, reasons)


def _impossible(new: NewRows, coding: Coding) -> Iterator[Obstacle]:
    for name, column in new.columns.items():
        infinite = np.flatnonzero(np.isinf(column.values))
        yield [name], infinite, [f"{name!r} is infinite"] * len(infinite)
        if name == coding.weights:
            negative = np.flatnonzero(column.values < 0)
            yield [name], negative, [f"the weight {name!r} is negative"] * len(negative)


def _undefined(new: NewRows, factors: Iterable[Factor]) -> Iterator[Obstacle]:
    values = {name: each.values for name, each in new.columns.items()}
    for factor in factors:
        if factor.values and set(factor.columns) <= set(values):
            wrong = factor.computed(new.columns)[1]
            inputs = (" and ".join(f"{name} is {values[name][k]:g}" for name in factor.columns) for k in wrong)
            yield factor.columns, wrong, [f"{as_written(factor.text)} has no value where {each}" for each in inputs]


def _unseen(new: NewRows, coding: Coding) -> Iterator[Obstacle]:
    for factor in coding.factors.values():
        if factor.name in coding.categories:
            column = factor_column(factor, new.columns, new.rows)
            known = set(coding.categories[factor.name])
            levels = column.levels or ()
            wrong = np.flatnonzero(np.isin(column.values, [k for k, level in enumerate(levels) if level not in known]))
            given = (levels[int(code)] for code in column.values[wrong].tolist())
            yield (
                factor.columns,
                wrong,
                [f"{factor.name!r} is {level!r}, a level that was not in the fit" for level in given],
            )


def _missing(new: NewRows) -> Iterator[Obstacle]:
    for name, column in new.columns.items():
        gaps = np.flatnonzero(np.isnan(column.values))
        yield [], gaps, [f"{NO_VALUE} {name!r}"] * len(gaps)


def scorable(new: NewRows, coding: Coding) -> NewRows:
    """Return the new rows with nothing left that scoring would refuse."""
    new = _without(new, _impossible(new, coding))
    new = _without(new, _undefined(new, [*coding.factors.values(), *filter(None, [coding.response])]))
    new = _without(new, _unseen(new, coding))
    return _without(new, _missing(new))


class Unjudged:
    """This gathers, piece by piece, the rows of a table that got no verdict."""

    def __init__(self) -> None:
        self.lacking: str | None = None  # The response, if the table has none.
        self._near = ""
        self.count = 0
        self._examples: dict[str, int] = {}

    def lacks(self, response: str, others: list[str]) -> None:
        """Note that the table has no response, but has these columns that are not used."""
        bare = {name: re.sub(r"[\W_]", "", fold(name)) for name in (response, *others)}
        within = [name for name in others if bare[response] in bare[name] and len(bare[response]) > 2]
        near = f" (did you mean {min(within, key=len)!r}?)" if within else suggestion(response, others)
        self.lacking = response
        self._near = self._near or near

    def add(self, rows: Array, reasons: Array) -> None:
        """Count the rows that have a reason. A missing value is usual, and is not counted."""
        for position in np.flatnonzero(reasons).tolist():
            if not reasons[position].startswith(NO_VALUE):
                self.count += 1
                if len(self._examples) < _MOST_EXAMPLES:
                    self._examples.setdefault(reasons[position], int(rows[position]))

    def warnings(self, always: bool) -> Iterator[str]:
        """Yield warnings on the rows without a verdict.

        Unless `always`, a table with no response is only remarked on if some column has nearly its name.
        """
        if self.lacking and (always or self._near):
            yield f"nothing was judged, because the table has no column {self.lacking!r}{self._near}"
        if self.count:
            examples = "; ".join(f"in row {row}, {reason}" for reason, row in self._examples.items())
            yield f"{counted(self.count, 'row')} could not be scored, and the column 'reason' says why: {examples}"

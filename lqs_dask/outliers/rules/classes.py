"""Find whole classes of rows that miss an equation alike. Each is one fact about the table, and no list of mistakes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...dataset import Array
from .rule import Numbers, Outcome

# Judgements.
_FEWEST_ROWS = 20
_LEAST_SHARE = 0.05  # Of the rows tested. Fewer rows that miss alike are listed one by one.
_MOST_CLASSES = 3
_FEW_LEVELS = 50
_IN_ONE_LEVEL = 0.95  # A class is said to lie in a level that has this share of its rows.
_BROKEN_IN_A_LEVEL = 0.5  # A rule does not apply in a level where this share of the rows break it.


class MissingClass(NamedTuple):
    """A class of rows misses an equation by the value of a `column`, by one `amount`, or because of its level."""

    rows: Array  # A mask.
    column: str | None = None
    amount: float | None = None
    level: tuple[str, float] | None = None  # A column, and the value that nearly all the rows have in it.


def _commonest(values: Array) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])


def _levels(rows: Array, classes: Mapping[str, Array]) -> Iterator[tuple[str, float]]:
    """Yield, for each column of few values, the level that is commonest among some rows."""
    for name, values in classes.items():
        if len(np.unique(values[:: 1 + len(values) // 2000])) <= _FEW_LEVELS:
            yield name, _commonest(values[rows])


def _level_of(rows: Array, classes: Mapping[str, Array]) -> tuple[str, float] | None:
    """Return the smallest level that holds nearly all of some rows, if they make up most of it."""
    members = {level: classes[level[0]] == level[1] for level in _levels(rows, classes)}
    fitting = [
        level
        for level, inside in members.items()
        if inside[rows].mean() >= _IN_ONE_LEVEL and rows[inside].mean() >= _BROKEN_IN_A_LEVEL
    ]
    return min(fitting, key=lambda level: members[level].sum(), default=None)


def _alike(outcome: Outcome, numbers: Numbers) -> Iterator[MissingClass]:
    for name in outcome.rule.columns:
        for sign in (1, -1):
            yield MissingClass(
                outcome.broken & (np.abs(outcome.misses - sign * numbers[name]) <= outcome.allowed), name
            )
    amount = _commonest(outcome.misses[outcome.broken].round(8))
    yield MissingClass(outcome.broken & (np.abs(outcome.misses - amount) <= outcome.allowed), amount=abs(amount))


def _largest_class(outcome: Outcome, numbers: Numbers, classes: Numbers, fewest: float) -> MissingClass | None:
    best = max(_alike(outcome, numbers), key=lambda each: each.rows.sum())
    if best.rows.sum() >= fewest:
        return best._replace(level=_level_of(best.rows, classes))
    if level := _level_of(outcome.broken, classes):
        return MissingClass(outcome.broken & (classes[level[0]] == level[1]), level=level)
    return None


def set_classes_aside(outcome: Outcome, numbers: Numbers, classes: Numbers) -> tuple[Outcome, list[MissingClass]]:
    """Return the outcome with the rows of any classes no longer broken, and those classes."""
    fewest = max(_FEWEST_ROWS, _LEAST_SHARE * np.count_nonzero(outcome.held | outcome.broken))
    others = {name: values for name, values in classes.items() if name not in outcome.rule.columns}
    found: list[MissingClass] = []
    while outcome.rule.is_equation and outcome.held.any() and outcome.broken.sum() >= fewest:
        if len(found) == _MOST_CLASSES or not (largest := _largest_class(outcome, numbers, others, fewest)):
            break
        found.append(largest)
        outcome = replace(outcome, broken=outcome.broken & ~largest.rows)
    return outcome, found

"""Decide which cell is wrong in a row that breaks a rule, or name the candidates if the data cannot say.

Each cell of an equation has a *repair*: the value that would make the row obey. Following Fellegi and Holt (1976), the
wrong cell is one whose repair is possible for its column, undoes a simple slip, and suits the rest of the row.
Arrays are ``[column of the rule, broken row]``.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...dataset import Array
from ..model.codes import is_code
from ..model.slip_forms import with_digits_exchanged, with_one_digit_of
from .rule import Numbers, Outcome, Rule

_NEWTON_STEPS = 12
_RANGE_SLACK = 0.5  # A judgement: a repair is possible so far beyond its column's range, as a share of that range.


class Blame(NamedTuple):
    """This is what is known of each broken row."""

    column: Array  # The position, among the rule's columns, of the likeliest wrong cell.
    candidates: Array  # A mask of the cells that could be the wrong one, with that one.
    expected: Array
    cause: Array
    suggested: Array


def _repairs(rule: Rule, numbers: Numbers, name: str, starts: list[Array], allowed: Array) -> Array:
    """Solve an equation for one column by Newton's method, from the first start that leads anywhere. Otherwise NaN."""
    found = np.full(len(allowed), np.nan)
    for values in starts:
        for _ in range(_NEWTON_STEPS):
            misses = rule.misses({**numbers, name: values})
            change = 1e-6 * np.abs(values) + 1e-6 * np.abs(misses).clip(1e-6, 1)
            slopes = (rule.misses({**numbers, name: values + change}) - misses) / change
            values = np.where(misses == 0, values, values - misses / slopes)
        solved = np.abs(rule.misses({**numbers, name: values})) <= allowed + 1e-9 * np.abs(values)
        found = np.where(np.isnan(found) & solved, values, found)
    return found


def _slips(values: Array, repairs: Array, step: float) -> Iterator[tuple[str, Array]]:
    """Yield each simple slip, with the values that undoing it gives. The least telling comes last."""
    for places in (1, -1, 2, -2, 3, -3):
        yield "decimal_point", values * 10.0**places
    yield "sign", -values
    for others, _ in with_digits_exchanged(values, step):
        yield "digits_exchanged", others
    for others in with_one_digit_of(values, repairs, step):
        yield "wrong_digit", others


def plain_slips(values: Array, right: Array, step: float) -> Array:
    """Name the slip that made each value out of the right one, if any did. A wrong digit would explain too much."""
    causes = np.full(len(values), None)
    for cause, others in _slips(values, right, step):
        if cause != "wrong_digit":
            causes[np.isclose(others, right, rtol=1e-7, atol=0.0) & ~causes.astype(bool)] = cause
    return causes


class _Cell(NamedTuple):
    repair: Array
    possible: Array  # Whether the repair is a value that the column could have.
    strange: Array  # Whether the value is far from any that the column has in the rows that obey.
    cause: Array
    undone: Array


def _cell(outcome: Outcome, numbers: Numbers, rows: Array, name: str, step: float) -> _Cell:
    rule = outcome.rule
    own = {each: numbers[each][rows] for each in rule.columns}
    values = own[name]
    tested, for_reference = np.split(numbers[name], [len(outcome.held)])
    right = np.append(tested[outcome.held], for_reference[np.isfinite(for_reference)])
    right = right if len(right) else np.array([-np.inf, np.inf])
    slack = _RANGE_SLACK * np.ptp(right)
    low, high = max(right.min() - slack, 0.0 if right.min() >= 0 else -np.inf), right.max() + slack
    strange = ~((values >= low) & (values <= high))
    causes = np.full(len(rows), None)
    undone = np.full(len(rows), np.nan)
    if not rule.is_equation:
        return _Cell(undone, np.ones(len(rows), bool), (values < right.min()) | (values > right.max()), causes, undone)
    allowed = np.nan_to_num(outcome.allowed[rows])
    repairs = _repairs(rule, own, name, [values, np.full(len(rows), np.median(right))], allowed)
    written = np.rint(repairs / step) * step if step else repairs

    def obeys(others: Array) -> Array:
        return np.asarray(np.abs(rule.misses({**own, name: others})) <= allowed)

    for cause, others in () if rule.is_time(name) else _slips(values, written, step):
        fitting = np.isnan(undone) & obeys(others) & (others != values)
        causes[fitting] = cause
        undone[fitting] = others[fitting]
    rounded_obeys = obeys(written)
    repairs = np.where(np.isnan(undone), np.where(rounded_obeys, written, repairs), undone)
    is_written = rounded_obeys | ~np.isnan(undone) | (step < 1)
    causes[strange & np.array([is_code(value) for value in np.nan_to_num(values).tolist()], bool)] = "missing_code"
    return _Cell(repairs, is_written & (repairs >= low) & (repairs <= high), strange, causes, undone)


def _narrowed(candidates: Array, evidence: Array) -> Array:
    """Keep the candidates that some evidence speaks against, in the rows where it speaks against any."""
    both = candidates & evidence
    return np.where(both.any(axis=0), both, candidates)


def blame_of(
    outcome: Outcome, numbers: Numbers, steps: dict[str, float], rows: Array, votes: Array, expected: Array
) -> Blame:
    """Blame a cell in each of some broken rows.

    `votes` say how far the table's equations speak against each cell. `expected` is what the rest of the row leads one
    to expect of a cell that looks unusual for it, and is otherwise NaN. Any `numbers` past the tested rows are
    the reference rows of a stored check.
    """
    rule = outcome.rule
    cells = _Cell(
        *map(np.array, zip(*(_cell(outcome, numbers, rows, name, steps[name]) for name in rule.columns), strict=True))
    )
    values = np.array([numbers[name][rows] for name in rule.columns])
    is_slip = ~np.isnan(cells.undone)
    is_plain_slip = is_slip & (cells.cause != "wrong_digit")
    suits_row = np.abs(cells.repair - expected) < np.abs(values - expected) / 2
    candidates = _narrowed(votes == votes.max(axis=0), cells.strange)
    candidates = _narrowed(candidates, cells.possible)
    candidates = _narrowed(candidates, suits_row & is_slip if rule.is_equation else ~np.isnan(expected))
    candidates = _narrowed(candidates, is_plain_slip & (np.count_nonzero(candidates & is_slip, axis=0) == 1))
    is_subject = np.array([name == rule.subject for name in rule.columns])[:, None]
    column = np.where(candidates, 4 * suits_row + 2 * is_slip + is_plain_slip + is_subject / 2, -1).argmax(axis=0)
    place = column, np.arange(len(rows))
    named = (candidates.sum(axis=0) == 1) & cells.cause[place].astype(bool)
    causes = np.where(named, cells.cause[place], "breaks_rule")
    suggested = np.where(named & cells.possible[place] & (causes != "missing_code"), cells.undone[place], np.nan)
    return Blame(column, candidates, cells.repair[place], causes, suggested)

"""Keep the rules of a table, and test new rows by them, with the allowances and the exceptions that it had."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.numerics.ordering import thinned
from ...dataset import Array, Dataset
from ...documents.check_model import StoredClass, StoredDependence, StoredRule, StoredRules
from ...tables.formulas.relations import parse_rule
from ...tables.new_cells import rows_at, texts_of
from .classes import MissingClass
from .dependence import Breaks, Dependence
from .functions import FEWEST_PLACES, breaks_of_lag
from .keys import repeated_ids
from .rule import Outcome, outcome_of
from .table import TableRules, pattern_of, record_of_dependence, record_of_formula, rule_among

_FUNCTION_ROWS = 3000  # Chosen for size: so many rows are kept to trace a monotone function.


def _stored_class(found: MissingClass, data: Dataset) -> StoredClass:
    category, level = (found.level[0], data.spelt(*found.level)) if found.level else (None, None)
    return StoredClass(found.column, found.amount, category, level)


def stored_rules(rules: TableRules, data: Dataset) -> StoredRules:
    """Return the rules as a document keeps them."""
    formulas = (
        StoredRule(each.rule.kind, each.rule.text, each.allowance, tuple(_stored_class(one, data) for one in classes))
        for each, classes in zip(rules.outcomes, rules.classes, strict=True)
    )
    dependences = (
        StoredDependence(each.kind, each.text, each.source, tuple(one.column for one in each.breaks), each.lag)
        for each in rules.dependences
    )
    named = {name for each in rules.records for name in each.columns}
    return StoredRules(
        tuple(formulas), tuple(dependences), {name: step for name, step in rules.steps.items() if name in named}
    )


def witness_rows(rules: TableRules, data: Dataset) -> Array:
    """Return a mask of the rows that new ones must be compared with.

    Those are the extremes of each formula's columns, one row of each key, and some rows along each function.
    """
    kept = np.zeros(data.n, bool)
    for outcome in (each for each in rules.outcomes if each.held.any()):
        held = np.flatnonzero(outcome.held)
        for values in (data.named[name][held] for name in outcome.rule.columns):
            kept[held[[values.argmin(), values.argmax()]]] = True
    for rule in (each for each in rules.dependences if not each.lag):
        for breaks in (each for each in rule.breaks if each.column != rule.source):
            right = np.isfinite(data.named[rule.source]) & np.isfinite(data.named[breaks.column])
            right[breaks.rows] = False
            if rule.kind == "key":
                last = np.flatnonzero(right)[::-1]
                kept[last[np.unique(data.named[rule.source][last], return_index=True)[1]]] = True
            else:
                kept[thinned(right, _FUNCTION_ROWS)] = True
    return kept


def _class_again(stored: StoredClass, outcome: Outcome, data: Dataset) -> MissingClass:
    """Return the new rows that miss an equation as a whole class of the old ones did."""
    in_level = texts_of(data, stored.category) == stored.level if stored.category else np.zeros(data.n, bool)
    level = (
        (stored.category, float(data.named[stored.category][in_level][0]))
        if stored.category and in_level.any()
        else None
    )
    if stored.column is None and stored.amount is None:
        return MissingClass(outcome.broken & in_level, level=level)
    by = np.abs(data.named[stored.column]) if stored.column else stored.amount
    alike = outcome.broken & (np.abs(np.abs(outcome.misses) - by) <= outcome.allowed)
    return MissingClass(alike, stored.column, stored.amount, level)


def _known(data: Dataset, source: str, name: str, count: int) -> tuple[Array, Array]:
    """Return a mask of the new rows that have both cells, and the reference rows that do, by the source's value."""
    known = np.isfinite(data.named[source]) & np.isfinite(data.named[name])
    old = count + np.flatnonzero(known[count:])
    return known[:count], old[np.argsort(data.named[source][old], kind="stable")]


def _breaks_of_key(data: Dataset, key: str, name: str, count: int) -> Breaks:
    """Compare each new row with a reference row of its key, or if the key is new, with its first row."""
    known, old = _known(data, key, name, count)
    keys, values = data.named[key], data.named[name]
    candidates = np.append(old[::-1], np.flatnonzero(known))
    levels, firsts = np.unique(keys[candidates], return_index=True)
    rows = np.flatnonzero(known)
    witnesses = candidates[firsts[np.searchsorted(levels, keys[rows])]]
    differs = values[rows] != values[witnesses]
    return Breaks(name, known, rows[differs], values[witnesses[differs]], witnesses[differs])


def _breaks_of_function(data: Dataset, source: str, name: str, count: int) -> Breaks:
    """Find the new rows that would be out of order among the reference rows, by several places."""
    known, old = _known(data, source, name, count)
    sources, values = data.named[source], data.named[name]
    rows = np.flatnonzero(known & (len(old) > 0))
    if not len(rows):
        return Breaks(name, known, rows, np.zeros(0), rows)
    sign = 1.0 if values[old[-1]] >= values[old[0]] else -1.0
    distinct = np.unique(sign * values[old])
    below = np.searchsorted(sources[old], sources[rows], "left") - 1
    above = np.searchsorted(sources[old], sources[rows], "right")
    places = np.concatenate([[-np.inf], np.searchsorted(distinct, sign * values[old]), [np.inf]])
    own = np.searchsorted(distinct, sign * values[rows])
    is_out = (own <= places[below + 1] - FEWEST_PLACES) | (own >= places[above + 1] + FEWEST_PLACES)
    expected = np.interp(sources[rows], sources[old], values[old], np.nan, np.nan)
    return Breaks(name, known, rows[is_out], expected[is_out], old[np.maximum(below, 0)][is_out])


def _dependences(stored: StoredRules, data: Dataset, new: Dataset) -> Iterator[Dependence]:
    for rule in stored.dependences:
        if rule.lag:
            breaks = [breaks_of_lag(new, rule.source, name) for name in rule.columns]
        elif rule.columns == (rule.source,):
            breaks = [repeated_ids(new, rule.source)]
        else:
            of_column = _breaks_of_key if rule.kind == "key" else _breaks_of_function
            breaks = [of_column(data, rule.source, name, new.n) for name in rule.columns]
        yield Dependence(rule.kind, rule.text, rule.source, tuple(breaks), False, rule.lag)


@np.errstate(all="ignore")
def rules_again(stored: StoredRules, data: Dataset, count: int) -> TableRules:
    """Test the first `count` rows, which are new, by some stored rules. The other rows are for reference."""
    new = rows_at(data, np.arange(count))
    outcomes, patterns = [], []
    for each in stored.formulas:
        rule = rule_among(each.kind, parse_rule(each.text)[0], new)
        outcome = outcome_of(rule, new.numbers, stored.steps, each.allowance)
        for stored_class in each.classes:
            found = _class_again(stored_class, outcome, new)
            outcome = replace(outcome, broken=outcome.broken & ~found.rows)
            patterns += [pattern_of(new, rule, found)] if found.rows.any() else []
        outcomes.append(outcome)
    dependences = list(_dependences(stored, data, new))
    records = (*map(record_of_formula, outcomes), *map(record_of_dependence, dependences))
    return TableRules(outcomes, dependences, stored.steps, [], records, tuple(patterns), [])

"""Gather the rules of one table, declared and found, and test them in all its rows."""

import functools
import re
import warnings
from dataclasses import dataclass

import numpy as np

from ...core.numerics.ordering import thinned
from ...core.options import Options
from ...dataset import NUMBER, TIME_UNITS, Array, Dataset
from ...documents.check import Pattern, RuleRecord
from ...tables.formulas.relations import Relation, parse_rule
from ...tables.source import name_among
from .classes import MissingClass, set_classes_aside
from .dependence import Dependence
from .discovery import FEWEST_ROWS, NEARLY_ALL, discovered, trails_off
from .functions import lags, monotone_functions
from .keys import keys_of
from .rule import Outcome, Rule, outcome_of, step_of
from .sample import Sample

_SAMPLE_ROWS = 3000  # Chosen for speed,
_MOST_COLUMNS = 150  # and so is this. Rules are sought among the first so many columns of numbers.
_MOST_TIMES = 12
_FEW_VALUES = 12  # A judgement: a term with no more is a fixed charge, which its equation tests well enough.
_LARGEST = 1e100  # A larger value takes no part in the search.
_COVERED_SHARE = 0.9  # A judgement: a column is left to its equation if that accounts for this share of its values.


@dataclass(frozen=True)
class TableRules:
    """A table's rules are held with how each fared in its rows, and with the patterns of those that miss."""

    outcomes: list[Outcome]
    dependences: list[Dependence]
    steps: dict[str, float]
    derived: list[str]  # The columns that are left to their rules.
    records: tuple[RuleRecord, ...]
    patterns: tuple[Pattern, ...]
    classes: list[list[MissingClass]]  # For each of the outcomes.

    @property
    def keys(self) -> list[str]:
        """Return the columns that settle others as their key, and so are codes."""
        return [each.source for each in self.dependences if each.kind == "key"]


def rule_among(kind: str, relation: Relation, data: Dataset) -> Rule:
    """Make a rule of a relation that names the columns of a table, in any case."""
    return Rule(
        kind, relation, {name: name_among(data.names, name) for name in relation.difference.columns}, data.read_as
    )


def _sample(data: Dataset, rows: Array, steps: dict[str, float]) -> Sample:
    columns = {name: values[rows] for name, values in data.named.items()}
    usable = {name: np.where(np.abs(columns[name]) < _LARGEST, columns[name], np.nan) for name in steps}
    names = [
        name
        for name, values in usable.items()
        if np.count_nonzero(~np.isnan(values)) >= FEWEST_ROWS and not re.search(r"[`\n]|^$", name)
    ]
    times = [name for name in names if data.read_as.get(name) in TIME_UNITS][:_MOST_TIMES]
    names = [name for name in names if data.read_as.get(name, NUMBER).type == NUMBER.type][:_MOST_COLUMNS]
    values = np.array([usable[name] for name in names]).reshape(len(names), len(rows))
    return Sample(names, values, steps, columns, {name: usable[name] for name in times})


def _dependences(data: Dataset, sample: Sample, outcomes: list[Outcome], derived: list[str]) -> list[Dependence]:
    """Return the lags, keys and monotone functions, among the columns that no equation accounts for."""
    taken = {*derived, *(each.rule.subject for each in outcomes if each.rule.is_equation)}
    found: list[Dependence] = []
    for search in (
        functools.partial(lags, data, sample.names),
        functools.partial(monotone_functions, data, sample),
        functools.partial(keys_of, data),
    ):
        found += search(taken)
        taken |= {each.column for rule in found for each in rule.breaks}
    return found


def record_of_formula(outcome: Outcome) -> RuleRecord:
    """Count the rows that a rule with a formula tested, and those that broke it."""
    rule = outcome.rule
    return RuleRecord(rule.kind, rule.text, rule.columns, outcome.rows_tested, int(outcome.broken.sum()))


def record_of_dependence(rule: Dependence) -> RuleRecord:
    """Count the rows that a dependence tested, and those that broke it."""
    tested = np.any([each.tested for each in rule.breaks], axis=0)
    broken = np.unique(np.concatenate([each.rows for each in rule.breaks]))
    return RuleRecord(rule.kind, rule.text, rule.columns, int(tested.sum()), len(broken))


def pattern_of(data: Dataset, rule: Rule, found: MissingClass) -> Pattern:
    """Say in words how a class of rows misses a rule."""
    count = int(found.rows.sum())
    where = ""
    if found.level:
        name, value = found.level
        level = repr(data.categories[name][int(value)]) if name in data.categories else f"{value:.12g}"
        where = f" where {name!r} is {level}"
    by = f"their {found.column!r}" if found.column else f"{found.amount:.8g}" if found.amount else ""
    what = (
        f"miss the rule for {rule.subject!r} by exactly {by}" if by else f"do not follow the rule for {rule.subject!r}"
    )
    return Pattern.of(f"{count:,} rows{where} {what}", rule.columns, data.rows[found.rows], where + what)


def _is_derived(outcome: Outcome, classes: list[MissingClass], data: Dataset) -> bool:
    explained = outcome.held.sum() + sum(each.rows.sum() for each in classes if each.column or each.amount)
    broken = outcome.broken.sum()
    covered = explained + broken >= _COVERED_SHARE * np.isfinite(data.named[outcome.rule.subject]).sum()
    has_sources = outcome.rule.is_equation and len(outcome.rule.columns) > 1
    return bool(has_sources and covered and explained >= NEARLY_ALL * (explained + broken))


def _is_tariff(values: Array) -> bool:
    """Say whether a column keeps to a few values of like size, as a fixed charge does."""
    sizes = np.abs(values[np.isfinite(values)])
    is_few = len(np.unique(sizes[:_SAMPLE_ROWS])) <= _FEW_VALUES
    return bool(
        is_few
        and len(np.unique(sizes)) <= _FEW_VALUES
        and sizes.max() <= 2 * np.quantile(sizes, 0.99)
        and (sizes % 1).any()
    )


@np.errstate(all="ignore")
def rules_of(data: Dataset, options: Options) -> TableRules:
    """Test the declared rules, and unless the options forbid it, those that a sample of the rows shows."""
    rows = thinned(np.ones(data.n, bool), _SAMPLE_ROWS)
    numbers = data.numbers
    steps = {name: step_of(values[rows]) for name, values in numbers.items()}
    rules = [rule_among("declared", each, data) for text in options.rules for each in parse_rule(text)]
    sample = _sample(data, rows, steps) if not options.no_rules and data.n >= FEWEST_ROWS else None
    if sample:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Of medians with no values.
            rules += discovered(sample, rules, data.read_as)
    outcomes, derived, patterns, set_aside = [], [], [], []
    for rule in rules:
        outcome, classes = set_classes_aside(outcome_of(rule, numbers, steps), numbers, data.named)
        most_broken = (1 - NEARLY_ALL) * outcome.rows_tested
        if rule.kind != "declared" and (outcome.broken.sum() > most_broken or trails_off(outcome)):
            continue  # The sample misled.
        outcomes.append(outcome)
        set_aside.append(classes)
        if _is_derived(outcome, classes, data):
            derived += [name for name in rule.columns if name == rule.subject or _is_tariff(numbers[name])]
        patterns += [pattern_of(data, rule, each) for each in classes]
    dependences = _dependences(data, sample, outcomes, derived) if sample else []
    derived += [each.column for rule in dependences if rule.derives for each in rule.breaks]
    records = (*map(record_of_formula, outcomes), *map(record_of_dependence, dependences))
    return TableRules(outcomes, dependences, steps, derived, records, tuple(patterns), set_aside)

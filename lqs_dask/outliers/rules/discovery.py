"""Decide which of the proposed rules are rules: nearly all rows must obey one, and that must be unlikely by chance."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...dataset import Array, Reading
from . import equations, inequalities, times
from .classes import set_classes_aside
from .rule import Outcome, Rule, outcome_of
from .sample import Sample

# Judgements, which benchmarks/rules.py tests.
FEWEST_ROWS = 20
NEARLY_ALL = 0.95
_FEWEST_VALUES = 8  # The subject of an equation has so many different values, so that dummies make no rule.
_MOST_BY_CHANCE = {True: 0.5, False: 0.1}  # Of the rows, with a term shuffled; by whether the rule is exact.
_MOST_MIXED_TERMS = 4  # A longer rule that holds all the columns of another is only two rules added up.
_MOST_ORDERS = 20
_NARROW_MISS = 1.8  # As a multiple of what rounding allows. An equation is no rule if so many rows miss by less,
_FEWEST_NARROW = 5
_SHARE_NARROW = 0.8  # and they are this share of those that miss.


def _held_by_chance(outcome: Outcome, sample: Sample, name: str) -> float:
    """Return the share of the obeying rows that still obey once one column is shuffled among them."""
    numbers = {each: sample.numbers[each][outcome.held] for each in outcome.rule.columns}
    numbers[name] = np.random.default_rng(0).permutation(numbers[name])
    return float(np.mean(np.abs(outcome.rule.misses(numbers)) <= outcome.allowed[outcome.held]))


def trails_off(outcome: Outcome) -> bool:
    """Say whether the rows that break an equation only just do so, as they do around a mere approximation."""
    if not outcome.rule.is_equation:
        return False
    narrow = np.abs(outcome.misses[outcome.broken]) < _NARROW_MISS * outcome.allowed[outcome.broken]
    return bool(narrow.sum() >= max(_FEWEST_NARROW, _SHARE_NARROW * len(narrow)))


def _is_rule(rule: Rule, sample: Sample) -> bool:
    outcome = outcome_of(rule, sample.numbers, sample.steps)
    held = np.count_nonzero(outcome.held)
    if held < max(FEWEST_ROWS, outcome.broken.sum()):
        return False
    if len(np.unique(sample.numbers[rule.subject][outcome.held])) < _FEWEST_VALUES:
        return False
    if not outcome.is_exact and len(rule.columns) == 2:  # Two measurements of one thing agree, but not by any rule.
        first, second = (np.abs(sample.numbers[name][outcome.held]).mean() for name in rule.columns)
        if rule.kind == "sum" or 0.9 < first / second < 1.1:
            return False
    broken = set_classes_aside(outcome, sample.numbers, sample.classes)[0].broken.sum()
    chances = sorted(_held_by_chance(outcome, sample, name) for name in rule.columns)
    if not outcome.is_exact and chances[-1] > _MOST_BY_CHANCE[True]:  # Some term is lost in the rounding.
        return False
    return bool(held >= NEARLY_ALL * (held + broken) and chances[1] <= _MOST_BY_CHANCE[outcome.is_exact])


def _equations(sample: Sample) -> Iterator[Rule]:
    """Yield the equations, but none that follows from earlier ones of its kind."""
    yield from (rule for rule in equations.logarithms(sample) if _is_rule(rule, sample))
    for propose in (equations.sums, equations.products):
        vectors: list[Array] = []
        for rule, vector in propose(sample):
            if np.linalg.matrix_rank(np.array([*vectors, vector])) > len(vectors) and _is_rule(rule, sample):
                vectors.append(vector)
                yield rule


def discovered(sample: Sample, declared: list[Rule], readings: Mapping[str, Reading]) -> list[Rule]:
    """Return the rules of a sample. Columns that one rule ties together, or a declared one, get no other."""
    found: list[Rule] = []

    def is_new(rule: Rule) -> bool:
        own = set(rule.columns)
        is_mixture = len(own) > _MOST_MIXED_TERMS and any(own > set(each.columns) for each in found)
        return not is_mixture and not any(own <= set(each.columns) for each in (*declared, *found))

    if len(sample.names) > 1:
        for rule in _equations(sample):
            if is_new(rule):
                found.append(rule)
    for rule in times.durations(sample, readings):
        if is_new(rule) and _is_rule(rule, sample):
            found.append(rule)
    found += list(filter(is_new, inequalities.orders(sample)))[:_MOST_ORDERS]
    ordered = [
        set(each.columns) for each in declared
    ]  # A time between two dates may be negative, so they get an order too.
    found += [rule for rule in times.orders(sample, readings) if set(rule.columns) not in ordered][:_MOST_ORDERS]
    bounded = [each.columns for each in declared]
    return found + [rule for rule in inequalities.bounds(sample) if rule.columns not in bounded]

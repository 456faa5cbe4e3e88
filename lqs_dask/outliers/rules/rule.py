"""Test a rule in every row, allowing for rounding. Found rules and declared ones are tested alike."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...core.numerics.ties import is_whole
from ...dataset import TIME_UNITS, Array, Reading
from ...tables.columns import Column
from ...tables.formulas.relations import Relation, parse_rule

Numbers = Mapping[str, Array]  # Some columns by name.

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "!=": operator.ne}
_MOST_DECIMALS = 8
_FLOAT_ERROR = 1e-13  # From theory: a sum of 64-bit floats is within this share of its terms.
_SINGLE_ERROR = 1e-6  # The same for values that were once 32-bit floats, or were written with seven digits.

# Judgements.
_WRITTEN_SHARE = 0.97  # A column is rounded to the step that this share of its values keep to.
# A tighter allowance is taken if it passes this share of the rows that the loosest does. Where all the columns have one
# step, rounded terms would put a quarter of the rows off by it, so less is enough.
_ENOUGH_HELD = 0.98
_ENOUGH_WITH_ONE_STEP = 0.93
_ENOUGH_FOR_A_TERM = 0.99


def step_of(values: Array) -> float:
    """Return the unit of the last decimal that nearly all the values are written with, or 0 if there is none."""
    known = values[np.abs(values) < 1e15]
    for digits in range(_MOST_DECIMALS):
        if np.count_nonzero(is_whole(known * 10.0**digits)) >= _WRITTEN_SHARE * len(known):
            return 10.0**-digits
    return 0.0


@dataclass(frozen=True)
class Rule:
    """A rule is a relation between some columns of a table."""

    kind: str
    relation: Relation
    names: Mapping[str, str]  # Of the table's column for each name in the relation.
    readings: Mapping[str, Reading] = field(default_factory=dict)  # They say which columns are dates.

    @classmethod
    def of(cls, kind: str, text: str, readings: Mapping[str, Reading] | None = None) -> "Rule":
        """Make a rule from a text that has the columns' own names."""
        relation = parse_rule(text)[0]
        return cls(kind, relation, {name: name for name in relation.difference.columns}, readings or {})

    @property
    def text(self) -> str:
        return self.relation.text

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.names.values()))

    @property
    def is_equation(self) -> bool:
        return self.relation.sign == "="

    @property
    def subject(self) -> str:
        """Return the column that stands alone on one side, or else the last."""
        return self.names.get(self.relation.subject or "", self.columns[-1])

    def is_time(self, name: str) -> bool:
        return self.readings.get(name) in TIME_UNITS

    def misses(self, numbers: Numbers) -> Array:
        """Return the left side less the right, or NaN in a row where that has no finite value."""
        columns = {
            name: Column(name, numbers[own], reading=self.readings.get(own, Reading("number")))
            for name, own in self.names.items()
        }
        found, not_finite = self.relation.difference.computed(columns)
        found[not_finite] = np.nan
        return found


@dataclass(frozen=True)
class Outcome:
    """This is how a rule fared in each row."""

    rule: Rule
    misses: Array
    allowed: Array  # The miss that rounding accounts for.
    held: Array
    broken: Array
    is_exact: bool  # Whether nothing but the rule's subject was rounded.


def _allowances(rule: Rule, numbers: Numbers, misses: Array, steps: Mapping[str, float]) -> list[Array]:
    """Return ever looser allowances: for the subject's rounding, short floats, one term, all decimals, and all."""

    def effect_of(name: str, change: Array | float) -> Array:
        moved = rule.misses({**numbers, name: numbers[name] + change})
        return np.nan_to_num(np.abs(moved - misses))

    rounding = {name: effect_of(name, 0.0 if rule.is_time(name) else steps[name] / 2) for name in rule.columns}
    single = sum(effect_of(name, 0.0 if rule.is_time(name) else _SINGLE_ERROR * numbers[name]) for name in rule.columns)
    floats = single * (_FLOAT_ERROR / _SINGLE_ERROR)
    if not rule.is_equation:
        return [np.asarray(floats)]
    exact = rounding[rule.subject] + floats
    decimals = sum(rounding[name] for name in rule.columns if name != rule.subject and steps[name] < 1)
    loosest = exact + single + sum(rounding.values())
    # The column that was computed and rounded need not be the one that the rule is written for.
    of_one = [single + each for name, each in rounding.items() if name != rule.subject and steps[name] < 1]
    held = np.count_nonzero(np.abs(misses) <= loosest)
    of_one = [each for each in of_one if np.count_nonzero(np.abs(misses) <= each) >= _ENOUGH_FOR_A_TERM * held]
    return [exact, exact + single, *sorted(of_one, key=np.sum)[:1], exact + single + decimals, loosest]


def outcome_of(rule: Rule, numbers: Numbers, steps: Mapping[str, float]) -> Outcome:
    """Test every row with the tightest allowance that the table bears out, so that an exact sum may not miss by 1."""
    misses = rule.misses(numbers)
    allowances = _allowances(rule, numbers, misses, steps)
    if rule.is_equation:
        passed = [np.abs(misses) <= each for each in allowances]
    else:
        passed = [_COMPARISONS[rule.relation.sign](np.where(np.abs(misses) <= allowances[0], 0.0, misses), 0)]
    enough = _ENOUGH_WITH_ONE_STEP if len({steps[name] for name in rule.columns}) == 1 else _ENOUGH_HELD
    tightest = next(k for k, each in enumerate(passed) if each.sum() >= np.floor(enough * passed[-1].sum()))
    tested = ~np.isnan(misses)
    held = passed[tightest] & tested
    return Outcome(rule, misses, allowances[tightest], held, tested & ~held, tightest < 2)

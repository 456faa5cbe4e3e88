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

# The names of the allowances for rounding, which a check stores.
_EXACT = ("subject", "short floats")
_ONE_TERM = "term "
_LOOSEST = "all"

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
    allowance: str  # The name of what is allowed for.

    @property
    def rows_tested(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.misses)))

    @property
    def is_exact(self) -> bool:
        """Say whether nothing but the rule's subject was rounded."""
        return self.allowance in _EXACT


def _allowances(rule: Rule, numbers: Numbers, misses: Array, steps: Mapping[str, float]) -> dict[str, Array]:
    """Return ever looser allowances by name: for the subject's rounding, short floats, one term, all decimals, all."""

    def effect_of(name: str, change: Array | float) -> Array:
        moved = rule.misses({**numbers, name: numbers[name] + change})
        return np.nan_to_num(np.abs(moved - misses))

    rounding = {name: effect_of(name, 0.0 if rule.is_time(name) else steps[name] / 2) for name in rule.columns}
    single = sum(effect_of(name, 0.0 if rule.is_time(name) else _SINGLE_ERROR * numbers[name]) for name in rule.columns)
    floats = single * (_FLOAT_ERROR / _SINGLE_ERROR)
    if not rule.is_equation:
        return {_EXACT[0]: np.asarray(floats)}
    exact = rounding[rule.subject] + floats
    terms = [name for name in rule.columns if name != rule.subject and steps[name] < 1]
    # The column that was computed and rounded need not be the one that the rule is written for.
    of_one = {f"{_ONE_TERM}{name}": single + rounding[name] for name in terms}
    decimals = sum(rounding[name] for name in terms)
    looser = {"decimals": exact + single + decimals, _LOOSEST: exact + single + sum(rounding.values())}
    return {_EXACT[0]: exact, _EXACT[1]: exact + single} | of_one | looser


def _tightest(allowances: dict[str, Array], misses: Array, has_one_step: bool) -> str:
    """Return the name of the tightest allowance that the rows bear out."""
    held = {name: np.count_nonzero(np.abs(misses) <= each) for name, each in allowances.items()}
    terms = [name for name in held if name.startswith(_ONE_TERM) and held[name] >= _ENOUGH_FOR_A_TERM * held[_LOOSEST]]
    best_term = min(terms, key=lambda name: np.sum(allowances[name]), default=None)
    enough = np.floor((_ENOUGH_WITH_ONE_STEP if has_one_step else _ENOUGH_HELD) * held[_LOOSEST])
    return next(name for name in held if held[name] >= enough and (name == best_term or not name.startswith(_ONE_TERM)))


def outcome_of(rule: Rule, numbers: Numbers, steps: Mapping[str, float], allowance: str | None = None) -> Outcome:
    """Test every row. By default the allowance is the tightest possible, so that an exact sum may not miss by 1."""
    misses = rule.misses(numbers)
    allowances = _allowances(rule, numbers, misses, steps)
    if rule.is_equation:
        allowance = allowance or _tightest(allowances, misses, len({steps[name] for name in rule.columns}) == 1)
        passed = np.abs(misses) <= allowances[allowance]
    else:
        allowance = _EXACT[0]
        passed = _COMPARISONS[rule.relation.sign](np.where(np.abs(misses) <= allowances[allowance], 0.0, misses), 0)
    tested = ~np.isnan(misses)
    held = passed & tested
    return Outcome(rule, misses, allowances[allowance], held, tested & ~held, allowance)

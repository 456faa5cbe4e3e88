"""Judge new rows by a stored check: by its rules, its shape and the ends of its series.

The new rows come first in their table, and the check's reference rows after them. Only the new ones get a verdict.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...dataset import Array, Dataset
from ...documents.check import CheckDocument, Pattern, RuleRecord
from ...documents.check_model import CheckModel
from ...tables.new_cells import rows_at
from ..cautions.drift import Drift
from ..learning.marginals import solve_in_kernel
from ..model.terms import fenced_off
from ..rules.again import rules_again
from ..series.ends import followed_on
from .broken_rules import with_rules
from .conditionals import Rows
from .effects import with_effects
from .judging import alone_in, at_first
from .other_kinds import Recoding, mirror_returns, unwrap_angles, without_limits
from .patterns import shared_patterns, without_doubtful_suggestions, without_other_kinds
from .reasons import explained_findings
from .through_time import ThroughTime, judge_in_time
from .verdict import CellVerdict


class Judged(NamedTuple):
    """This is the verdict on some new rows, with how the rules fared in them and their patterns."""

    verdict: CellVerdict
    rules: tuple[RuleRecord, ...] | None = None
    patterns: tuple[Pattern, ...] | None = None


def _recoded(data: Dataset, model: CheckModel) -> Recoding:
    recoding = without_limits(data, model.limited)
    mirror_returns(recoding, model.returns)
    unwrap_angles(recoding, model.angles)
    return recoding


@dataclass(frozen=True)
class NewCells:
    """This is a table of `count` new rows and then any reference rows, with the model that is to judge it."""

    data: Dataset
    count: int
    model: CheckModel

    @cached_property
    def _recoded_data(self) -> Dataset:
        return _recoded(self.data, self.model).data

    @np.errstate(all="ignore")
    def through_time(self, series: Sequence[str], groups: Sequence[Array], level: float) -> ThroughTime | None:
        """Follow the new rows on from the ends of their series. `level` is the chance of a false alarm for each row."""
        if (ends := self.model.ends) is None:
            return None
        followed = followed_on(self.data, ends, series, self.count, groups)
        if not len(followed.timeline.positions):
            return None
        named = self._recoded_data.named
        usable = np.array([named[name] for name in ends.columns])
        for values, name in zip(usable, ends.columns, strict=True):
            fences = [each for each in ends.fences if each.column == name]
            values[np.isinf(values) | fenced_off(fences, named, len(values))] = np.nan
        return ThroughTime.of(followed, ends.columns, usable, level * self.data.n)

    def _rows(self, check: CheckDocument) -> Rows:
        judged = self._recoded_data
        rows = Rows.unfitted(check.shape, np.array([judged.named[name] for name in check.shape.columns]), False)
        decimals = [None if each is None else np.array(each) for each in self.model.decimals or rows.decimals]
        return with_effects(replace(rows, decimals=decimals, solve=solve_in_kernel), self.model.effects, judged)

    def _watch(self, rows: Rows, in_time: ThroughTime | None, drift: Drift) -> None:
        """Show the watcher those new rows that go on from no old series. A series that moves makes an episode."""
        positions = np.arange(self.count)
        if in_time is not None:
            line = in_time.followed.timeline
            continued = np.isin(line.series, line.series[line.positions >= self.count])
            positions = np.setdiff1d(positions, line.positions[continued])
        new = rows.take(positions)
        for k, (name, judged) in enumerate(zip(rows.shape.columns, at_first(new)[0], strict=True)):
            if in_time and name in in_time.followed.time:
                continue
            alone = alone_in(new, k).take(judged)
            values = new.values[k, judged]
            drift.add_responses(name, values, alone.expected, alone.p_values(values), self.count)

    @np.errstate(all="ignore")
    def judged(self, check: CheckDocument, in_time: ThroughTime | None, level: float, drift: Drift) -> Judged:
        """Judge the new rows as the check judged its own. `level` is the chance of a false alarm for each row."""
        model = self.model
        rows = self._rows(check)
        self._watch(rows, in_time, drift)
        new = rows_at(self.data, np.arange(self.count))
        powers = np.array(model.tail_powers or np.ones(len(rows.values)))
        verdict = judge_in_time(in_time, rows, level * self.count, (), powers, count=self.count)
        ruled = without_limits(self.data, model.limited).data
        found = Judged(verdict)
        if model.rules:
            verdict = without_doubtful_suggestions(_recoded(new, model).restored(verdict), new)
            verdict, kinds = without_other_kinds(verdict, new, model.other_kinds)
            rules = rules_again(model.rules, ruled, self.count)
            verdict = with_rules(verdict, rules, ruled)
            found = Judged(verdict, rules.records, (*rules.patterns, *kinds, *shared_patterns(verdict.findings, new)))
        cells = explained_findings(verdict, model, ruled, in_time)
        return found._replace(verdict=replace(verdict, findings=cells))

"""Run a whole check: find the rules, choose the columns, start from the MCD, learn a shape, and judge every cell."""

import dataclasses
import functools
from typing import Any

import numpy as np

from ...core.group_names import keys_of
from ...core.numerics.coverage import default_coverage
from ...core.numerics.ordering import lots_by_content
from ...core.options import Options
from ...core.plans import SearchPlan, Sizes
from ...dataset import Array, Dataset
from ...documents.check import CheckDocument, Pattern, findings_at
from ...documents.check_model import CheckModel
from ...documents.observations import Observations
from ...documents.plain import Values
from ...documents.shape import Limits
from ...errors import InputError, counted, listing
from ...estimators.scatter.estimate import estimate_covariance
from ...outliers.cells.broken_rules import with_rules
from ...outliers.cells.conditionals import Rows
from ...outliers.cells.evidence import slipped_blocks
from ...outliers.cells.further_columns import with_keys_and_dates
from ...outliers.cells.learning import learn_cells
from ...outliers.cells.other_kinds import Recoding, mirror_returns, unwrap_angles, without_limits
from ...outliers.cells.patterns import duplicates, shared_patterns, without_doubtful_suggestions, without_other_kinds
from ...outliers.cells.reasons import explained_findings
from ...outliers.cells.remembering import cell_model, remembered, with_ends, with_stored_rules
from ...outliers.cells.roles import roles_of
from ...outliers.cells.spreads import unlike_spreads
from ...outliers.cells.start import start_of
from ...outliers.cells.tails import tail_powers
from ...outliers.cells.through_time import ThroughTime, judge_in_time
from ...outliers.cells.verdict import CellVerdict
from ...outliers.rules.table import TableRules, rules_of
from ...outliers.series.choice import followed_of
from ...outliers.series.episodes import Chronicle
from ...search.engine.runner import Runner

# Judgements.
_LEAST_SPARE_ROWS = 5  # A check needs so many rows beyond its columns.
_MANY_OUTLIERS = 0.1  # A larger share of outliers may be another kind of row.
_MANY_ALIKE = 5  # So many findings of one kind get a caution.


def _many_alike(findings: Observations, outliers: Array, suggested: Array) -> list[str]:
    said = []
    for cause, what in (("not_a_number", "hold no finite number"), ("missing_code", "hold a code for a missing value")):
        if np.count_nonzero(alike := findings["cause"] == cause) >= _MANY_ALIKE:
            columns = listing(list(dict.fromkeys(findings["column"][alike])), 3)
            said.append(f"{counted(int(alike.sum()), 'cell')} in {columns} {what}; --missing-values can allow that")
    outliers = outliers & np.isnan(suggested)  # Those that a slip explains are mistakes, however many.
    if not said and outliers.mean() > _MANY_OUTLIERS and outliers.sum() >= _MANY_ALIKE:
        said.append(
            f"{outliers.mean():.0%} of the rows are outliers, so they may be another kind of row and no mistakes; "
            "if a column tells the kinds apart, give it to --group-by"
        )
    return said


class CheckAnalysis:
    """This is the check of one table. Making one refuses unfit data, and settles the role of each column.

    A group is given what its job has found `in_time`.
    """

    @np.errstate(all="ignore")
    def __init__(self, data: Dataset, options: Options, in_time: ThroughTime | None = None) -> None:
        self.data = self.ruled = data
        self.options = options
        self.in_time = in_time
        self.recoding = Recoding(data)
        self.rules = None
        self.followed = None
        if options.group_by is None and not options.by_first_rules:
            id_name = ", ".join(keys_of(options.id)) if options.id is not None and options.columns is None else None
            self.recoding = without_limits(with_keys_and_dates(data, id_name))
            self.ruled = self.recoding.data
            self.rules = rules_of(self.ruled, options)
            mirror_returns(self.recoding)
            unwrap_angles(self.recoding)
            self.roles = roles_of(self.recoding.data, self.rules, finds_codes=options.columns is None)
            self.followed = followed_of(self.ruled, options, self.roles.table.ranks)
        else:
            self.roles = roles_of(data)
        table = self.roles.table
        if self.followed:  # Such a table comes again with more rows, and its old findings should stay as they were.
            table = dataclasses.replace(table, lots=lots_by_content(table.values, table.categories))
            self.roles = dataclasses.replace(self.roles, table=table)
        q, n = table.values.shape
        needed = q + _LEAST_SPARE_ROWS
        if n < needed:
            raise InputError(f"a check of {counted(q, 'column')} needs {needed} rows, not {n}; name fewer in --columns")
        sample, choosing = table.samples()
        self.start = start_of(table.take(sample[choosing]))
        self.sizes = Sizes(self.start.data.n, q, default_coverage(self.start.data.n, q))

    def _through_time(self, runner: Runner) -> ThroughTime | None:
        if self.followed is None:
            return self.in_time
        table = self.roles.table
        progress = functools.partial(runner.working, "following the series")
        return ThroughTime.of(self.followed, table.columns, table.usable, self.options.false_alarm, progress)

    def _by_rules(self, verdict: CellVerdict, rules: TableRules) -> tuple[CellVerdict, tuple[Pattern, ...]]:
        """Enter the broken rules and the other kinds of row into a verdict. Also return the patterns."""
        verdict = without_doubtful_suggestions(self.recoding.restored(verdict), self.data)
        verdict, kinds = without_other_kinds(verdict, self.data)
        verdict = with_rules(verdict, rules, self.ruled)
        shared = *shared_patterns(verdict.findings, self.ruled), *duplicates(self.data, rules.derived)
        return verdict, (*rules.patterns, *self.recoding.patterns, *kinds, *shared)

    def _model(self, rows: Rows, powers: Array, patterns: tuple[Pattern, ...]) -> CheckModel:
        """Return what has been learned, in the form in which it can judge new rows."""
        model = cell_model(rows, self.roles, powers, self.recoding)
        model = with_stored_rules(model, self.rules, patterns, self.ruled) if self.rules else model
        return with_ends(model, self.followed, self.roles.table, self.ruled) if self.followed else model

    def _cautions(self, findings: Observations, verdict: CellVerdict, rows: Rows) -> tuple[str, ...]:
        said = _many_alike(findings, verdict.rows["verdict"] == "outlier", verdict.rows["suggested"])
        if self.rules and not self.followed:  # Each series has a spread of its own.
            said += unlike_spreads(rows, dict(zip(self.roles.categories, self.roles.table.categories, strict=True)))
        return tuple(said)

    def _episodes(self, in_time: ThroughTime | None, findings: Observations) -> dict[str, Any]:
        """Return the fields that the document of a whole table has if that was followed."""
        if in_time is None or self.followed is None:
            return {}
        chronicle = Chronicle(self.ruled, self.followed)
        episodes = chronicle.episodes(in_time.courses)
        return self.followed.recorded(episodes) | {"traces": chronicle.traces(findings, episodes)}

    @np.errstate(over="ignore")  # What overflows is as far out as can be, and is judged so.
    def run(self, plan: SearchPlan, runner: Runner) -> CheckDocument:
        data = self.data
        roles = self.roles
        rules = self.rules
        false_alarm = self.options.false_alarm
        mcd = estimate_covariance(self.start.data, self.options.method_record, plan, runner)
        good = self.start.among_all(mcd.observations["weight"] == 1)
        rows = learn_cells(roles.table, good, functools.partial(runner.working, "learning the shape"))
        in_time = self._through_time(runner)
        powers = tail_powers(rows, roles.table) if rules else np.ones(len(rows.values))
        judging = functools.partial(runner.working, "judging the cells")
        verdict = judge_in_time(in_time, rows, false_alarm, slipped_blocks(rows, roles.blocks), powers, judging)
        verdict, patterns = self._by_rules(verdict, rules) if rules else (verdict, None)
        model = self._model(rows, powers, patterns or ())
        findings = findings_at(data.rows, data.labels, explained_findings(verdict, model, self.ruled, in_time))
        cautions = self._cautions(findings, verdict, rows)
        return CheckDocument(
            method=mcd.method,
            n=data.n,
            p=mcd.p,
            h=mcd.h,
            breakdown=None,
            search=dataclasses.replace(mcd.search, best_subset=None),
            dropped_rows=(),
            notes=data.notes,
            warnings=cautions,
            cautions=cautions,
            read_as=data.read_as,
            observations=Observations.of(data.rows, data.labels, verdict.rows),
            false_alarm=false_alarm,
            errors=self.options.errors,
            limits=Limits(verdict.limit),
            shape=rows.shape,
            columns=tuple(rows.shape.columns),
            categories=roles.categories,
            carried=Values(roles.carried),
            missing_cells=int(np.isnan(rows.values).sum()),
            findings=findings,
            rules=rules.records if rules else None,
            patterns=patterns,
            own_spreads=roles.own_spreads or None,
            **self._episodes(in_time, findings),
            **remembered(model, self.ruled, rules, self.followed, findings),
        )

"""Run a whole check: find the rules, choose the columns, start from the MCD, learn a shape, and judge every cell."""

import dataclasses
import functools

import numpy as np

from ...core.numerics.coverage import default_coverage
from ...core.options import Options
from ...core.plans import SearchPlan, Sizes
from ...dataset import Array, Dataset
from ...documents.check import CheckDocument, Pattern
from ...documents.observations import Observations
from ...documents.plain import Values
from ...documents.shape import Limits
from ...errors import InputError, counted, listing
from ...estimators.scatter.estimate import estimate_covariance
from ...outliers.cells.broken_rules import with_rules
from ...outliers.cells.evidence import slipped_blocks
from ...outliers.cells.further_columns import with_keys_and_dates
from ...outliers.cells.learning import learn_cells
from ...outliers.cells.other_kinds import Recoding, mirror_returns, unwrap_angles, without_limits
from ...outliers.cells.patterns import duplicates, shared_patterns, without_doubtful_suggestions, without_other_kinds
from ...outliers.cells.reasons import with_reasons
from ...outliers.cells.roles import roles_of
from ...outliers.cells.spreads import unlike_spreads
from ...outliers.cells.start import start_of
from ...outliers.cells.through_time import ThroughTime, followed_in
from ...outliers.cells.verdict import judge_table
from ...outliers.rules.table import rules_of
from ...outliers.series.episodes import traces_of
from ...search.engine.runner import Runner

# Judgements.
_LEAST_SPARE_ROWS = 5  # A check needs so many rows beyond its columns.
_MANY_OUTLIERS = 0.1  # A larger share of outliers may be another kind of row.
_MANY_ALIKE = 5  # So many findings of one kind get a caution.


def _cautions(findings: Observations, outliers: Array, suggested: Array) -> list[str]:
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


def _with_episodes(document: CheckDocument, in_time: ThroughTime, data: Dataset) -> CheckDocument:
    followed = in_time.followed
    episodes = in_time.episodes(data)
    cells = list(zip(document.findings["column"].tolist(), document.findings["row"].tolist(), strict=True))
    return dataclasses.replace(
        document,
        time=",".join(followed.time),
        series=followed.series,
        episodes=episodes,
        traces=traces_of(data, followed, cells, episodes),
    )


class CheckAnalysis:
    """This is the check of one table. Making one refuses unfit data, and settles the role of each column."""

    @np.errstate(all="ignore")
    def __init__(self, data: Dataset, options: Options) -> None:
        self.data = data
        self.options = options
        self.recoding = Recoding(data)
        self.rules = None
        self.followed = None
        if options.group_by is None and not options.by_first_rules:
            self.recoding = without_limits(with_keys_and_dates(data, options.id if options.columns is None else None))
            self.ruled = self.recoding.data
            self.rules = rules_of(self.ruled, options)
            mirror_returns(self.recoding)
            unwrap_angles(self.recoding)
            self.roles = roles_of(self.recoding.data, self.rules, finds_codes=options.columns is None)
            self.followed = followed_in(self.ruled, self.roles.table, options)
        else:
            self.roles = roles_of(data)
        table = self.roles.table
        q, n = table.values.shape
        needed = q + _LEAST_SPARE_ROWS
        if n < needed:
            raise InputError(f"a check of {counted(q, 'column')} needs {needed} rows, not {n}; name fewer in --columns")
        sample, choosing = table.samples()
        self.start = start_of(table.take(sample[choosing]))
        self.sizes = Sizes(self.start.data.n, q, default_coverage(self.start.data.n, q))

    @np.errstate(over="ignore")  # What overflows is as far out as can be, and is judged so.
    def run(self, plan: SearchPlan, runner: Runner) -> CheckDocument:
        data = self.data
        roles = self.roles
        false_alarm = self.options.false_alarm
        mcd = estimate_covariance(self.start.data, self.options.method_record, plan, runner)
        good = self.start.among_all(mcd.observations["weight"] == 1)
        rows = learn_cells(roles.table, good, functools.partial(runner.working, "learning the shape"))
        judging = functools.partial(runner.working, "judging the cells")
        following = functools.partial(runner.working, "following the series")
        in_time = ThroughTime(self.followed, roles.table, false_alarm, following) if self.followed else None
        evidence = [*(in_time.evidence(rows) if in_time else ()), *slipped_blocks(rows, roles.blocks)]
        steady = in_time.steady(rows) if in_time else None
        verdict = judge_table(rows, false_alarm, evidence, own_tails=bool(self.rules), steady=steady, progress=judging)
        verdict, spikes = in_time.described(verdict) if in_time else (verdict, set())
        rules = self.rules
        patterns: tuple[Pattern, ...] | None = None
        of_spreads: list[str] = []
        if rules:
            verdict, kinds = without_other_kinds(
                without_doubtful_suggestions(self.recoding.restored(verdict), data), data
            )
            verdict = with_rules(verdict, rules, self.ruled)
            verdict = in_time.with_neighbours(verdict, self.ruled) if in_time else verdict
            explained = with_reasons(verdict.findings, rows, roles, self.ruled, spikes)
            verdict = dataclasses.replace(verdict, findings=explained)
            patterns = (*rules.patterns, *self.recoding.patterns, *kinds)
            patterns += (*shared_patterns(verdict.findings, self.ruled), *duplicates(data, rules.derived))
            if not in_time:  # Each series has a spread of its own.
                of_spreads += unlike_spreads(rows, dict(zip(roles.categories, roles.table.categories, strict=True)))
        positions = verdict.findings.pop("position")
        labels = None if data.labels is None else data.labels[positions]
        findings = Observations.of(data.rows[positions], labels, verdict.findings)
        cautions = (*_cautions(findings, verdict.rows["verdict"] == "outlier", verdict.rows["suggested"]), *of_spreads)
        document = CheckDocument(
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
        )
        return _with_episodes(document, in_time, self.ruled) if in_time else document

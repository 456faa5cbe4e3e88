"""Run a whole check: choose the columns, start from the MCD, find the rules, learn a shape, and judge every cell."""

import dataclasses

import numpy as np

from ...core.numerics.coverage import default_coverage
from ...core.options import Options
from ...core.plans import SearchPlan, Sizes
from ...dataset import Array, Dataset
from ...documents.check import CheckDocument
from ...documents.observations import Observations
from ...documents.plain import Values
from ...documents.shape import Limits
from ...errors import InputError, counted, listing
from ...estimators.scatter.estimate import estimate_covariance
from ...outliers.cells.broken_rules import with_rules
from ...outliers.cells.learning import choosing_rows, learn_cells
from ...outliers.cells.roles import roles_of
from ...outliers.cells.start import start_of
from ...outliers.cells.verdict import judge_table
from ...outliers.rules.table import rules_of
from ...search.engine.runner import Runner
from ...tables.checked import ONLY_BY_RULE

# Judgements.
_LEAST_SPARE_ROWS = 5  # A check needs so many rows beyond its columns.
_MANY_OUTLIERS = 0.1  # A larger share of outliers may be another kind of row.
_MANY_ALIKE = 5  # So many findings of one kind get a caution.


def _cautions(findings: Observations, outliers: Array) -> list[str]:
    said = []
    for cause, what in (("not_a_number", "hold no finite number"), ("missing_code", "hold a code for a missing value")):
        if np.count_nonzero(alike := findings["cause"] == cause) >= _MANY_ALIKE:
            columns = listing(list(dict.fromkeys(findings["column"][alike])), 3)
            said.append(f"{counted(int(alike.sum()), 'cell')} in {columns} {what}; --missing-values can allow that")
    if not said and outliers.mean() > _MANY_OUTLIERS and outliers.sum() >= _MANY_ALIKE:
        said.append(
            f"{outliers.mean():.0%} of the rows are outliers, so they may be another kind of row and no mistakes; "
            "if a column tells the kinds apart, give it to --group-by"
        )
    return said


class CheckAnalysis:
    """This is the check of one table. Making one refuses unfit data, and settles the role of each column."""

    @np.errstate(over="ignore")
    def __init__(self, data: Dataset, options: Options) -> None:
        self.data = data
        self.options = options
        self.roles = roles_of(data)
        table = self.roles.table
        q, n = table.values.shape
        needed = q + _LEAST_SPARE_ROWS
        if n < needed:
            raise InputError(f"a check of {counted(q, 'column')} needs {needed} rows, not {n}; name fewer in --columns")
        sample, choosing = choosing_rows(n, q)
        self.start = start_of(table.take(sample[choosing]))
        self.sizes = Sizes(self.start.data.n, q, default_coverage(self.start.data.n, q))

    @np.errstate(over="ignore")  # What overflows is as far out as can be, and is judged so.
    def run(self, plan: SearchPlan, runner: Runner) -> CheckDocument:
        data = self.data
        roles = self.roles
        false_alarm = self.options.false_alarm
        mcd = estimate_covariance(self.start.data, self.options.method_record, plan, runner)
        rules = rules_of(data, self.options) if self.options.group_by is None else None
        table = roles.table.without(rules.derived if rules else ())
        rows = learn_cells(table, self.start.among_all(mcd.observations["weight"] == 1))
        verdict = judge_table(rows, false_alarm)
        verdict = with_rules(verdict, rules, data) if rules else verdict
        derived = {name: ONLY_BY_RULE for name in roles.table.columns if name not in table.columns}
        positions = verdict.findings.pop("position")
        labels = None if data.labels is None else data.labels[positions]
        findings = Observations.of(data.rows[positions], labels, verdict.findings)
        cautions = tuple(_cautions(findings, verdict.rows["verdict"] == "outlier"))
        return CheckDocument(
            method=mcd.method,
            n=data.n,
            p=len(table.columns),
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
            carried=Values(roles.carried | derived),
            missing_cells=int(np.isnan(rows.values).sum()),
            findings=findings,
            rules=rules.records if rules else None,
            patterns=rules.patterns if rules else None,
        )

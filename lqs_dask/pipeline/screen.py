"""Fit very many groups: in stacks where that can be done, and each of the others by itself."""

from dataclasses import replace

import numpy as np

from ..core.numerics.coverage import coverage
from ..core.options import Options
from ..core.plans import SearchPlan, Sizes
from ..dataset import Array
from ..documents.fit import FitDocument
from ..documents.many_groups import MANY_GROUPS, GroupSettings, SharedShape
from ..documents.plain import Values
from ..errors import InputError
from ..estimators.stacks import lines
from ..estimators.stacks.least_squares import fit_stack
from ..estimators.stacks.standardised import Scaled
from ..outliers.groups.documents import with_shared_verdict
from ..outliers.groups.model import plain_shape
from ..outliers.groups.shape import learn_shared
from ..outliers.groups.stacks import (
    MOST_ROWS,
    Stack,
    complete_rows,
    has_intercept,
    predictor_columns,
    sampled,
    stacks_of,
)
from ..outliers.groups.verdicts import Verdicts, on_the_scales, plain_verdicts, shared_verdicts
from ..search.engine.runner import Runner
from ..storage.batches import read_screened, write_screened
from ..storage.checkpoint import Checkpoints
from ..tables.coding import design_of
from ..tables.selection import Selection
from .analyses.fit import FitAnalysis
from .batch_tables import BatchTables
from .groups import GroupBatch, Groups, Outcome
from .work import Work, in_users_units


class ScreenedGroups(Groups):
    """It must be given the job's `shape` before any group is analysed."""

    batch_length = 2
    shape: SharedShape | None = None

    def __init__(self, work: Work) -> None:
        super().__init__(work)
        self.selection = replace(self.selection, context=())  # A part of a dataset could not have the same.
        columns = predictor_columns(self.selection.take(np.zeros(0, np.int64)), self.options)
        self.intercept = has_intercept(self.selection, self.options)
        self.plain = None if columns is None else plain_shape(tuple(columns), self.intercept)

    def rows_of(self, groups: Array) -> tuple[Selection, Array]:
        """Group after group, with each row's place among these groups."""
        sizes = self.edges[groups + 1] - self.edges[groups]
        places = np.repeat(np.arange(len(groups)), sizes)
        positions = np.arange(len(places)) + np.repeat(self.edges[groups] - (np.cumsum(sizes) - sizes), sizes)
        return self.selection.take(self.order[positions]), places

    def learn(self) -> SharedShape | None:
        """None if the groups share none."""
        if self.plain is None or not self.plain.terms or self.options.errors != "auto":
            return None
        groups = np.flatnonzero(sampled(self.names) & (np.diff(self.edges) <= MOST_ROWS))
        with np.errstate(all="ignore"):
            return learn_shared(list(stacks_of(*self.rows_of(groups), self.options)), self.plain)

    @property
    def screen(self) -> GroupSettings:
        selection, options, model = self.selection, self.options, self.selection.model
        assert selection.response is not None
        terms = None
        if model and self.plain:
            none = selection.take(np.zeros(0, np.int64)).predictors
            terms = design_of(none, model.terms, 0, options.method_record).spelt(model.factors)
        names = tuple(self.plain.predictor_scales) if self.plain else None
        return GroupSettings(
            Values(options.identity()),
            self.origin.rules,
            selection.response.name,
            names,
            terms,
            not self.intercept,
            self.shape,
        )

    def line_plan(self, n: int) -> SearchPlan | None:
        """That of a group of n complete rows, if it can be fitted in a stack."""
        if self.plain is None or len(self.plain.predictor_scales) != 1 or not 4 <= n <= lines.MOST_ROWS:
            return None
        try:
            h = coverage(n, p := 1 + self.intercept, self.options.h)
        except InputError:
            return None
        plan = self.origin.plan(Sizes(n, p, h, self.intercept, int(bool(self.options.distance_method))), self.options)
        return plan if lines.suits(plan, self.options) else None

    def seconds_of(self, rows: int) -> float:
        return lines.seconds_of(rows) if rows < 4 or self.line_plan(rows) else super().seconds_of(rows)

    def analyse(self, batch: GroupBatch, runner: Runner) -> Outcome:
        selection, places = self.rows_of(np.arange(batch.start, batch.stop))
        screen = _Batch(self, batch.start, selection, BatchTables(self.names[batch.start : batch.stop]), runner)
        for stack in stacks_of(selection, places, self.options):
            runner.check()
            screen.add_stack(stack)
        for place in np.flatnonzero(~screen.tables.done).tolist():
            if fitted := screen.alone(place, self.options):
                screen.tables.add_document(place, fitted[0])
        dropped = ~complete_rows(selection)
        return Outcome(
            batch,
            tables=screen.tables.tables(selection.rows[dropped], places[dropped]),
            complete=screen.tables.complete,
        )

    def store(self, checkpoints: Checkpoints, outcome: Outcome) -> None:
        assert outcome.tables is not None
        write_screened(checkpoints, outcome.batch.start, outcome.batch.stop, outcome.tables)

    def stored(self, checkpoints: Checkpoints, batch: GroupBatch) -> Outcome | None:
        tables = read_screened(checkpoints, batch.start, batch.stop)
        return None if tables is None else Outcome(batch, tables=tables)


class _Batch:
    """The work on one batch, whose groups are known by their places in it."""

    def __init__(
        self, groups: ScreenedGroups, first: int, selection: Selection, tables: BatchTables, runner: Runner
    ) -> None:
        self.groups, self.first, self.selection, self.tables, self.runner = groups, first, selection, tables, runner
        self.options = groups.options
        self.shape = None if groups.shape is None or groups.shape.is_plain else groups.shape

    def alone(self, place: int, options: Options) -> tuple[FitDocument, FitAnalysis] | None:
        """None if the group cannot be analysed, which is recorded."""
        try:
            analysis = self.groups.analysis(self.first + place, options)
            result = self.groups.run(analysis, self.runner)
        except InputError as error:
            self.tables.add_failure(place, str(error))
            return None
        assert isinstance(result, FitDocument) and isinstance(analysis, FitAnalysis)
        return replace(result, errors=self.options.errors), analysis

    def _columns(self, stack: Stack, verdicts: Verdicts, weights: Array) -> dict[str, Array]:
        columns = verdicts.with_verdict(weights)
        calibrated = {"calibrated_p_value": columns.pop("calibrated_p_value")}
        if self.options.errors == "auto":  # Only --errors normal promises the p-value that the group has alone.
            columns["p_value"] = np.where(verdicts.kept, columns["p_value"], calibrated["calibrated_p_value"])
        return columns | in_users_units(self.options, columns | {"response": stack.y}) | calibrated

    def _add_lines(self, stack: Stack, plan: SearchPlan) -> None:
        """Awkward groups are left."""
        assert self.groups.plain is not None
        ((name, x),), false_alarm = stack.predictors.items(), self.options.false_alarm
        fits = lines.fit_lines(x, stack.y, Scaled.of(stack, self.groups.plain), plan, self.options)
        if fits.awkward.all():
            return
        stack, fits = stack.take(~fits.awkward), fits.take(~fits.awkward)
        scaled, residuals = Scaled.of(stack, self.groups.plain), fits.columns["residual"]
        if self.shape:
            verdicts = shared_verdicts(stack, self.shape, np.abs(residuals), plan.sizes.h, false_alarm)
        else:
            verdicts = plain_verdicts(stack, scaled, residuals / scaled.scales[-1], plan.sizes.h, false_alarm)
        found = fit_stack(scaled.columns[:-1], scaled.y, verdicts.kept)
        cleaned, labels = scaled.lines(found, found.scales(verdicts.kept)), self.selection.labels
        columns = {
            "row": self.selection.rows[stack.positions],
            **({} if labels is None else {"id": labels[stack.positions]}),
        }
        columns |= fits.columns | self._columns(stack, verdicts, fits.columns["weight"])
        parts = (
            columns,
            fits.estimates | lines.estimates_of("cleaned", cleaned),
            fits.records | verdicts.records | {"cleaned": cleaned.packed()},
        )
        good = ~verdicts.awkward & found.whole
        columns, estimates, records = ({key: values[good] for key, values in each.items()} for each in parts)
        self.tables.add_stack(stack.groups[good], columns, lines.terms_of(name, scaled.intercept), estimates, records)

    def _add_documents(self, stack: Stack) -> None:
        """Each group is searched by itself, and then all are judged together. An exact fit keeps its own verdict."""
        normal = replace(self.options, errors="normal")
        fitted = {k: found for k, place in enumerate(stack.groups.tolist()) if (found := self.alone(place, normal))}
        if self.shape and (shared := [k for k, (result, _) in fitted.items() if not result.robust.exact_fit]):
            some, results = stack.take(np.array(shared)), [fitted[k][0] for k in shared]
            residuals, weights = (
                np.array([each.observations[key] for each in results]) for key in ("standardized_residual", "weight")
            )
            with np.errstate(all="ignore"):
                verdicts = shared_verdicts(some, self.shape, np.abs(residuals), results[0].h, self.options.false_alarm)
                judged = self._columns(some, verdicts, weights)
            for j in np.flatnonzero(~verdicts.awkward).tolist():
                result, analysis = fitted.pop(shared[j])
                columns, records = (
                    {key: values[j] for key, values in each.items()} for each in (judged, verdicts.records)
                )
                result = with_shared_verdict(result, analysis.problem, self.options, self.shape, columns, records)
                self.tables.add_document(int(some.groups[j]), result, records["doubt"])
        for k, (result, _) in fitted.items():
            self.tables.add_document(int(stack.groups[k]), result)

    def add_stack(self, stack: Stack) -> None:
        """Groups that need a shape of their own are left."""
        with np.errstate(all="ignore"):
            stack = stack.take(~stack.tied() & (on_the_scales(stack, self.shape) if self.shape else True))
            if len(stack.y) and (plan := self.groups.line_plan(stack.n)):
                self._add_lines(stack, plan)
        self._add_documents(stack.take(~self.tables.done[stack.groups]))


def groups_of(work: Work) -> Groups:
    """Screened, if it is a fit of many."""
    assert isinstance(work.data, Selection) and work.data.groups is not None
    many = len(work.data.groups.levels or ()) >= MANY_GROUPS and work.options.analysis == "fit"
    return ScreenedGroups(work) if many and work.origin.screens else Groups(work)

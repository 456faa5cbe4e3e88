"""Analyse one batch of groups: in stacks where that can be done, and each of the others by itself."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.options import Options
from ...core.plans import SearchPlan
from ...dataset import Array
from ...errors import InputError
from ...estimators.stacks import lines
from ...outliers.groups.documents import with_shared_verdict
from ...outliers.groups.stacks import Stack, complete_rows, stacks_of
from ...outliers.groups.verdicts import StackVerdict, plain_verdict, shared_verdict
from ...search.engine.runner import Runner
from ..work import analyse, in_users_units
from .batch_tables import BatchTables
from .job import Groups


def _some(arrays: dict[str, Array], groups: Array | int) -> dict[str, Array]:
    return {name: values[groups] for name, values in arrays.items()}


class _Batch:
    """This is the work on some groups, which are known by their places among those."""

    def __init__(self, groups: Groups, positions: Array, runner: Runner) -> None:
        self.groups = groups
        self.positions = positions
        self.runner = runner
        self.options = groups.options
        self.shape = groups.settings.departure if groups.shape else None
        self.tables = BatchTables([groups.names[k] for k in positions.tolist()])

    def alone(self, place: int, options: Options) -> tuple[Any, Any] | None:
        """Return one group's result and its analysis. If it cannot be analysed, record why and return None."""
        try:
            analysis = self.groups.analysis(self.positions[place], options)
            plan = self.groups.origin.plan(analysis.sizes, options, self.runner.stored)
            return replace(analyse(analysis, plan, self.runner), errors=self.options.errors), analysis
        except InputError as error:
            self.tables.add_failure(place, str(error))
            return None

    def _columns(self, stack: Stack, verdict: StackVerdict, weights: Array) -> dict[str, Array]:
        columns = verdict.with_names(weights)
        calibrated = columns.pop("calibrated_p_value")
        if self.options.errors == "auto":  # Only --errors normal promises the p-value that an outlier has alone.
            columns["p_value"] = np.where(verdict.kept, columns["p_value"], calibrated)
        columns |= in_users_units(self.options, columns | {"response": stack.y})
        return columns | {"calibrated_p_value": calibrated}

    def _add_lines(self, stack: Stack, plan: SearchPlan, row_names: dict[str, Array]) -> None:
        """Fit and judge groups with one predictor all at once. Irregular ones are left to be analysed alone."""
        assert self.groups.plain is not None
        ((name, x),) = stack.predictors.items()
        fits = lines.fit_lines(x, stack.y, stack.under(self.groups.plain), plan, self.options)
        if fits.irregular.all():
            return
        stack = stack.take(~fits.irregular)
        fits = fits.take(~fits.irregular)
        standardised = stack.under(self.groups.plain)
        residuals = fits.columns["residual"]
        h = plan.sizes.h
        if self.shape:
            verdict = shared_verdict(stack, self.shape, np.abs(residuals), h, self.options.false_alarm)
        else:
            verdict = plain_verdict(
                stack, standardised, residuals / standardised.scales[-1], h, self.options.false_alarm
            )
        without_outliers = standardised.fit(verdict.kept)
        cleaned = standardised.in_own_units(without_outliers, without_outliers.scales(verdict.kept))
        columns = (
            _some(row_names, stack.positions) | fits.columns | self._columns(stack, verdict, fits.columns["weight"])
        )
        estimates = fits.estimates | lines.estimates_of("cleaned", cleaned)
        records = fits.records | verdict.records | {"cleaned": cleaned.packed()}
        good = ~verdict.irregular & without_outliers.full_rank
        terms = lines.terms_of(name, standardised.intercept)
        self.tables.add_stack(stack.groups[good], terms, *(_some(each, good) for each in (columns, estimates, records)))

    def _add_documents(self, stack: Stack) -> None:
        """Search each group by itself, and then judge them all together. An exact fit keeps its own verdict."""
        normal = replace(self.options, errors="normal")
        fitted = {k: found for k, place in enumerate(stack.groups.tolist()) if (found := self.alone(place, normal))}
        if self.shape and (shared := [k for k, (result, _) in fitted.items() if not result.robust.exact_fit]):
            some = stack.take(np.array(shared))
            results = [fitted[k][0] for k in shared]
            residuals = np.array([each.observations["standardized_residual"] for each in results])
            weights = np.array([each.observations["weight"] for each in results])
            with np.errstate(all="ignore"):
                verdict = shared_verdict(some, self.shape, np.abs(residuals), results[0].h, self.options.false_alarm)
                columns = self._columns(some, verdict, weights)
            for j in np.flatnonzero(~verdict.irregular).tolist():
                result, analysis = fitted.pop(shared[j])
                records = _some(verdict.records, j)
                result = with_shared_verdict(
                    result, analysis.problem, self.options, self.shape, _some(columns, j), records
                )
                self.tables.add_document(int(some.groups[j]), result, records["doubt"])
        for k, (result, _) in fitted.items():
            self.tables.add_document(int(stack.groups[k]), result)

    def add_stacks(self) -> None:
        """Analyse the groups that can be stacked. Those that need a shape of their own are left."""
        selection, places = self.groups.rows_of(self.positions)
        row_names = {"row": selection.rows} | ({} if selection.labels is None else {"id": selection.labels})
        for stack in stacks_of(selection, places, self.options):
            self.runner.check()
            with np.errstate(all="ignore"):
                stack = stack.take(~stack.tied() & (stack.suited_to(self.shape) if self.shape else True))
                if len(stack.y) and (plan := self.groups.line_plan(stack.n)):
                    self._add_lines(stack, plan, row_names)
            self._add_documents(stack.take(~self.tables.done[stack.groups]))
        dropped = ~complete_rows(selection) & self.tables.stacked[places]
        self.tables.add_dropped(selection.rows[dropped], places[dropped])


def analyse_batch(groups: Groups, positions: Array, runner: Runner) -> BatchTables:
    """Analyse the groups at these positions."""
    batch = _Batch(groups, positions, runner)
    if groups.plain:
        batch.add_stacks()
    for place in np.flatnonzero(~batch.tables.done).tolist():
        if found := batch.alone(place, groups.options):
            batch.tables.add_document(place, found[0])
    return batch.tables

"""Analyse one batch of the groups of a check or of a covariance, whose list rests on what all the groups share.

A covariance keeps its own estimate and verdict for each group, and so does a check of few groups. A check of many, or
of a price list, takes its verdict from the shared model too.
"""

from dataclasses import replace

import numpy as np

from ...core.numerics.coverage import default_coverage
from ...dataset import Array
from ...documents.check import CheckDocument, findings_at
from ...documents.grouped import IN_PRICE_LIST
from ...documents.observations import Observations
from ...documents.plain import Values
from ...documents.search import Proof, Refinement, Trials, search_record
from ...documents.shape import CovarianceShape, Limits
from ...outliers.cells.through_time import ThroughTime
from ...outliers.cells.verdict import CellVerdict
from ...outliers.groups.cells import Listed, TestedStack, check_stack, verdict_of
from ...outliers.groups.columns import CellStack, cell_stacks
from ...outliers.groups.discoveries import VarianceInflation
from ...outliers.groups.stacks import MOST_SHARING_ROWS
from .batch import Batch


class CellBatch(Batch):
    """This is the work on some groups of a check or of a covariance."""

    def _in_time(self, positions: Array) -> ThroughTime | None:
        """Return what some of the batch's rows show through time."""
        if self.groups.series is None:
            return None
        return self.groups.series.in_time.of_rows(
            np.searchsorted(self.groups.selection.rows, self.selection.rows[positions])
        )

    def _verdict_of(self, positions: Array, rows: Listed, cells: list[Listed]) -> CellVerdict:
        """Return the verdict on one group, from its rows and from its first and second wrong cells."""
        verdict = verdict_of(rows, cells, self.options.false_alarm / len(positions))
        if (in_time := self._in_time(positions)) is None:
            return verdict
        verdict = in_time.described(verdict)
        numbers = {each.name: each.values[positions] for each in self.selection.predictors if each.levels is None}
        return replace(verdict, findings=in_time.with_neighbours(verdict.findings, numbers))

    def _check_of(
        self, place: int, positions: Array, verdict: CellVerdict, shape: CovarianceShape, missing: int
    ) -> CheckDocument:
        """Make the document of one group."""
        shared = self.groups.columns
        assert shared is not None
        n = len(positions)
        numbers = self.selection.rows[positions]
        labels = None if self.selection.labels is None else self.selection.labels[positions]
        others = {each.name: each.levels for each in self.selection.predictors if each.name not in shared.columns}
        unused = {name: "explains nothing" if levels else "too few different values" for name, levels in others.items()}
        return CheckDocument(
            method=self.options.method,
            n=n,
            p=len(shape.columns),
            h=default_coverage(n, len(shape.columns)),
            breakdown=None,
            search=search_record(Trials(), Refinement(), Proof()),
            dropped_rows=(),
            notes=(),
            warnings=(),
            read_as=self.selection.read_as,
            observations=Observations.of(numbers, labels, verdict.rows),
            false_alarm=self.options.false_alarm,
            errors=self.options.errors,
            id_column=self.options.id,
            limits=Limits(verdict.limit),
            shape=shape,
            columns=tuple(shape.columns),
            categories={name: others[name] or () for name in shared.effects},
            carried=Values(
                self.selection.carried | {name: why for name, why in unused.items() if name not in shared.effects}
            ),
            missing_cells=missing,
            findings=findings_at(numbers, labels, verdict.findings),
            **self.through_time(place),
        )

    def _add_stack(self, stack: CellStack) -> None:
        shared = self.groups.columns
        assert shared is not None
        is_check = self.options.analysis == "check"
        offsets = shared.offsets(self.selection, stack)
        tested = TestedStack.of(shared.columns, stack.values, offsets, self._in_time(stack.positions.ravel()))
        p_values = tested.p_values(whole_rows=not is_check)
        has_lists = np.asarray(tested.clouds.are_lists.any(axis=1))
        only_lists = np.asarray(has_lists & np.isnan(tested.clouds.centres).all(axis=1))
        testable = ~np.isnan(p_values).all(axis=1) & (has_lists | (stack.values.shape[1] <= MOST_SHARING_ROWS))
        by_shared_model = testable & is_check & (has_lists | self.groups.checks_together)
        if by_shared_model.any():
            rows, cells = check_stack(tested, self.options.false_alarm)
            shapes = tested.shapes()
        by_lists = tested.by_lists.astype(float)  # As numbers, since other groups will have blanks there.
        packed = tested.clouds.packed()
        for k in np.flatnonzero(testable).tolist():
            place = int(stack.groups[k])
            if by_shared_model[k]:
                own_rows, *own_cells = ({key: each[k] for key, each in part.items()} for part in (rows, *cells))
                missing = int(np.isnan(stack.values[k]).sum())
                verdict = self._verdict_of(stack.positions[k], own_rows, own_cells)
                result = self._check_of(place, stack.positions[k], verdict, shapes[k], missing)
            elif found := self.alone(place, self.options):
                result = found[0]
            else:
                continue
            inflation = VarianceInflation.of_lists(1) if only_lists[k] else VarianceInflation.none(1)
            listed = {"calibrated_p_value": p_values[k]} | ({IN_PRICE_LIST: by_lists[k]} if has_lists[k] else {})
            records = {"doubt": np.concatenate(inflation), "cloud": packed[k]}
            self.tables.add_document(place, result, listed, records)

    def add_stacks(self) -> None:
        """Analyse the groups that have enough rows for the shared model. Large ones are left to their own."""
        assert self.groups.columns is not None
        names = list(self.groups.columns.columns)
        for stack in cell_stacks(self.selection, self.places, names, whole_rows=self.options.analysis != "check"):
            self.runner.check()
            with np.errstate(all="ignore"):
                self._add_stack(stack)

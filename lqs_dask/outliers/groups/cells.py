"""Give the rows of many small groups the verdict of a check, and name their wrong cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...dataset import Array
from ...documents.check import CELL_KEYS
from ...documents.plain import matrix, vector
from ...documents.pooling import SharedColumn
from ...documents.shape import ColumnShape, CovarianceShape
from ..cells.conditionals import Conditional
from ..cells.slips import CAUSE_NAMES, WRONG_SHARE, Cause, explain
from ..cells.through_time import ThroughTime
from ..cells.verdict import CellVerdict, tidy
from ..model.tails import side_freedom
from ..model.verdicts import ranks_of, verdicts_of
from .clouds import (
    CellTests,
    Clouds,
    borrowed_by,
    cell_models,
    cell_p_values,
    conditionals,
    decided_by_lists,
    fit_clouds,
    row_p_values,
    transformed,
)

_EXPLAINED_P_VALUE = 0.01  # Chosen for speed: slips are weighed only in rows with a lower p-value.
Listed = dict[str, Array]


@dataclass(frozen=True)
class TestedStack:
    """A tested stack holds the test of each cell against the rest of its row, as ``[group, row, column]``."""

    columns: dict[str, SharedColumn]
    values: Array
    offsets: Array  # What the categories add to the transformed values.
    clouds: Clouds
    fitted: Array  # A mask of the rows that the clouds rest on.
    in_time: ThroughTime | None = None  # Of the rows, group after group.

    @classmethod
    def of(
        cls, columns: dict[str, SharedColumn], values: Array, offsets: Array, in_time: ThroughTime | None = None
    ) -> "TestedStack":
        points = transformed(list(columns.values()), values) - offsets
        return cls(columns, values, offsets, *fit_clouds(list(columns.values()), values, points), in_time)

    @property
    def _shared(self) -> list[SharedColumn]:
        return list(self.columns.values())

    @cached_property
    def tests(self) -> CellTests:
        points = transformed(self._shared, self.values) - self.offsets
        return conditionals(self.clouds, points, self.fitted, borrowed_by(self._shared))

    @cached_property
    def cells(self) -> Array:
        """Return the p-value of every cell, by the rest of its row and by any series."""
        p_values = cell_p_values(self._shared, self.clouds, self.tests, self.offsets, self.values)
        if self.in_time is None:
            return p_values
        errors = (transformed(self._shared, self.values) - self.offsets - self.tests.centres) / self.tests.spreads
        for k, name in enumerate(self.columns):
            own = p_values[..., k].flatten()
            steady = self.in_time.steady_in(name, self.values[..., k].ravel(), errors[..., k].ravel())
            own[steady & ~np.isnan(own)] = 1.0
            places, of_spikes = self.in_time.spikes_in(name)
            own[places] = np.minimum(own[places], of_spikes)
            p_values[..., k] = own.reshape(p_values.shape[:2])
        return p_values

    def p_values(self, whole_rows: bool) -> Array:
        """Return the p-value of every row. With `whole_rows` it also counts if many cells are a little off."""
        return row_p_values(self.cells, self.tests.of_rows if whole_rows else None)

    @property
    def by_lists(self) -> Array:
        """Return a mask of the rows whose least p-value is that of a price list."""
        return decided_by_lists(self.clouds, self.cells)

    def _weighed(self, column: int, cells: Array) -> tuple[Array, Array, Array]:
        """Return the odds of an error, the cause and the suggested value of some cells of a column."""
        shared = self._shared[column]
        groups = np.nonzero(cells)[0]
        values = self.values[..., column][cells]
        heaviness = max(shared.tails.heaviness)
        centres, spreads, freedom = (each[..., column][cells] for each in self.tests[:3])
        offsets = self.offsets[..., column][cells]
        alone = self.clouds.centres[groups, column] + offsets, self.spreads[groups, column]
        untested = ~np.isfinite(centres + spreads)  # Such a cell could not be transformed.
        given = np.where(untested, alone[0], centres + offsets), np.where(untested, alone[1], spreads)
        freedom = np.asarray(side_freedom(heaviness, np.where(untested, self.clouds.counts[groups, 0], freedom)))
        shape = shared.shape
        if shared.lists and self.clouds.are_lists[groups, column].all():
            medians, below, above, spreads = self.clouds.ranges[groups, column].T
            given = alone = medians, np.maximum(spreads, (below + above) / 2)
            freedom = np.full(len(values), shared.lists.freedom)
            shape = replace(shape, scale=shared.lists.transformation)
        finite = np.isfinite(values)
        in_row, by_itself = (Conditional.of(shape, centre, spread, freedom) for centre, spread in (given, alone))
        odds, causes, suggested = explain(in_row, by_itself, np.where(finite, values, 1.0), None)
        return odds, np.where(finite, causes, Cause.NOT_A_NUMBER), np.where(finite, suggested, np.nan)

    @cached_property
    def spreads(self) -> Array:
        """Return each column's own standard deviation in each cloud, on its transformed scale."""
        sums = np.diagonal(self.clouds.sums, axis1=1, axis2=2)
        return np.asarray(np.sqrt(sums / np.maximum(self.clouds.counts - 1, 1)) * self.clouds.units)

    def blamed(self, level: float) -> Listed:
        """Describe the cell of each row that is most to blame. Its range is that of a row with this p-value."""
        counts = np.maximum(np.count_nonzero(~np.isnan(self.cells), axis=-1), 1)
        p_values = self.p_values(whole_rows=False)
        columns = np.nan_to_num(self.cells, nan=2.0).argmin(axis=-1)
        found = {
            name: np.full(columns.shape, np.nan) for name in ("value", "expected", "expected_low", "expected_high")
        }
        odds, suggested = np.full((2, *columns.shape), np.nan)
        causes = np.zeros(columns.shape, np.int64)
        for k in range(len(self.columns)):
            own = (columns == k) & ~np.isnan(p_values)
            for groups, model in cell_models(self._shared, self.clouds, self.tests, self.offsets, k):
                numbers = self.values[groups, :, k], model.expected, *model.range(level / counts[groups])
                for array, each in zip(found.values(), numbers, strict=True):
                    array[groups] = np.where(own[groups] & np.isfinite(each), each, array[groups])
                doubtful = np.zeros(own.shape, bool)
                doubtful[groups] = (own & (p_values < max(_EXPLAINED_P_VALUE, level)))[groups]
                if doubtful.any():
                    odds[doubtful], causes[doubtful], suggested[doubtful] = self._weighed(k, doubtful)
        names = np.where(np.isnan(p_values), np.array(None), np.array(list(self.columns), object)[columns])
        return {"column": names, **found, "cause": causes, "suggested": suggested, "odds": odds, "p_value": p_values}

    def shapes(self) -> list[CovarianceShape]:
        """Return each group's shape, as its document holds it. A price list has its median and its spread there."""
        clouds = self.clouds
        listed = clouds.are_lists
        locations = np.nan_to_num(np.where(listed, clouds.ranges[:, :, 0], clouds.centres))
        scatters = (
            clouds.sums * clouds.units[:, :, None] * clouds.units[:, None] / np.maximum(clouds.counts - 1, 1)[..., None]
        )
        diagonal = np.arange(len(self.columns))
        scatters[:, diagonal, diagonal] = np.where(listed, clouds.ranges[:, :, 3] ** 2, scatters[:, diagonal, diagonal])
        heaviness = max(max(each.tails.heaviness) for each in self._shared)
        parts = zip(listed.tolist(), locations, scatters, np.maximum(clouds.counts[:, 0] - 1, 1).tolist(), strict=True)
        return [
            CovarianceShape(self._column_shapes(lists), vector(location), matrix(scatter), heaviness, float(freedom))  # type: ignore[arg-type]
            for lists, location, scatter, freedom in parts
        ]

    def _column_shapes(self, listed: Sequence[bool]) -> dict[str, ColumnShape]:
        return {
            name: replace(each.shape, scale=each.lists.transformation) if is_list and each.lists else each.shape
            for (name, each), is_list in zip(self.columns.items(), listed, strict=True)
        }


def check_stack(tested: TestedStack, false_alarm: float) -> tuple[Listed, list[Listed]]:
    """Return the columns of a check's observations, and the same of each row's first and second wrong cell.

    The second is looked for with the first left out. A row that has no such cell has None for its `column` there.
    """
    level = false_alarm / tested.values.shape[1]
    first = tested.blamed(level)
    p_values = first.pop("p_value")
    outliers = p_values < level
    suspects = first.pop("odds") - np.log(len(tested.columns)) > -np.log(WRONG_SHARE)
    named = outliers | suspects
    first["cause"] = CAUSE_NAMES[np.where(named, first["cause"], Cause.UNKNOWN)]
    first["suggested"] = tidy(np.where(named, first["suggested"], np.nan).ravel()).reshape(named.shape)
    sizes = np.nan_to_num(np.abs(first["value"] - first["expected"]) / (first["expected_high"] - first["expected_low"]))
    rows = {"verdict": verdicts_of(outliers, suspects, np.isnan(p_values)), "p_value": p_values}
    rows |= {"rank": ranks_of(p_values, sizes), **first}
    wrong = outliers[..., None] & (first["column"][..., None] == np.array(list(tested.columns), object))
    findings = [first | {"column": np.where(outliers, first["column"], np.array(None))}]
    if outliers.any() and len(tested.columns) > 1:
        rest = replace(tested, values=np.where(wrong, np.nan, tested.values))
        second = rest.blamed(level)
        del second["odds"]
        second["column"] = np.where(outliers & (second.pop("p_value") < level), second["column"], np.array(None))
        second["cause"] = CAUSE_NAMES[second["cause"]]
        second["suggested"] = tidy(second["suggested"].ravel()).reshape(named.shape)
        findings.append(second)
    return rows, findings


def verdict_of(rows: Listed, cells: Sequence[Listed], limit: float) -> CellVerdict:
    """Return the verdict on some rows, from their columns and from their first and second wrong cells."""
    n = len(rows["rank"])
    joined = {key: np.concatenate([each[key] for each in cells]) for key in CELL_KEYS}
    wrong = np.flatnonzero(joined["column"].astype(bool))
    wrong = wrong[np.argsort(rows["rank"][wrong % n], kind="stable")]
    findings = {"position": wrong % n} | {key: values[wrong] for key, values in joined.items()}
    return CellVerdict(rows, findings, limit)

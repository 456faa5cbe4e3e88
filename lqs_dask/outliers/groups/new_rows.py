"""Score new rows by a grouped result: those of groups that were fitted in stacks, and the one list of them all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.options import Options
from ...dataset import Array
from ...documents.grouped import GroupedDocument
from ...documents.many_groups import ManyGroupsDocument, SharedShape
from ...estimators.inference.intervals import check_interval, student_limits
from ...estimators.stacks.least_squares import BatchedFits
from ..model.expectations import EXACT_FIT_ROUNDING, Expectations, expectations_of, level_in_table
from ..model.predictive import Predictive
from ..model.terms import Columns
from ..model.verdicts import verdicts_of
from .calibration import calibrated_group
from .clouds import Clouds, new_row_p_values
from .discoveries import VarianceInflation
from .model import design_under, plain_shape, predictive_of
from .price_lists import Ranges, model_of


def inflation_of(result: GroupedDocument, names: Sequence[str]) -> VarianceInflation:
    """Return the inflation of each of these groups, which have results. One that was stored with no list has none."""
    if isinstance(result, ManyGroupsDocument):
        positions = np.array([result.tables.positions[name] for name in names], np.int64)
        return VarianceInflation(*result.tables.records("doubt", positions, len(VarianceInflation._fields)).T)
    if not names or "calibrated_p_value" not in result.observations:
        return VarianceInflation.none(len(names))
    if result.inflation:
        return VarianceInflation(*np.array([result.inflation[name] for name in names], float).T)
    return VarianceInflation(*np.hstack([calibrated_group(result.groups[name])[1] for name in names]))


def stored_clouds(result: GroupedDocument, names: Sequence[str], places: Array) -> Clouds:
    """Return the cloud of each row's group. `places` has the position of that group among the `names`."""
    assert result.clouds is not None and result.shared_columns is not None
    distinct, kinds = np.unique(places, return_inverse=True)
    lines = np.array([result.clouds[names[k]] for k in distinct.tolist()], float)
    return Clouds.unpacked(lines[kinds], len(result.shared_columns))


def by_shared_columns(
    result: GroupedDocument, names: Sequence[str], places: Array, columns: Columns
) -> tuple[Array, Array]:
    """Return the p-values for the list of a covariance's new rows, or NaN where a group has no shared model.

    With them comes a mask of those that a price list decided. `places` has the position of each row's group among the
    `names`, or -1.
    """
    found = np.full(len(places), np.nan)
    by_lists = np.zeros(len(places), bool)
    if result.shared_columns and result.clouds:
        known = np.array([*(name in result.clouds for name in names), False])
        if len(rows := np.flatnonzero(known[places])):
            clouds = stored_clouds(result, names, places[rows])
            values = np.column_stack([columns[name][rows] for name in result.shared_columns])
            found[rows], by_lists[rows] = new_row_p_values(list(result.shared_columns.values()), clouds, values)
    return found, by_lists


def count_in_group(count: int, rows_of_group: Array | int, rows_of_job: int) -> Array:
    """Return the length of the table that a group's new rows count as, which is its share of all `count` of them."""
    return np.rint(count * rows_of_group / rows_of_job).astype(np.int64)


def _distances(moments: Array, design: Array) -> Array:
    """Return the robust distance of each row, from a line with its group's location and the root of its scatter."""
    q = len(design)
    locations = moments[:, :q].T
    root = moments[:, q:].T.reshape(q, q, len(moments))
    whitened = np.where(np.isnan(locations), 0.0, design - locations)
    for j in range(q):
        whitened[j] = (whitened[j] - np.sum(root[j, :j] * whitened[:j], axis=0)) / root[j, j]
    return np.where(np.isnan(locations).all(axis=0), np.nan, np.sqrt(np.sum(whitened**2, axis=0)))


@dataclass(frozen=True)
class _NewRows:
    """Each new row of a group that was fitted in a stack is a stack of one, so its arrays are ``[row, 1]``."""

    result: ManyGroupsDocument
    positions: Array  # Of their groups in the result's tables.
    predictors: dict[str, Array]
    response: Array
    weights: Array

    def stored(self, name: str) -> Array:
        """Return a record of each row's group, as a line of numbers."""
        distinct, kinds = np.unique(self.positions, return_inverse=True)
        return np.asarray(self.result.tables.records(name, distinct)[kinds])

    def take(self, rows: Array) -> "_NewRows":
        predictors = {name: values[rows] for name, values in self.predictors.items()}
        return _NewRows(self.result, self.positions[rows], predictors, self.response[rows], self.weights[rows])

    def by_fit(self, shape: SharedShape, name: str) -> Predictive:
        return predictive_of(
            shape, BatchedFits.unpacked(self.stored(name)), self.predictors, self.response, self.weights
        )


def _expectations(new: _NewRows, plain: SharedShape, limit: Array) -> Iterator[tuple[Array, Expectations]]:
    """Yield the positions of some rows and what is expected of them, for each model that judged some group."""
    shape = new.result.screen.shape or plain
    listed, reaching = (new.result.tables.has_record(name, new.positions) for name in ("usual", "reach"))
    shaped = ~listed & ~reaching & (not shape.is_plain)  # As version 0.3 stored them.
    for mask in (listed, reaching, shaped, ~(listed | reaching | shaped)):
        if not len(rows := np.flatnonzero(mask)):
            continue
        some = new.take(rows)
        widened = None
        if mask is listed:
            assert shape.lists is not None
            ranges = Ranges(*some.stored("usual").T[:, :, None])
            model: Predictive = model_of(shape.lists, ranges, some.predictors, some.response.shape)
        elif mask is reaching:
            lowest, highest = some.stored("reach").T[:, :, None]
            model = some.by_fit(shape, "judged").within_reach(lowest, highest, some.response)
        elif mask is shaped:
            model = some.by_fit(shape, "judged")
        else:
            model, widened = (some.by_fit(plain, name) for name in ("cleaned", "judged"))
        yield rows, expectations_of(model, some.response, limit[rows], widened)


def score_stacked(
    result: ManyGroupsDocument,
    positions: Array,
    design: Array,
    y: Array | None,
    weights: Array | float,
    interval: tuple[str, float],
    count: int,
) -> dict[str, Array]:
    """Score each row as its group's own result would, from that group's position in the result's tables.

    The rows are among `count` new ones. `interval` has the kind and the level of the limits that are wanted.
    """
    check_interval(*interval)
    settings = result.screen
    plain = plain_shape(settings.predictors or (), not settings.no_intercept)
    response = np.full((len(positions), 1), np.nan) if y is None else y[:, None]
    predictors = dict(zip(plain.predictor_scales, design[:, :, None], strict=True))
    new = _NewRows(result, positions, predictors, response, np.broadcast_to(weights, len(positions))[:, None])
    limit, floor, ceiling = new.stored("limits").T[:, :, None]

    cleaned = BatchedFits.unpacked(new.stored("cleaned"))
    fitted, leverages = cleaned.at(design_under(plain, predictors, response))
    variances = cleaned.scales**2 * (leverages + (1 / new.weights if interval[0] == "prediction" else 0.0))
    bounded = interval[0] == "prediction" and settings.options.get("errors", Options.errors) == "auto"
    lower, upper = student_limits(
        fitted, variances, cleaned.freedom, interval[1], (floor, ceiling) if bounded else None
    )
    distances = _distances(new.stored("leverage"), design) if len(design) else np.full(len(positions), np.nan)
    scores = {"fitted": fitted, "lower": lower, "upper": upper, "robust_distance": distances[:, None]}

    used, read = (each[positions, None] for each in result.tables.row_counts)
    limit = level_in_table(limit, used, read, count_in_group(count, read, result.rows_judged))
    parts = {name: np.full(response.shape, np.nan) for name in ("expected", "low", "high", "p_values", "sizes")}
    outliers = np.zeros(response.shape, bool)
    with np.errstate(all="ignore"):
        for rows, each in _expectations(new, plain, limit):
            outliers[rows] = each.outliers
            for name, values in parts.items():
                values[rows] = getattr(each, name)
    found = Expectations(**parts, outliers=outliers)
    if y is not None:
        *slopes, intercept, scale = new.stored("robust").T
        robust = intercept + np.sum(np.reshape(slopes, design.shape) * design, axis=0)
        away = (np.abs(y - robust) - np.where(scale > 0, 0.0, EXACT_FIT_ROUNDING * np.abs(robust))) * np.sqrt(weights)
        rejected = away > settings.options.get("cutoff", Options.cutoff) * scale
        rejected &= ~(result.tables.has_record("usual", positions) & (found.p_values[:, 0] == 1))
        untested = np.isnan(found.p_values) | np.isnan(away)[:, None]
        scores["p_value"] = found.p_values
        scores["verdict"] = verdicts_of(found.outliers, rejected[:, None], untested)
    scores |= found.within_bounds(response, floor, ceiling).columns
    return {name: values[:, 0] for name, values in scores.items()}

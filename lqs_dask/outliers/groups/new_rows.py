"""Score new rows by a grouped result: those of groups that were fitted in stacks, and the one list of them all."""

from collections.abc import Sequence

import numpy as np

from ...core.options import Options
from ...dataset import Array
from ...documents.grouped import GroupedDocument
from ...documents.many_groups import ManyGroupsDocument
from ...estimators.inference.intervals import check_interval, student_limits
from ...estimators.stacks.least_squares import BatchedFits
from ..model.expectations import expectations_of, level_in_table
from ..model.verdicts import verdicts_of
from .calibration import calibrated_group
from .discoveries import VarianceInflation
from .model import design_under, plain_shape, predictive_of


def inflation_of(result: GroupedDocument, names: Sequence[str]) -> VarianceInflation:
    """Return the inflation of each of these groups, which have results. One that was stored with no list has none."""
    if isinstance(result, ManyGroupsDocument):
        positions = np.array([result.tables.positions[name] for name in names], np.int64)
        return VarianceInflation(*result.tables.records("doubt", positions, len(VarianceInflation._fields)).T)
    if not names or "calibrated_p_value" not in result.observations:
        return VarianceInflation(np.ones(len(names)), np.zeros(len(names)), np.ones(len(names)))
    return VarianceInflation(*np.hstack([calibrated_group(result.groups[name])[1] for name in names]))


def count_in_group(count: int, rows_of_group: Array | int, rows_of_job: int) -> Array:
    """Return the length of the table that a group's new rows count as, which is its share of all `count` of them."""
    return np.rint(count * rows_of_group / rows_of_job).astype(np.int64)


def score_stacked(
    result: ManyGroupsDocument, positions: Array, x: Array, y: Array | None, interval: str, level: float, count: int
) -> dict[str, Array]:
    """Score each row as its group's own result would, from that group's position in the result's tables.

    The rows are among `count` new ones. Each is taken as a stack of one row, so all arrays here are ``[row, 1]``.
    """
    check_interval(interval, level)
    settings = result.screen
    distinct, kinds = np.unique(positions, return_inverse=True)

    def stored(name: str) -> Array:
        return np.asarray(result.tables.records(name, distinct)[kinds])

    cleaned, judged = (BatchedFits.unpacked(stored(name)) for name in ("cleaned", "judged"))
    limit, floor, ceiling = stored("limits").T[:, :, None]
    slope, intercept, robust_scale = stored("robust").T[:, :, None]
    location, spread = stored("leverage").T[:, :, None]
    x = x[:, None]
    response = np.full(x.shape, np.nan) if y is None else y[:, None]
    plain = plain_shape(settings.predictors or (), not settings.no_intercept)
    predictors = dict.fromkeys(plain.predictor_scales, x)

    fitted, leverages = cleaned.at(design_under(plain, predictors, response))
    variances = cleaned.scales**2 * (leverages + (interval == "prediction"))
    bounded = interval == "prediction" and settings.options.get("errors", Options.errors) == "auto"
    lower, upper = student_limits(fitted, variances, cleaned.freedom, level, (floor, ceiling) if bounded else None)
    scores = {"fitted": fitted, "lower": lower, "upper": upper, "robust_distance": np.abs(x - location) / spread}

    used, read = (each[positions, None] for each in result.tables.row_counts)
    limit = level_in_table(limit, used, read, count_in_group(count, read, result.rows_judged))
    with np.errstate(all="ignore"):
        if shape := settings.departure:
            found = expectations_of(predictive_of(shape, judged, predictors, response), response, limit)
        else:
            model, widened = (predictive_of(plain, each, predictors, response) for each in (cleaned, judged))
            found = expectations_of(model, response, limit, widened)
    if y is not None:
        rejected = (
            np.abs(response - slope * x - intercept) > settings.options.get("cutoff", Options.cutoff) * robust_scale
        )
        scores |= {
            "p_value": found.p_values,
            "verdict": verdicts_of(found.outliers, rejected, np.isnan(found.p_values)),
        }
    scores |= found.within_bounds(response, floor, ceiling).columns
    return {name: values[:, 0] for name, values in scores.items()}

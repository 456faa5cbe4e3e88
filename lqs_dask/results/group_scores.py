"""New rows of a grouped result: those of groups that are stored as lines, and the one list of all."""

from collections.abc import Sequence

import numpy as np
import scipy.special

from ..core.numerics.student import student_size
from ..core.options import Options
from ..dataset import Array
from ..documents.grouped import GroupedDocument
from ..documents.many_groups import ManyGroupsDocument
from ..estimators.inference.intervals import check_interval
from ..outliers.groups.discoveries import SURE, Doubt
from ..outliers.groups.model import Lines, design_on, expected_by, plain_shape
from ..outliers.model.expectations import MUCH_LONGER
from ..outliers.model.new_rows import verdicts_of


def doubt_of(result: GroupedDocument, names: Sequence[str]) -> Doubt:
    """Of these groups, which have results. One that was stored with no list has all its outliers for sure."""
    if isinstance(result, ManyGroupsDocument):
        positions = np.array([result.tables.positions[name] for name in names], np.int64)
        return Doubt(*result.tables.records("doubt", positions, len(Doubt._fields)).T)
    table, places = result.observations, {name: k for k, name in enumerate(names)}
    if "calibrated_p_value" not in table:
        return Doubt(np.ones(len(names)), np.zeros(len(names)), np.ones(len(names)))
    groups, outliers = (
        np.array([places.get(name, -1) for name in table["group"].tolist()]),
        table["verdict"] == "outlier",
    )
    kept = np.bincount(groups[~outliers & (groups >= 0)], minlength=len(names))
    freedom = np.maximum(kept - np.array([result.groups[name].p for name in names], np.int64), 1)
    rows = outliers & (groups >= 0) & (table["calibrated_p_value"] > SURE)
    return Doubt.of(freedom, groups[rows], student_size(freedom[groups[rows]], table["p_value"][rows]))


def by_lines(
    result: ManyGroupsDocument, positions: Array, x: Array, y: Array | None, interval: str, level: float, longer: float
) -> dict[str, Array]:
    """What a group's own result would give each row, whose group is at that position in the result's tables.

    The new table is so many times `longer` than the fitted one.
    """
    check_interval(interval, level)
    screen, (distinct, kinds) = result.screen, np.unique(positions, return_inverse=True)
    cleaned, judged, robust, leverage, limits = (
        result.tables.records(name, distinct)[kinds] for name in ("cleaned", "judged", "robust", "leverage", "limits")
    )
    plain, (levels, floors, ceilings) = plain_shape(screen.predictors or (), not screen.no_intercept), limits.T
    predictors, response = (
        dict.fromkeys(plain.predictor_scales, x[:, None]),
        np.full(len(x), np.nan) if y is None else y,
    )

    def bounded(values: Array) -> Array:
        return np.where(values < floors, floors, np.where(values > ceilings, ceilings, values))

    lines = Lines.unpacked(cleaned)
    fitted, leverages = (each[:, 0] for each in lines.at(design_on(plain, predictors, x[:, None])))
    freedoms, of_rows = np.unique(lines.freedom[:, 0], return_inverse=True)
    margins = (
        scipy.special.stdtrit(freedoms, (1 + level) / 2)[of_rows]
        * lines.scales[:, 0]
        * np.sqrt(leverages + (interval == "prediction"))
    )
    lower, upper = fitted - margins, fitted + margins
    if interval == "prediction" and "errors" not in screen.options:
        lower, upper = bounded(lower), bounded(upper)
    scores = {
        "fitted": fitted,
        "lower": lower,
        "upper": upper,
        "robust_distance": np.abs(x - leverage[:, 0]) / leverage[:, 1],
    }

    shape = screen.shape if screen.shape and not screen.shape.is_plain else plain
    with np.errstate(all="ignore"):
        found = expected_by(
            shape,
            Lines.unpacked(judged),
            predictors,
            response[:, None],
            1.0,
            levels[:, None] / (longer if longer > MUCH_LONGER else 1.0),
        )
    if y is not None:
        rejected = (
            np.abs(y - robust[:, 0] * x - robust[:, 1]) > screen.options.get("cutoff", Options.cutoff) * robust[:, 2]
        )
        p_values = found.p_values[:, 0]
        scores |= {"p_value": p_values, "verdict": verdicts_of(found.outliers[:, 0], rejected, np.isnan(p_values))}
    return scores | {name: bounded(values[:, 0]) for name, values in found.columns.items()}

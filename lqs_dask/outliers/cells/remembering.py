"""Record what a check has learned, so that it can judge new rows later."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ...dataset import Array, Dataset
from ...documents.check import Pattern
from ...documents.check_model import CheckModel, SeriesEnds
from ...documents.observations import Observations
from ...documents.plain import vector
from ...tables.new_cells import kept_rows
from ..rules.again import stored_rules, witness_rows
from ..rules.table import TableRules
from ..series.choice import Followed
from ..series.ends import end_length, last_places
from .conditionals import Rows
from .effects import level_effects
from .other_kinds import Recoding
from .patterns import other_kinds_among
from .reasons import witnesses_of
from .roles import Roles
from .table import Table


def _also_reading(model: CheckModel, data: Dataset, names: Iterable[str | None]) -> CheckModel:
    return replace(model, read_as=model.read_as | {name: data.read_as[name] for name in names if name is not None})


def cell_model(rows: Rows, roles: Roles, powers: Array, recoding: Recoding) -> CheckModel:
    """Return how the cells of a table were judged by their rows."""
    model = CheckModel(
        {},
        level_effects(rows, roles),
        vector(powers),
        tuple(None if each is None else tuple(each.tolist()) for each in rows.decimals),
        witnesses_of(rows, roles),
        limited=tuple(recoding.limited),
        returns=tuple(recoding.signs),
        angles=tuple(recoding.turns),
    )
    return _also_reading(model, recoding.data, [*rows.shape.columns, *roles.categories, *model.returns, *model.angles])


def with_stored_rules(model: CheckModel, rules: TableRules, patterns: Collection[Pattern], data: Dataset) -> CheckModel:
    """Add the rules of a table to its model, and the other kinds of value among its patterns."""
    stored = stored_rules(rules, data)
    named = [name for each in rules.records for name in each.columns]
    classes = [one.category for each in stored.formulas for one in each.classes]
    kinds = tuple(other_kinds_among(patterns, data))
    return _also_reading(replace(model, rules=stored, other_kinds=kinds), data, [*named, *classes])


def with_ends(model: CheckModel, followed: Followed, table: Table, data: Dataset) -> CheckModel:
    """Add to a model how the columns of a table were followed through time."""
    ends = SeriesEnds(followed.time, end_length(followed.timeline), table.columns, table.fences)
    return _also_reading(replace(model, ends=ends), data, [*followed.time, *followed.series, *table.columns])


def remembered(
    model: CheckModel, data: Dataset, rules: TableRules | None, followed: Followed | None, findings: Observations
) -> dict[str, Any]:
    """Return the fields of a document that hold a model, and any rows that new ones will be compared with."""
    kept = witness_rows(rules, data) if rules else np.zeros(data.n, bool)
    if followed and model.ends:
        kept[followed.timeline.positions[last_places(followed.timeline, model.ends.rows)]] = True
    wrong = {key: findings[key] for key in ("row", "column")}
    reference = kept_rows(data, list(model.read_as), np.flatnonzero(kept), wrong) if kept.any() else None
    return {"model": replace(model, has_reference=reference is not None), "reference": reference}

"""Judge new rows by a grouped check: by what its groups share where a group has a cloud, and else by its own check."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...dataset import Array
from ...documents.check import CELL_KEYS
from ...documents.check_model import CheckModel, LevelEffects
from ...documents.grouped import IN_PRICE_LIST, GroupedDocument
from ...documents.plain import matrix, vector
from ...tables.new_cells import rows_at
from ...tables.selection import Selection
from ..cautions.drift import Drift
from ..cells.effects import summed_effects
from ..cells.new_rows import NewCells
from ..cells.through_time import ThroughTime
from ..cells.verdict import CellVerdict, Listed
from .cells import TestedStack, check_stack, verdict_of
from .clouds import Clouds
from .columns import SharedColumns
from .new_rows import stored_clouds


def shared_model(shared: SharedColumns | None, selection: Selection) -> CheckModel:
    """Return the model of what a check's groups share. A level that it has not seen adds nothing."""
    if shared is None:
        return CheckModel({})
    levels = {each.name: each.levels or () for each in selection.predictors}
    effects = {
        name: LevelEffects((*levels[name], None), matrix(lines), vector(np.zeros(lines.shape[1])))
        for name, lines in shared.effects.items()
    }
    return CheckModel({name: selection.read_as[name] for name in (*shared.columns, *effects)}, effects)


def _by_clouds(
    result: GroupedDocument, new: NewCells, positions: Array, clouds: Clouds, in_time: ThroughTime | None, level: float
) -> CellVerdict:
    """Judge some rows, each as a group of one that has its own group's cloud."""
    assert result.shared_columns is not None
    data = rows_at(new.data, positions)
    values = np.column_stack([data.named[name] for name in result.shared_columns])[:, None]
    offsets = summed_effects(new.model.effects, data)[:, None] if new.model.effects else np.zeros(values.shape)
    fitted = np.zeros((len(positions), 1), bool)
    tested = TestedStack(result.shared_columns, values, offsets, clouds, fitted, in_time and in_time.of_rows(positions))
    rows, cells = check_stack(tested, level)
    count = np.count_nonzero(positions < new.count)
    rows[IN_PRICE_LIST] = tested.by_lists
    new_rows, *new_cells = ({key: each[:count, 0] for key, each in part.items()} for part in (rows, *cells))
    verdict = verdict_of(new_rows, new_cells, level)
    if tested.in_time is None:
        return verdict
    verdict = tested.in_time.described(verdict)
    return replace(verdict, findings=tested.in_time.with_neighbours(verdict.findings, data.numbers))


def _parts(
    result: GroupedDocument, new: NewCells, key: str, in_time: ThroughTime | None, drift: Drift
) -> Iterator[tuple[Array, CellVerdict]]:
    """Yield the positions of some new rows whose groups have results, and the verdict on them."""
    codes = new.data.named[key]
    names = new.data.categories[key]
    counts = np.bincount(codes[: new.count][~np.isnan(codes[: new.count])].astype(np.int64), minlength=len(names))
    false_alarm = next(iter(result.groups.values())).false_alarm
    has_cloud = np.array([name in (result.clouds or ()) for name in names], bool) & (counts > 0)
    if has_cloud.any():
        positions = np.flatnonzero(np.isin(codes, np.flatnonzero(has_cloud)))
        clouds = stored_clouds(result, names, codes[positions].astype(np.int64))
        level = false_alarm / max(result.rows_judged / len(result.groups), counts[has_cloud].mean())
        yield positions[positions < new.count], _by_clouds(result, new, positions, clouds, in_time, level)
    for k in np.flatnonzero(~has_cloud & (counts > 0)).tolist():
        if (check := result.groups.get(names[k])) is not None:
            positions = np.flatnonzero(codes == k)
            own = NewCells(rows_at(new.data, positions), int(counts[k]), check.model or CheckModel({}))
            level = false_alarm / max(check.n, own.count)
            judged = own.judged(check, in_time and in_time.of_rows(positions), level, drift)
            yield positions[: own.count], judged.verdict


@np.errstate(all="ignore")
def judged_by_groups(
    result: GroupedDocument, new: NewCells, key: str, in_time: ThroughTime | None, drift: Drift
) -> tuple[Listed, Listed]:
    """Return the columns of the new rows and of their findings. The category `key` has each row's group."""
    texts = ("verdict", "column", "cause")
    rows = {name: np.full(new.count, None if name in texts else np.nan) for name in ("verdict", "p_value", *CELL_KEYS)}
    rows[IN_PRICE_LIST] = np.zeros(new.count, bool)
    parts = []
    for positions, verdict in _parts(result, new, key, in_time, drift):
        for name in rows.keys() & verdict.rows.keys():
            rows[name][positions] = verdict.rows[name]
        parts.append(verdict.findings | {"position": positions[verdict.findings["position"]]})
    if not parts:
        return rows, {"position": np.zeros(0, np.int64)} | {name: rows[name][:0] for name in CELL_KEYS}
    return rows, {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}

"""Rank the rows of a job in parts. The p-values are shuffled into stretches of the list, ranked, and sent back."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from ...dataset import Array
from ...documents.observations import Observations
from ...documents.pooling import Calibration
from ...outliers.groups.discoveries import SortKeys, for_listing, q_values_of, ranks_by, rates_of
from ...search.engine.progress import RunningStage
from ...search.engine.runner import Runner
from ...search.engine.shuffle import shuffle
from .scratch import LIST, Scratch

T = TypeVar("T")
_PARTS_FOR_A_STRETCH = 4
_KEYS = (*SortKeys._fields, "ranked_by", "part", "position")


class _Stretch(NamedTuple):
    number: int
    before: int  # Rows higher on the list.
    tested: int  # In the whole job.
    later: float = 1.0  # The least rate further down.
    ranks: Array | None = None  # Of its discoveries, if some value orders those.


def _to_stretches(
    scratch: Scratch, calibration: Calibration | None, stretches: int, rows: int, part: int
) -> tuple[pa.Table, Array]:
    """Send a part's rows to stretches by their p-values, which are nearly uniform. Those of 1 or none go by row."""
    table = Observations.from_arrow(scratch.read("observations", part))
    evidence = (
        SortKeys.of(for_listing(table, calibration))
        if len(table)
        else SortKeys._make([*np.zeros((3, 0)), np.zeros(0, np.int64)])
    )
    p_values = evidence.calibrated
    values = table.get("ranked_by")
    places = np.where(p_values < 1, p_values, 1 + np.isnan(p_values) + evidence.rows / (rows + 1))
    columns = [
        *evidence,
        np.zeros(len(table)) if values is None else values,
        np.full(len(table), part),
        np.arange(len(table)),
    ]
    return pa.table(columns, _KEYS), np.minimum((places * stretches).astype(np.int64), 3 * stretches - 1)


def _sorted(scratch: Scratch, number: int, tables: list[pa.Table]) -> tuple[int, int]:
    """Sort and store a stretch, and return its number of rows and how many of them were tested."""
    if not tables:
        return 0, 0
    table = pa.concat_tables(tables)
    evidence = SortKeys(*(table[key].to_numpy() for key in SortKeys._fields))
    scratch.write(LIST, number, table.drop_columns(["own", "sizes", "rows"]).take(evidence.order()))
    return len(table), int(np.count_nonzero(~np.isnan(evidence.calibrated)))


def _rates(table: pa.Table, stretch: _Stretch) -> Array:
    return rates_of(table["calibrated"].to_numpy(), stretch.before, stretch.tested)


def _least_rate(scratch: Scratch, stretch: _Stretch) -> float:
    return float(np.fmin.reduce(_rates(scratch.read(LIST, stretch.number), stretch), initial=1.0))


def _values_found(scratch: Scratch, stretch: _Stretch, rate: float) -> Array:
    table = scratch.read(LIST, stretch.number)
    return np.asarray(table["ranked_by"].to_numpy()[q_values_of(_rates(table, stretch), stretch.later) <= rate])


def _to_parts(scratch: Scratch, stretch: _Stretch) -> tuple[pa.Table, Array]:
    table = scratch.read(LIST, stretch.number)
    q_values = q_values_of(_rates(table, stretch), stretch.later)
    ranks = stretch.before + np.arange(1, len(table) + 1)
    if stretch.ranks is not None:
        ranks[: len(stretch.ranks)] = stretch.ranks
    return pa.table([table["position"], q_values, ranks], ["position", "q_value", "rank"]), table["part"].to_numpy()


def _in_order(finish: Callable[[int, dict[str, Array]], T], rate: float, part: int, tables: list[pa.Table]) -> T:
    q_values = np.zeros(0)
    ranks = np.zeros(0, np.int64)
    if tables:
        table = pa.concat_tables(tables).sort_by("position")
        q_values = table["q_value"].to_numpy()
        ranks = table["rank"].to_numpy()
    return finish(part, {"q_value": q_values, "discovery": q_values <= rate, "rank": ranks})


def rank_parts(
    scratch: Scratch,
    runner: Runner,
    stage: RunningStage,
    parts: int,
    rows: int,
    rate: float,
    by_value: bool,
    calibration: Calibration | None,
    finish: Callable[[int, dict[str, Array]], T],
) -> list[T]:
    """Call `finish` for each part with the columns that `listed` would give its rows among all."""
    count = 1 + parts // _PARTS_FOR_A_STRETCH
    split = functools.partial(_to_stretches, scratch, calibration, count, rows)
    sink = functools.partial(_sorted, scratch)
    sizes, tested = np.array(shuffle(runner, stage, range(parts), split, 3 * count, sink)).T
    stretches = [_Stretch(k, int(sizes[:k].sum()), int(tested.sum())) for k in np.flatnonzero(sizes).tolist()]
    least = runner.map(stage, _least_rate, scratch, [(each,) for each in stretches])
    stretches = [each._replace(later=min(least[k + 1 :], default=1.0)) for k, each in enumerate(stretches)]
    if by_value and (found := [each for k, each in enumerate(stretches) if min(least[k], each.later) <= rate]):
        values = runner.map(stage, _values_found, scratch, [(each, rate) for each in found])
        ranks = np.split(ranks_by(np.concatenate(values)), np.cumsum(list(map(len, values)))[:-1])
        stretches[: len(found)] = [each._replace(ranks=some) for each, some in zip(found, ranks, strict=True)]
    back = functools.partial(_to_parts, scratch), parts, functools.partial(_in_order, finish, rate)
    return shuffle(runner, stage, stretches, *back)

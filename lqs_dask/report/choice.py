"""Choose which rows of a long table a report shows: the worst, the farthest out, and a sample of all."""

import numpy as np

from ..dataset import Array
from ..documents.common import Document
from ..documents.grouped import shortlist_of
from ..documents.many_groups import ManyGroupsDocument
from .kinds import found_rows, severity

_MOST_ROWS = 4000
_FEWEST_ROWS = 100
_MOST_POINTS = 150_000
_MOST_SHOWN_CELLS = 120_000
_MOST_KEPT_CELLS = 600_000
_HASTE = 6.0
_OWN_COLUMNS = 15  # About so many are ours.


def _in_turn(result: Document, worst: Array) -> Array:
    """Order the rows so that of each five, two are the next worst, one is the next farthest, and two are drawn.

    Outliers come faster than that, so that a page holds them all unless there are thousands.
    """
    table = result.observations
    n = len(result.observations)
    if n <= _FEWEST_ROWS:
        return np.arange(n)
    distances = np.nan_to_num(table["robust_distance"], nan=0.0) if table.has("robust_distance") else np.zeros(0)
    most = min(_MOST_ROWS, len(distances))
    farthest = np.argpartition(-distances, most - 1)[:most] if most else np.zeros(0, np.int64)
    lists = (
        (worst[:_MOST_ROWS], 2),
        (farthest[np.argsort(-distances[farthest], kind="stable")], 1),
        (np.random.default_rng(0).choice(n, min(n, _MOST_ROWS), replace=False), 2),
    )
    turns = np.concatenate([np.arange(len(positions)) / pace for positions, pace in lists])
    turns[: min(np.count_nonzero(found_rows(result)), len(lists[0][0]))] /= _HASTE
    positions = np.concatenate([positions for positions, _ in lists])[np.argsort(turns, kind="stable")]
    return np.asarray(positions[np.sort(np.unique(positions, return_index=True)[1])])


def _most(columns: int) -> int:
    return max(min(_MOST_ROWS, _MOST_SHOWN_CELLS // (columns + _OWN_COLUMNS)), _FEWEST_ROWS)


def explorable(result: Document, panels: int) -> Array:
    """Return the positions of the rows that a page describes, ascending."""
    columns = len((result.excerpt.texts or result.excerpt).columns) if result.excerpt else 0
    return np.sort(_in_turn(result, severity(result))[: min(_most(columns), _MOST_POINTS // max(panels, 1))])


def rows_to_keep(result: Document, columns: int) -> Array:
    """Return the numbers, ascending, of the rows that a page describes and of the flagged ones that it could offer to
    download.
    """
    table = result.observations
    if isinstance(result, ManyGroupsDocument):
        return np.sort(result.listed_only().observations["row"])
    worst = severity(result)
    kept = np.zeros(len(table), bool)
    kept[_in_turn(result, worst)[:_MOST_ROWS]] = kept[worst[: _MOST_KEPT_CELLS // max(columns, 1)]] = True
    if "discovery" in table:
        kept |= np.isin(table["row"], shortlist_of(table)["row"])
    return np.sort(table["row"][kept])

"""Store the finished batches of a grouped job, and take up those that this release or an earlier one stored."""

import hashlib
import itertools
import json
from collections.abc import Callable

import numpy as np

from ...documents.many_groups import GroupTables, SharedShape
from ...documents.plain import to_plain
from ...outliers.groups.stacks import stacks_of
from ...search.engine.runner import Runner
from ...search.engine.threads import Threads
from ...storage.batches import read_batch_documents, read_batch_tables, write_batch
from ...storage.checkpoint import Checkpoints
from ..planning.old_releases import judged_again
from .analysing import analyse_batch
from .batch_tables import BatchTables
from .job import GroupBatch, Groups

_COMPARED_GROUPS = 5


def stamp_of(shape: SharedShape | None) -> str:
    """Return what is added to a job's mark in its batches, so that none is ever taken up under another shape."""
    return "" if shape is None else " " + hashlib.sha256(json.dumps(to_plain(shape)).encode()).hexdigest()[:16]


def _is_judged_alike(groups: Groups, first: int, tables: GroupTables) -> bool:
    """Say whether a few of the stored groups that depend on the shape would get the same ranges today."""

    def depends_on_the_shape(place: int) -> bool:
        document = tables.groups["document"][place].as_py()
        return bool(tables.numbers("rows")[place]) and not (document and json.loads(document)["robust"]["exact_fit"])

    stacks = stacks_of(*groups.rows_of(first + np.arange(len(tables.groups))), groups.options)
    untied = (place for stack in stacks for place in stack.groups[~stack.tied()].tolist())
    places = np.array(list(itertools.islice(filter(depends_on_the_shape, untied), _COMPARED_GROUPS)), np.int64)
    today = analyse_batch(groups, first + places, Runner(Threads(1))).in_order()
    return all(
        np.allclose(today.rows_of(k)[name], tables.rows_of(place)[name], rtol=1e-7, atol=0, equal_nan=True)
        for k, place in enumerate(places.tolist())
        for name in ("expected_low", "expected_high")
    )


def under_this_shape(groups: Groups, first: int, read: Callable[[str], GroupTables | None]) -> GroupTables | None:
    """Read the tables of the groups from `first` on, by their stamp. Return None unless they have today's shape.

    Version 0.3 left no stamp, and may have learned another shape, so some of its groups are analysed again to see.
    """
    if (tables := read(stamp_of(groups.shape))) is not None or groups.shape is None or groups.pools:
        return tables
    tables = read("")
    return tables if tables is not None and _is_judged_alike(groups, first, tables) else None


def store(groups: Groups, checkpoints: Checkpoints, batch: GroupBatch, tables: GroupTables) -> None:
    """Write the checkpoint of a finished batch."""
    write_batch(checkpoints, batch.start, batch.stop, tables, stamp_of(groups.shape), in_one_file=not groups.in_tables)


def stored(groups: Groups, checkpoints: Checkpoints, batch: GroupBatch) -> GroupTables | None:
    """Return the tables of a stored batch, or None if it must be analysed again. Old groups get today's verdicts."""
    if groups.in_tables:
        return under_this_shape(
            groups, batch.start, lambda stamp: read_batch_tables(checkpoints, batch.start, batch.stop, stamp)
        )
    if (found := read_batch_documents(checkpoints, batch.start, batch.stop)) is None:
        return None
    results, failures = found
    tables = BatchTables(groups.names[batch.start : batch.stop])
    for place, name in enumerate(tables.names.tolist()):
        if name in failures:
            tables.add_failure(place, failures[name])
            continue
        result = results.get(name)
        if result is not None and result.errors is None:
            result = judged_again(result, groups.analysis(batch.start + place, groups.options))
        if result is None:
            return None
        tables.add_document(place, result)
    return tables.in_order()

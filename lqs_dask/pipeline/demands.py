"""Estimate what a job asks of a cluster, from its sizes. benchmarks/memory.py checks the estimates of memory."""

import math

import numpy as np

from ..core.locations import without_credentials
from ..core.plans import Ranks
from ..dataset import Dataset
from ..search.engine.cluster import Tenant
from ..tables.partitions import PIECE_ROWS, Partitioned
from ..tables.selection import Selection
from .groups.job import Groups
from .work import Work

_SMALLEST_JOB = 30e6  # Drawing the report.
_SAMPLED_ROWS = 100_000  # The plots and the learning of a shape take no more memory past so many rows.
_A_SAMPLED_ROW = 1600  # This and the other sizes here are in bytes.
_A_ROW_OF_A_PART = 1500
_ROW_SECONDS = 1e-5
_A_GROUP = 30e3
_A_STACKED_GROUP = 2e3


def _dimensions(work: Work) -> tuple[int, int, int]:
    """Return the rows, those of the largest group, and the columns with the response and the dummies."""
    data = work.data
    if isinstance(data, Dataset):
        return data.n, data.n, len(data.names) + (data.y is not None)
    assert isinstance(data, Selection) and data.groups is not None
    largest = np.unique(data.groups.values, return_counts=True)[1].max(initial=0)
    widths = [len(column.levels or " ") for column in data.used]
    crossed = (
        sum(math.prod(widths[k] for k, _ in term) for term in data.model.terms if len(term) > 1) if data.model else 0
    )
    return len(data.rows), int(largest), sum(widths) + crossed


def task_bytes(work: Work) -> float:
    """Return the memory that a worker needs to scan ranges: the table as sent and as opened, and the scratch."""
    if isinstance(work.data, Partitioned):
        return _A_ROW_OF_A_PART * PIECE_ROWS
    rows, largest, columns = _dimensions(work)
    plan = work.plan or Groups(work).plan(largest)
    registers = 500 if plan.stages and plan.search.ranks in (Ranks.ALL, Ranks.RANDOM) else 100
    return rows * 24.0 * columns + largest * registers


def groups_bytes(groups: Groups, rows: int) -> float:
    """Return the memory that the results of the groups take."""
    if groups.many:
        return 300 * rows + _A_STACKED_GROUP * len(groups.names)
    return 850 * rows + _A_GROUP * len(groups.names)


def driver_bytes(work: Work) -> float:
    """Return the memory of the worker that drives the job and finishes it."""
    if isinstance(work.data, Partitioned):
        return _SMALLEST_JOB + task_bytes(work)
    rows, largest, columns = _dimensions(work)
    analysis = max(650, 200 + 85 * columns) if work.options.analysis == "fit" else max(450, 100 + 60 * columns)
    groups = 0 if isinstance(work.data, Dataset) else groups_bytes(Groups(work), rows)
    fixed = _SMALLEST_JOB + _A_SAMPLED_ROW * min(largest, _SAMPLED_ROWS)
    return fixed + largest * analysis + 200 * columns**2 + groups + task_bytes(work)


def core_seconds(work: Work) -> float:
    """Return the expected time of the job's searches on one core."""
    if isinstance(work.data, Partitioned):
        return _ROW_SECONDS * work.data.count
    return work.plan.seconds if work.plan else math.fsum(Groups(work).seconds)


def tenant_of(work: Work) -> Tenant:
    """Return what a cluster is told of the job."""
    out = work.options.out
    return Tenant(work.options.priority, task_bytes(work), out and without_credentials(out))

"""Make each of a job's many groups a result of its own, when that is asked for."""

import functools
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.group_names import group_name
from ..core.numerics.blas import one_blas_thread
from ..core.options import Options
from ..dataset import Array, Dataset
from ..documents.common import AnalysisDocument
from ..documents.fit import FitDocument
from ..documents.grouped import own_columns, rebuild_groups
from ..documents.many_groups import ManyGroupsDocument, SharedShape
from ..documents.observations import Observations
from ..documents.plain import from_plain
from ..estimators.stacks.documents import as_distances, as_estimate
from ..outliers.groups.documents import with_shared_verdict
from ..search.engine.runner import Runner
from ..search.engine.threads import Threads
from ..tables.selection import dropped_note
from .analyses.fit import FitAnalysis
from .planning.old_releases import Origin
from .work import analyse

_KEPT = 1000
_RECORDS = ("judged", "limits", "usual", "reach", "draws", "predictors", "leverage")


def _dataset(job: ManyGroupsDocument, position: int, rows: Observations, records: Mapping[str, Array]) -> Dataset:
    settings = job.screen
    names = settings.predictors or ()
    dropped = tuple(job.tables.groups["dropped"][position].as_py())
    predictors = rows["predictor"] if len(names) == 1 else records.get("predictors", np.zeros(0))
    return Dataset(
        names,
        np.array(predictors).reshape(len(names), len(rows)),
        rows["row"],
        settings.response,
        rows["response"],
        rows.get("id"),
        dropped,
        notes=(dropped_note(dropped),) if dropped else (),
        read_as=job.read_as or {},
        weights=rows.get("case_weight"),
        terms=settings.terms,
        no_intercept=settings.no_intercept,
    )


def _refitted(job: ManyGroupsDocument, position: int, rows: Observations) -> FitDocument:
    """Make the document of a group that was fitted in a stack. Its rows stay as the job has them.

    A line from the sweep is found again, with its proof. A fit from drawn subsets is taken as it was.
    """
    options = from_plain(Options, job.screen.options)
    tables = job.tables
    place = np.array([position])
    records = {name: tables.records(name, place)[0] for name in _RECORDS if tables.has_record(name, place)[0]}
    data = _dataset(job, position, rows, records)
    drawn = "draws" in records
    plain = replace(options, errors="normal", distances="none" if drawn else options.distances)
    analysis = FitAnalysis(data, plain)
    if drawn:
        analysis.estimate = as_estimate(analysis.problem, rows["residual"], records["draws"], options)
    with one_blas_thread():
        result = analyse(analysis, Origin(job.screen.rules).plan(analysis.sizes, plain), Runner(Threads(1)))
        assert isinstance(result, FitDocument)
        result = replace(result, errors=options.errors, observations=rows)
        if drawn:
            result = replace(result, distances=as_distances(data.names, records.get("leverage"), data.n, options))
        shape = job.screen.shape
        if shape is None or (shape.is_plain and not {"usual", "reach"} & set(records)):
            return result
        columns = {name: rows[name] for name in rows.columns}
        return with_shared_verdict(result, analysis.problem, options, shape, columns, records)


def _with_shared_tails(result: FitDocument, shared: SharedShape | None) -> FitDocument:
    """Convert the tails that a group of format 4 took from the shared shape, as those of that shape were."""
    if shared and result.shape and result.shape.tails == replace(shared.tails, share_below=None):
        return replace(result, shape=replace(result.shape, tails=shared.tails))
    return result


class GroupsOnDemand(Mapping[str, Any]):
    """This mapping has the groups by name, or by a tuple of keys.

    `finish` makes a document the object that users hold.
    """

    def __init__(self, job: ManyGroupsDocument, finish: Callable[[AnalysisDocument], Any]) -> None:
        self._job = job
        self._finish = finish

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._job, self._finish)

    @functools.cached_property
    def _made(self) -> Callable[[str], Any]:
        return functools.lru_cache(_KEPT)(self._make)

    def _make(self, name: str) -> Any:
        tables = self._job.tables
        rows = tables.rows_of(position := tables.positions[name])
        stored = tables.groups["document"][position].as_py()
        if stored is None:
            return self._finish(_refitted(self._job, position, own_columns(rows)))
        result = rebuild_groups({name: json.loads(stored)}, rows)[name]
        return self._finish(_with_shared_tails(result, self._job.screen.departure))

    def __getitem__(self, key: str | tuple[object, ...]) -> Any:
        return self._made(group_name(key) if isinstance(key, tuple) else key)

    def __contains__(self, key: object) -> bool:
        return (group_name(key) if isinstance(key, tuple) else key) in self._job.tables.positions

    def __iter__(self) -> Iterator[str]:
        return iter(self._job.tables.positions)

    def __len__(self) -> int:
        return self._job.counts.groups if self._job.counts else 0

    def __eq__(self, other: object) -> bool:
        return self._job.tables == other._job.tables if isinstance(other, GroupsOnDemand) else super().__eq__(other)

    def __repr__(self) -> str:
        return f"<{len(self):,} groups, each made when it is asked for>"

"""Run one shard of a job: scan its share of each enumeration, and store that for a later run to merge."""

import contextlib
import dataclasses
import functools
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..core.numerics.blas import one_blas_thread
from ..core.plans import SearchPlan, Stage
from ..errors import Cancelled, InputError
from ..search.engine.graph import Executor
from ..search.engine.partial import Partial, Search
from ..search.engine.progress import Monitor, Progress, RunningStage
from ..search.engine.runner import Runner
from ..search.engine.shards import Piece, Scanned, Shard, ShardSearch, outside
from ..storage.checkpoint import Checkpoints
from ..storage.directory import CANCEL, INPUT, JobDirectory
from ..storage.documents import RESULT
from ..storage.folder import StorageError
from ..storage.identity import check_present, mark_of
from ..storage.retries import JOB_SECONDS, Patience
from ..storage.shards import ShardFile, Shards, new_shard_name, shard_named, with_shards
from .analyses.fit import FitAnalysis
from .compiling import compiling_for
from .execute import executor_for, finished_result
from .inputs import write_input
from .same_job import as_begun
from .work import Work

_WRITE_SECONDS = 2.0


@dataclass(frozen=True)
class ShardRun:
    """This says what one run of a shard did."""

    shard: str
    subsets: int  # Those that it scanned.
    state: str  # It is done, stopped by the time limit, or needless because the job has finished.


class _Enough(Exception):
    """The shard has done all that it can in one plan."""


class _JobFinished(Exception):
    pass


class _ShardRecorder(Monitor):
    """A shard's recorder rewrites its file from a thread of its own, and looks out for the end of the job."""

    def __init__(self, directory: JobDirectory, mark: str, shard: Shard) -> None:
        self.directory = directory
        self.mark = mark
        self.shards = Shards(directory, mark)
        self.checkpoints = Checkpoints(directory, mark)
        self.name = new_shard_name(shard)
        self.work = ShardFile()
        # The other shards of the same number have none of this one's ranks.
        named = {name: shard_named(name) for name in self.shards.names()}
        self.earlier = self.shards.read(
            name for name, other in named.items() if other and (other == shard or other.among != shard.among)
        )
        names = directory.names()
        self._awaited = {CANCEL, RESULT} - set(names)  # One that is there already ended an earlier run.
        self._error: BaseException | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_record, name="lqs-dask-shard", daemon=True)

    def resume(self, stage: str) -> Partial | None:
        return with_shards(self.checkpoints.read(stage), self.earlier.values(), stage)

    def add(self, stage: str, partial: Partial) -> None:
        pieces = (Piece(*each) for _, some in partial.opened for each in some.tolist())
        scanned = self.work.stages.get(stage, Scanned(Partial())).with_more(partial, pieces)
        self.work = dataclasses.replace(self.work, stages=self.work.stages | {stage: scanned})

    def advance(self, progress: Progress, done: Partial) -> None:
        self.work = dataclasses.replace(self.work, best_objective=progress.best_objective, best_fit=progress.best_fit)

    def check(self) -> None:
        if self._error is not None:
            raise self._error

    def _write(self) -> None:
        check_present(self.directory, self.mark)
        self.shards.write(self.name, self.work)

    def _keep_record(self) -> None:
        try:
            while not self._closing.wait(_WRITE_SECONDS):
                self._write()
                if ended := self._awaited.intersection(self.directory.names()):
                    raise _JobFinished if RESULT in ended else Cancelled("the job was cancelled")
        except Exception as error:
            self._error = error

    def __enter__(self) -> "_ShardRecorder":
        self._write()
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, *details: object) -> None:
        self._closing.set()
        if kind is not None:
            self.directory.patience.seconds = 0.0
        self._thread.join()
        self.work = dataclasses.replace(self.work, ended=True)
        with contextlib.suppress(*([StorageError] if kind else [])):  # The first error is the one to report.
            self._write()


class _ShardRunner(Runner):
    """This runner scans only a shard's part of an enumeration, and then ends the analysis."""

    def __init__(
        self, executor: Executor, work: Work, shard: Shard, recorder: _ShardRecorder, monitors: Sequence[Monitor]
    ) -> None:
        super().__init__(executor, work.options.ranges, [recorder, *monitors], work.options.time_limit)
        self.shard = shard
        self.recorder = recorder
        self.scanned = 0
        self._sharing = False

    def record(self, stage: RunningStage, partial: Partial) -> None:
        if self._sharing:
            self.recorder.add(stage.name, partial)
            self.scanned += partial.seen
            partial = dataclasses.replace(partial, opened=())
        super().record(stage, partial)

    def stored(self, name: str) -> Partial | None:
        return None if self._sharing else super().stored(name)

    def run(self, stage: Stage, search: Search, *details: Any, **more: Any) -> Partial:
        if not stage.is_enumeration:
            return super().run(stage, search, *details, **more)
        covered = (self.stored(stage.name) or Partial()).covered
        if left := [each for block in self.shard.blocks(search.size) for each in outside(covered, *block)]:
            self._sharing = True
            super().run(stage, ShardSearch(search, left), *details, **more)
            self._sharing = False
        raise _Enough


def _enumerating(work: Work, plan: SearchPlan) -> list[Callable[[Runner], object]]:
    """Return the parts of an analysis that each lead to an enumeration."""
    analysis = work.analysis
    parts: list[Callable[[Runner], object]] = []
    if any(stage.is_enumeration for stage in plan.stages):
        parts.append(functools.partial(analysis.run, dataclasses.replace(plan, distances=None)))
    if isinstance(analysis, FitAnalysis) and plan.distances and plan.distances.enumerations:
        parts.append(functools.partial(analysis.leverage, plan))
    return parts


def _plan_to_share(work: Work) -> SearchPlan:
    if work.options.group_by is not None:
        raise InputError("a job with groups has no one enumeration to share out; run it without --shard, or submit it")
    if not (plan := work.plan) or not plan.enumerations:
        way = "" if work.options.analysis == "check" else ", or ask for every subset with --search all"
        raise InputError(f"this job's plan has no enumeration to share out; run it without --shard{way}")
    return plan


def run_shard(work: Work, shard: Shard, monitors: Sequence[Monitor] = ()) -> ShardRun:
    """Scan whatever is left of a shard's ranks. It takes no lock, so any number may run at once."""
    if work.options.out is None:
        raise InputError("a shard needs --out DIR, or out in the job file, which all the shards share")
    directory = JobDirectory(work.options.out, Patience(JOB_SECONDS))
    work = as_begun(work, directory)
    plan = _plan_to_share(work)
    identity = work.record()
    if finished_result(directory, identity):
        return ShardRun(str(shard), 0, "needless")
    directory.take(identity)
    if INPUT not in directory.names():
        with contextlib.suppress(StorageError):  # Only `resume` needs it, and another shard may be writing it too.
            write_input(work, directory)
    with executor_for(work, None) as executor, _ShardRecorder(directory, mark_of(identity), shard) as recorder:
        runner = _ShardRunner(executor, work, shard, recorder, monitors)
        try:
            with one_blas_thread(), compiling_for(plan, executor):
                for part in _enumerating(work, plan):
                    with contextlib.suppress(_Enough):
                        part(runner)
        except _JobFinished:
            return ShardRun(str(shard), runner.scanned, "needless")
    return ShardRun(str(shard), runner.scanned, "stopped" if runner.cut_short else "done")

"""Run a job from start to finish, on threads or a cluster, with or without a directory."""

import contextlib
import dataclasses
import logging
import time
from collections.abc import Iterator, Sequence
from typing import Any

from ..core.locations import absolute
from ..core.numerics.blas import one_blas_thread
from ..core.plans import Role, SearchPlan
from ..dataset import Dataset, meanings
from ..documents.common import Document
from ..documents.plain import Values
from ..errors import InputError, counted
from ..report.labels import duration
from ..search.engine.cluster import Cluster
from ..search.engine.connection import check_cluster, connected
from ..search.engine.graph import Executor
from ..search.engine.progress import Monitor
from ..search.engine.runner import Runner
from ..search.engine.threads import Threads
from ..storage.checkpoint import Checkpoints
from ..storage.directory import CANCEL, INPUT, JobDirectory
from ..storage.documents import REPORT, RESULT, REVIEW, read_result, write_result
from ..storage.folder import StorageError
from ..storage.identity import check_same_meanings, mark_of
from ..storage.recorder import Recorder
from ..storage.runs import newest_run
from ..tables.partitions import Partitioned
from ..version import __version__
from .compiling import compiling_for
from .demands import core_seconds, tenant_of
from .excerpts import excerpt_of
from .groups.assembly import analyse_groups
from .groups.job import Groups
from .inputs import write_input
from .later_export import write_asked_export
from .loading import JobResult, result_of
from .parts.driver import fit_in_parts
from .parts.scratch import Scratch
from .reports import write_report
from .same_job import as_begun
from .work import Work, analyse

log = logging.getLogger("lqs_dask")


@contextlib.contextmanager
def executor_for(work: Work, client: Any) -> Iterator[Executor]:
    """Provide threads or a cluster for a job. Asking for threads means local ones, even while a client is active."""
    options = work.options
    if options.threads is not None:
        if client is not None or options.scheduler is not None:
            raise InputError("threads applies to a local run; leave it out to use the cluster")
        yield Threads(options.threads)
        return
    with connected(client, options.scheduler) as reached:
        if reached is None:
            yield Threads()
            return
        check_cluster(reached)
        cluster = Cluster(reached, tenant_of(work))
        try:
            yield cluster
        finally:
            if options.scheduler is None:  # The caller's client stays connected.
                cluster.leave()


def _run_record(runner: Runner, plan: SearchPlan | None, seconds: float) -> Values:
    """Record how a job was run. The time of a search includes that of its diagnostic."""
    main = counted = [each for each in runner.stages.values() if not each.scope]
    if plan is not None:
        main = [each for each in main if each.stage in plan.stages and each.stage.role != Role.DIAGNOSTIC]
        counted = [each for each in main if each.stage in plan.counted]
    return Values(
        search_seconds=sum(stage.seconds for stage in main),
        total_seconds=seconds,
        resumed_subsets=sum(stage.resumed for stage in counted),
        ranges=sum(stage.ranges for stage in counted),
        executor="threads" if runner.executor.local else "cluster",
        threads=runner.executor.slots(),
        version=__version__,
    )


def _scratch(work: Work, checkpoints: Checkpoints) -> Scratch:
    assert work.options.out is not None and checkpoints.owner.mark is not None
    return Scratch(absolute(work.options.out), checkpoints.owner.mark)


def _compute(work: Work, executor: Executor, monitors: Sequence[Monitor], checkpoints: Checkpoints | None) -> JobResult:
    started = time.perf_counter()
    watchers = [*monitors, *([executor] if isinstance(executor, Monitor) else [])]
    runner = Runner(executor, work.options.ranges, watchers, work.options.time_limit)
    plan = None
    document: Document
    with one_blas_thread():
        if isinstance(work.data, Dataset):
            analysis = work.analysis
            plan = work.origin.plan(analysis.sizes, work.options, runner.stored)
            with compiling_for(plan, executor):
                document = analyse(analysis, plan, runner)
        elif isinstance(work.data, Partitioned):
            assert checkpoints is not None
            document = fit_in_parts(work, runner, _scratch(work, checkpoints))
        else:
            document = analyse_groups(Groups(work), runner, checkpoints)
    run = _run_record(runner, plan, time.perf_counter() - started)
    mark = {"job": checkpoints.owner.mark} if checkpoints else {}
    excerpt = document.excerpt if isinstance(work.data, Partitioned) else excerpt_of(work, document)
    return result_of(dataclasses.replace(document, run=Values(run | mark), excerpt=excerpt))


def compute_and_store(
    work: Work, executor: Executor, recorder: Recorder, monitors: Sequence[Monitor] = (), report: bool = True
) -> JobResult:
    """Compute a job and store its result, inside a claimed directory whose recorder has been entered."""
    result = _compute(work, executor, [recorder, *monitors], recorder.checkpoints)
    recorder.check_ownership()
    write_result(result, recorder.directory)
    if isinstance(work.data, Partitioned):
        with contextlib.suppress(StorageError):
            _scratch(work, recorder.checkpoints).clear()
    return wrap_up(result, recorder, report)


def wrap_up(result: JobResult, recorder: Recorder, report: bool = True) -> JobResult:
    """Finish a job whose result is stored: record that, write its report and export, and remove its input."""
    recorder.finished(result.complete)
    if report:
        write_report(result, recorder.directory)
    result, lines, error = write_asked_export(result, recorder.directory)
    for line in lines:
        recorder.note(line)
        log.info("%s", line)
    if error:
        recorder.failed_export(error)
    if result.complete:
        try:
            recorder.directory.remove(INPUT)
        except StorageError as error:
            recorder.warn(f"the result is stored, but the copy of the data is still there: {error}")
    return result


def finished_result(directory: JobDirectory, identity: dict[str, Any]) -> Document | None:
    """Raise if the directory is another job's."""
    stored = read_result(directory, mark_of(identity)) if directory.check_identity(identity) else None
    if stored is not None:  # A released job.json does not say what the columns meant, but its result does.
        check_same_meanings(meanings(stored.read_as, getattr(stored, "categories", {})), identity, directory.location)
    return stored if stored is not None and stored.complete else None


def clear_endings(directory: JobDirectory) -> None:
    """Remove what ended a job, before it goes on. A result that is still here is damaged, or was stopped by a limit."""
    for name in {CANCEL, RESULT, REVIEW, REPORT} & set(directory.names()):
        directory.remove(name)


def _warn_of_going_on_here(work: Work, directory: JobDirectory, threads: int) -> None:
    """Say what a cluster's job will cost this machine, which may be a login node."""
    seconds = core_seconds(work) * (1 - directory.state().get("share_done", 0.0)) / threads
    log.warning(
        "this job was on a cluster and now goes on here, which should take about %s on %s. "
        "Ctrl-C loses nothing, and `lqs-dask resume --scheduler ADDRESS` gives it to a cluster",
        duration(seconds),
        counted(threads, "thread"),
    )


def execute(work: Work, client: Any = None, monitors: Sequence[Monitor] = (), report: bool = True) -> JobResult:
    """Return the result that the job's directory holds, or else compute it."""
    for monitor in monitors if work.options.analysis == "check" else ():  # It may spend seconds before any search.
        monitor.working("finding rules and roles", 0.0)
    if work.options.out is None:
        with executor_for(work, client) as executor:
            return _compute(work, executor, monitors, None)
    report = report and work.options.accepted is None  # Its review will write the report.
    directory = JobDirectory(work.options.out)
    work = as_begun(work, directory)
    identity = work.record()
    if stored := finished_result(directory, identity):
        log.info("this job has already finished; reading its result from %s", directory.location)
        result = result_of(stored)
        names = directory.names()
        if was_reviewed := REVIEW in names:
            directory.remove(REVIEW)
        if report and (was_reviewed or REPORT not in names):
            write_report(result, directory)
        return result
    was_submitted = bool(newest_run(directory)[1].get("submission"))
    with executor_for(work, client) as executor, directory.claimed(identity) as run:
        if was_submitted and executor.local:
            _warn_of_going_on_here(work, directory, executor.slots())
        clear_endings(directory)
        with Recorder(directory, run, mark_of(identity)) as recorder:
            recorder.started("with local threads" if executor.local else "attached to a cluster")
            write_input(work, directory)
            return compute_and_store(work, executor, recorder, monitors, report)

"""These commands run an analysis: check, fit, covariance, compare, run and submit."""

import contextlib
import dataclasses
import json
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..core.locations import absolute, without_credentials
from ..errors import InputError, RunError, counted
from ..pipeline.batches import Batch
from ..pipeline.compare import compare as compare_methods
from ..pipeline.dry_run import dry_run
from ..pipeline.execute import execute
from ..pipeline.export_files import places_of
from ..pipeline.exports import Export, export_for
from ..pipeline.loading import JobResult, load_result
from ..pipeline.requests import Request, RequestedJob, is_job_file, jobs_of, make_request, read_job_file
from ..pipeline.shards import run_shard
from ..pipeline.work import Work, read_work
from ..report.characters import printable
from ..report.kinds import anything_found
from ..report.labels import duration
from ..report.progress import ProgressBar
from ..search.engine.connection import connected
from ..search.engine.shards import Shard
from ..service.batch import write_summary
from ..service.submit import Handle, submit_work
from ..storage.directory import InUse
from ..storage.folder import StorageError
from ..storage.index import INDEX_PAGE, SUMMARY, children
from .notices import FOUND, quieten_dask, tell
from .output import print_json, print_result

T = TypeVar("T")


def _print_plan(work: Work, as_json: bool) -> None:
    estimate = dry_run(work)
    if as_json:
        print_json(estimate.to_dict())
        return
    for note in estimate.notes:
        print(printable(note))
    for stage in estimate.stages:
        size = (
            f"{stage.subsets:,} {'boxes' if stage.stage == 'boxes' else 'subsets'} in {counted(stage.ranges, 'range')}"
        )
        print(f"{stage.stage}: {size}, {duration(stage.core_seconds)} on one core")
    print(f"memory: about {estimate.memory_bytes / 1e6:,.0f} MB")
    print(f"estimated time: {duration(estimate.estimated_seconds)} on {counted(estimate.threads, 'thread')}")
    if estimate.shards:
        print(f"shards: ask for {estimate.shards:,}, if each has as many threads and should take at most half an hour")


def print_analysis(work: Work, as_json: bool, export: Export | None = None) -> JobResult:
    """Run the job here or attached to a cluster, print its result, and write any export."""
    with contextlib.closing(ProgressBar()) as bar:
        result = execute(work, monitors=[bar])
    if export is None:
        print_result(result, as_json)
        return result
    result, verdicts = export.reviewed(result, work.options.out)
    try:
        print_result(result, as_json)
    finally:  # Whatever reads the summary may stop early, as `head` does.
        for kept in export.write(verdicts):
            tell(f"warning: {kept}")
    if export.options.export:
        tell(places_of(verdicts, export.options.export))
    return result


def print_submission(work: Work, as_json: bool, data: str | None = None) -> None:
    """Submit the job, and say how to follow it."""
    with connected(None, work.options.scheduler) as client:
        handle = submit_work(work, client, data)
    _print_state(handle, as_json)


def _print_state(handle: Handle, as_json: bool) -> None:
    state = handle.status()
    if state.state == "failed":
        raise RunError(f"the job failed: {state.error}")
    if as_json:
        print_json({"out": handle.out, **state.to_dict()})
    else:
        why = f" ({state.waiting})" if state.waiting else ""
        print(f"{state.state}{why}; follow it with: lqs-dask status {handle.out} --wait")


def in_turn(jobs: Sequence[tuple[str | None, str, T]], action: Callable[[T], object], as_json: bool) -> int:
    """Run jobs in turn, each with its key in the JSON and its title.

    One that is bad is reported, and the others go on.
    """
    code = 0
    for k, (key, title, job) in enumerate(jobs):
        if as_json:
            print(f"{',' if k else '{'}{json.dumps(key)}: ", end="")
        else:
            print(("\n" if k else "") + f"== {printable(title)}")
        try:
            action(job)
        except InputError as error:
            tell(f"error: {title}: {error}")
            print(json.dumps({"error": str(error)}) if as_json else "no result")
            code = 2
    if as_json:
        print("}")
    return code


def _each_job(
    request: Request, act: Callable[[RequestedJob], None], passed: Callable[[RequestedJob], None] | None = None
) -> int:
    """Act on each job of a request. One that a batch has done already is only `passed`, and its input is not read."""
    jobs = jobs_of(request)
    if request.options.scheduler:
        quieten_dask()
    if jobs[0].name is None:
        act(jobs[0])
        return 0
    if not request.options.out or request.dry_run:
        return in_turn([(job.name, job.data, job) for job in jobs], act, request.json)
    batch = Batch(request.options.out, jobs)
    done = {job.name for job in jobs if passed and batch.is_done(job)}

    def take(job: RequestedJob) -> None:
        try:
            (passed if passed and job.name in done else act)(job)
        except InputError as error:
            if not isinstance(error, InUse):
                batch.note(job, str(error))
            raise
        batch.note(job)

    try:
        return in_turn([(job.name, job.data, job) for job in jobs], take, request.json)
    finally:
        with contextlib.suppress(StorageError):  # The jobs themselves are stored.
            batch.save()


def _work_of(job: RequestedJob) -> Work:
    return read_work(job.data, None, job.options)[0]


def _summarise(request: Request) -> None:
    """Write the summary of a batch. The jobs are stored, so a failure here is only a warning."""
    if (out := request.options.out) and children(out) is not None:
        try:
            write_summary(out)
        except (InputError, StorageError) as error:
            tell(f"warning: {error}")
        else:
            tell(f"the whole batch is in {without_credentials(out)}/{SUMMARY} and {INDEX_PAGE}")


def _attached(request: Request) -> int:
    if request.dry_run:
        return _each_job(request, lambda job: _print_plan(_work_of(job), request.json))
    found = []

    def analyse(job: RequestedJob) -> None:
        export = export_for(job.data, job.options)
        work = read_work(export.input_for(job.data) if export else job.data, None, job.options)[0]
        found.append(anything_found(print_analysis(work, request.json, export)))

    def recall(job: RequestedJob) -> None:
        try:
            result = load_result(str(job.options.out))
        except InputError:  # It is damaged, and is made again.
            return analyse(job)
        found.append(anything_found(result))
        return print_result(result, True) if request.json else print("done already")

    code = _each_job(request, analyse, recall)
    _summarise(request)
    return code or (FOUND if request.exit_code and any(found) else 0)


def _print_shard(work: Work, shard: Shard, as_json: bool) -> None:
    with contextlib.closing(ProgressBar()) as bar:
        done = run_shard(work, shard, [bar])
    if as_json:
        print_json(dataclasses.asdict(done))
        return
    ending = {
        "done": "once the shards have ended, the same command without --shard merges them and finishes",
        "stopped": "the time limit stopped it, and the same command goes on",
        "needless": "the job has finished",
    }
    print(f"shard {shard}: {counted(done.subsets, 'subset')} scanned; {ending[done.state]}")


def fit(given: dict[str, Any]) -> int:
    return _attached(make_request("fit", given))


def covariance(given: dict[str, Any]) -> int:
    return _attached(make_request("covariance", given))


def check(given: dict[str, Any]) -> int:
    return _attached(make_request("check", given))


def run(given: dict[str, Any]) -> int:
    shard = Shard.of(given.pop("shard")) if "shard" in given else None
    request = read_job_file(given.pop("job"), given)
    if shard is None or request.dry_run:
        return _attached(request)
    return _each_job(request, lambda job: _print_shard(_work_of(job), shard, request.json))


def compare(given: dict[str, Any]) -> int:
    data = given.pop("data")
    as_json = given.pop("json", False)
    with contextlib.closing(ProgressBar()) as bar:
        comparison = compare_methods(data, None, given, None, [bar])
    print_result(comparison, as_json)
    if "out" in given:
        tell(f"the FF and RR plots are in {given['out']}/report.html")
    elif not as_json:
        tell("add --out DIR for a report with the FF and RR plots")
    return 0


def submit(given: dict[str, Any]) -> int:
    paths = given.pop("job")
    if len(paths) == 1 and is_job_file(paths[0]):
        request = read_job_file(paths[0], given)
    else:
        request = make_request(given.pop("analysis", "fit"), given | {"data": paths})
    if request.dry_run:
        return _attached(request)
    if request.options.scheduler is None:
        raise InputError("submit needs --scheduler ADDRESS")
    if request.options.out is None:
        raise InputError("submit needs --out DIR, or out in the job file, for the result")
    return _each_job(
        request,
        lambda job: print_submission(_work_of(job), request.json, job.data),
        lambda job: _print_state(Handle(absolute(str(job.options.out))), request.json),
    )


COMMANDS = {"check": check, "fit": fit, "covariance": covariance, "run": run, "compare": compare, "submit": submit}

"""These commands run an analysis: check, fit, covariance, compare, run and submit."""

import contextlib
import json
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..core.locations import without_credentials
from ..errors import InputError, RunError, counted
from ..pipeline.compare import compare as compare_methods
from ..pipeline.dry_run import dry_run
from ..pipeline.execute import execute
from ..pipeline.exports import export_for
from ..pipeline.loading import JobResult
from ..pipeline.requests import Request, RequestedJob, jobs_of, make_request, read_job_file
from ..pipeline.work import Work, read_work
from ..report.characters import printable
from ..report.kinds import anything_found
from ..report.labels import duration
from ..report.progress import ProgressBar
from ..search.engine.connection import connected
from ..service.submit import submit_work
from ..storage.index import write_index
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


def print_analysis(work: Work, as_json: bool) -> JobResult:
    """Run the job here or attached to a cluster, and print its result."""
    with contextlib.closing(ProgressBar()) as bar:
        result = execute(work, monitors=[bar])
    print_result(result, as_json)
    return result


def print_submission(work: Work, as_json: bool) -> None:
    """Submit the job, and say how to follow it."""
    with connected(None, work.options.scheduler) as client:
        handle = submit_work(work, client)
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


def _each_job(request: Request, act: Callable[[RequestedJob], None]) -> int:
    jobs = jobs_of(request)
    if request.options.scheduler:
        quieten_dask()
    if jobs[0].name is None:
        act(jobs[0])
        return 0
    if request.options.out and not request.dry_run:
        write_index(request.options.out, [job.name for job in jobs if job.name])
    return in_turn([(job.name, job.data, job) for job in jobs], act, request.json)


def _work_of(job: RequestedJob) -> Work:
    return read_work(job.data, None, job.options)[0]


def _attached(request: Request) -> int:
    found = []

    def analyse(job: RequestedJob) -> None:
        export = export_for(job.data, job.options)
        work = read_work(export.input_for(job.data) if export else job.data, None, job.options)[0]
        result = print_analysis(work, request.json)
        found.append(anything_found(result))
        if export:
            if kept := export.write_result(result):
                tell(f"warning: {kept}")
            tell(f"the table and its verdicts are in {without_credentials(export.target)}")

    code = _each_job(request, (lambda job: _print_plan(_work_of(job), request.json)) if request.dry_run else analyse)
    return code or (FOUND if request.exit_code and any(found) else 0)


def fit(given: dict[str, Any]) -> int:
    return _attached(make_request("fit", given))


def covariance(given: dict[str, Any]) -> int:
    return _attached(make_request("covariance", given))


def check(given: dict[str, Any]) -> int:
    return _attached(make_request("check", given))


def run(given: dict[str, Any]) -> int:
    return _attached(read_job_file(given.pop("job"), given))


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
    request = read_job_file(given.pop("job"), given)
    if request.dry_run:
        return _attached(request)
    if request.options.scheduler is None:
        raise InputError("submit needs --scheduler ADDRESS")
    if request.options.out is None:
        raise InputError("submit needs --out DIR, or out in the job file, for the result")
    return _each_job(request, lambda job: print_submission(_work_of(job), request.json))


COMMANDS = {"check": check, "fit": fit, "covariance": covariance, "run": run, "compare": compare, "submit": submit}

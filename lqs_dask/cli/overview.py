"""Give those who run the service the commands jobs, logs and clean."""

import datetime
from typing import Any

from ..errors import InputError, counted
from ..report.characters import printable, width
from ..report.labels import duration
from ..search.engine.connection import connected
from ..service import cleaning
from ..service.overview import jobs_on, jobs_under, log_of
from ..service.status import Status
from .notices import quieten_dask
from .output import print_json


def _cells(out: str | None, job: Status) -> list[str]:
    left = job.seconds_left
    priority = "" if job.priority is None else str(job.priority)
    remark = job.error or job.waiting or ("stopped by the time limit" if job.complete is False else "")
    cells = [out or "(no directory)", job.state, f"{job.share_done:.1%}", "" if left is None else duration(left)]
    return list(map(printable, [*cells, priority, remark]))


def _print_table(listed: list[tuple[str | None, Status]]) -> None:
    rows = [["job", "state", "done", "left", "priority", ""], *(_cells(*each) for each in listed)]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell + " " * (most - width(cell)) for cell, most in zip(row, widths, strict=True)).rstrip())


def jobs(given: dict[str, Any]) -> int:
    if "scheduler" not in given:
        listed = jobs_under(given.get("dir") or ".")
    elif given.get("dir"):
        raise InputError("give either a directory or --scheduler, not both")
    else:
        quieten_dask()
        with connected(None, given["scheduler"]) as client:
            listed = jobs_on(client)
    if "json" in given:
        print_json([{"out": out, **job.to_dict()} for out, job in listed])
    elif listed:
        _print_table(listed)
    else:
        print("no jobs")
    return 0


def logs(given: dict[str, Any]) -> int:
    events = [
        each | {"time": datetime.datetime.fromtimestamp(each["time"], datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")}
        for each in log_of(given["out"])
    ]
    if "json" in given:
        print_json(events)
    for each in () if "json" in given else events:
        print(printable(f"{each['time']}  {each['source']:9}  {each['event']}"))
    return 0


def clean(given: dict[str, Any]) -> int:
    done = cleaning.clean(given["out"])
    if "json" in given:
        print_json(done._asdict())
    else:
        left = f", and left those of {counted(done.jobs_left, 'job')} that may yet need them" if done.jobs_left else ""
        print(f"removed {counted(done.files_removed, 'file')} from {counted(done.jobs_finished, 'finished job')}{left}")
    return 0


COMMANDS = {"jobs": jobs, "logs": logs, "clean": clean}

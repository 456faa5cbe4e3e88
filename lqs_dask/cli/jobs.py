"""These commands need only a job directory: status, cancel and report."""

import contextlib
from typing import Any

from ..errors import InputError
from ..pipeline.loading import load_comparison, load_result
from ..report.batch import batch_summary
from ..report.characters import printable
from ..report.labels import number, percentage
from ..report.progress import ProgressBar, pace
from ..service import status as statuses
from ..service.batch import write_summary
from ..storage.documents import REPORT, write_page
from ..storage.folder import Folder
from ..storage.index import INDEX_PAGE, SUMMARY, children
from .notices import tell
from .output import print_json, print_result

_MOST_TERMS = 12


def _advice(state: statuses.Status) -> str:
    """Say how to go on with a job that has stopped."""
    if state.state not in ("interrupted", "cancelled") and state.complete is not False:
        return ""
    if state.state == "interrupted" and state.priority is not None:
        return (
            "it needs a cluster again: repeat the command that began it, such as deploy/slurm.py, "
            "or give `lqs-dask resume` a --scheduler"
        )
    if state.shards_share is not None and state.shards_share < 1:
        return "run the missing shards, or `lqs-dask resume` scans the rest here and finishes"
    return "`lqs-dask resume` goes on with it"


def _line(state: statuses.Status) -> str:
    parts = [f"{state.state}: {state.share_done:.1%} done"]
    if state.state == "running":
        parts += [
            f"stage {state.stage}" if state.stage else "",
            pace(state.stage, state.rate, state.seconds_left, state.gap),
        ]
    if state.best_objective is not None and not state.complete:
        parts.append(f"best objective so far {number(state.best_objective)}")
    if state.gap is not None and not state.complete:
        parts.append(f"gap {percentage(state.gap)}")
    parts.append("stopped by the time limit" if state.complete is False else "")
    if state.shards_share is not None:
        parts.append(f"shards have covered {state.shards_share:.1%} of the enumerations")
    parts += [state.waiting or state.error or "", _advice(state)]
    return printable(", ".join(filter(None, parts)))


def _print_status(state: statuses.Status, as_json: bool) -> None:
    if as_json:
        print_json(state.to_dict())
        return
    print(_line(state))
    if state.best_fit and state.state != "done":
        terms = [f"{name} {number(value)}" for name, value in state.best_fit.items()]
        more = f" and {len(terms) - _MOST_TERMS:,} more" if len(terms) > _MOST_TERMS else ""
        print(printable(f"best fit so far: {', '.join(terms[:_MOST_TERMS])}{more}"))
    for name, job in (state.jobs or {}).items():
        print(f"  {printable(name)}: {_line(job)}")


def status(given: dict[str, Any]) -> int:
    if not given.get("wait"):
        _print_status(statuses.status(given["out"]), "json" in given)
        return 0
    with contextlib.closing(ProgressBar()) as bar:
        ending = statuses.wait(
            given["out"], watch=lambda now: bar.show(now.stage, now.share_done, now.rate, now.seconds_left, now.gap)
        )
    _print_status(ending, "json" in given)
    return 0 if ending.state == "done" else 1


def cancel(given: dict[str, Any]) -> int:
    ending = statuses.cancel(given["out"])
    _print_status(ending, "json" in given)
    return 1 if ending.state == "running" else 0


def _report_batch(out: str, jobs: dict[str, str], as_json: bool) -> None:
    for location in jobs.values():
        with contextlib.suppress(InputError):  # The summary says why a job has no result.
            result = load_result(location)
            write_page(result.to_html(), Folder(location))
            if as_json:
                print_result(result, as_json)
    lines = write_summary(out)
    if not as_json:
        print(batch_summary(lines))
    tell(f"wrote {out}/{SUMMARY}, {INDEX_PAGE} and each job's {REPORT}")


def report(given: dict[str, Any]) -> int:
    out = given["out"]
    comparison = load_comparison(out)
    if not comparison and (jobs := children(out)):
        _report_batch(out, jobs, "json" in given)
        return 0
    result = comparison or load_result(out)
    print_result(result, "json" in given)
    write_page(result.to_html(), Folder(out))
    tell(f"wrote {out}/{REPORT}")
    return 0


COMMANDS = {"status": status, "cancel": cancel, "report": report}

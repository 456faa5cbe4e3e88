"""These commands need only a job directory: status, cancel and report."""

import contextlib
from typing import Any

from ..pipeline.loading import load_comparison, load_result
from ..report.characters import printable
from ..report.labels import number, percentage
from ..report.progress import ProgressBar, pace
from ..service import status as statuses
from ..storage.documents import REPORT, write_page
from ..storage.folder import Folder
from ..storage.index import children
from .notices import tell
from .output import print_json, print_result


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
    resumable = state.state in ("interrupted", "cancelled") or state.complete is False
    parts += [state.waiting or state.error or "", "`lqs-dask resume` goes on with it" if resumable else ""]
    return printable(", ".join(filter(None, parts)))


def _print_status(state: statuses.Status, as_json: bool) -> None:
    if as_json:
        print_json(state.to_dict())
        return
    print(_line(state))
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


def report(given: dict[str, Any]) -> int:
    out = given["out"]
    comparison = load_comparison(out)
    for location in [out] if comparison else (children(out) or {"": out}).values():
        result = comparison or load_result(location)
        print_result(result, "json" in given)
        write_page(result.to_html(), Folder(location))
        tell(f"wrote {location}/{REPORT}")
    return 0


COMMANDS = {"status": status, "cancel": cancel, "report": report}

"""This command takes jobs up again from their directories."""

from typing import Any

from ..pipeline.loading import load_result
from ..service.resume import stored_work
from ..service.status import status
from ..storage.directory import INPUT
from ..storage.folder import Folder
from ..storage.index import children
from .analyses import in_turn, print_analysis, print_submission
from .notices import quieten_dask, tell
from .output import print_result


def resume(given: dict[str, Any]) -> int:
    outs = given.pop("out")
    as_json = given.pop("json", False)

    def take_up(out: str) -> None:
        if (now := status(out)).state == "done" and (now.complete or INPUT not in Folder(out).names()):
            tell(f"this job has already finished; reading its result from {out}")
            print_result(load_result(out), as_json)
            return
        if now.priority is not None or "scheduler" in given:
            quieten_dask()
        work = stored_work(out, given)
        (print_submission if work.options.scheduler else print_analysis)(work, as_json)

    jobs = [child for out in outs for child in (children(out) or {"": out}).values()]
    if len(jobs) == 1 and jobs == outs:
        take_up(jobs[0])
        return 0
    return in_turn([(job, job, job) for job in jobs], take_up, as_json)


COMMANDS = {"resume": resume}

"""Take a job up again from its directory alone."""

import dataclasses
import logging
from collections.abc import Mapping
from typing import Any

from ..core.options import make_options
from ..errors import InputError, RunError
from ..pipeline.inputs import read_input
from ..pipeline.work import Work
from ..search.engine.connection import close, open_client
from ..storage.directory import JobDirectory
from ..storage.documents import RESULT
from ..storage.identity import IDENTITY
from ..storage.runs import newest_run

log = logging.getLogger("lqs_dask")


def _answers(address: str) -> bool:
    try:
        close(open_client(address))
    except (InputError, RunError):
        return False
    return True


def stored_work(location: str, overrides: Mapping[str, Any]) -> Work:
    """Return the work that a job directory holds.

    A submitted job goes back to its scheduler if that answers. A time limit that has been used up is lifted.
    """
    directory = JobDirectory(location)
    checked = make_options("fit", overrides)
    if IDENTITY not in (names := directory.names()):
        raise InputError(f"no job in {location}")
    if {"scheduler", "threads"} <= set(overrides):
        raise InputError("threads applies to a local run; leave it out to use the cluster")
    work = read_input(directory)
    changes = {name: getattr(checked, name) for name in overrides}
    if RESULT in names and work.options.time_limit and "time_limit" not in changes:
        log.info("going on past the time limit; --time-limit sets another")
        changes["time_limit"] = None
    address = (newest_run(directory)[1].get("submission") or {}).get("scheduler")
    if address and not {"scheduler", "threads"} & set(changes):
        if _answers(address):
            changes["scheduler"] = address
        else:
            log.warning("the scheduler at %s does not answer, so the job resumes here", address)
    return dataclasses.replace(work, options=dataclasses.replace(work.options, **changes))

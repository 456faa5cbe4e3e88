"""Find out whether workers can use a job's directory."""

import asyncio
import contextlib
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..search.engine.members import Member
from ..search.engine.remote import within
from ..storage.folder import Folder, StorageError, temporary_name
from ..storage.retries import Patience
from ..storage.runs import RUNS, Run, run_file

_MOST_ASKED = 8
_SECONDS = 10


def _trouble(out: str, number: int, run: str) -> str | None:
    try:
        folder = Folder(out, Patience(0))
        if run.encode() not in (folder.child(RUNS).read(run_file(number)) or b""):
            return "it does not see the same directory"
        folder.write(own := temporary_name(), b"")
        folder.remove(own)
    except (InputError, StorageError) as error:
        return None if getattr(error, "may_pass", False) else str(error)
    return None


async def _probe(out: str, number: int, run: str) -> str | None:
    """Say why a worker cannot use the job directory, if it cannot, without holding up its event loop."""
    return await asyncio.to_thread(_trouble, out, number, run)


def barred_workers(client: Any, members: Sequence[Member], run: Run) -> dict[str, str]:
    """Return the workers found to lack access before one was found to have it, or raise if all lack it."""
    addresses = [member.address for member in members if member.usable][:_MOST_ASKED]
    out = run.job.location
    troubles: dict[str, str] = {}

    async def ask() -> None:
        calls = (client.run(_probe, out, run.number, run.id, workers=[each], asynchronous=True) for each in addresses)
        for answer in asyncio.as_completed(list(calls)):
            with contextlib.suppress(Exception):  # A worker that has just died says nothing about the directory.
                ((address, trouble),) = (await answer).items()
                if trouble is None:
                    return
                troubles[address] = f"cannot write to {out} ({trouble})"

    with contextlib.suppress(TimeoutError):
        within(client, _SECONDS, ask, None)
    if addresses and len(troubles) == len(addresses):
        raise InputError(
            f"the worker {addresses[0]} {troubles[addresses[0]]}; give out on a shared file system or in object "
            "storage, or stay attached with `run --scheduler`"
        )
    return dict(troubles)

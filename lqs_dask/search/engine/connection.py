"""Reach a Dask cluster, and make sure it can run this package."""

import contextlib
import logging
import sys
import time
from collections.abc import Iterator
from typing import Any

from ...core.locations import reason
from ...errors import InputError, RunError
from .dask_internals import call_handler, is_adaptive, run_on_scheduler, scheduler_address
from .members import NEW, Member, roll_call
from .remote import install, on_scheduler
from .versions import INSTALL_ADVICE, mismatch, python_mismatch, version_probe

log = logging.getLogger("lqs_dask")

CONNECT_SECONDS = 5
WORKER_SECONDS = 8
_GREETING_SECONDS = 2  # For the workers that have yet to give their version, once one has.


def active_client() -> Any:
    """Return the default `distributed.Client`, if there is one. Inside a task there is none to use."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return None
    with contextlib.suppress(ValueError):
        distributed.get_worker()
        return None
    with contextlib.suppress(ValueError):
        return distributed.default_client()
    return None


def open_client(address: str) -> Any:
    """Connect, or raise an error that says what to check."""
    import distributed

    try:
        security = distributed.Security()
        if address.startswith("tls://") and security.get_connection_args("client")["ssl_context"] is None:
            raise OSError("no client certificate is configured")
        if security.require_encryption and address.startswith("tcp://"):
            raise OSError("encryption is required, so the address must start with tls://")
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler address such as tcp://host:8786: {reason(error)}") from None
    except (OSError, TypeError, RuntimeError) as error:
        raise RunError(
            f"cannot reach a Dask scheduler at {address} ({reason(error)}); check the address, that the "
            "scheduler is running, and for tls:// the certificates in Dask's configuration"
        ) from None


def close(client: Any) -> None:
    """Close a client, without waiting long for a scheduler that has gone."""
    with contextlib.suppress(Exception):
        client.close(timeout=2)


@contextlib.contextmanager
def connected(client: Any, address: str | None) -> Iterator[Any]:
    """Yield the given client, else one for the address, else the active one, else None."""
    if client is not None and address is not None:
        raise InputError("give either client or scheduler, not both")
    if address is None:
        yield active_client() if client is None else client
        return
    client = open_client(address)
    try:
        yield client
    finally:
        close(client)


def check_scheduler(client: Any) -> None:
    """Raise unless the scheduler answers and has this version."""
    if client.status != "running":
        raise RunError("the Dask client is closed")
    trouble = python_mismatch(on_scheduler(client, lambda: call_handler(client, "versions")))
    if trouble := trouble or mismatch(on_scheduler(client, lambda: run_on_scheduler(client, version_probe()))):
        raise RunError(f"the scheduler {trouble}; {INSTALL_ADVICE}")


def refuse_unsuitable(members: list[Member]) -> None:
    """Raise if there are workers and not one of them has this version of the package."""
    if members and all(member.unsuitable for member in members):
        raise RunError(f"the worker {members[0].address} {members[0].unsuitable}; {INSTALL_ADVICE}")


def _is_settled(members: list[Member], waited: float, need_workers: bool) -> bool:
    if not members:
        return not need_workers
    new = [member for member in members if member.absent == NEW]
    return not new or (waited > _GREETING_SECONDS and any(member.usable for member in members))


def check_cluster(client: Any, need_workers: bool = True) -> list[Member]:
    """Put the roster on the scheduler, and return the workers. Unsuitable ones are no fault if there are others."""
    from .roster import Roster

    check_scheduler(client)
    install(client, Roster())
    need_workers = need_workers and not is_adaptive(client)
    started = time.monotonic()
    while not _is_settled(members := roll_call(client), waited := time.monotonic() - started, need_workers):
        if waited > WORKER_SECONDS:
            break
        time.sleep(0.05)
    if need_workers and not members:
        address = scheduler_address(client)
        raise RunError(f"the cluster at {address} has no workers; start some with `dask worker {address}`")
    refuse_unsuitable(members)
    if odd := [member for member in members if member.unsuitable]:
        log.warning("the worker %s %s, so it will not be used", odd[0].address, odd[0].unsuitable)
    return members

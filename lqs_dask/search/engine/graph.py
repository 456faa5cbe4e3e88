"""Build the task graph, in which one task holds the search, one scans each range, and a tree merges them."""

import functools
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

from .partial import Partial, Range, Search, merge

_FAN_IN = 8
_SLICE_SECONDS = 0.5


@dataclass(frozen=True)
class Graph:
    """A graph holds Dask tasks, with the keys whose results are reported as they arrive."""

    tasks: dict[Any, Any]
    leaves: list[Any]
    root: Any
    seconds: float = 0.0  # Its expected time on one core.


class WorkersLost(Exception):
    """Workers died, froze or left under a graph. What it has not reported should be planned again."""


class WorkersChanged(WorkersLost):
    """Workers joined or left under a graph through no fault of the job, which should be planned again."""


class Executor(Protocol):
    """An executor runs graphs, on local threads or on a cluster."""

    @property
    def local(self) -> bool: ...

    def slots(self) -> int: ...

    def run(self, graph: Graph, on_leaf: Callable[[Any], None], check: Callable[[], None]) -> Any:
        """Compute the root. Call `check` often; it raises to stop the run."""


def carry_on() -> None:
    """Do nothing, as the check of a run that is never stopped."""


def scan_range(search: Search, start: int, stop: int, check: Callable[[], None]) -> Partial:
    """Scan in slices, so that even a very long range can be stopped.

    A search whose cost is hard to foresee has `scan_within`, and may end a slice early. The range then ends there too,
    and the runner plans the rest again.
    """
    scan_within = getattr(search, "scan_within", None)
    length = max(1, int(_SLICE_SECONDS / search.seconds_per_rank))
    partial = Partial()
    for first in range(start, stop, length):
        check()
        last = min(first + length, stop)
        partial = merge(partial, scan_within(first, last, _SLICE_SECONDS) if scan_within else search.scan(first, last))
        if scan_within and partial.seen < last - start:
            break
    return partial


def nothing(*outcomes: object) -> None:
    """Combine outcomes into nothing. They are taken as they arrive, so the tree only has to wait for them."""


def _same(value: Any) -> Any:
    return value


def reduction(
    shared: Any, leaf: Callable[..., Any], arguments: Sequence[tuple[Any, ...]], combine: Callable[..., Any]
) -> Graph:
    """Return the graph that runs ``leaf(shared, *arguments[k])`` for each k and combines the outcomes in a tree.

    `shared` is the result of a task and not scattered data, so it outlives any worker. Keys are
    unique to the graph, because a scheduler keeps the old task behind a key that is used again.
    """
    token = uuid.uuid4().hex
    source = f"lqs-problem-{token}"
    tasks: dict[Any, Any] = {source: (functools.partial(_same, shared),)}
    leaves = [(f"lqs-scan-{token}", k) for k in range(len(arguments))]
    tasks.update({key: (leaf, source, *given) for key, given in zip(leaves, arguments, strict=True)})
    level: list[Any] = leaves
    while len(level) > 1:
        groups = [level[k : k + _FAN_IN] for k in range(0, len(level), _FAN_IN)]
        level = [(f"lqs-merge-{token}", len(tasks) + k) for k in range(len(groups))]
        tasks.update({key: (combine, *group) for key, group in zip(level, groups, strict=True)})
    return Graph(tasks, leaves, level[0])


def search_graph(search: Search, ranges: Sequence[Range], check: Callable[[], None]) -> Graph:
    """Scan these ranges and merge their partials."""
    graph = reduction(search, functools.partial(scan_range, check=check), ranges, merge)
    return replace(graph, seconds=search.seconds_per_rank * sum(stop - start for start, stop in ranges))

"""Seal our code and data in a graph as bytes, which are opened only inside its tasks.

A worker that joins without this package then fails a task, which we can explain. If Dask itself had to unpickle them,
the worker would drop out without a word.
"""

import functools
import operator
import pickle
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from ...dataset import Array
from ...version import __version__
from .graph import Graph
from .versions import require_version

_KEPT_BYTES = 1 << 22
_opened: dict[int, Any] = {}


@functools.lru_cache(maxsize=8)
def _kept(blob: bytes) -> Any:
    return pickle.loads(blob)


def _shared(blob: Array) -> Any:
    """Open a sealed search once on each worker, whose tasks then share it and the bounds that it has learnt.

    A small one is kept for the next graph. A large one goes when Dask drops its bytes.
    """
    if blob.nbytes <= _KEPT_BYTES:
        return _kept(blob.tobytes())
    if id(blob) not in _opened:
        _opened[id(blob)] = pickle.loads(blob.data)
        weakref.finalize(blob, _opened.pop, id(blob), None)
    return _opened[id(blob)]


def _run_leaf(leaf: Callable[..., Any], arguments: tuple[Any, ...], shared: Array) -> bytes:
    return pickle.dumps(leaf(_shared(shared), *arguments))


def _run_merge(combine: Callable[..., Any], *parts: bytes) -> bytes:
    return pickle.dumps(combine(*map(pickle.loads, parts)))


def sealed(graph: Graph) -> dict[Any, Any]:
    """Return the graph's tasks, as they are sent to a cluster."""
    leaves = set(graph.leaves)
    tasks: dict[Any, Any] = {}
    for key, (function, *arguments) in graph.tasks.items():
        if not arguments:
            tasks[key] = (np.asarray, np.frombuffer(pickle.dumps(function(), 5), np.uint8))
            continue
        call = (_run_leaf, function, tuple(arguments[1:])) if key in leaves else (_run_merge, function)
        blob = pickle.dumps(functools.partial(require_version, __version__, *call))
        tasks[key] = (operator.call, (pickle.loads, blob), *(arguments[:1] if key in leaves else arguments))
    return tasks

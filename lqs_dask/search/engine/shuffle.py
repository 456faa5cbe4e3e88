"""Send the rows of many tables to the targets that they belong to, with no machine holding them all."""

import functools
import pickle
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from ...dataset import Array
from ...version import __version__
from .cluster import Cluster
from .memory import little_memory
from .progress import RunningStage
from .runner import Runner
from .versions import require_version

T = TypeVar("T")
Split = Callable[[Any], tuple[pa.Table, Array]]  # From a source to its rows, and the target of each.
Sink = Callable[[int, list[pa.Table]], T]


def _shards(split: Split, source: Any) -> Iterator[tuple[int, bytes]]:
    table, targets = split(source)
    order = np.argsort(targets, kind="stable")
    distinct, firsts = np.unique(targets[order], return_index=True)
    for target, rows in zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False):
        with pa.ipc.new_stream(stream := pa.BufferOutputStream(), table.schema) as writer:
            writer.write_table(table.take(rows))
        yield target, stream.getvalue().to_pybytes()


def _table(shard: bytes) -> pa.Table:
    return pa.ipc.open_stream(shard).read_all()


def _frame(targets: Sequence[int], shards: Sequence[bytes]) -> Any:
    import pandas as pd

    return pd.DataFrame(
        {"target": np.array(targets, np.int64), "shard": pd.array(shards, pd.ArrowDtype(pa.large_binary()))}
    )


def _sent(source: bytes, split: bytes) -> Any:
    with little_memory():
        shards = dict(_shards(pickle.loads(split), pickle.loads(source)))
    return _frame(list(shards), list(shards.values()))


def _received(frame: Any, sink: bytes, token: str, partition_info: Any = None) -> Any:
    """Hand the shards of one part to the sink. The token keeps Dask from taking the task for one that it has done."""
    target = partition_info["number"]
    with little_memory():
        outcome = pickle.dumps(pickle.loads(sink)(target, list(map(_table, frame["shard"]))))
    return _frame([target], [outcome])


def _by_workers(
    cluster: Cluster, runner: Runner, sources: Sequence[Any], split: Split, count: int, sink: Sink[T]
) -> list[T]:
    """Shuffle from worker to worker, as Dask does. It moves opaque shards, so that no column passes through pandas."""
    import dask.dataframe as dd

    def collection() -> Any:
        sealed = [pickle.dumps(functools.partial(require_version, __version__, each)) for each in (split, sink)]
        empty = _frame([], [])
        token = uuid.uuid4().hex
        frames = dd.from_map(
            _sent, list(map(pickle.dumps, sources)), args=[sealed[0]], meta=empty, label=f"lqs-{token}"
        )
        frames = frames.set_index("target", divisions=list(range(count + 1)), shuffle_method="p2p")
        return frames.map_partitions(
            _received, sealed[1], token, meta=empty, transform_divisions=False
        ).clear_divisions()

    return list(map(pickle.loads, cluster.compute(collection, runner.check).sort_values("target")["shard"]))


def _spill(split: Split, source: Any, file: Path) -> dict[int, tuple[int, int]]:
    with file.open("wb") as stream:
        return {target: (stream.tell(), stream.write(shard)) for target, shard in _shards(split, source)}


def _collect(sink: Sink[T], target: int, places: list[tuple[Path, int, int]]) -> T:
    tables = []
    for file, start, length in places:
        with file.open("rb") as stream:
            stream.seek(start)
            tables.append(_table(stream.read(length)))
    return sink(target, tables)


def shuffle(
    runner: Runner, stage: RunningStage, sources: Sequence[Any], split: Split, count: int, sink: Sink[T]
) -> list[T]:
    """Call the sink for each of so many targets with its rows, which come in any order. It may be called twice."""
    if isinstance(runner.executor, Cluster):
        return _by_workers(runner.executor, runner, sources, split, count, sink)
    with tempfile.TemporaryDirectory(prefix="lqs-dask-", ignore_cleanup_errors=True) as directory:
        files = [Path(directory, str(k)) for k in range(len(sources))]
        spilt = runner.map(stage, _spill, split, list(zip(sources, files, strict=True)))
        places = [
            [(file, *each[k]) for file, each in zip(files, spilt, strict=True) if k in each] for k in range(count)
        ]
        return runner.map(stage, _collect, sink, list(enumerate(places)))

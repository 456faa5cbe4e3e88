"""Run a graph on Dask's local schedulers."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .dask_internals import after_each_task
from .graph import Graph


class Threads:
    """This executor runs graphs on this machine, by default with a thread for each core."""

    local = True

    def __init__(self, count: int | None = None) -> None:
        import dask.system

        self.count = count or dask.system.CPU_COUNT

    def slots(self) -> int:
        return self.count

    def run(self, graph: Graph, on_leaf: Callable[[Any], None], check: Callable[[], None]) -> Any:
        import dask.local
        import dask.threaded

        leaves = set(graph.leaves)

        def after_task(key: Any, result: Any) -> None:
            if key in leaves:
                on_leaf(result)
            check()

        callbacks = after_each_task(after_task)
        if self.count == 1 or len(leaves) == 1:
            return dask.local.get_sync(graph.tasks, graph.root, callbacks=callbacks)
        pool = ThreadPoolExecutor(self.count, "lqs-dask")
        try:
            return dask.threaded.get(graph.tasks, graph.root, pool=pool, callbacks=callbacks)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

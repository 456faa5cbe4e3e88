"""Give freed memory back to the system. Dask counts what the allocators keep, and pauses a worker for it."""

import contextlib
import ctypes
import gc
from collections.abc import Iterator

import pyarrow as pa


@contextlib.contextmanager
def little_memory() -> Iterator[None]:
    """Run a task with large tables, and give its memory back.

    Arrow's own allocator would hold on to a heap for each thread.
    """
    pa.set_memory_pool(pa.system_memory_pool())
    yield
    release_memory()


def release_memory() -> None:
    """Give freed memory back to the system, after a task that has read or made large tables."""
    gc.collect(1)
    pa.default_memory_pool().release_unused()
    with contextlib.suppress(AttributeError, OSError, TypeError):  # Only the GNU C library has it, or needs it.
        ctypes.CDLL(None).malloc_trim(0)

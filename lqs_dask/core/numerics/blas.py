"""Keep BLAS to one thread during an analysis. Threaded, it sums in another order, and competes with our own threads."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own, and only loaded ones are found.
    import threadpoolctl

    return threadpoolctl.ThreadpoolController().select(user_api="blas")


def _free_control() -> None:
    """Release threadpoolctl 3.8, which otherwise silently ignores every thread but the first that set a limit."""
    for library in _libraries().lib_controllers:
        if clear := getattr(library, "clear_controlling_thread", None):
            clear(force=True)


class _OneBlasThread:
    """This guard keeps BLAS to one thread.

    Some libraries have a limit for each thread, and the last to leave lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._first: Any = None  # It remembers the program's own limits.

    @contextlib.contextmanager
    def _in_control(self) -> Iterator[None]:
        with self._lock:
            _free_control()
            yield
            _free_control()

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._in_control():
            limit = _libraries().limit(limits=1)
            self._first = self._first or limit
            self._users = self._users + 1
        try:
            yield
        finally:
            with self._in_control():
                self._users -= 1
                if not self._users:
                    self._first.restore_original_limits()
                    self._first = None


one_blas_thread = _OneBlasThread()

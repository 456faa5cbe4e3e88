"""Start processes that compile into the cache the kernels that this one will soon need."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numba

from .cache import directory_to_fill

_MOST_HELPERS = 4


def _start(names: list[str]) -> "subprocess.Popen[bytes]":
    path = os.pathsep.join(filter(None, [str(Path(__file__).parents[4]), os.environ.get("PYTHONPATH")]))
    variables = {"PYTHONPATH": path, "NUMBA_CACHE_DIR": numba.config.CACHE_DIR, "OPENBLAS_NUM_THREADS": "1"}
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", "lqs_dask.search.kernels.catalogue", *names]
    return subprocess.Popen(command, env=os.environ | variables, stdin=quiet, stdout=quiet, stderr=quiet)


@contextlib.contextmanager
def compiling_ahead(names: Sequence[str], cores: int) -> Iterator[None]:
    """Compile kernels in helper processes while the block runs.

    This process will use the kernels in about that order, so the helpers take them from the end.

    A helper that fails costs only time: whoever needs a kernel that is not in the cache compiles it.
    """
    cold = [name for name in names if directory_to_fill(name)]
    helpers = []
    try:
        with contextlib.suppress(OSError):
            for _ in range(min(cores - 1, len(cold) - 1, _MOST_HELPERS) if not hasattr(sys, "frozen") else 0):
                helpers.append(_start(cold[:0:-1]))
        yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()

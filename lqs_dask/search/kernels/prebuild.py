"""Compile the kernels into a directory, for the package's build.

Run it as ``python -m lqs_dask.search.kernels.prebuild DIRECTORY``. Levels of processor may follow, such as
``x86-64-v3``. Without any, the build is for this machine and someone is waiting for it, so it leaves out the kernels
that only some options need.
"""

import os
import subprocess
import sys
from pathlib import Path

from .catalogue import examples
from .compilation.prebuilt import LEVELS, build_name, features_of, processor_level, write_prebuilt

# What a worker is to compile.
_EVERY = "--every"
_USUAL = "--usual"
_OPTIONAL = (
    "enclosure",
    "fine_enclosure",
    "slope_boxes",
    "enumeration_within",
    "sweep",
    "intervals",
    "determinants",
    "determinant_exchanges",
)
_MOST_WORKERS = 8


def _compile_unclaimed(directory: Path, every: bool) -> None:
    """Compile each kernel whose file no other process has yet created."""
    directory.mkdir(parents=True, exist_ok=True)
    for kernel, arguments in examples().items():
        if kernel.name in _OPTIONAL and not every:
            continue
        try:
            (directory / kernel.name).touch(exist_ok=False)
        except FileExistsError:
            continue
        write_prebuilt(kernel.compiled_afresh(arguments), directory / kernel.name)


def prebuild(directory: Path, level: str | None, every: bool) -> None:
    """Compile the kernels for one level of processor.

    Numba fixes its processor as it is imported, so the work is done by other processes.
    """
    if level is not None and level not in LEVELS:
        raise SystemExit(f"{level!r} is no level of processor; use {' or '.join(LEVELS)}")
    variables = {"NUMBA_CPU_NAME": level, "NUMBA_CPU_FEATURES": features_of(level)} if level else {}
    command = [sys.executable, "-m", "lqs_dask.search.kernels.prebuild", str(directory), _EVERY if every else _USUAL]
    count = min(os.cpu_count() or 1, _MOST_WORKERS)
    workers = [subprocess.Popen(command, env=os.environ | variables) for _ in range(count)]
    codes = [worker.wait() for worker in workers]
    if any(codes):
        raise SystemExit("a kernel could not be compiled")


if __name__ == "__main__":
    target, *levels = sys.argv[1:]
    if levels in ([_EVERY], [_USUAL]):
        _compile_unclaimed(Path(target) / build_name(), levels == [_EVERY])
    elif levels:
        for level in levels:
            prebuild(Path(target), level, every=True)
    else:
        prebuild(Path(target), processor_level(), every=False)

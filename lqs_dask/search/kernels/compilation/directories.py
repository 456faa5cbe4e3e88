"""Decide where compiled kernels are kept, and when they are thrown away.

Numba's own cache hashes only the file that defines a function and raises when it finds nowhere to write. Ours lives
in a directory named for every kernel source, the compiler and the processor, so it is never stale.
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import sys
import time
from pathlib import Path

import llvmlite
import numba

from .numba_hooks import target_features

_UNUSED_SECONDS = 30 * 86_400
_BUILD_NAME = re.compile("[0-9a-f]{16}-[0-9a-f]{16}")


@functools.cache
def source_hash() -> str:
    """Return a digest of every kernel source."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:16]


def _last_used(build: Path) -> float:
    """Return when a directory of kernels was last used.

    Earlier releases left no mark when they used a directory, so the times that its files were read count too.
    """
    return max([build.stat().st_mtime, *(path.stat().st_atime for path in build.rglob("*.nbc"))])


@functools.cache
def _use(build: Path) -> None:
    """Mark a directory as used, and delete its neighbours that have not been for a month."""
    with contextlib.suppress(OSError):
        os.utime(build)
        for other in build.parent.iterdir():
            ours = _BUILD_NAME.fullmatch(other.name) and not other.is_symlink()
            if (
                ours
                and other.stat().st_mtime < (cutoff := time.time() - _UNUSED_SECONDS)
                and _last_used(other) < cutoff
            ):
                shutil.rmtree(other, ignore_errors=True)


def kernel_directory(name: str) -> Path | None:
    """Return a writable directory for one kernel, or None."""
    toolchain = [sys.version, numba.__version__, llvmlite.__version__, numba.config.CPU_NAME]
    build = hashlib.sha256(repr([*toolchain, target_features(), __file__]).encode()).hexdigest()[:16]
    try:
        base = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        directory = Path(base, "lqs-dask", f"{source_hash()}-{build}", name)
        directory.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    _use(directory.parent)
    return directory if os.access(directory, os.W_OK) else None


def is_cold(directory: Path) -> bool:
    """Say whether a kernel has yet to be compiled into its directory."""
    return not any(directory.rglob("*.nbc"))

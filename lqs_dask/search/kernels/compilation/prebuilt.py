"""Find and load the kernels that were compiled when the package was built.

They are machine code for one version of Python and of Numba, and for one level of processor. A directory is named for
all of those and for the kernels' sources, so it is found only where its code will run. Anywhere else, kernels are
compiled on first use.
"""

import functools
import hashlib
import sys
import sysconfig
from pathlib import Path
from typing import Any

import llvmlite
import numba

from .directories import source_hash
from .numba_hooks import exported, load_exported, target_features, target_name

PREBUILT = Path(__file__).parent.parent / "prebuilt"
_V3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"
LEVELS = {"x86-64-v3": _V3, "x86-64-v4": f"{_V3} avx512bw avx512cd avx512dq avx512f avx512vl"}
_CHECK_BYTES = 32


def features_of(level: str) -> str:
    """Return the features of a level of processor, as Numba takes them."""
    return ",".join(f"+{name}" for name in LEVELS[level].split())


def processor_level() -> str | None:
    """Return the level whose code this processor runs, with registers as wide as its own, or None if there is none."""
    present = set(target_features().split(","))
    level = "x86-64-v4" if "+avx512f" in present else "x86-64-v3"
    return level if present >= set(features_of(level).split(",")) else None


@functools.cache
def build_name() -> str:
    """Return the name of the directory of prebuilt kernels that would suit this process."""
    python = sys.implementation.cache_tag, sysconfig.get_config_var("EXT_SUFFIX")
    processor = processor_level() or (target_name(), target_features())
    toolchain = repr([python, numba.__version__, llvmlite.__version__, processor])
    return f"{source_hash()}-{hashlib.sha256(toolchain.encode()).hexdigest()[:16]}"


def is_prebuilt(name: str) -> bool:
    """Say whether the package has that kernel for this process."""
    return (PREBUILT / build_name() / name).is_file()


def write_prebuilt(dispatcher: Any, path: Path) -> None:
    """Write a kernel's machine code after a checksum, since damaged code would crash the process that loads it."""
    content = exported(dispatcher)
    path.write_bytes(hashlib.sha256(content).digest() + content)


def load_prebuilt(dispatcher: Any, name: str, signature: tuple[Any, ...]) -> bool:
    """Give the dispatcher the package's code, if that is there, whole and for these types."""
    try:
        stored = (PREBUILT / build_name() / name).read_bytes()
    except OSError:
        return False
    check = stored[:_CHECK_BYTES]
    content = stored[_CHECK_BYTES:]
    return hashlib.sha256(content).digest() == check and load_exported(dispatcher, content, signature)

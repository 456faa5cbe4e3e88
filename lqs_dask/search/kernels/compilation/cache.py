"""Load a kernel from the package or the cache, or compile it on its first call: into the cache, or else in memory."""

import contextlib
import functools
import gc
import logging
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba

from .directories import is_cold, kernel_directory
from .inlining import register_steps
from .numba_hooks import HookChanged, cache_in, jit_enabled, load_cached
from .prebuilt import is_prebuilt, load_prebuilt

log = logging.getLogger("lqs_dask")

# No fastmath: workers with different processors must agree. No reference counting: kernels never
# allocate, and their callers own every array.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_LOCK_SECONDS = 120
_first_call = threading.Lock()


def _one_writer(directory: Path, seconds: float) -> Any:
    """Let one process compile while the others wait for its result."""
    import filelock

    return filelock.FileLock(directory / "lock", timeout=seconds)


@functools.cache
def _announce(why: str) -> None:
    log.warning("compiling the kernels for this machine (%s)", why)


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Pause garbage collection, which would take a fifth of the compiler's time among its millions of objects."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def directory_to_fill(name: str) -> Path | None:
    """Return the cache's directory for a kernel that has yet to be compiled into it, and that the package lacks."""
    directory = None if is_prebuilt(name) else kernel_directory(name)
    return directory if directory and is_cold(directory) else None


class Kernel:
    """A kernel is an entry point from Python. Callers always pass the same types, so each is compiled once."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.name = function.__name__.strip("_")
        self.dispatcher: Any = None
        self._entry: Any = None

    def load(self, arguments: tuple[Any, ...]) -> None:
        with _first_call, _without_collection(), jit_enabled():
            if self.dispatcher is None:
                signature = tuple(map(numba.typeof, arguments))
                dispatcher = self._build(signature)
                self._entry = dispatcher.compile(signature)
                self.dispatcher = dispatcher

    def __call__(self, *arguments: Any) -> Any:
        if self.dispatcher is None:
            self.load(arguments)
        return self.dispatcher(*arguments)

    def unchecked(self, *arguments: Any) -> Any:
        """Call the kernel without looking up the types of its arguments, which would take longer than many a call.

        This is for a hot loop over the caller's own storage.
        """
        if self.dispatcher is None:
            self.load(arguments)
        return self._entry(*arguments)

    def compile_if_free(self, arguments: tuple[Any, ...]) -> None:
        """Put the kernel in the cache, unless it is there or another process is about it."""
        if directory := directory_to_fill(self.name):
            with contextlib.suppress(TimeoutError, HookChanged), _without_collection(), jit_enabled():
                self._build_cached(tuple(map(numba.typeof, arguments)), directory, 0)

    def compiled_afresh(self, arguments: tuple[Any, ...]) -> Any:
        """Return a dispatcher that is compiled now, and owes nothing to the package or the cache."""
        with _without_collection(), jit_enabled():
            register_steps()
            dispatcher = numba.njit(**_OPTIONS)(self.function)
            dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return dispatcher

    def _build(self, signature: tuple[Any, ...]) -> Any:
        if load_prebuilt(dispatcher := numba.njit(**_OPTIONS)(self.function), self.name, signature):
            return dispatcher
        directory = kernel_directory(self.name)
        advice = "set NUMBA_CACHE_DIR to keep them"
        if directory is not None:
            try:
                return self._build_cached(signature, directory, _LOCK_SECONDS)
            except HookChanged as change:
                advice = str(change)
            except Exception:  # A torn file or a full disk. A fault in the kernel is raised again when it is compiled.
                for path in directory.rglob("*.nb?"):
                    with contextlib.suppress(OSError):
                        path.unlink()
        _announce(f"they cannot be cached; {advice}")
        register_steps()
        return numba.njit(**_OPTIONS)(self.function)

    def _build_cached(self, signature: tuple[Any, ...], directory: Path, patience: float) -> Any:
        dispatcher = numba.njit(**_OPTIONS)(self.function)
        cache_in(dispatcher, directory)
        if cold := is_cold(directory):
            _announce("once; later runs reuse them")
        else:
            load_cached(dispatcher, signature)
        if not dispatcher.signatures:
            register_steps()
            with _one_writer(directory, patience) if cold else contextlib.nullcontext():
                dispatcher.compile(signature)
        return dispatcher

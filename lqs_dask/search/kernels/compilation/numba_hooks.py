"""This module holds every use of Numba's private workings, each with a way out if they change.

One lowers a step without optimising it, and without it steps go through plain ``njit`` and compiling is slower.
Another puts a kernel's cache in a directory of our choice, and without it there is no cache. The third loads a cached
kernel without first setting up the compiler, and without it every run starts later. The fourth keeps a kernel in the
package, and without it a first run compiles. Results depend on none of them.
"""

import contextlib
import functools
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba import types
from numba.extending import lower_builtin

LIBRARY_PARTS = ("_optimize_final_module", "_finalize_final_module", "_finalized")


class HookChanged(Exception):
    """This version of Numba does not work as a hook expects."""


def target_name() -> str:
    """Return the processor that Numba compiles for."""
    return str(numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name())


@functools.cache
def target_features() -> str:
    """Return the processor features Numba compiles for, such as ``+avx2,-avx512f``."""
    if numba.config.CPU_FEATURES is not None:
        return str(numba.config.CPU_FEATURES)
    try:
        from numba.core.codegen import get_host_cpu_features
    except ImportError:
        return str(llvmlite.binding.get_host_cpu_features().flatten())
    return str(get_host_cpu_features())


@contextlib.contextmanager
def jit_enabled() -> Iterator[None]:
    """Turn compilation on for a while.

    NUMBA_DISABLE_JIT is for debugging a user's own functions, and our kernels cannot run as Python.
    """
    disabled = numba.config.DISABLE_JIT
    numba.config.DISABLE_JIT = False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled


def skip_machine_code(library: Any) -> bool:
    """Keep a code library from being optimised and compiled by itself. False if Numba must do its usual work."""
    if not all(hasattr(library, name) for name in LIBRARY_PARTS):
        return False
    library._optimize_final_module = lambda: None
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    return True


def lower_only(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> Any:
    """Translate a function to LLVM's language, for linking into a kernel."""
    from numba.core import compiler, registry

    target = registry.cpu_target
    library = target.target_context.codegen().create_library(function.__name__)
    skip_machine_code(library)
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False
    flags.error_model = "numpy"
    flags.forceinline = inline
    return compiler.compile_extra(
        target.typing_context, target.target_context, function, arguments, None, flags, {}, library=library
    )


def register_lowered(function: Callable[..., Any], inline: bool) -> None:
    """Let kernels call a function that is only lowered."""
    from numba.core.typing.templates import AbstractTemplate, infer_global

    lowered = functools.cache(lambda arguments: lower_only(function, arguments, inline))

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            return lowered(tuple(map(types.unliteral, arguments))).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = lowered(signature.args)
        builder.function.attributes.add("optsize")  # Our loops are short: unrolling them only adds branches.
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)


@functools.cache
def lowering_works() -> bool:
    """Try it on one small step."""

    def successor(value: int) -> int:
        return value + 1

    try:
        register_lowered(successor, inline=True)
        return bool(numba.njit(_nrt=False)(lambda value: successor(value))(1) == 2)
    except Exception:  # Whatever has moved.
        return False


def cache_in(dispatcher: Any, directory: Path) -> None:
    """Make a dispatcher keep its code in this directory.

    Numba reads its cache directory from a global setting, at the moment that caching is turned on.

    A cache anywhere else would outlive a change to the kernel's steps, so then the dispatcher must not be used.
    """
    users_directory = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(directory)
    try:
        dispatcher.enable_caching()
        chosen = Path(dispatcher.stats.cache_path)
    except (AttributeError, TypeError) as error:
        raise HookChanged(f"Numba {numba.__version__} has changed how caching is turned on") from error
    finally:
        numba.config.CACHE_DIR = users_directory
    if not chosen.resolve().is_relative_to(directory.resolve()):
        raise HookChanged(f"Numba {numba.__version__} would keep it in {chosen}, where it could go stale")


def load_cached(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    """Give the dispatcher its cached code, if that can be done. Numba would first import all that it can compile."""
    with contextlib.suppress(AttributeError, TypeError):
        if (compiled := dispatcher._cache._load_overload(signature, dispatcher.targetctx)) is not None:
            dispatcher.add_overload(compiled)


def exported(dispatcher: Any) -> bytes:
    """Return the machine code of a dispatcher that has compiled one signature."""
    from numba.core.serialize import dumps

    ((signature, compiled),) = dispatcher.overloads.items()
    return bytes(dumps((signature, compiled._reduce())))


def load_exported(dispatcher: Any, content: bytes, signature: tuple[Any, ...]) -> bool:
    """Give the dispatcher that code, and return whether it could be done."""
    try:
        from numba.core.compiler import CompileResult

        stored, parts = pickle.loads(content)
        if stored == signature:
            dispatcher.add_overload(CompileResult._rebuild(dispatcher.targetctx, *parts))
    except (AttributeError, ImportError, TypeError):
        return False
    return bool(dispatcher.signatures)

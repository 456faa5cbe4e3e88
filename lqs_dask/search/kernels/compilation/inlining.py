"""These decorators mark the named steps that kernels are assembled from.

With plain ``njit`` every step is optimised and turned into machine code together with all it calls,
so a kernel six steps deep is compiled six times over. A step here is only lowered to LLVM's
language. The kernel that uses it is optimised once, as a whole.
"""

from collections.abc import Callable
from typing import Any

from numba.extending import register_jitable

from .numba_hooks import lowering_works, register_lowered

_unregistered: list[tuple[Callable[..., Any], bool]] = []


def register_steps() -> None:
    """Register the steps with Numba before a kernel is compiled.

    A kernel that is loaded from the cache needs none of this.
    """
    while _unregistered:
        function, inline = _unregistered.pop()
        if lowering_works():
            register_lowered(function, inline)
        else:
            register_jitable(error_model="numpy", _nrt=False, forceinline=inline)(function)


def step(function: Callable[..., Any]) -> Any:
    """Mark a small step, which is inlined into its callers."""
    _unregistered.append((function, True))
    return function


def routine(function: Callable[..., Any]) -> Any:
    """Mark a step that is large enough to be worth a call."""
    _unregistered.append((function, False))
    return function

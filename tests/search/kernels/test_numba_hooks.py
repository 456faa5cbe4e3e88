"""Numba's private workings are as the hooks expect, and kernels still run when they are not."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import registry
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

from lqs_dask.search.kernels.compilation import cache, numba_hooks
from lqs_dask.search.kernels.compilation.cache import Kernel
from lqs_dask.search.kernels.compilation.inlining import step
from lqs_dask.search.kernels.subsets.draws import drawn_subsets
from lqs_dask.search.kernels.subsets.space import new_space

CHANGED = f"Numba {numba.__version__} has changed; update kernels/compilation/numba_hooks.py"


def double(x):
    return 2 * x


def test_a_step_is_lowered_but_not_compiled(monkeypatch):
    library = registry.cpu_target.target_context.codegen().create_library("probe")
    assert numba_hooks.skip_machine_code(library), f"{CHANGED}: a library lacks one of {numba_hooks.LIBRARY_PARTS}"
    compiled, optimised = [], []
    monkeypatch.setattr(type(library), "_optimize_final_module", lambda library: optimised.append(library.name))
    monkeypatch.setattr(type(library), "_finalize_specific", lambda library: compiled.append(library.name))
    lowered = numba_hooks.lower_only(double, (numba.int64,), inline=True).library
    with global_compiler_lock:
        lowered.finalize()
    assert "double" not in compiled, f"{CHANGED}: steps are turned into machine code"
    assert "double" not in optimised, f"{CHANGED}: steps are optimised by themselves"


def test_steps_are_registered_through_the_hook():
    assert numba_hooks.lowering_works(), f"{CHANGED}: steps fall back on plain njit"


MOVED = """
import numpy as np
from lqs_dask.search.kernels.compilation import numba_hooks
from lqs_dask.search.kernels.subsets.draws import drawn_subsets
from lqs_dask.search.kernels.subsets.space import new_space
def moved(*arguments):
    raise ImportError
numba_hooks.lower_only = moved
space = new_space(np.eye(3, 9) + np.arange(9) ** 2, False, seed=1)
print(drawn_subsets(space, 0, 4).tolist(), numba_hooks.lowering_works())
"""


def test_kernels_compile_with_plain_njit_if_the_compiler_has_moved(tmp_path):
    printed = subprocess.check_output(
        [sys.executable, "-c", MOVED], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    )
    usual = drawn_subsets(new_space(np.eye(3, 9) + np.arange(9) ** 2, False, seed=1), 0, 4)
    assert printed.decode() == f"{usual.tolist()} False\n"


def test_the_cache_goes_where_it_is_sent(tmp_path):
    dispatcher, before = numba.njit(double), numba.config.CACHE_DIR
    numba_hooks.cache_in(dispatcher, tmp_path)
    assert (dispatcher(2), before) == (4, numba.config.CACHE_DIR)
    assert list(tmp_path.rglob("*.nbc")), f"{CHANGED}: nothing was cached in the directory given"


def test_a_cached_kernel_is_loaded_without_the_compiler(tmp_path):
    first, second = numba.njit(double), numba.njit(double)
    for dispatcher in (first, second):
        numba_hooks.cache_in(dispatcher, tmp_path)
    first.compile((numba.int64,))
    numba_hooks.load_cached(second, (numba.int64,))
    assert (second.signatures, second(2)) == ([(numba.int64,)], 4), f"{CHANGED}: the cache was not read directly"


@pytest.mark.parametrize("change", ["renamed", "ignores the directory"])
def test_a_kernel_runs_uncached_if_both_hooks_break(change, tmp_path, monkeypatch, caplog):
    def elsewhere(dispatcher, enable=Dispatcher.enable_caching):
        numba.config.CACHE_DIR = str(tmp_path / "elsewhere")
        enable(dispatcher)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    cache._announce.cache_clear()
    monkeypatch.setattr(numba_hooks, "LIBRARY_PARTS", ("_renamed",))
    monkeypatch.setattr(Dispatcher, "enable_caching", None if change == "renamed" else elsewhere)
    triple = step(lambda x: 3 * x)
    assert Kernel(lambda x: triple(x) + 1)(2) == 7
    assert f"cannot be cached; Numba {numba.__version__}" in caplog.text
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("cached", [False, True])
def test_kernels_are_compiled_though_the_jit_is_disabled(cached, tmp_path):
    variables = {"NUMBA_DISABLE_JIT": "1"} | ({} if cached else {"NUMBA_CACHE_DIR": str(tmp_path)})
    usual = drawn_subsets(new_space(np.eye(3, 9) + np.arange(9) ** 2, False, seed=1), 0, 4)
    program = MOVED.replace("numba_hooks.lower_only = moved", "")
    assert subprocess.check_output([sys.executable, "-c", program], env=os.environ | variables, text=True).startswith(
        str(usual.tolist())
    )

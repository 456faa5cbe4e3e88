"""Kernels that come with the package are used where they suit, and compiled again wherever they do not."""

import os
import shutil
import subprocess
import sys

import pytest
from samples import ROOT

from lqs_dask.search.kernels.compilation import prebuilt

ONE_KERNEL = """
every = examples()
examples = lambda: {kernel: every[kernel] for kernel in every if kernel.name == "draws"}
"""
PROGRAM = """
import numpy as np
from lqs_dask.search.kernels.subsets.draws import drawn_subsets
from lqs_dask.search.kernels.subsets.space import new_space
print(drawn_subsets(new_space(np.eye(3, 9) + np.arange(9) ** 2, False, seed=1), 0, 4).tolist())
"""


def run(directory, *arguments, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(directory / "cache"), "PYTHONPATH": str(directory)} | variables
    done = subprocess.run([sys.executable, *arguments], cwd=directory, env=environment, capture_output=True, text=True)
    shutil.rmtree(directory / "cache", ignore_errors=True)
    assert done.returncode == 0, done.stderr
    return done.stdout, "compiling" in done.stderr


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A package with one kernel, built in one place and then moved, as by an install."""
    source = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "lqs_dask", source / "lqs_dask", ignore=shutil.ignore_patterns("__pycache__"))
    with (source / "lqs_dask" / "search" / "kernels" / "catalogue.py").open("a") as catalogue:
        catalogue.write(ONE_KERNEL)
    run(source, "-m", "lqs_dask.search.kernels.prebuild", "lqs_dask/search/kernels/prebuilt")
    return source


@pytest.fixture
def installed(built, tmp_path):
    shutil.copytree(built / "lqs_dask", tmp_path / "lqs_dask", copy_function=shutil.copy)
    return tmp_path


def test_a_first_run_compiles_nothing_and_a_damaged_kernel_is_compiled(installed):
    printed, compiled = run(installed, "-c", PROGRAM)
    assert not compiled
    assert "prebuilt" in run(installed, "-m", "lqs_dask", "warm-up")[0]
    (kernel,) = installed.rglob("prebuilt/*/draws")
    content = bytearray(kernel.read_bytes())
    content[len(content) // 4] ^= 1
    kernel.write_bytes(content)
    assert run(installed, "-c", PROGRAM) == (printed, True)


def test_another_numba_processor_or_source_compiles_its_own(installed):
    assert run(installed, "-c", "import numba; numba.__version__ += '.1'" + PROGRAM)[1]
    assert run(installed, "-c", PROGRAM, NUMBA_CPU_NAME="generic")[1]
    with (installed / "lqs_dask" / "search" / "kernels" / "subsets" / "ranks.py").open("a") as helper:
        helper.write("# changed\n")
    assert run(installed, "-c", PROGRAM)[1]


@pytest.mark.parametrize(
    ("features", "level"),
    [
        (prebuilt.features_of("x86-64-v3") + ",+sse4a,-avx512f", "x86-64-v3"),
        (prebuilt.features_of("x86-64-v4"), "x86-64-v4"),
        (prebuilt.features_of("x86-64-v3") + ",+avx512f", None),
        (prebuilt.features_of("x86-64-v3").replace("+fma", "-fma"), None),
        ("+neon", None),
    ],
)
def test_a_level_needs_every_feature_and_the_same_registers(features, level, monkeypatch):
    monkeypatch.setattr(prebuilt, "target_features", lambda: features)
    assert prebuilt.processor_level() == level

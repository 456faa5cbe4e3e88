"""Kernels that are compiled for another processor give the same bits."""

import functools
import os
import platform
import subprocess
import sys

import pytest
from samples import ROOT

from lqs_dask.search.kernels.simd.vector import REGISTER_BYTES

PROGRAM = """
import hashlib, lqs_dask, samples
from lqs_dask.search.kernels.simd.vector import REGISTER_BYTES
X, y = samples.linear(1, 45, 2, 0.3)
digest = hashlib.sha256()
for options in ({"method": "lqs"}, {"method": "lts"}, {"method": "lta", "search": "random", "subsets": 999}):
    result = lqs_dask.fit(X, y, **options, distances="mve" if len(options) == 1 else "none")
    digest.update(repr((result.robust, result.search, result.distances)).encode())
    digest.update(result.observations["resistant_diagnostic"].tobytes())
for n, q in ((70, 2), (300, 1)):  # Narrow keys, and patches.
    result = lqs_dask.fit(*samples.linear(1, n, q, 0.3), method="lts", search="all", distances="none")
    digest.update(repr(result.robust).encode() + result.observations["resistant_diagnostic"].tobytes())
for options in ({"search": "all", "diagnostics": False}, {"search": "exact"}):  # A region, and frames of boxes.
    result = lqs_dask.fit(*samples.linear(1, 150, 2, 0.3), **options, distances="none")
    digest.update(repr((result.robust, result.search)).encode())
X, y = samples.linear(1, 60, 3, 0.3)  # Boxes of slopes.
X[:, 2] = X[:, 2] > 0
result = lqs_dask.fit(X, y, method="lts", search="all", diagnostics=False, distances="none")
digest.update(repr((result.robust, result.search)).encode())
print(REGISTER_BYTES, digest.hexdigest())
"""


@functools.cache
def run(**variables):
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.check_output(command, env=os.environ | variables, cwd=ROOT / "tests", text=True).split()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="restricts the features of an x86 processor")
@pytest.mark.parametrize(
    ("cpu", "features", "width"), [("haswell", "+avx,+avx2,+fma", "32"), ("nehalem", "+sse4.2", "16")]
)
def test_narrower_registers_give_the_same_bits(cpu, features, width):
    if int(width) >= REGISTER_BYTES:
        pytest.skip("this processor's own registers are no wider")
    assert run(NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES=features) == [width, run()[1]]

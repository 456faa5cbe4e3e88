"""What the benchmarks share: data, R, and the machine's name."""

import contextlib
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "lqs_dask"]
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def regression(n, p, bad=0.0, seed=0):
    """p counts the intercept. The first share of rows are bad leverage points."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, p - 1))
    y = 1 + X.sum(axis=1) + random.normal(size=n)
    k = int(bad * n)
    X[:k, 0] += 10
    y[:k] = -20 + 5 * random.normal(size=k)
    return X, y


def write_table(path, X, y):
    pq.write_table(pa.table({**{f"x{k + 1}": column for k, column in enumerate(X.T)}, "y": y}), path)
    return path


@contextlib.contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as directory:
        yield Path(directory)


def in_r(matrix, call, report="NULL"):
    """Time a call on the matrix `d` in R. Return the seconds, then the numbers that `report` gives from its `fit`."""
    with scratch() as directory:
        matrix.astype("<f8").tofile(directory / "d")
        program = f"""
            d <- matrix(readBin("d", "double", {matrix.size}), ncol = {matrix.shape[1]}, byrow = TRUE)
            invisible(loadNamespace("{call.partition("::")[0]}")); set.seed(1)
            seconds <- system.time(fit <- {call})[["elapsed"]]
            cat(format(c(seconds, {report}), digits = 17))"""
        output = subprocess.check_output(
            ["Rscript", "-e", program], cwd=directory, env=os.environ | ONE_THREAD, text=True
        )
    return [float(word) for word in output.split()]


def timed(function, *arguments, **keywords):
    started = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - started, result


def machine():
    from lqs_dask.search.kernels.simd.vector import REGISTER_BYTES

    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    name = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.processor())
    return f"{name}, {os.cpu_count()} cores, {8 * REGISTER_BYTES}-bit vectors"


def percent(*shares):
    return " / ".join("-" if np.isnan(share) else f"{100 * share:.1f}" for share in shares)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)

"""Run analyses that between them use every kernel, and write or compare what they give.

python tools/every_kernel.py FILE            writes the outcomes
python tools/every_kernel.py FILE OTHER      also compares them with another machine's

What a search gives must have the same bits. The finishing steps use LAPACK, and may differ in their last digits.
"""

import hashlib
import json
import platform
import sys
import warnings
from pathlib import Path

import numpy as np

import lqs_dask
from lqs_dask.search.engine.runner import Runner
from lqs_dask.search.kernels.catalogue import examples

FINISHING_ERROR = 1e-8


def table(n, q):
    """Whole numbers come from the generator with no rounding, so every machine has the same table."""
    random = np.random.default_rng([n, q])
    X, noise = (random.integers(-(2**20), 2**20, (4, *shape)).sum(axis=0) / 2**20 for shape in ((n, q), (n,)))
    y = X.sum(axis=1) + noise
    y[: n // 4] += 20
    return X, y


def groups(size, q):
    X, y = table(100 * size, q)
    columns = {f"x{k}": column for k, column in enumerate(X.T)} | {"y": y, "group": np.arange(100 * size) % 100}
    return lqs_dask.fit(columns, response="y", group_by="group")


def with_dummy():
    X, y = table(150, 2)
    return lqs_dask.fit({"x": X[:, 0], "dummy": 1.0 * (X[:, 1] > 0)}, y, search="all", diagnostics=False)


def with_gap():
    X = table(60, 3)[0]
    X[0, 0] = np.nan
    return lqs_dask.check(X)


ANALYSES = {
    "small": lambda: lqs_dask.fit(*table(20, 2)),
    "narrow keys": lambda: lqs_dask.fit(*table(70, 2), method="lts"),
    "patches": lambda: lqs_dask.fit(*table(300, 1), method="lta"),
    "drawn": lambda: lqs_dask.fit(*table(900, 2), intercept=False, search="random"),
    "region": lambda: lqs_dask.fit(*table(2000, 1), method="lts", search="all", diagnostics=False, distances="none"),
    "dummy": with_dummy,
    "exact MCD": lambda: lqs_dask.covariance(table(12, 2)[0], method="mcd"),
    "MCD": lambda: lqs_dask.covariance(table(60, 2)[0], method="mcd"),
    "long MCD": lambda: lqs_dask.covariance(table(20_000, 2)[0], method="mcd"),
    "lines of groups": lambda: groups(6, 1),
    "planes of groups": lambda: groups(9, 2),
    "check": with_gap,
}


def outcome(analysis):
    """A hash of what each search of the engine gave, with the verdicts and the p-values."""
    digest = hashlib.sha256()
    run = Runner.run

    def recorded(*arguments, **more):
        found = run(*arguments, **more)
        digest.update(repr([(each.objective, each.rank, each.fit.tobytes()) for each in found.candidates]).encode())
        digest.update(found.maxima.tobytes() + repr(found.singular).encode())
        return found

    Runner.run = recorded
    try:
        rows = analysis().observations
    finally:
        Runner.run = run
    return {
        "bits": digest.hexdigest(),
        "verdicts": rows["verdict"].tolist(),
        "p": np.nan_to_num(rows["p_value"]).tolist(),
    }


def main():
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    found = {name: outcome(analysis) for name, analysis in ANALYSES.items()}
    unused = [kernel.name for kernel in examples() if kernel.dispatcher is None]
    assert not unused, f"these kernels did not run: {unused}"
    print(f"{len(examples())} kernels ran on {platform.machine()}, with Python {platform.python_version()}")
    Path(sys.argv[1]).write_text(json.dumps(found))
    failed = False
    for name, other in json.loads(Path(sys.argv[2]).read_text()).items() if sys.argv[2:] else ():
        same = [key for key in ("bits", "verdicts") if found[name][key] == other[key]]
        error = np.abs(np.subtract(found[name]["p"], other["p"])).max()
        print(f"{name}: the same {' and '.join(same) or 'nothing'}; p-values within {error:.1g}")
        failed |= len(same) < 2 or not error <= FINISHING_ERROR
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())

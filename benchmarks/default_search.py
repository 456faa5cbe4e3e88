"""The whole default fit on one thread, as tables grow long or wide. A tenth of the rows are bad."""

import argparse
import warnings

import numpy as np
from common import machine, regression, row, timed

import lqs_dask

METHODS = ("lqs", "lts", "lta")


def with_levels(n, levels):
    """Three measurements and a category."""
    random = np.random.default_rng(0)
    level, X = random.integers(levels, size=n), random.normal(size=(n, 3))
    y = X.sum(axis=1) + random.normal(size=levels)[level] + random.normal(size=n) + 20 * (np.arange(n) < n // 10)
    table = {"a": X[:, 0], "b": X[:, 1], "c": X[:, 2], "level": [f"L{k}" for k in level], "y": y}
    return {"X": table, "response": "y", "predictors": ["a", "b", "c", "level"]}


def tables():
    for n, predictors in [(2000, 3), (20_000, 3), (50_000, 3), (200_000, 3), (20_000, 4), (200_000, 4), (10_000, 60)]:
        yield f"{n:,} rows, {predictors} predictors", dict(zip("Xy", regression(n, predictors + 1, 0.1), strict=True))
    yield "10,000 rows, 3 predictors and 200 levels", with_levels(10_000, 200)


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    print(f"{machine()}. Seconds, and the objective.")
    for method in METHODS:  # Loads the kernels.
        lqs_dask.fit(*regression(1000, 3, 0.1), method=method)
    row("Table", *(method.upper() for method in METHODS))
    for name, given in tables():
        fits = (timed(lqs_dask.fit, **given, method=method, threads=1) for method in METHODS)
        row(name, *(f"{seconds:.1f} ({fit.robust.objective:.5f})" for seconds, fit in fits))


if __name__ == "__main__":
    main()

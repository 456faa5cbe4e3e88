"""Which method finds which outliers, at which size."""

import warnings

import numpy as np
from common import row
from olive import SEPARATED, separated

import lqs_dask

METHODS = ("lqs", "lts", "lta", "hbreg", "mba", "trimmed-views", "rmreg")
RUNS = 50


def sample(random, n, p, kind):
    """The first 30% of the rows are the outliers."""
    X, bad = random.normal(size=(n, p - 1)), int(0.3 * n)
    y = (0.2 if kind == "weak" else 3) * X.sum(axis=1) + random.normal(size=n)
    if kind == "vertical":
        y[:bad] += 15
    elif kind == "leverage":
        X[:bad, 0] += 10
        y[:bad] -= 30
    else:
        X[:bad] = 0.1 * random.normal(size=(bad, p - 1)) + 10 * np.eye(p - 1)[0]
        y[:bad] = 0.1 * random.normal(size=bad) - 6
    return X, y, bad


def found(method, n, p, kind):
    """The percentage of runs in which every outlier has weight 0."""
    random, count = np.random.default_rng(5), 0
    options = {"subsets": 2000} if method in METHODS[:3] and p > 3 else {}
    for _ in range(RUNS):
        X, y, bad = sample(random, n, p, kind)
        count += not lqs_dask.fit(X, y, method=method, distances="none", **options).observations["weight"][:bad].any()
    return 100 * count // RUNS


def main():
    warnings.simplefilter("ignore", lqs_dask.AnalysisWarning)
    row("Outliers", "n, p", *METHODS)
    for kind in ("vertical", "leverage", "weak"):
        for n, p in ((60, 3), (300, 10), (600, 30)):
            row(kind, f"{n}, {p}", *(found(method, n, p, kind) for method in METHODS))
    row("Outliers", "mve", "mcd", "dgk")
    for case in SEPARATED:
        row(
            f"{case[1]:.0%} {case[0]} at {case[2]}", *(f"{x:.0f}" for x in separated(case, RUNS, ("mve", "mcd", "dgk")))
        )


if __name__ == "__main__":
    main()

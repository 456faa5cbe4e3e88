"""Data for the tests."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import strategies as st

from lqs_dask.core.methods import method_names

ROOT = Path(__file__).parent.parent
FIT_METHODS, COVARIANCE_METHODS = method_names("fit"), method_names("covariance")
CRITERIA = ("lqs", "lts", "lta")
seeds = st.integers(0, 2**32 - 1)
criteria = st.sampled_from(CRITERIA)


def path(name):
    return ROOT / "jobs" / "data" / f"{name}.parquet"


def frame(name):
    return pq.read_table(path(name)).to_pandas()


def arrays(name):
    values = frame(name).to_numpy(float)
    return values[:, :-1].copy(), values[:, -1].copy()


def linear(seed, n, q, bad=0.0):
    """Slopes and intercept of 1, with a share of scattered bad leverage points first."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, q))
    y = 1 + X.sum(axis=1) + random.normal(size=n)
    k = int(bad * n)
    X[:k] += 10
    y[:k] = -30 + 5 * random.normal(size=k)
    return X, y


def tied(seed, n, q):
    """Small integers, far from general position, with independent columns."""
    random = np.random.default_rng(seed)
    while True:
        X = random.integers(0, random.integers(2, 5, q), (n, q)).astype(float)
        if np.linalg.matrix_rank(np.column_stack([np.ones(n), X])) == q + 1:
            return X, random.integers(0, 7, n).astype(float)


def write(target, X, y, **more):
    pq.write_table(pa.table({**{f"x{k + 1}": column for k, column in enumerate(X.T)}, "y": y, **more}), target)
    return target


def answer(result):
    """All of a result, or of its document, that must not vary between runs."""
    if isinstance(result, dict):
        return {key: value for key, value in result.items() if key != "run"}
    return answer(result.to_dict())


def values(block):
    return np.array(list(block.coefficients.values()), float)


def flagged(result):
    return result.observations["row"][result.observations["weight"] == 0].tolist()


def judged(result, verdict="outlier"):
    return result.observations["row"][result.observations["verdict"] == verdict].tolist()


def said(result):
    """The summary on one line."""
    return " ".join(result.summary().split())


def plots(seed=0, n=90):
    """Field plots with a curve, a site that differs, unequal variances and 6 outliers first."""
    random = np.random.default_rng(seed)
    x, z, w = random.uniform(1, 5, n), random.normal(size=n), random.uniform(0.5, 4, n)
    site = random.permutation(np.resize(["a", "b", "c"], n))
    logs = 1 + 0.5 * x - 0.05 * x**2 + (site == "b") * (0.4 + 0.3 * z) + 0.1 * random.normal(size=n) / np.sqrt(w)
    columns = {"name": [f"plot {k + 1}" for k in range(n)], "x": x, "z": z, "site": site, "w": w}
    return pa.table(columns | {"y": np.exp(logs + 2 * (np.arange(n) < 6))}).to_pandas()


def parcels(seed=0, n=200):
    """Clean sizes that go together, and a mass that depends on them and on the filling."""
    random = np.random.default_rng(seed)
    size, heavy = np.exp(random.normal(0, 0.25, n)), random.random(n) < 0.5
    sides = {
        name: side * size * np.exp(random.normal(0, 0.03, n))
        for name, side in {"length": 30, "width": 18, "height": 11}.items()
    }
    mass = np.prod(list(sides.values()), axis=0) * np.where(heavy, 0.9, 0.5) * np.exp(random.normal(0, 0.04, n))
    labels = {"ref": [f"P{k:03}" for k in range(n)], "filling": np.where(heavy, "sand", "paper")}
    return pd.DataFrame(labels | {name: side.round(1) for name, side in sides.items()} | {"mass": mass.round()})

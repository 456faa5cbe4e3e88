"""Small tables that rounding error finds hard. Their values are dyadic, so floats hold them exactly."""

import numpy as np
from samples import linear, tied


def _plain(random, *shape):
    return np.round(random.normal(size=shape) * 256) / 256


def _polynomial(random, n):
    years = 2000.0 + random.integers(0, 20) + np.arange(n) // random.integers(1, 3)
    return np.column_stack([years**power for power in range(1, random.integers(3, 5))])


def _collinear(random, n):
    x = _plain(random, n)
    return np.column_stack([x, x + _plain(random, n) * 2.0 ** -random.integers(15, 29)])


def _partly_collinear(random, n):
    X = _collinear(random, n)
    X[:, 1] = X[:, 0] + _plain(random, n) * 2.0 ** -random.integers(25, 44)
    X[: random.integers(1, 4), 1] += 1
    return X


def _far(random, n):
    X = _plain(random, n, random.integers(1, 3))
    X[: random.integers(1, 4)] *= 2.0 ** random.integers(15, 70)
    return X


def _nearly_equal(random, n):
    X, count = _plain(random, n, random.integers(1, 3)), random.integers(n // 2, n - 2)
    X[:count, 0] = 1 + random.integers(-9, 9, count) * 2.0 ** -random.integers(25, 48)
    return X


def _dummies(random, n):
    return np.column_stack([random.integers(0, 3, n), np.arange(n) % random.integers(2, 5) == 0]).astype(float)


def _ordinary(random, n):
    return _plain(random, n, random.integers(1, 3))


KINDS = {
    kind.__name__.strip("_"): kind
    for kind in (_polynomial, _collinear, _partly_collinear, _far, _nearly_equal, _dummies, _ordinary)
}


def table(kind, seed, n):
    random = np.random.default_rng(seed)
    X, y = KINDS[kind](random, n), 2 * _plain(random, n)
    response = random.integers(0, 5)
    if response == 1:
        y[-random.integers(1, 3) :] *= 2.0 ** random.integers(15, 70)
    elif response == 2:
        y = np.round(y)
    elif response == 3 and np.abs(X[:, 0]).max() < 1e4:
        y = y * 2.0 ** -random.integers(10, 30) + X[:, 0]
    order = random.permutation(n)
    return X[order], y[order]


AWKWARD = (
    "clean",
    "bad",
    "tied",
    "exact",
    "nearly exact",
    "nearly singular",
    "far y",
    "far x",
    "farther",
    "heavy tails",
    "tiny",
)


def irregular(kind, seed, n, q):
    """Columns for a kernel, of any size, which need not be dyadic."""
    X, y = tied(seed, n, q) if kind == "tied" else linear(seed, n, q, 0.3 * (kind == "bad"))
    random, k = np.random.default_rng(seed), n // 3
    if "exact" in kind:
        y[k:] = X[k:].sum(axis=1) * 0.1 + random.normal(size=n - k) * (kind != "exact") * 10.0 ** -random.integers(
            4, 12
        )
    elif kind == "nearly singular":
        X[:k] = X[k : 2 * k] + random.normal(size=(k, q)) * 10.0 ** -random.integers(5, 12)
    elif kind in ("far y", "farther"):
        y[:k] = random.normal(size=k) * (1e15 if kind == "far y" else 1e60)
    elif kind == "far x":
        X[:2] *= 10.0 ** random.choice([3, 6, 15, 40])
    elif kind == "heavy tails":
        X, y = random.standard_cauchy((n, q)) ** 3, random.standard_cauchy(n) ** 3
    elif kind == "tiny":
        X[:k], y[:k] = X[:k] * 1e-42, y[:k] * 1e-42
    return np.vstack([np.ones(n), X.T, y])

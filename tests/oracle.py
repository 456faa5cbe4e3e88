"""The searches written naively from their definitions, sharing no code with the package."""

from itertools import combinations

import numpy as np
from scipy.optimize import linprog


def design(X, intercept=True):
    return np.column_stack([X, np.ones(len(X))]) if intercept else X


def objective(method, residuals, h):
    smallest = np.sort(np.abs(residuals))[:h]
    return {"lqs": smallest[-1], "lts": np.sqrt(np.mean(smallest**2)), "lta": np.mean(smallest)}[method]


def location(method, values, h):
    windows = np.lib.stride_tricks.sliding_window_view(np.sort(values), h)
    centres = {"lqs": (windows[:, 0] + windows[:, -1]) / 2, "lts": windows.mean(1), "lta": np.median(windows, 1)}[
        method
    ]
    costs = np.array([objective(method, window - centre, h) for window, centre in zip(windows, centres, strict=True)])
    ties = centres[costs <= costs.min() * (1 + 1e-10) + 1e-13]
    return ties[(len(ties) - 1) // 2]


def subset_search(X, y, method, h, intercept=True, adjust=True):
    """The least objective, the singular count, and the raw resistant diagnostic."""
    A, trials, singular, maxima = design(X, intercept), [], 0, np.zeros(len(y))
    for rows in map(list, combinations(range(len(y)), A.shape[1])):
        if np.linalg.matrix_rank(A[rows], tol=1e-10) < A.shape[1]:
            singular += 1
            continue
        residuals = y - A @ np.linalg.solve(A[rows], y[rows])
        if intercept and adjust:
            residuals -= location(method, residuals, h)
        value = objective(method, residuals, h)
        trials.append((value, residuals))
        if value > 1e-10:
            maxima = np.maximum(maxima, np.abs(residuals) / value)
    best, residuals = min(trials, key=lambda trial: trial[0])
    if intercept:
        best = objective(method, residuals - location(method, residuals, h), h)
    return best, singular, maxima


def mve(X, h):
    q, volumes, singular = X.shape[1], [], 0
    for rows in map(list, combinations(range(len(X)), q + 1)):
        if np.linalg.matrix_rank(design(X[rows]), tol=1e-10) <= q:
            singular += 1
            continue
        edges = X[rows] - X[rows].mean(axis=0)
        squared = q * (((X - X[rows].mean(axis=0)) @ np.linalg.pinv(edges)) ** 2).sum(axis=1)
        volumes.append(np.sqrt(np.sort(squared)[h - 1] ** q / q**q) * np.linalg.svd(edges, compute_uv=False).prod())
    return min(volumes), singular


def mcd(X, h):
    return min(np.linalg.det(np.atleast_2d(np.cov(X[list(rows)].T))) for rows in combinations(range(len(X)), h))


def _best_fit(method, A, y):
    h, p = A.shape
    if method == "lts":
        return np.sqrt(np.mean((y - A @ np.linalg.lstsq(A, y)[0]) ** 2))
    slack = -np.ones((h, 1)) if method == "lqs" else -np.eye(h)
    cost = np.concatenate([np.zeros(p), np.full(slack.shape[1], 1 / slack.shape[1])])
    return linprog(cost, np.block([[A, slack], [-A, slack]]), np.concatenate([y, -y]), bounds=(None, None)).fun


def true_minimum(X, y, method, h, intercept=True):
    """By the best fit to every h-subset."""
    A = design(X, intercept)
    return min(_best_fit(method, A[list(rows)], y[list(rows)]) for rows in combinations(range(len(y)), h))

"""Simulated audits: many small groups, each with its own line, and a few wrong rows. The benchmarks use them too."""

import numpy as np


def audit(groups, rows, wrong=0, kind="normal", seed=0):
    """The table, and the numbers of its wrong rows. `rows` is each group's number of them, or a range to draw it from.

    Prices are lognormal about a unit price, and a wrong one is ten times too high or low. Otherwise a wrong row is
    shifted by ten spreads.
    """
    random = np.random.default_rng(seed)
    group = np.repeat(
        np.arange(groups), rows if isinstance(rows, int) else random.integers(*rows, groups, endpoint=True)
    )
    level, slope, spread = (random.uniform(*ends, groups)[group] for ends in ((5, 50), (0.5, 5), (0.5, 2)))
    n, shifts = len(group), np.zeros(len(group))
    shifts[planted := random.choice(n, wrong, replace=False)] = random.choice([-1, 1], wrong)
    if kind == "prices":
        x = np.ceil(random.lognormal(4, 1, n))
        return {
            "group": group,
            "x": x,
            "y": (level * x * random.lognormal(0, 0.25, n) * 10**shifts).round(2),
        }, planted + 1
    x = np.ceil(random.uniform(0, 12, n)) if kind == "whole" else random.uniform(1, 20, n)
    errors = {"t4": random.standard_t(4, n), "skewed": random.gamma(4, 0.5, n) - 2}.get(kind, random.normal(size=n))
    errors = random.exponential(size=n) - 1 if kind == "exponential" else errors
    level = level + (slope * (x - 10) ** 2 / 10 if kind == "curved" else 0)
    y = level + slope * x + spread * (x / 5 if kind == "fanned" else 1) * (errors + 10 * shifts)
    return {"group": group, "x": x, "y": y.round() if kind == "rounded" else y}, planted + 1

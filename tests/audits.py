"""Simulated audits: many small groups, each with its own line, and a few wrong rows. The benchmarks use them too."""

import numpy as np


def _sales(random, kind, group, level, shifts):
    """Unit prices, and quantities that have little to do with them. How much prices vary is drawn for the whole job.

    Tiered prices keep to a list, a discount for bulk, and rarer ones on either side. An invoice has them times the
    quantity.
    """
    n = len(group)
    x = np.ceil(random.lognormal(1.5, 1, n))
    if kind == "lognormal":
        factors = random.lognormal(0, random.uniform(0.1, 0.4), n)
    elif kind == "gamma":
        factors = random.gamma(shape := random.uniform(6, 40), 1 / shape, n)
    else:
        tiers = random.uniform([1, 0.75, 0.5, 1.1], [1, 0.95, 0.8, 2], (group.max() + 1, 4))
        tier = np.where(random.random(n) < random.uniform(0.02, 0.2), random.integers(2, 4, n), x >= 10)
        factors = tiers[group, tier]
    prices = (level * factors).round(2) * 10**shifts
    return {"x": x, "y": (prices * (x if kind == "invoiced" else 1)).round(3)}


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
    if kind in ("lognormal", "gamma", "tiered", "invoiced"):
        return {"group": group} | _sales(random, kind, group, level, shifts), planted + 1
    x = np.ceil(random.uniform(0, 12, n)) if kind == "whole" else random.uniform(1, 20, n)
    errors = {"t4": random.standard_t(4, n), "skewed": random.gamma(4, 0.5, n) - 2}.get(kind, random.normal(size=n))
    errors = random.exponential(size=n) - 1 if kind == "exponential" else errors
    errors = (random.lognormal(0, 0.5, n) - 1.13) / 0.6 if kind == "stretched" else errors
    level = level + (slope * (x - 10) ** 2 / 10 if kind == "curved" else 0)
    y = level + slope * x + spread * (x / 5 if kind == "fanned" else 1) * (errors + 10 * shifts)
    return {"group": group, "x": x, "y": y.round() if kind == "rounded" else y}, planted + 1

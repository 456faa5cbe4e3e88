"""The minimum volume ellipsoid."""

import math

import numpy as np

from ..engine.runner import Runner
from ..kernels.lanes import CRITERIA, Goal
from ..options import Options
from ..searches.elemental import Target, search_subsets
from .ellipsoid import Cloud, Estimate, Flat, chi_squared
from .flat import facet_plane


def target_of(cloud: Cloud, method: str) -> Target:
    def volume(radius: float) -> float:
        logarithm = cloud.q * math.log(max(radius, 1e-300)) - math.log(cloud.q + 1) / 2
        return math.exp(min(logarithm + np.log(cloud.units.scales).sum(), 709))

    return Target(cloud.columns, Goal(CRITERIA[method], cloud.h, False, 0.0), True, cloud.rows, volume)


def mve(cloud: Cloud, options: Options, runner: Runner, stage: str) -> Estimate:
    target, (n, q, h) = target_of(cloud, "mve"), (cloud.n, cloud.q, cloud.h)
    if plane := facet_plane(cloud, target):
        raise Flat(plane.rows)
    kind = options.search
    if kind == "auto":
        kind = "all" if target.enumerable else "random"
    found = search_subsets(target, kind == "random", options, runner, stage)
    assert found.positions is not None
    shape = cloud.ellipsoid(found.positions)
    radius = float(np.partition(shape.squared_distances, h - 1)[h - 1])
    raw = shape.scaled(radius / chi_squared(q, 0.5) * (1 + 15 / (n - q)) ** 2)
    log_volume = (q * math.log(radius) + shape.log_determinant) / 2
    return Estimate(raw, cloud.ellipsoid(raw.within()), found.record, log_volume)

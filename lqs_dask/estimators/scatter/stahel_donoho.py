"""Compute the Stahel-Donoho estimate, which weighs each row by how far out it lies in its worst projection."""

import itertools
import math

import numpy as np

from ...core.numerics.constants import NORMAL_QUARTILE
from ...core.numerics.wald import squared_distances
from ...core.plans import SearchPlan
from ...dataset import Array
from ...documents.search import Trials
from ...search.engine.runner import Runner
from ...search.kernels.subsets.draws import drawn_subsets
from ...search.kernels.subsets.space import new_space
from ...search.spaces import costs
from .ellipsoid import Cloud, Ellipsoid, Flat, ScatterEstimate, chi_squared

_WORK = 3e7  # This budget is in directions times rows.
_DIRECTIONS = (200, 100_000)  # These are the fewest and the most that are drawn unasked.
_BATCH_VALUES = 2**18


def _normals(cloud: Cloud, subsets: Array) -> Array:
    """Return the normal of the hyperplane through each subset of q rows."""
    if cloud.q == 1:
        return np.ones((1, 1))
    edges = cloud.points.T[subsets[:, 1:]] - cloud.points.T[subsets[:, :1]]
    return np.asarray(np.linalg.svd(edges)[2][:, -1])


def _outlyingness(cloud: Cloud, subsets: Array, runner: Runner) -> Array:
    worst = np.zeros(cloud.n)
    length = max(1, _BATCH_VALUES // max(cloud.n, cloud.q**2))
    for first in runner.in_time(range(0, len(subsets), length)):
        heights = _normals(cloud, subsets[first : first + length]) @ cloud.points
        sizes = np.abs(heights - np.median(heights, axis=1, keepdims=True))
        spreads = np.median(sizes, axis=1) / NORMAL_QUARTILE
        if (flat := spreads <= cloud.units.zero).any():
            on_plane = sizes[flat][0] <= 4 * cloud.units.zero
            if np.count_nonzero(on_plane) >= cloud.h:
                raise Flat(on_plane)
        worst = np.maximum(worst, (sizes[~flat] / spreads[~flat, None]).max(axis=0, initial=0.0))
    return worst


def _subsets(cloud: Cloud, plan: SearchPlan) -> tuple[Array, Trials]:
    n, q = cloud.n, cloud.q
    count = plan.subsets or int(np.clip(_WORK / (n + 10 * q * q), *_DIRECTIONS))
    if q == 1 or math.comb(n, q) <= count:
        subsets = np.array(list(itertools.islice(itertools.combinations(range(n), q), 1 if q == 1 else None)))
        return subsets, Trials("all", len(subsets))
    subsets = drawn_subsets(new_space(cloud.columns, True, plan.seed), 0, count)[:, :q]
    chance = costs.clean_chance(n, cloud.h, q, count)
    return subsets, Trials("random", count, count - len(subsets), seed=plan.seed, clean_subset_chance=chance)


def stahel_donoho(cloud: Cloud, plan: SearchPlan, runner: Runner) -> ScatterEstimate:
    """Estimate location and scatter with the weights of Maronna and Yohai (1995), scaled by the median distance."""
    subsets, trials = _subsets(cloud, plan)
    outlyingness = _outlyingness(cloud, subsets, runner)
    reach = math.sqrt(chi_squared(cloud.q, 0.95))
    weights = (reach / np.maximum(outlyingness, reach)) ** 2
    location = cloud.points @ weights / weights.sum()
    deviations = cloud.points - location[:, None]
    scatter = (deviations * weights) @ deviations.T / weights.sum()
    distances = squared_distances(deviations, scatter)
    if not 0 < (factor := float(np.median(distances)) / chi_squared(cloud.q, 0.5)) < math.inf:
        raise Flat(outlyingness <= np.median(outlyingness))
    ellipsoid = Ellipsoid(location, scatter, distances, math.nan).scaled(factor)
    return ScatterEstimate(ellipsoid, ellipsoid, trials, columns={"outlyingness": outlyingness})

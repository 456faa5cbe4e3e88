"""Find the minimum volume ellipsoid (Rousseeuw 1984, section 4; Rousseeuw and van Zomeren 1990)."""

import math

import numpy as np

from ...core.plans import Goal, Ranks, SearchPlan
from ...documents.search import Trials
from ...errors import InputError
from ...search.engine.runner import Runner
from ...search.spaces.concentration import concentrate
from ...search.spaces.costs import sampling_note
from ...search.spaces.elemental import search_subsets
from .concentration import closest_rows, ellipsoid_of, fixed_starts, target_of
from .ellipsoid import Cloud, Ellipsoid, Flat, ScatterEstimate, chi_squared
from .flat import facet_plane


def _smallest_ellipsoid(cloud: Cloud, plan: SearchPlan, runner: Runner) -> tuple[Ellipsoid, Trials]:
    target = target_of(cloud, plan, float)
    if plan.search.ranks == Ranks.CONCENTRATION:
        best = concentrate(target, plan, runner, fixed_starts)
        cloud.ellipsoid(closest_rows(best.stepper, best.fits))  # Raises if they are flat.
        return ellipsoid_of(cloud, best.fits[0]), best.trials
    if plane := facet_plane(cloud, target):
        raise Flat(plane.rows)
    found = search_subsets(target, plan.search, plan, runner)
    return cloud.ellipsoid(found.positions), found.trials


def small_sample_factor(n: int, q: int) -> float:
    """Return Rousseeuw and van Zomeren's small-sample factor for the raw scatter."""
    return (1 + 15 / (n - q)) ** 2


def mve(cloud: Cloud, plan: SearchPlan, runner: Runner) -> ScatterEstimate:
    """Find the smallest ellipsoid that holds h rows, and the mean and covariance of the rows near it."""
    if plan.goal == Goal.EXACT:
        raise InputError("there is no exact search for mve; use --search all, or --method mcd")
    n = cloud.n
    q = cloud.q
    h = cloud.h
    ellipsoid, trials = _smallest_ellipsoid(cloud, plan, runner)
    radius = float(np.partition(ellipsoid.squared_distances, h - 1)[h - 1])
    raw = ellipsoid.scaled(radius / chi_squared(q, 0.5) * small_sample_factor(n, q))
    notes = (sampling_note(n, q + 1),) if plan.sampled_unasked else ()
    log_volume = (q * math.log(radius) + ellipsoid.log_determinant) / 2
    return ScatterEstimate(raw, cloud.ellipsoid(raw.within()), trials, log_volume, notes=notes)

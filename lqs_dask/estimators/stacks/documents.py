"""Rebuild what a group's document needs of a fit that was found in a stack, from drawn subsets."""

import math

import numpy as np

from ...core.numerics.constants import TOLERANCE_SHARE
from ...core.numerics.coverage import default_coverage
from ...core.numerics.linear import solve_any
from ...core.options import Options
from ...dataset import Array
from ...documents.fit import Distances
from ...documents.plain import matrix, vector
from ...documents.search import Proof, Refinement, Trials, search_record
from ...search.spaces.costs import clean_chance
from ..regression.criteria import criterion_of
from ..regression.problem import Problem
from ..regression.weighting import RegressionEstimate
from ..scatter.ellipsoid import chi_squared
from .sampled import draws_for


def as_estimate(problem: Problem, residuals: Array, draws: Array, options: Options) -> RegressionEstimate:
    """Return the estimate that leaves these residuals, which are in the user's units."""
    standardised = problem.weighted(residuals / problem.response_unit)
    coefficients = solve_any(problem.design, problem.y - standardised)
    drawn, singular = map(int, draws)
    chance = clean_chance(problem.n, problem.h, problem.p, drawn)
    trials = (
        Trials("concentration", drawn, singular, seed=options.seed, clean_subset_chance=chance) if drawn else Trials()
    )
    return RegressionEstimate(coefficients, criterion_of(options.method), trials, residuals=standardised)


def as_distances(names: tuple[str, ...], moments: Array | None, n: int, options: Options) -> Distances | None:
    """Return the record of a group's robust distances, or None if it has no continuous predictor."""
    q = len(names)
    if moments is None or not (used := ~np.isnan(moments[:q])).any():
        return None
    root = moments[q:].reshape(q, q)[np.ix_(used, used)]
    drawn = draws_for(len(root) + 1)
    chance = clean_chance(n, default_coverage(n, len(root)), len(root) + 1, drawn)
    trials = Trials("random", drawn, None, seed=options.seed, clean_subset_chance=chance) if len(root) > 1 else Trials()
    return Distances(
        "mve",
        tuple(name for name, is_used in zip(names, used, strict=True) if is_used),
        math.sqrt(chi_squared(len(root), TOLERANCE_SHARE)),
        search_record(trials, Refinement(), Proof()),
        vector(moments[:q][used]),
        matrix(root @ root.T),
    )

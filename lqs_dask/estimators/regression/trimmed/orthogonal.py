"""Fit orthogonal LMS (Rousseeuw 1984, section 4): the narrowest strip, measured across it, that holds h rows."""

import math

import numpy as np

from ....core.plans import SearchPlan
from ....errors import InputError
from ....search.engine.runner import Runner
from ....search.spaces.elemental import require_winner, space_of
from ....search.spaces.strips import StripSearch
from ..criteria import LQS
from ..problem import Problem
from ..weighting import RegressionEstimate
from .polish import coefficients_of
from .search import target_of

_NOTE = "Only the robust fit is orthogonal. Its residuals, the verdict and the least-squares fits are vertical."


def orthogonal(problem: Problem, plan: SearchPlan, runner: Runner) -> RegressionEstimate:
    """Find the narrowest strip among those with the direction of p rows.

    For a line with an intercept, the minimum is among them.
    """
    if problem.data.dummies or not problem.data.names:
        raise InputError("orthogonal needs predictors that are all measurements, in units like the response's")
    p = problem.p
    target = target_of(problem, LQS, True)
    ratios = np.append([0.0] if problem.intercept else [], problem.y_scale / problem.units.scales[:-1])
    search = StripSearch(
        space_of(target, plan.search, plan.seed), ratios, problem.h, problem.intercept, plan.search.size
    )
    done = runner.run(plan.search, search, target.in_units)
    require_winner(done)
    trials = target.trials(plan.search, plan.seed, done)
    coefficients = problem.with_best_intercept(LQS, coefficients_of(done.candidates[0].fit, p))
    vertical_ratio = math.hypot(1.0, *(coefficients * ratios))
    return RegressionEstimate(coefficients, LQS, trials, notes=(_NOTE,), vertical_ratio=vertical_ratio)

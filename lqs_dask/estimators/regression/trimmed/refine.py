"""Lower the objective from the winner of a search, and from many more starts."""

import dataclasses

import numpy as np

from ....core.plans import Role, SearchPlan
from ....dataset import Array
from ....search.engine.runner import Runner
from ....search.spaces.refinement import RefinementSearch, Refiner
from ....search.spaces.target import Target
from ..problem import Problem
from ..weighting import RegressionEstimate
from .polish import as_fit, coefficients_of

_GAIN = 1 - 1e-11  # A fit that is lower by less is the same fit.


def _lowest(problem: Problem, estimate: RegressionEstimate, fits: list[Array]) -> RegressionEstimate:
    criterion = estimate.criterion
    trials = [problem.with_best_intercept(criterion, coefficients_of(fit, problem.p)) for fit in fits]
    for trial in trials:
        before, after = (problem.objective(criterion, b) for b in (estimate.coefficients, trial))
        if after < before * _GAIN:
            estimate = dataclasses.replace(estimate, coefficients=trial)
    return estimate


def refine(
    problem: Problem, target: Target, estimate: RegressionEstimate, plan: SearchPlan, runner: Runner
) -> RegressionEstimate:
    """Lower the objective by concentration steps and exchanges.

    After the first stage, starts come from the rows that the best fit so far covers, which are clean and lead to the
    local minima near it.
    """
    refiner = Refiner(problem.columns, target.scoring)
    estimate = _lowest(problem, estimate, list(refiner.run(as_fit(estimate.coefficients)).fits))
    for turn, stage in enumerate(plan.of_role(Role.REFINEMENT)):
        if runner.cut_short:
            break
        rows = np.argsort(np.abs(problem.residuals(estimate.coefficients)), kind="stable")
        rows = np.sort(rows[: problem.h + problem.p] if turn else rows)
        space = target.of_rows(rows).sampled_space((plan.seed + turn + 1) % 2**63)
        done = runner.run(
            stage, RefinementSearch(space, refiner, stage.size), target.in_units, describe=target.describe
        )
        estimate = _lowest(problem, estimate, [found.fit for found in done.candidates])
    return estimate

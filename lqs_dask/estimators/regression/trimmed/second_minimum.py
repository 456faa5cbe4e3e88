"""Find the second-best local minimum, which shows whether the data allow two readings (Rousseeuw 1984, section 2).

A trimmed criterion has countless local minima that differ by a row or two. One counts here only if a tenth or more of
the rows that it covers get weight 0 from the best fit.
"""

import numpy as np

from ....documents.fit import SecondMinimum
from ....search.engine.runner import Runner
from ....search.spaces import costs
from ....search.spaces.refinement import Refiner
from ..criteria import Criterion
from ..problem import Problem
from ..weighting import Weighted
from .polish import coefficients_of
from .search import target_of

_SECONDS = 1.5
_STARTS = (30, 3000)
_NOT_SHARED = 0.1  # A minimum is another one if this share of its rows is not the best fit's.
_AT_ONCE = 100


def second_minimum(
    problem: Problem, best: Weighted, criterion: Criterion, seed: int, runner: Runner
) -> SecondMinimum | None:
    """Return the second-best local minimum from drawn starts, or None if all of them end on the best fit's rows."""
    plain = problem.for_search()
    target = target_of(plain, criterion, True)
    found: list[SecondMinimum] = []
    refiner = Refiner(plain.columns, target.scoring)
    space = target.sampled_space((seed + 7) % 2**63)
    count = int(np.clip(_SECONDS / costs.refinement_seconds(plain.n, plain.p + 1, target.scoring.criterion), *_STARTS))
    for first in runner.in_time(range(0, count, _AT_ONCE)):
        for fit in refiner.run_drawn(space, first, min(first + _AT_ONCE, count)).best(_AT_ONCE):
            coefficients = plain.with_best_intercept(criterion, coefficients_of(fit, plain.p))
            residuals = plain.residuals(coefficients)
            strangers = int(np.count_nonzero(~best.kept[np.argsort(np.abs(residuals), kind="stable")[: plain.h]]))
            if strangers >= _NOT_SHARED * plain.h:
                reached = criterion.objective(residuals, plain.h) * problem.y_scale
                found.append(SecondMinimum(problem.named(problem.to_user(coefficients)), reached, strangers))
                break
    return min(found, key=lambda minimum: minimum.objective, default=None)

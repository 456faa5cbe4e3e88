"""The one function that chooses how an analysis searches."""

from collections.abc import Callable
from dataclasses import replace

from ..options import Options
from ..plans import SearchPlan, Sizes
from .budgets import CHECK, COVARIANCE, DISTANCES, FIT, NAMED_SEARCH, Budget
from .regression import plan_regression
from .scatter import plan_distances, plan_scatter

RULES = 4  # Raise it when any plan changes, and keep the old plans in `old_releases.py`.


def plan_analysis(
    sizes: Sizes, options: Options, adapt: Callable[[Budget], Budget] = lambda budget: budget
) -> SearchPlan:
    """The run, the compiler, the dry run and admission all read this plan, and `job.json` stores it.

    `adapt` gives the budget that earlier rules had for a fit.
    """
    named = options.search not in ("auto", "exact")
    if options.analysis == "check":  # Its MCD is only a start.
        return plan_scatter(sizes, replace(options, search="concentration"), CHECK)
    if options.analysis == "covariance":
        return plan_scatter(sizes, options, NAMED_SEARCH if named else COVARIANCE)
    fit = plan_regression(sizes, options, adapt(NAMED_SEARCH if named else FIT))
    return replace(fit, distances=plan_distances(fit, options, NAMED_SEARCH if named else DISTANCES))

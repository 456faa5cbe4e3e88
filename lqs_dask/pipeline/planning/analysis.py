"""Choose how an analysis searches, which is decided here alone."""

from collections.abc import Callable
from dataclasses import replace

from ...core.options import Options
from ...core.plans import SearchPlan, Sizes
from .budgets import CHECK, COVARIANCE, DISTANCES, FIT, NAMED_SEARCH, Budget
from .regression import plan_regression
from .scatter import plan_distances, plan_scatter

RULES = 5  # Raise it when any plan changes, and keep the old plans in `old_releases.py`.
_BRIEF_ROWS = 5000


def plan_with(sizes: Sizes, options: Options, adapt: Callable[[Budget], Budget]) -> SearchPlan:
    """Plan an analysis, with the budget that `adapt` gives for the rules in force."""
    named = options.search not in ("auto", "exact")
    if options.analysis == "check":  # Its MCD is only a start.
        return plan_scatter(sizes, replace(options, search="concentration"), CHECK)
    if options.analysis == "covariance":
        return plan_scatter(sizes, options, NAMED_SEARCH if named else COVARIANCE)
    fit = plan_regression(sizes, options, adapt(NAMED_SEARCH if named else FIT))
    return replace(fit, distances=plan_distances(fit, options, NAMED_SEARCH if named else DISTANCES))


def _with_brief_starts(plan: SearchPlan) -> SearchPlan:
    return replace(plan, brief_starts=True, distances=plan.distances and _with_brief_starts(plan.distances))


def plan_analysis(sizes: Sizes, options: Options) -> SearchPlan:
    """Return the plan that the run, the compiler, the dry run and admission all read, and that `job.json` stores."""
    plan = plan_with(sizes, options, lambda budget: budget)
    brief = options.search == "auto" and options.analysis != "check" and sizes.n > _BRIEF_ROWS
    return _with_brief_starts(plan) if brief else plan

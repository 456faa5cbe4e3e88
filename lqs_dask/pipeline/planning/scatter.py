"""Plan the stages of a covariance, and those of the distances of a regression's predictors."""

import math
from dataclasses import replace

from ...core.methods import Searched
from ...core.numerics.coverage import default_coverage
from ...core.options import Options
from ...core.plans import Goal, Ranks, Role, SearchPlan, Sizes, Stage
from ...search.proofs import costs as proof_costs
from ...search.proofs.minimum import SETTLING_SECONDS
from ...search.spaces import costs
from .budgets import DISTANCES, Budget, Subsets

_MOST_DETERMINANTS = 10**8
_UNASKED_SETTLING_SECONDS = 3.0
_MOST_EXCHANGED_ROWS = 256
_EXCHANGE_SECONDS = 0.1
_WIDE_ROWS = 4  # For each column.


def _is_exchanged(n: int, options: Options) -> bool:
    return options.search == "auto" and n <= _MOST_EXCHANGED_ROWS


def _ellipsoids(plan: SearchPlan, subsets: Subsets, options: Options, budget: Budget) -> SearchPlan:
    if options.search == "random":
        return replace(plan, stages=(subsets.random(options.subsets),))
    if options.search == "all" or (options.search == "auto" and subsets.fit_in(budget)):
        return replace(plan, stages=(subsets.all(),))
    stages = (subsets.concentration(options.subsets, budget.sampling_seconds),)
    goal = Goal.EXACT if options.search == "exact" else Goal.WINNER
    return replace(plan, stages=stages, goal=goal, sampled_unasked=options.search == "auto")


def _determinants(plan: SearchPlan, subsets: Subsets, options: Options, budget: Budget) -> SearchPlan:
    n = subsets.n
    m = subsets.size
    search = subsets.concentration(options.subsets, budget.sampling_seconds)
    count = min(math.comb(n, subsets.h), 2**63) if n - subsets.h < 64 else 2**63
    if options.search in ("all", "exact") or (options.search == "auto" and n < 1000 and count <= _MOST_DETERMINANTS):
        settling = _UNASKED_SETTLING_SECONDS if options.search == "auto" else SETTLING_SECONDS
        seconds = count * proof_costs.determinant_seconds(count, m)
        proof = Stage(f"{search.name}-determinants", Role.PROOF, Ranks.DETERMINANTS, count, seconds, settling)
        return replace(plan, stages=(search, proof))
    if not _is_exchanged(n, options):
        return replace(plan, stages=(search,))
    if n <= _WIDE_ROWS * m:  # The exchanges do the work, and more draws would add little.
        search = subsets.concentration(options.subsets, _EXCHANGE_SECONDS / 10)
    each = costs.exchange_seconds(n, m)
    starts = min(max(int(_EXCHANGE_SECONDS / each), 50), 1000)
    exchanges = Stage(f"{search.name}-refine", Role.REFINEMENT, Ranks.LOCAL_MINIMA, starts, starts * each)
    return replace(plan, stages=(search, exchanges), refined=True)


def plan_scatter(sizes: Sizes, options: Options, budget: Budget, name: str = "") -> SearchPlan:
    """Plan a covariance.

    A search in other columns has its own name, so that it never resumes from one in the user's.
    """
    method = options.method_record
    name = name or ("span" if sizes.transformed else "search")
    plan = SearchPlan(sizes, method.criterion, options.seed, options.subsets, ellipsoid=True)
    if not method.searched:
        return plan
    planner = _ellipsoids if method.searched is Searched.ELLIPSOIDS else _determinants
    return planner(plan, Subsets(sizes.n, sizes.h, sizes.p + 1, True, name), options, budget)


def plan_distances(fit: SearchPlan, options: Options, budget: Budget) -> SearchPlan | None:
    """Plan the distances of a fit's predictors.

    Ellipsoids follow the fit's search, unless that would make them the larger job. Other methods do not.
    """
    n = fit.sizes.n
    q = fit.sizes.continuous
    method = options.distance_method
    if method is None or not q:
        return None
    follows = method.searched is Searched.ELLIPSOIDS
    search = options.search if follows else "auto"
    if search in ("all", "exact"):
        enumerated = search == "all" or any(stage.ranks == Ranks.ALL for stage in fit.stages)
        search = "all" if enumerated and math.comb(n, q + 1) <= math.comb(n, fit.sizes.p) else "auto"
    own = Options("covariance", method=method.name, search=search, subsets=options.subsets, seed=options.seed)
    budget = DISTANCES if not follows and _is_exchanged(n, own) else budget
    plan = plan_scatter(Sizes(n, q, default_coverage(n, q)), own, budget, "distances")
    stages = tuple(replace(stage, watched=False) for stage in plan.stages)
    return replace(plan, stages=stages, sampled_unasked=False, early_stop=fit.early_stop and follows)

"""Plan the stages of a regression."""

import math
from dataclasses import replace

from ...core.methods import Searched
from ...core.options import Options
from ...core.plans import Goal, Ranks, Role, SearchPlan, Sizes, Stage
from ...errors import InputError
from ...search.kernels.criteria import CRITERIA, LQS, LTA
from ...search.proofs import costs as proof_costs
from ...search.proofs.minimum import OVERRUN
from ...search.spaces import costs
from ...search.spaces.elemental import encloses
from .budgets import Budget, Subsets

PROOF_SECONDS = 0.6  # A longer proof has to be asked for.
CHECK_SECONDS = 60.0  # For proving what a search has already found.
_LONGEST_FALLBACK = 300.0  # Of vertices that are worth trying after the boxes have stalled.
_REFINEMENT_SECONDS = 0.8  # All the starts of a refinement share this time.
_LONGEST_REFINEMENT = 0.4  # A fit is not refined if a single start would take longer.
_DIAGNOSTIC_SECONDS = 0.15
_DIAGNOSTIC_DRAWS = (1000, 50_000)
_UNTAPERED_ROWS = 2000
_STRIP_SECONDS = 4.0
_ENDLESS_SECONDS = 1e6


def proof_stages(sizes: Sizes, criterion: int, seconds: float, budget: Budget) -> tuple[Stage, ...]:
    """Plan a proof by vertices or boxes, whichever are cheaper, in about that many seconds.

    Boxes may fall back on vertices.
    """
    problem = (sizes.n, sizes.p, criterion)
    allowed = seconds if seconds < math.inf else None
    by_vertices = proof_costs.vertex_seconds(*problem)
    by_boxes = proof_costs.box_seconds(*problem, budget.boxes)
    count = min(proof_costs.vertex_count(*problem), 2**63)
    vertices = Stage("vertices", Role.PROOF, Ranks.VERTICES, count, by_vertices, allowed)
    if by_vertices <= by_boxes:
        return (vertices,)
    boxes = Stage(
        "boxes", Role.PROOF, Ranks.BOXES, int(min(proof_costs.box_count(*problem, budget.boxes), 2.0**62)), by_boxes
    )
    if by_vertices <= min(seconds, max(_LONGEST_FALLBACK, 10 * by_boxes)):
        return replace(boxes, allowed=by_vertices), vertices
    return (replace(boxes, allowed=allowed and OVERRUN * allowed),)


def refuse_endless(plan: SearchPlan, options: Options) -> None:
    """Refuse an exact search that could never end, unless it has a time limit."""
    n, p = plan.sizes.n, plan.sizes.p
    if options.analysis != "fit" or plan.goal != Goal.EXACT or options.time_limit is not None:
        return
    problem = n, p, CRITERIA[str(plan.criterion)]
    seconds = proof_costs.proof_seconds(*problem, proof_costs.FINE_BOXES)
    if seconds > _ENDLESS_SECONDS and proof_costs.vertex_seconds(*problem) == math.inf:
        raise InputError(
            f"too many subsets (past 2^63) and too many boxes for an exact search with {n:,} rows and {p} coefficients;"
            " use --search auto, or add --time-limit for a lower bound"
        )


def _taper(n: int, budget: Budget) -> float:
    """Return the share of their seconds that further starts and draws get.

    In a large table they cost more and add less.
    """
    return min(_UNTAPERED_ROWS / n, 1.0) if budget.tapered else 1.0


def _concentration(subsets: Subsets, options: Options, budget: Budget) -> tuple[Stage, ...]:
    """Plan concentration steps, and trials for the resistant diagnostic unless even the fewest cost too much."""
    search = subsets.concentration(options.subsets, budget.sampling_seconds)
    each = costs.draw_seconds(subsets.n, subsets.size)
    seconds = _DIAGNOSTIC_SECONDS * _taper(subsets.n, budget)
    draws = min(_DIAGNOSTIC_DRAWS[1], 20 * subsets.count, max(_DIAGNOSTIC_DRAWS[0], int(seconds / each)))
    if draws * each > _DIAGNOSTIC_SECONDS:
        return (search,)
    return search, replace(subsets.random(draws), name="diagnostic", role=Role.DIAGNOSTIC)


def _refinement(subsets: Subsets, each: float, seconds: float) -> tuple[Stage, ...]:
    """Plan the refinement of a fit.

    Half of the starts are drawn from all rows, and the rest in two turns from those that the best fit covers.

    More starts would only find the same local minima again, and in a large table those hardly differ.
    """
    most = min(subsets.count, 2000 * subsets.size) if subsets.n <= 20_000 else 0
    quarter = int(min(seconds / each, most)) // 4
    turns = enumerate((2 * quarter, quarter, quarter) if quarter else (), 1)
    return tuple(Stage(f"refine{k}", Role.REFINEMENT, Ranks.LOCAL_MINIMA, size, size * each) for k, size in turns)


def _trimmed(plan: SearchPlan, subsets: Subsets, options: Options, budget: Budget) -> SearchPlan:
    n = plan.sizes.n
    p = plan.sizes.p
    criterion = CRITERIA[str(plan.criterion)]
    elemental = criterion == LTA or (criterion == LQS and plan.adjust and p == 2)  # The minimum lies at a p-subset.
    by_vertices = proof_costs.vertex_seconds(n, p, criterion)
    if options.search == "all":
        check = proof_stages(plan.sizes, criterion, max(by_vertices, CHECK_SECONDS), budget) if elemental else ()
        return replace(plan, stages=(subsets.all(), *check))
    if options.search == "random":
        return replace(plan, stages=(subsets.random(options.subsets),))
    if options.search == "concentration":
        return replace(plan, stages=_concentration(subsets, options, budget))

    exact = options.search == "exact"
    # A proof by vertices costs more than every p-subset anyway.
    enumerated = subsets.fit_in(budget) or (
        exact and by_vertices <= proof_costs.box_seconds(n, p, criterion, budget.boxes)
    )
    stages = (subsets.all(),) if enumerated else _concentration(subsets, options, budget)
    plan = replace(plan, stages=stages, sampled_unasked=not (enumerated or exact))
    if options.method_record.searched is Searched.START and not exact:
        return plan
    proving = proof_costs.proof_seconds(n, p, criterion, budget.boxes)
    each = costs.refinement_seconds(n, p + 1, criterion)
    proved = exact or proving <= PROOF_SECONDS
    refined = each <= _LONGEST_REFINEMENT and not (enumerated and elemental)
    if refined:
        seconds = _REFINEMENT_SECONDS * _taper(n, budget)
        stages += _refinement(
            subsets, each, min(proving / budget.proof_over_refinement, seconds) if proved else seconds
        )
    if proved:
        stages += proof_stages(plan.sizes, criterion, math.inf if exact else PROOF_SECONDS, budget)
    return replace(plan, stages=stages, refined=refined, goal=Goal.EXACT if exact else Goal.LOWEST)


def _strips(subsets: Subsets, options: Options) -> Stage:
    each = costs.strip_seconds(subsets.n, subsets.size)
    count = min(subsets.count, 2**63)
    if options.search == "all" or (options.search == "auto" and count * each <= _STRIP_SECONDS):
        return replace(subsets.all(), seconds=count * each)
    draws = options.subsets or max(200, int(_STRIP_SECONDS / 2 / each))
    return replace(subsets.random(draws), seconds=draws * each)


def plan_regression(sizes: Sizes, options: Options, budget: Budget) -> SearchPlan:
    """Plan a regression without its distances. A location, like a method that tries no subsets, has no stages."""
    method = options.method_record
    subsets = Subsets(sizes.n, sizes.h, sizes.p, ellipsoid=False)
    plan = SearchPlan(sizes, method.criterion, options.seed, options.subsets, diagnostics=not options.no_diagnostics)
    if not method.searched or (sizes.intercept and sizes.p == 1):
        return plan
    if method.searched is Searched.STRIPS:
        return replace(plan, stages=(_strips(subsets, options),))
    adjust = sizes.intercept and options.adjust_intercept == "each"
    plan = replace(plan, adjust=adjust, early_stop=method.searched is Searched.START)
    plan = _trimmed(plan, subsets, options, budget)
    if not encloses(plan.search, plan):
        return plan
    seconds = costs.enclosure_seconds(sizes.n, sizes.p) + plan.search.size * costs.enclosed_subset_seconds(
        sizes.n, sizes.p
    )
    return replace(plan, stages=(replace(plan.search, seconds=seconds), *plan.stages[1:]))

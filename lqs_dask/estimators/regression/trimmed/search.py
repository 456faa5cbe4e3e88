"""Follow the plan of an LQS, LTS or LTA fit: search, refine and prove."""

import dataclasses
import functools

import numpy as np

from ....core.plans import Goal, Ranks, Role, SearchPlan, Stage
from ....dataset import Array
from ....documents.search import Refinement, Trials
from ....search.engine.runner import Runner
from ....search.kernels.criteria import SURELY_WORSE, Scoring
from ....search.spaces.concentration import concentrate
from ....search.spaces.costs import sampling_note
from ....search.spaces.elemental import search_subsets
from ....search.spaces.target import Target
from ..criteria import Criterion, criterion_of
from ..problem import Problem
from ..weighting import RegressionEstimate
from .polish import as_fit, coefficients_of, fixed_starts, polish
from .proof import as_exact_fit, check_enumeration, check_location, prove
from .refine import refine

_HOPELESS = 1.5  # A drawn trial that is this many times worse than the concentrated fit is not polished.
_NO_DIAGNOSTIC = (
    "There is no resistant diagnostic: its trials cost too much on this many rows (--search random gives it)."
)


def target_of(problem: Problem, criterion: Criterion, adjust: bool) -> Target:
    """Return what the engine needs to search a problem.

    With `adjust`, each trial gets its best intercept, if there is one.
    """
    scoring = Scoring(criterion.code, problem.h, adjust and problem.intercept, problem.units.zero)
    return Target(problem.columns, scoring, False, problem.data.rows, lambda value: max(value, 0.0) * problem.y_scale)


@np.errstate(all="ignore")
def _described(problem: Problem, criterion: Criterion, fit: Array) -> dict[str, float | None]:
    """Return the coefficients of a kernel's fit by name, with its best intercept and in the user's units."""
    coefficients = problem.with_best_intercept(criterion, coefficients_of(fit, problem.p))
    return dict(problem.named(problem.to_user(coefficients)))


def _location(problem: Problem, criterion: Criterion, plan: SearchPlan) -> RegressionEstimate:
    coefficients = problem.with_best_intercept(criterion, np.zeros(1))
    maxima = np.abs(problem.residuals(coefficients)) if plan.diagnostics else None
    return check_location(problem, RegressionEstimate(coefficients, criterion, Trials(), maxima))


def _elemental(problem: Problem, target: Target, stage: Stage, plan: SearchPlan, runner: Runner) -> RegressionEstimate:
    found = search_subsets(target, stage, plan, runner)
    criterion = criterion_of(plan.criterion)
    coefficients = problem.with_best_intercept(criterion, coefficients_of(found.fit, problem.p))
    return RegressionEstimate(coefficients, criterion, found.trials, found.maxima)


def _concentration(problem: Problem, target: Target, plan: SearchPlan, runner: Runner) -> RegressionEstimate:
    found = concentrate(target, plan, runner, fixed_starts)
    criterion = criterion_of(plan.criterion)
    fits = found.fits
    maxima = None
    for stage in plan.of_role(Role.DIAGNOSTIC):
        trials = _elemental(problem, target, stage, plan, runner)
        maxima = trials.maxima
        concentrated = problem.objective(criterion, coefficients_of(fits[0], problem.p))
        if problem.objective(criterion, trials.coefficients) < _HOPELESS * concentrated:
            fits = np.concatenate([fits, [as_fit(trials.coefficients)]])
    candidates = [polish(problem, criterion, found.stepper, fit) for fit in runner.in_time(list(fits))]
    best = min(candidates, key=lambda coefficients: problem.objective(criterion, coefficients))
    runner.extend(plan.search)
    notes = (_NO_DIAGNOSTIC,) if maxima is None and plan.diagnostics else ()
    return RegressionEstimate(best, criterion, found.trials, maxima, notes)


def _lowest(
    problem: Problem, target: Target, winner: RegressionEstimate, plan: SearchPlan, runner: Runner
) -> RegressionEstimate:
    estimate = as_exact_fit(problem, winner) or winner
    proofs = plan.of_role(Role.PROOF)
    if plan.refined and not estimate.proof.optimal:
        estimate = refine(problem, target, estimate, plan, runner)
        estimate = as_exact_fit(problem, estimate) or estimate
    if proofs and not estimate.proof.optimal and not runner.cut_short:
        estimate = prove(problem, target, estimate, proofs, runner)
    start = problem.objective(winner.criterion, winner.coefficients)
    residuals = problem.residuals(estimate.coefficients) if estimate.residuals is None else estimate.residuals
    moved = winner.criterion.objective(residuals, problem.h) * SURELY_WORSE < start
    shown = 0.0 if problem.is_exact(start) else start * problem.y_scale
    return dataclasses.replace(
        estimate, refinement=Refinement(shown if plan.search.ranks == Ranks.ALL else None, moved)
    )


def search_fit(problem: Problem, plan: SearchPlan, runner: Runner) -> RegressionEstimate:
    """Return the fit with the least value of the plan's criterion that its stages find."""
    criterion = criterion_of(plan.criterion)
    describe = functools.partial(_described, problem, criterion)
    problem = problem.for_search()
    if not plan.stages:
        return _location(problem, criterion, plan)
    target = dataclasses.replace(target_of(problem, criterion, plan.adjust), describe=describe)
    if plan.search.ranks == Ranks.CONCENTRATION:
        estimate = _concentration(problem, target, plan, runner)
    else:
        estimate = _elemental(problem, target, plan.search, plan, runner)
    if plan.goal != Goal.WINNER:
        estimate = _lowest(problem, target, estimate, plan, runner)
    elif (checks := plan.of_role(Role.PROOF)) and not runner.cut_short:
        estimate = check_enumeration(problem, target, estimate, checks, runner)
    if plan.sampled_unasked and not estimate.proof.optimal:
        estimate = dataclasses.replace(estimate, notes=(sampling_note(problem.n, problem.p), *estimate.notes))
    return estimate

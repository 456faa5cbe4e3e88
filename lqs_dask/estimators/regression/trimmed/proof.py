"""Every claim of a regression's minimum is made here, from a lower bound that allows for rounding."""

from dataclasses import replace

import numpy as np

from ....core.numerics.linear import combine
from ....core.plans import Stage
from ....documents.search import GAP, Proof
from ....search.engine.runner import Runner
from ....search.kernels.proofs.rows import UNIT
from ....search.proofs.basis import basis_of
from ....search.proofs.fits import ExactFit, of_coefficients, sharpened
from ....search.proofs.minimum import Bound, Prover, unproved_note
from ....search.proofs.table import ExactTable, exact_table
from ....search.spaces.target import Target
from ..problem import Problem
from ..weighting import RegressionEstimate

_NEARLY_ZERO = 1e3  # The rounding error of an exact fit may be so many times the usual.
_TOO_WIDE = "the values span too wide a range"


def _proof(problem: Problem, lower: float, reached: float) -> Proof:
    if problem.is_exact(reached):
        return Proof(0.0, 0.0)
    return Proof(min(lower, reached) * problem.y_scale, 1 - min(lower, reached) / reached)


def _unproved(estimate: RegressionEstimate, why: str) -> RegressionEstimate:
    return replace(estimate, notes=(*estimate.notes, unproved_note(why)))


def _reached(problem: Problem, estimate: RegressionEstimate) -> float:
    return problem.objective(estimate.criterion, estimate.coefficients)


def as_exact_fit(problem: Problem, estimate: RegressionEstimate) -> RegressionEstimate | None:
    """Return the estimate with the claim of a minimum, if h rows lie on its plane by more than the luck of rounding."""
    if not problem.is_exact(_reached(problem, estimate)):
        return None
    terms = np.abs(problem.y) + combine(np.abs(estimate.coefficients), np.abs(problem.design))
    most = np.abs(problem.residuals(estimate.coefficients)) + (problem.p + 3) * UNIT * terms
    if estimate.criterion.objective(most, problem.h) > _NEARLY_ZERO * problem.units.zero:
        return None
    return replace(estimate, proof=Proof(0.0, 0.0))


def check_location(problem: Problem, estimate: RegressionEstimate) -> RegressionEstimate:
    """Prove the minimum of a fit with no predictors, which is its best window."""
    lower = estimate.criterion.least_objective(problem.y, problem.h)
    estimate = replace(estimate, proof=_proof(problem, lower, _reached(problem, estimate)))
    return estimate if estimate.proof.optimal else _unproved(estimate, "the rounding error of its sums is too large")


def _table(problem: Problem) -> ExactTable:
    given = problem.data.given(with_response=True)
    return exact_table(
        given if problem.intercept else [(values, None) for values, _ in given], problem.columns, problem.units.scales
    )


def _start(
    problem: Problem, target: Target, estimate: RegressionEstimate, runner: Runner
) -> tuple[ExactFit, Prover | None]:
    table = _table(problem)
    fit = of_coefficients(table, target.scoring, estimate.coefficients)
    fit = sharpened(table, target.scoring, fit)
    sizes = np.abs(fit.residuals)
    basis = basis_of(table, problem.columns, sizes <= np.sort(sizes)[problem.h - 1])
    return fit, Prover(basis, target.scoring, runner, target.in_units) if basis else None


def check_enumeration(
    problem: Problem, target: Target, estimate: RegressionEstimate, stages: tuple[Stage, ...], runner: Runner
) -> RegressionEstimate:
    """Prove that an enumeration found the minimum, for a criterion whose minimum lies at a p-subset.

    The fit stays as the enumeration left it.
    """
    if exact := as_exact_fit(problem, estimate):
        return exact
    known, prover = _start(problem, target, estimate, runner)
    bound = prover.prove(known, stages) if prover else Bound(known)
    if bound.lower is None:
        return estimate if runner.cut_short else _unproved(estimate, bound.obstacle or _TOO_WIDE)
    reached = _reached(problem, estimate)
    if reached < bound.lower * (1 - GAP) or problem.is_exact(reached):
        return _unproved(estimate, "rounding error is a large part of the objective; --search exact avoids that")
    estimate = replace(estimate, proof=_proof(problem, bound.lower, reached))
    if estimate.proof.optimal or runner.cut_short:
        return estimate
    why = "rounding error has kept this search from it; --search exact avoids that"
    return _unproved(estimate, why if bound.closed else bound.obstacle or "its check took too long")


def prove(
    problem: Problem, target: Target, estimate: RegressionEstimate, stages: tuple[Stage, ...], runner: Runner
) -> RegressionEstimate:
    """Find the true minimum from a good fit, as far as the stages allow."""
    known, prover = _start(problem, target, estimate, runner)
    if problem.is_exact(known.objective):
        bound = Bound(known, 0.0)
    else:
        bound = prover.prove(known, stages) if prover else Bound(known, obstacle=_TOO_WIDE)
    fit = bound.fit
    proof = Proof() if bound.lower is None else _proof(problem, bound.lower, bound.fit.objective)
    proof = replace(proof, subsets=bound.subsets, boxes=bound.boxes, share_covered=bound.share_covered)
    coefficients = fit.coefficients(prover.basis.table if prover else _table(problem))
    estimate = replace(estimate, coefficients=coefficients, proof=proof, residuals=fit.residuals)
    if not problem.is_exact(fit.objective) and not _reached(problem, estimate) < fit.objective * (1 + 1e-6):
        note = "The residuals are exact, but the robust coefficients need more than 16 digits to reproduce them."
        estimate = replace(estimate, notes=(*estimate.notes, note))
    return _unproved(estimate, bound.obstacle) if bound.obstacle and not proof.optimal else estimate

"""Turn the winner of a search into scales and weights."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.numerics.biweight import m_scale
from ...core.numerics.linear import combine, solve_any
from ...core.options import CUTOFF
from ...dataset import Array
from ...documents.fit import RobustFit
from ...documents.search import Proof, Refinement, Trials
from .criteria import LQS, LTS, Criterion
from .problem import Problem

Addition = tuple[dict[str, Any], dict[str, Array]]  # A method's own blocks of a result, and its own columns.


@dataclass(frozen=True)
class RegressionEstimate:
    """An estimate holds robust coefficients, standardised, and says how they were found."""

    coefficients: Array
    criterion: Criterion
    trials: Trials
    maxima: Array | None = None
    notes: tuple[str, ...] = ()
    columns: dict[str, Array] = field(default_factory=dict)  # More to say of each row.
    residuals: Array | None = None  # If they are known to more digits than the coefficients give.
    m_scale: float | None = None  # The objective of an S fit.
    vertical_ratio: float = 1.0  # A vertical distance over an orthogonal one, if that is the objective.
    refinement: Refinement = field(default_factory=Refinement)
    proof: Proof = field(default_factory=Proof)


@dataclass(frozen=True)
class Weighted:
    """This is a robust fit with what it says of each row, in standardised units."""

    fit: RobustFit
    coefficients: Array
    residuals: Array
    scale: float
    cutoff: float = CUTOFF

    @property
    def standardized(self) -> Array:
        if self.scale:
            return self.residuals / self.scale
        return np.where(self.residuals == 0, 0.0, np.copysign(np.inf, self.residuals))

    @property
    def kept(self) -> Array:
        return np.abs(self.residuals) <= self.cutoff * self.scale


def _without_noise(problem: Problem, coefficients: Array) -> Array:
    """Return the coefficients, with zero for any that moves no fitted value by more than rounding error."""
    reach = np.maximum(problem.design.max(axis=1), -problem.design.min(axis=1))
    return np.where(np.abs(coefficients) * reach < min(1e-14, problem.units.zero), 0.0, coefficients)


def _on_plane(problem: Problem, coefficients: Array) -> Array:
    sizes = 1 + np.abs(problem.y) + combine(np.abs(coefficients), np.abs(problem.design))
    closest = LQS.objective(residuals := problem.residuals(coefficients), problem.h)
    return np.abs(residuals) <= np.maximum(4 * problem.units.zero * sizes, closest)


def _exact(problem: Problem, coefficients: Array) -> Weighted:
    """Refit on the plane's rows first: the few that found it may extrapolate poorly to the rest."""
    rows = _on_plane(problem, coefficients)
    coefficients = coefficients + solve_any(problem.design[:, rows], problem.residuals(coefficients)[rows])
    coefficients = _without_noise(problem, coefficients)
    residuals = np.where(_on_plane(problem, coefficients), 0.0, problem.residuals(coefficients))
    fit = RobustFit(problem.named(problem.to_user(coefficients)), 0.0, 0.0, 0.0, 1.0, exact_fit=True)
    return Weighted(fit, coefficients, residuals, 0.0)


def _without_predictors(problem: Problem, criterion: Criterion) -> Array:
    """Return the residuals from the best constant. With weights, that is the best of a few."""
    if not problem.intercept:
        return problem.y
    if problem.roots is None:
        return problem.y - criterion.best_location(problem.y, problem.h)
    centres = np.quantile(problem.units.columns[-1], np.linspace(0.1, 0.9, 41 if problem.n < 20_000 else 9))
    trials = (problem.y - centre * problem.roots for centre in centres)
    return min(trials, key=lambda residuals: criterion.objective(residuals, problem.h))


def _r_squared(reached: float, without_predictors: float) -> float:
    return 1 - (reached / without_predictors) ** 2 if without_predictors else 0.0


def _by_m_scale(problem: Problem, coefficients: Array, residuals: Array, scale: float, cutoff: float) -> Weighted:
    alone = float(m_scale(_without_predictors(problem, LTS), int(problem.intercept)))
    shown = scale * problem.y_scale
    r_squared = _r_squared(scale, alone) if problem.data.names else 0.0
    fit = RobustFit(problem.named(problem.to_user(coefficients)), shown, shown, shown, r_squared, exact_fit=False)
    return Weighted(fit, coefficients, residuals, scale, cutoff)


def weigh(problem: Problem, estimate: RegressionEstimate, cutoff: float = CUTOFF) -> Weighted:
    """Find the scale of a robust fit and the weight of each row.

    The cutoff decides the weights alone. The scale always comes from the rows within 2.5 preliminary scales.
    """
    criterion = estimate.criterion
    coefficients = _without_noise(problem, estimate.coefficients)
    residuals = problem.residuals(coefficients) if estimate.residuals is None else estimate.residuals
    reached = criterion.objective(residuals, problem.h)
    if problem.is_exact(reached):
        return _exact(problem, coefficients)
    if estimate.m_scale is not None:
        return _by_m_scale(problem, coefficients, residuals, estimate.m_scale, cutoff)
    preliminary = reached * criterion.scale_factor(problem.n, problem.p, problem.h)
    close = residuals[np.abs(residuals) <= CUTOFF * preliminary]
    scale = math.sqrt(np.sum(close**2) / (len(close) - problem.p)) if len(close) > problem.p else 0.0
    if scale <= problem.units.zero:  # Just short of an exact fit, the close rows say nothing of the scale.
        scale = preliminary
    fit = RobustFit(
        coefficients=problem.named(problem.to_user(coefficients)),
        objective=reached * problem.y_scale / estimate.vertical_ratio,
        preliminary_scale=preliminary * problem.y_scale,
        scale=scale * problem.y_scale,
        r_squared=_r_squared(reached, criterion.objective(_without_predictors(problem, criterion), problem.h)),
        exact_fit=False,
    )
    return Weighted(fit, coefficients, residuals, scale, cutoff)

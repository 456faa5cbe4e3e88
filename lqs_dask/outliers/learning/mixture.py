"""Fit one candidate shape of a regression by EM, as a mixture of good rows and contamination.

Each step fits the terms by weighted least squares, and measures every row's error from the fit without that row. The
errors give each row's chance of being good and its weight under the tails. Those then improve the widths of the tails
and the trends of the spread, which give the weights of the next step.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.numerics.constants import LARGEST_TO_MULTIPLY
from ...core.numerics.linear import solve_quickly, squared_norms
from ...dataset import Array
from ...documents.shape import Spread, Tails
from ..model import tails as two_piece
from ..model.terms import design_of, height_of, transformed_predictors
from ..model.transformations import log_jacobian, transform
from .candidates import CandidateShape
from .contamination import MOST_EM_STEPS, contamination_share, has_converged, log_cauchy, mixed
from .trends import scaled_spreads, spread_of

# Tuned.
_HIGHEST_LEVERAGE = 0.995  # A row of this leverage fixes a coefficient by itself, and cannot be tested.
_MOST_LOPSIDED = 5.0  # One side of the tails is at most so many times as wide as the other.
_CONTAMINATION_WIDTH = 30.0  # Half of the contamination lies about the fit, in a Cauchy density of so many spreads.

_LEAST_SPREAD = 1e-8  # It keeps the likelihood of an exact fit finite.


@dataclass(frozen=True)
class RegressionSample:
    """These are the rows to learn from, in the user's units."""

    predictors: dict[str, Array]
    response: Array  # Dithered.
    log_roots: Array  # Of the rows' weights.
    log_contamination: Array  # The log density of each response, if it is wrong.
    small_levels: Array  # A mask for each level that has few rows here.

    @property
    def n(self) -> int:
        return len(self.response)

    def take(self, rows: Array) -> "RegressionSample":
        predictors = {name: values[rows] for name, values in self.predictors.items()}
        columns = self.response[rows], self.log_roots[rows], self.log_contamination[rows]
        return RegressionSample(predictors, *columns, self.small_levels[:, rows])


@dataclass(frozen=True)
class Mixture:
    """This is a fitted candidate. Each row's error and likelihood are from the fit without that row."""

    candidate: CandidateShape
    coefficients: Array
    covariance_root: Array
    log_spread: float
    spreads: tuple[Spread, ...]
    fitted: Array
    log_spreads: Array
    errors: Array  # In spreads.
    good: Array  # The chance of not being contamination.
    weights: Array  # That chance, less what a heavy tail takes.
    log_units: Array  # Added to a log density of the errors, it gives one of the response.
    log_contamination: Array  # As a density of the errors.
    log_likelihoods: Array


def widths_for(tails: Tails, errors: Array, weights: Array, count: float, lopsided: bool) -> tuple[Tails, float]:
    """Take one step towards the likeliest widths. Return them with a geometric mean of 1, and their common factor."""
    squares = weights * errors**2
    total = float(squares.sum()) + 1e-300
    if not lopsided:
        return tails, math.sqrt(total / count)
    below = float(squares[errors < 0].sum())
    low, high = (two_piece.half_area(each) for each in tails.heaviness)
    ratio = (max(total - below, 1e-300) / high / max(below / low, 1e-12 * total)) ** (1 / 3)
    root = math.sqrt(min(max(ratio, 1 / _MOST_LOPSIDED), _MOST_LOPSIDED))
    factor = math.sqrt((below * root**2 + max(total - below, 0.0) / root**2) / count)
    return Tails((1 / root, root), tails.heaviness), factor


def _trend_step(heights: Array, errors: Array, good: Array, weights: Array, tails: Tails) -> Array:
    """Return a step of Fisher scoring for the coefficients of the log spread, with the constant first."""
    information = 2 / (1 + 3 * sum(tails.heaviness) / 2) * (heights * good) @ heights.T
    scores = heights @ (weights * two_piece.in_widths(tails, errors) ** 2 - good)
    step = np.linalg.solve(information + 1e-3 * np.eye(len(heights)), scores)
    return np.asarray(step / max(1.0, float(np.abs(step @ heights).max())))


def _with_every_level(weights: Array, small_levels: Array, residuals: Array) -> Array:
    """Give full weight to the middle row of any level that has lost all its rows, since its coefficient needs one."""
    for level in small_levels[small_levels @ weights < 0.2]:
        if len(rows := np.flatnonzero(level)):
            weights[rows[np.argsort(residuals[rows], kind="stable")[(len(rows) - 1) // 2]]] = 1.0
    return weights


def _transformed(sample: RegressionSample, candidate: CandidateShape) -> tuple[Array, Array, Array, Array]:
    """Return a mask of the rows that a candidate can take, and its design, response and log Jacobian on them."""
    response = transform(candidate.transformation, sample.response)
    log_slopes = log_jacobian(candidate.transformation, sample.response)
    predictors = transformed_predictors(candidate.predictor_transformations, sample.predictors)
    design = design_of(candidate.terms, predictors, sample.n)
    usable = (np.abs(response) < LARGEST_TO_MULTIPLY) & np.isfinite(log_slopes)
    usable &= (np.abs(design) < LARGEST_TO_MULTIPLY).all(axis=0)
    if not usable.all():
        design, response, log_slopes = (np.where(usable, each, 0.0) for each in (design, response, log_slopes))
    return usable, design, response, log_slopes


def fit_mixture(
    sample: RegressionSample,
    candidate: CandidateShape,
    weights: Array,
    most_contamination: float,
    log_spreads: Array | None = None,
    to_beat: float = -math.inf,
    most_steps: int = MOST_EM_STEPS,
) -> Mixture:
    """Fit a candidate by EM from these weights, and from the rows' spreads if those are known for its transformation.

    The steps end early once the log-likelihood is plainly not going to reach `to_beat`.
    """
    usable, design, response, log_slopes = _transformed(sample, candidate)
    levels = sample.small_levels & usable
    weights = _with_every_level(weights * usable, levels, response)
    good = np.minimum(weights, 1.0)
    tails = candidate.tails
    knows_spreads = log_spreads is not None
    log_spreads = -sample.log_roots if log_spreads is None else log_spreads
    precisions = weights * np.exp(-2 * log_spreads)
    heights = np.ones((1 + len(candidate.trends), sample.n))  # The log spread is `trend @ heights`.
    trend = np.zeros(len(heights))
    bases: list[Spread] = []
    reached = -math.inf
    for step in range(most_steps):
        roots = np.sqrt(precisions)
        coefficients, root = solve_quickly(design * roots, response * roots)
        fitted = coefficients @ design
        variances = squared_norms(root, design)
        residuals = response - fitted
        leverages = np.minimum(precisions * variances, _HIGHEST_LEVERAGE)

        if step == 0:
            transformation = candidate.transformation
            bases = [spread_of(each, sample.predictors, fitted, transformation, good) for each in candidate.trends]
        for k, basis in enumerate(bases, 1):
            if step == 0 or basis.predictor is None:
                heights[k] = height_of(basis, sample.predictors, fitted)
        if step == 0 and knows_spreads:
            trend = np.linalg.lstsq(heights.T, log_spreads + sample.log_roots, rcond=None)[0]
        elif step == 0:
            typical = float(np.sum(precisions * residuals**2 / (1 - leverages)) / max(good.sum(), 1.0))
            trend[0] = math.log(max(math.sqrt(typical), _LEAST_SPREAD))
            root = root * math.exp(trend[0])
            variances = variances * math.exp(2 * trend[0])

        log_spreads = np.maximum(trend @ heights, math.log(_LEAST_SPREAD)) - sample.log_roots
        deviations = np.sqrt(np.exp(2 * log_spreads) + variances / (1 - leverages))
        errors = residuals / (1 - leverages) / deviations
        log_units = log_slopes - np.log(deviations)
        log_good, weights = two_piece.density(tails, errors)
        about_the_fit = np.where(usable, log_cauchy(errors, _CONTAMINATION_WIDTH), -np.inf)
        log_contamination = np.logaddexp(sample.log_contamination - log_units, about_the_fit) - math.log(2)
        share = contamination_share(good, most_contamination)
        log_likelihoods, good = mixed(np.where(usable, log_good, -np.inf), log_contamination, share)
        log_likelihoods += log_units
        good[leverages >= _HIGHEST_LEVERAGE] = 1.0
        weights = weights * good

        before = reached
        reached = float(log_likelihoods.sum())
        if step == most_steps - 1 or (step > 1 and has_converged(reached, reached - before, sample.n, to_beat)):
            break

        tails, factor = widths_for(tails, errors, weights, max(float(good.sum()), 1.0), candidate.lopsided)
        trend[0] += math.log(max(factor, 0.1))
        if bases:
            trend += _trend_step(heights, errors / max(factor, 0.1), good, weights, tails)
        weights = _with_every_level(weights, levels, residuals)
        widths = np.maximum(np.exp(trend @ heights), _LEAST_SPREAD) * two_piece.by_side(errors, tails.widths)
        precisions = weights / widths**2 * np.exp(2 * sample.log_roots)
    return Mixture(
        candidate=replace(candidate, tails=tails),
        coefficients=coefficients,
        covariance_root=root,
        log_spread=max(float(trend[0]), math.log(_LEAST_SPREAD)),
        spreads=scaled_spreads(bases, trend[1:]),
        fitted=fitted,
        log_spreads=log_spreads,
        errors=np.where(usable, errors, np.inf),
        good=good,
        weights=weights,
        log_units=log_units,
        log_contamination=log_contamination,
        log_likelihoods=log_likelihoods,
    )

"""Fit one candidate shape of a regression by EM, as a mixture of good rows and strays."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.numerics.linear import solve_quickly, squared_norms
from ...dataset import Array
from ...documents.shape import Spread, Tails, Term, Transformation
from ..model import tails as two_piece
from ..model.terms import design_of, height_of, scaled_predictors
from ..model.transformations import log_jacobian, transform
from .contamination import log_cauchy, mixed, stray_share
from .penalties import is_settled
from .trends import Trend, spread_of

_MOST_STEPS = 25
_ALONE = 0.995  # A row of this leverage fixes a coefficient by itself, and cannot be tested.
_LEAST_SPREAD = 1e-8
_MOST_LOPSIDED = 5.0
_STRAY_WIDTH = 30.0  # Spreads.
_FARTHEST = 1e40


@dataclass(frozen=True)
class RegressionSample:
    """The rows to learn from, in the user's units."""

    predictors: dict[str, Array]
    response: Array  # Dithered.
    log_roots: Array  # Of the rows' weights.
    log_strays: Array
    small_levels: Array  # A mask for each level that has few rows here.

    @property
    def n(self) -> int:
        return len(self.response)

    def take(self, rows: Array) -> "RegressionSample":
        predictors = {name: values[rows] for name, values in self.predictors.items()}
        return RegressionSample(
            predictors, self.response[rows], self.log_roots[rows], self.log_strays[rows], self.small_levels[:, rows]
        )


@dataclass(frozen=True)
class CandidateShape:
    """A shape but for the numbers that are fitted. Its tails give their heaviness, and widths to start from."""

    scale: Transformation
    predictor_scales: dict[str, Transformation]
    terms: tuple[Term, ...]
    trends: tuple[Trend, ...] = ()
    tails: Tails = Tails()  # noqa: RUF009  It is frozen.
    lopsided: bool = False


@dataclass(frozen=True)
class Mixture:
    """A fitted candidate. Each row's error and likelihood are from the fit without that row."""

    candidate: CandidateShape
    coefficients: Array
    covariance_root: Array
    log_spread: float
    spreads: tuple[Spread, ...]
    fitted: Array
    log_spreads: Array
    errors: Array  # In spreads.
    good: Array  # The chance of not being a stray.
    weights: Array  # That chance, less what a heavy tail takes.
    log_units: Array  # Of a density of the errors, to make it one of the response.
    log_strays: Array  # As a density of the errors.
    log_likelihoods: Array


def widths_for(tails: Tails, errors: Array, weights: Array, count: float, lopsided: bool) -> tuple[Tails, float]:
    """One step towards the likeliest widths. Their geometric mean is 1, and the common factor comes apart."""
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
    """Fisher scoring for the coefficients of the log spread, with the constant first."""
    information = 2 / (1 + 3 * sum(tails.heaviness) / 2) * (heights * good) @ heights.T
    scores = heights @ (weights * two_piece.in_widths(tails, errors) ** 2 - good)
    step = np.linalg.solve(information + 1e-3 * np.eye(len(heights)), scores)
    return np.asarray(step / max(1.0, float(np.abs(step @ heights).max())))


def _with_every_level(weights: Array, small_levels: Array, residuals: Array) -> Array:
    """A level whose rows disagree must not lose them all, or nothing would fix its coefficient."""
    for level in small_levels[small_levels @ weights < 0.2]:
        if len(rows := np.flatnonzero(level)):
            weights[rows[np.argsort(residuals[rows], kind="stable")[(len(rows) - 1) // 2]]] = 1.0
    return weights


def fit_mixture(
    sample: RegressionSample,
    candidate: CandidateShape,
    weights: Array,
    most_strays: float,
    log_spreads: Array | None = None,
    to_beat: float = -math.inf,
    most_steps: int = _MOST_STEPS,
) -> Mixture:
    """Start from these weights, and from the rows' spreads if they are known on this scale.

    The steps end early once the log-likelihood is plainly not going to reach `to_beat`.
    """
    response, log_slopes = transform(candidate.scale, sample.response), log_jacobian(candidate.scale, sample.response)
    design = design_of(candidate.terms, scaled_predictors(candidate.predictor_scales, sample.predictors), sample.n)
    usable = (np.abs(response) < _FARTHEST) & np.isfinite(log_slopes) & (np.abs(design) < _FARTHEST).all(axis=0)
    if not usable.all():
        response, log_slopes, design = (np.where(usable, each, 0.0) for each in (response, log_slopes, design))
    levels = sample.small_levels & usable
    weights, tails, warm = (
        _with_every_level(weights * usable, levels, response),
        candidate.tails,
        log_spreads is not None,
    )
    good, reached = np.minimum(weights, 1.0), -math.inf
    log_spreads = -sample.log_roots if log_spreads is None else log_spreads
    precisions = weights * np.exp(-2 * log_spreads)
    heights, bases, trend = np.ones((1 + len(candidate.trends), sample.n)), list[Spread](), np.zeros(0)
    for step in range(most_steps):
        roots = np.sqrt(precisions)
        coefficients, root = solve_quickly(design * roots, response * roots)
        fitted, variances = coefficients @ design, squared_norms(root, design)
        residuals, leverages = response - fitted, np.minimum(precisions * variances, _ALONE)
        if not step:
            bases = [spread_of(each, sample.predictors, fitted, candidate.scale, good) for each in candidate.trends]
        for k, basis in enumerate(bases, 1):
            if not step or basis.predictor is None:
                heights[k] = height_of(basis, sample.predictors, fitted)
        if not step:
            trend = np.zeros(len(heights))
            if warm:
                trend = np.linalg.lstsq(heights.T, log_spreads + sample.log_roots, rcond=None)[0]
            else:
                typical = float(np.sum(precisions * residuals**2 / (1 - leverages)) / max(good.sum(), 1.0))
                trend[0] = math.log(max(math.sqrt(typical), _LEAST_SPREAD))
                root, variances = root * math.exp(trend[0]), variances * math.exp(2 * trend[0])
        log_spreads = np.maximum(trend @ heights, math.log(_LEAST_SPREAD)) - sample.log_roots
        deviations = np.sqrt(np.exp(2 * log_spreads) + variances / (1 - leverages))
        errors, log_units = residuals / (1 - leverages) / deviations, log_slopes - np.log(deviations)
        log_good, weights = two_piece.density(tails, errors)
        log_strays = np.logaddexp(sample.log_strays - log_units, log_cauchy(errors, _STRAY_WIDTH)) - math.log(2)
        log_strays = np.where(usable, log_strays, sample.log_strays - log_units - math.log(2))
        total, good = mixed(np.where(usable, log_good, -np.inf), log_strays, stray_share(good, most_strays))
        good[leverages >= _ALONE] = 1.0
        weights, total = weights * good, total + log_units
        gain, reached = float(total.sum()) - reached, float(total.sum())
        if step == most_steps - 1 or (step > 1 and is_settled(reached, gain, sample.n, to_beat)):
            break
        tails, factor = widths_for(tails, errors, weights, max(float(good.sum()), 1.0), candidate.lopsided)
        trend[0] += math.log(max(factor, 0.1))
        if bases:
            trend += _trend_step(heights, errors / max(factor, 0.1), good, weights, tails)
        sides, weights = two_piece.by_side(errors, tails.widths), _with_every_level(weights, levels, residuals)
        precisions = weights / (np.maximum(np.exp(trend @ heights), _LEAST_SPREAD) * sides) ** 2
        precisions *= np.exp(2 * sample.log_roots)
    spreads = tuple(
        replace(basis, heights=tuple((slope * np.array(basis.heights)).tolist()))
        for basis, slope in zip(bases, trend[1:], strict=True)
    )
    return Mixture(
        replace(candidate, tails=tails),
        coefficients,
        root,
        max(float(trend[0]), math.log(_LEAST_SPREAD)),
        spreads,
        fitted,
        log_spreads,
        np.where(usable, errors, np.inf),
        good,
        weights,
        log_units,
        log_strays,
        total,
    )

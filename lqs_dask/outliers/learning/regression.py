"""Learn a regression's shape from its rows, and the p-value under which a row is an outlier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...dataset import Array, Dataset
from ...documents.shape import ColumnShape, FitShape, Term
from ...estimators.scatter.median_ball import thinned
from ..model import tails as two_piece
from ..model.predictive import Responses
from ..model.transformations import transform
from .choice import ChosenShape, choose, choose_for_all
from .columns import dithered, plain_scale, power_scales
from .contamination import FEW, is_second_kind, stray_density
from .learned import CHOOSING_ROWS, FITTING_ROWS, Learned
from .limit import HIGHEST, limit_of
from .mixture import CandidateShape, Mixture, RegressionSample, fit_mixture
from .moves import Choices
from .trends import Trend

_ROWS_FOR_A_TERM = 10
_FINAL_STEPS = 5
_SMALL_LEVEL = 12
_FEWEST_VALUES, _FEWEST_IN_A_LEVEL = 4, 15
_ORDINARY, _STILL_FAR, _FAR = 2.0, 3.0, 6.0  # Errors, in widths.


@dataclass(frozen=True)
class Material:
    """What a shape is learned from."""

    data: Dataset
    intercept: bool
    response: ColumnShape  # With its step and shared values.
    rows: Array  # A mask of those to learn from.
    start: Array  # Of those good enough to start with.
    levels: Sequence[Array]  # The positions of each level's rows.
    idle: Trend | None = None  # The step in the spread between idle rows and the others.

    def sampled(self, most: int) -> Array:
        """The positions of about so many rows, and of enough in each level to fix its coefficient."""
        most = max(most, _ROWS_FOR_A_TERM * len(self.data.names))
        if np.count_nonzero(self.rows) <= most:
            return np.flatnonzero(self.rows)
        levels = (rows[self.rows[rows]][: most // 200] for rows in self.levels)
        return np.unique(np.concatenate([thinned(self.rows, most), *levels]))

    def sample(self, positions: Array) -> RegressionSample:
        """The dither follows the values, so that a shape chosen on all the rows does not depend on their order."""
        data = self.data
        assert data.y is not None
        columns, y = data.columns[:, positions], data.y[positions]
        order = np.lexsort((*columns[:3], y)) if len(y) <= FITTING_ROWS else np.arange(len(y))
        response = dithered(y, self.response.step, order)
        log_roots = np.zeros(len(y)) if data.weights is None else np.log(data.weights[positions]) / 2
        small = [np.isin(positions, rows) for rows in self.levels if len(rows) * len(y) <= _SMALL_LEVEL * data.n]
        predictors, levels = dict(zip(data.names, columns, strict=True)), np.array(small, bool).reshape(-1, len(y))
        return RegressionSample(predictors, response, log_roots, stray_density(response), levels)


def _choices(material: Material, sample: RegressionSample, values: Array) -> Choices:
    """`values` are the sample's responses as they were given."""
    data, intercept = material.data, material.intercept
    predictors, fixed = sample.predictors, {*data.dummies, *data.derived}
    scales = {name: plain_scale(column, intercept) for name, column in predictors.items()}
    terms = (*([Term()] if intercept else []), *(Term((name,)) for name in predictors))
    counts = {name: np.unique(column, return_counts=True)[1] for name, column in predictors.items()}
    continuous = [name for name in predictors if name not in fixed and len(counts[name]) >= _FEWEST_VALUES]
    levels = [name for name in predictors if len(counts[name]) == 2 and counts[name].min() >= _FEWEST_IN_A_LEVEL]
    logs = {
        name: scale
        for name in continuous
        for scale in power_scales(data.named[name][material.rows], 0.0, (0.0,))
        if np.isfinite(transform(scale, data.named[name][material.rows])).all()
    }
    plain = CandidateShape(plain_scale(values, intercept), scales, terms)
    if (idle := material.idle) and idle.predictor:  # They need a line of their own too.
        logs.pop(idle.predictor, None)
        axis, (low, high) = predictors[idle.predictor], idle.between
        edges = [edge for edge, beyond in ((low, axis < low), (high, axis > high)) if beyond.sum() >= _FEWEST_VALUES]
        knots = transform(scales[idle.predictor], np.array(edges)).tolist()
        plain = replace(plain, terms=(*terms, *(Term((idle.predictor,), knot) for knot in knots)), trends=(idle,))
    return Choices(plain, power_scales(values, material.response.step), logs, continuous, levels)


def _shape_of(fit: Mixture, column: ColumnShape) -> FitShape:
    candidate = fit.candidate
    freedom = max(float(fit.good.sum()) - fit.covariance_root.shape[1], 2.0)
    return FitShape(
        response=replace(column, scale=candidate.scale),
        predictor_scales=candidate.predictor_scales,
        terms=candidate.terms,
        coefficients=tuple(fit.coefficients.tolist()),
        covariance_root=tuple(map(tuple, fit.covariance_root.tolist())),
        log_spread=fit.log_spread,
        spreads=fit.spreads,
        tails=candidate.tails,
        degrees_of_freedom=freedom / (1 + len(candidate.trends) + candidate.lopsided),
    )


def _responses(shape: FitShape, sample: RegressionSample) -> Responses:
    return Responses(shape, sample.predictors, np.exp(2 * sample.log_roots), sample.n)


def _errors(shape: FitShape, sample: RegressionSample) -> Array:
    return two_piece.in_widths(shape.tails, np.clip(_responses(shape, sample).errors(sample.response), -1e40, 1e40))


def _finished(choice: ChosenShape, sample: RegressionSample, material: Material) -> FitShape:
    """Fit a shape that was chosen on a sample to more rows, but for those as far out as its groups of outliers."""
    (fit, used), positions = choice, material.sampled(FITTING_ROWS)
    shape = _shape_of(fit, material.response)
    if len(positions) == sample.n and used.all():
        return shape
    larger, sizes = material.sample(positions), np.abs(_errors(shape, sample))
    apart = sizes[~used & (sizes > max(_STILL_FAR, np.quantile(sizes[used], 0.995)))]
    larger = larger.take(np.abs(_errors(shape, larger)) < apart.min(initial=np.inf))
    responses = _responses(shape, larger)
    errors = np.clip(responses.errors(larger.response), -1e40, 1e40)
    weights = two_piece.density(shape.tails, errors)[1] * (np.abs(two_piece.in_widths(shape.tails, errors)) < _FAR)
    fit = fit_mixture(larger, fit.candidate, weights, FEW, np.log(responses.deviations), most_steps=_FINAL_STEPS)
    return _shape_of(fit, material.response)


def _extremes(shape: FitShape, material: Material) -> tuple[Array, Array, Array]:
    """Of each row to learn from: its p-value, or 1 if it is plainly ordinary; its error; and whether it is a slip."""
    assert material.data.y is not None
    every = material.sample(np.flatnonzero(material.rows))
    errors, p_values = _errors(shape, every), np.ones(every.n)
    far, values = np.abs(errors) > _ORDINARY, material.data.y[material.rows]
    p_values[far] = _responses(shape, every.take(far)).p_values(values[far])
    slips = p_values < HIGHEST
    slips[slips] = _responses(shape, every.take(slips)).are_slips(values[slips])
    return p_values, errors, slips


def learn_fit(material: Material, false_alarm: float) -> Learned[FitShape]:
    """Choose and fit the shape of a regression's good rows."""
    data, some = material.data, material.sampled(CHOOSING_ROWS)
    assert data.y is not None
    level, sample = false_alarm / data.n, material.sample(some)
    choices = _choices(material, sample, data.y[some])
    choice = choose(sample, choices, material.start[some])
    shape, is_plain = _finished(choice, sample, material), choice.fit.candidate == choices.plain
    p_values, errors, slips = _extremes(shape, material)
    if is_second_kind(errors, ~material.start[material.rows] if is_plain else p_values < level):
        shape = _finished(choose_for_all(sample, choices), sample, material)
        p_values, errors, slips = _extremes(shape, material)
        return Learned(shape, limit_of(p_values, errors, level, slips), is_plain=False, second_kind=True)
    return Learned(shape, limit_of(p_values, errors, level, slips), is_plain)

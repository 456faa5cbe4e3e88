"""Learn a regression's shape from its rows, and the p-value under which a row is an outlier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.numerics.constants import LARGEST_TO_MULTIPLY, ORDINARY_ERROR
from ...core.numerics.ordering import thinned
from ...dataset import Array, Dataset
from ...documents.shape import ColumnShape, FitShape, Term
from ..model import tails as two_piece
from ..model.predictive import Predictive
from ..model.transformations import transform
from .candidates import FEWEST_DISTINCT_VALUES, Candidates
from .choice import ChosenShape, choose, choose_for_all
from .columns import dithered
from .contamination import LIGHT_CONTAMINATION, contamination_density, is_second_kind
from .learned import CHOOSING_ROWS, FITTING_ROWS, Learned
from .limit import HIGHEST_SLIP_P_VALUE, limit_of
from .mixture import Mixture, RegressionSample, fit_mixture
from .trends import Trend

# Tuned.
_ROWS_FOR_A_TERM = 10  # A sample is never smaller than this allows.
_SMALL_LEVEL_ROWS = 12  # A level that expects no more rows in a sample must keep one of them.
_NEAREST_GROUP_WIDTHS = 3.0  # A row that was set aside nearer than this says nothing of where the groups begin.
_FARTHEST_START_WIDTHS = 6.0  # The final fit starts without the rows further out.
_FINAL_EM_STEPS = 5


@dataclass(frozen=True)
class TrainingData:
    """A shape is learned from these rows."""

    data: Dataset
    intercept: bool
    response: ColumnShape  # With its step and shared values.
    rows: Array  # A mask of those to learn from.
    start: Array  # A mask of those good enough to start with.
    levels: Sequence[Array]  # The positions of each level's rows.
    idle: Trend | None = None  # The step in the spread between idle rows and the others.

    def sampled(self, most: int) -> Array:
        """Return the positions of about so many rows, and of enough in each level to fix its coefficient."""
        most = max(most, _ROWS_FOR_A_TERM * len(self.data.names))
        if np.count_nonzero(self.rows) <= most:
            return np.flatnonzero(self.rows)
        levels = (rows[self.rows[rows]][: most // 200] for rows in self.levels)
        return np.unique(np.concatenate([thinned(self.rows, most), *levels]))

    def sample(self, positions: Array) -> RegressionSample:
        """Take these rows. The dither follows the values, so a shape does not depend on the order of the rows."""
        data = self.data
        assert data.y is not None
        columns = data.columns[:, positions]
        y = data.y[positions]
        order = np.lexsort((*columns[:3], y)) if len(y) <= FITTING_ROWS else np.arange(len(y))
        response = dithered(y, self.response.step, order)
        small = [np.isin(positions, rows) for rows in self.levels if len(rows) * len(y) <= _SMALL_LEVEL_ROWS * data.n]
        return RegressionSample(
            predictors=dict(zip(data.names, columns, strict=True)),
            response=response,
            log_roots=np.zeros(len(y)) if data.weights is None else np.log(data.weights[positions]) / 2,
            log_contamination=contamination_density(response),
            small_levels=np.array(small, bool).reshape(-1, len(y)),
        )


def _candidates(training: TrainingData, sample: RegressionSample, responses: Array) -> Candidates:
    """Find the candidates from a sample and its undithered responses. Idle rows get their own line and spread."""
    data = training.data
    fixed = {*data.dummies, *data.derived}
    every_row = {name: values[training.rows] for name, values in data.named.items() if name not in fixed}
    found = Candidates.of(sample.predictors, responses, training.response.step, training.intercept, every_row, fixed)
    if not (training.idle and (name := training.idle.predictor)):
        return found
    axis = sample.predictors[name]
    low, high = training.idle.between
    edges = [
        edge for edge, beyond in ((low, axis < low), (high, axis > high)) if beyond.sum() >= FEWEST_DISTINCT_VALUES
    ]
    knots = transform(found.plain.predictor_transformations[name], np.array(edges)).tolist()
    terms = (*found.plain.terms, *(Term((name,), knot) for knot in knots))
    logs = {other: log for other, log in found.logs.items() if other != name}
    return replace(found, plain=replace(found.plain, terms=terms, trends=(training.idle,)), logs=logs)


def _shape_of(fit: Mixture, column: ColumnShape) -> FitShape:
    candidate = fit.candidate
    freedom = max(float(fit.good.sum()) - fit.covariance_root.shape[1], 2.0)
    return FitShape(
        response=replace(column, scale=candidate.transformation),
        predictor_scales=candidate.predictor_transformations,
        terms=candidate.terms,
        coefficients=tuple(fit.coefficients.tolist()),
        covariance_root=tuple(map(tuple, fit.covariance_root.tolist())),
        log_spread=fit.log_spread,
        spreads=fit.spreads,
        tails=candidate.tails,
        degrees_of_freedom=freedom / (1 + len(candidate.trends) + candidate.lopsided),
    )


def _predictive(shape: FitShape, sample: RegressionSample) -> Predictive:
    return Predictive.of_shape(shape, sample.predictors, np.exp(2 * sample.log_roots), sample.n)


def _errors(shape: FitShape, sample: RegressionSample) -> Array:
    return np.clip(_predictive(shape, sample).errors(sample.response), -LARGEST_TO_MULTIPLY, LARGEST_TO_MULTIPLY)


def _sizes(shape: FitShape, sample: RegressionSample) -> Array:
    return np.abs(two_piece.in_widths(shape.tails, _errors(shape, sample)))


def _finished(choice: ChosenShape, sample: RegressionSample, training: TrainingData) -> FitShape:
    """Fit a shape that was chosen on a sample to more rows, but for those as far out as its groups of outliers."""
    shape = _shape_of(choice.fit, training.response)
    positions = training.sampled(FITTING_ROWS)
    if len(positions) == sample.n and choice.rows.all():
        return shape
    sizes = _sizes(shape, sample)
    apart = sizes[~choice.rows & (sizes > max(_NEAREST_GROUP_WIDTHS, np.quantile(sizes[choice.rows], 0.995)))]
    larger = training.sample(positions)
    larger = larger.take(_sizes(shape, larger) < apart.min(initial=np.inf))
    errors = _errors(shape, larger)
    near = np.abs(two_piece.in_widths(shape.tails, errors)) < _FARTHEST_START_WIDTHS
    weights = two_piece.density(shape.tails, errors)[1] * near
    log_spreads = np.log(_predictive(shape, larger).spread)
    fit = fit_mixture(
        larger, choice.fit.candidate, weights, LIGHT_CONTAMINATION, log_spreads, most_steps=_FINAL_EM_STEPS
    )
    return _shape_of(fit, training.response)


def _extremes(shape: FitShape, training: TrainingData) -> tuple[Array, Array, Array]:
    """Return each training row's p-value, or 1 if it is plainly ordinary, its error, and whether it is a slip."""
    assert training.data.y is not None
    every = training.sample(np.flatnonzero(training.rows))
    values = training.data.y[training.rows]
    errors = two_piece.in_widths(shape.tails, _errors(shape, every))
    far = np.abs(errors) > ORDINARY_ERROR
    p_values = np.ones(every.n)
    p_values[far] = _predictive(shape, every.take(far)).p_values(values[far])
    slips = p_values < HIGHEST_SLIP_P_VALUE
    slips[slips] = _predictive(shape, every.take(slips)).are_slips(values[slips])
    return p_values, errors, slips


def learn_fit(training: TrainingData, false_alarm: float) -> Learned[FitShape]:
    """Choose and fit the shape of a regression's good rows."""
    assert training.data.y is not None
    level = false_alarm / training.data.n
    positions = training.sampled(CHOOSING_ROWS)
    sample = training.sample(positions)
    candidates = _candidates(training, sample, training.data.y[positions])
    choice = choose(sample, candidates, training.start[positions])
    shape = _finished(choice, sample, training)
    is_plain = choice.fit.candidate == candidates.plain
    p_values, errors, slips = _extremes(shape, training)
    if is_second_kind(errors, ~training.start[training.rows] if is_plain else p_values < level):
        shape = _finished(choose_for_all(sample, candidates), sample, training)
        p_values, errors, slips = _extremes(shape, training)
        return Learned(shape, limit_of(p_values, errors, level, slips), is_plain=False, second_kind=True)
    return Learned(shape, limit_of(p_values, errors, level, slips), is_plain)

"""Learn the shape that many small groups share: their scales, a bend, a changing spread, and the tails.

Every group has its own coefficients and its own size of spread, so only the form is shared. Forms are compared by the
likelihood of the rows that are ordinary under any of them, and the plain model wins unless it is surely worse.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.numerics.coverage import default_coverage
from ...dataset import Array
from ...documents.many_groups import SharedShape
from ...documents.shape import Spread, Term, Transformation
from ...estimators.stacks.least_squares import Fits, fit_stack, total
from ...estimators.stacks.standardised import ZERO, Scaled
from ..learning.columns import plain_scale, power_scales
from ..model.transformations import log_jacobian, transform
from .stacks import Stack
from .tails import learn_tails
from .verdicts import on_the_scales, tested_on

_CHOOSING_GROUPS, _CHOOSING_ROWS = 300, 48  # The rows are those of each group.
_TAIL_ROWS, _FEWEST_ROWS, _SPARE_ROWS = 40_000, 300, 3
_PRICE = 15.0  # In log likelihood, of each departure from the plain model.
_STEPS, _FREEDOM, _ORDINARY = 4, 4.0, 4.5
_KNOTS = (0.0, 0.002, 0.01, 0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96, 0.99, 0.998, 1.0)  # As quantiles.
_MOST_BENT = 3


def _as_one(stacks: Sequence[Stack]) -> tuple[Stack, Array]:
    """Some groups of every size, padded to one, with a mask of the rows that are no padding."""
    width, stride = (
        min(max(each.n for each in stacks), _CHOOSING_ROWS),
        1 + sum(len(each.y) for each in stacks) // _CHOOSING_GROUPS,
    )
    places = [np.arange(width) * max(each.n, width) // width % each.n for each in stacks]

    def joined(arrays: Iterator[Array]) -> Array:
        return np.concatenate([each[:, rows] for each, rows in zip(arrays, places, strict=True)])[::stride]

    predictors = {name: joined(each.predictors[name] for each in stacks) for name in stacks[0].predictors}
    weights, y = joined(each.case_weights * np.ones(each.y.shape) for each in stacks), joined(each.y for each in stacks)
    real = np.concatenate([np.tile(np.arange(width) < each.n, (len(each.y), 1)) for each in stacks])[::stride]
    return Stack(np.arange(len(y)), real, predictors, y, weights), real


def _fit(scaled: Scaled, weights: Array) -> Fits:
    columns = scaled.columns * scaled.roots
    return fit_stack(columns[:-1], columns[-1], weights)


def _sizes(scaled: Scaled, real: Array) -> Array:
    """Of the errors from a fit that takes them for Student's t, which a few wrong rows do not sway."""
    weights = real.astype(float)
    for _ in range(_STEPS):
        fits = _fit(scaled, weights)
        squares = fits.residuals**2 / np.maximum(total(weights * fits.residuals**2) / fits.freedom, ZERO**2)
        weights = real * (_FREEDOM + 1) / (_FREEDOM + squares)
    return np.sqrt(squares)


def _likelihoods(stack: Stack, shape: SharedShape, rows: Array, plain_terms: int) -> Array:
    """Each group's logarithm, less what its further terms would gain by chance, twice over."""
    scaled = Scaled.of(stack, shape)
    counts, further = total(rows), len(shape.terms) - plain_terms
    slopes = np.nan_to_num(log_jacobian(shape.response, stack.y.ravel()).reshape(rows.shape), posinf=0.0, neginf=0.0)
    units = total((slopes + np.log(scaled.roots)) * rows) / counts - np.log(scaled.scales[-1])
    freedom, squares = counts - plain_terms, np.maximum(total(_fit(scaled, rows).residuals ** 2 * rows), ZERO**2)
    found = freedom * (units - np.log(squares) / 2 - further / (freedom - further - 1))
    return np.where(freedom > further + 1, found, np.nan)


def _forms(stack: Stack, plain: SharedShape) -> Iterator[SharedShape]:
    """A power of the response needs a constant term, and so does a logarithm of a predictor."""
    columns = {name: values.ravel() for name, values in stack.predictors.items()}
    varied = [name for name, values in columns.items() if len(np.unique(values)) > 3]
    logs = {name: scale for name in varied for scale in power_scales(columns[name], 0.0, (0.0,))}
    logs = {name: scale for name, scale in logs.items() if np.isfinite(transform(scale, columns[name])).all()}
    centred = {name: plain_scale(values) for name, values in columns.items()}
    squares = tuple(Term((name, name)) for name in varied) if len(varied) <= _MOST_BENT else ()
    terms, responses = (
        tuple(dict.fromkeys((Term(), *plain.terms))),
        [Transformation(), *power_scales(stack.y.ravel(), 0.0, (0.0, 0.5))],
    )
    for bends, logged, response in itertools.product(
        dict.fromkeys([(), squares]), [{}, logs][: 1 + bool(logs)], responses
    ):
        if bends or logged or response.power != 1:
            yield SharedShape(response, centred | logged, terms + bends)


def _with_spread(stack: Stack, shape: SharedShape, name: str, rows: Array) -> SharedShape:
    """The logarithm of the spread is a parabola in the predictor, or in its logarithm. It is found by scoring."""
    values = stack.predictors[name]
    knots, positive = np.unique(np.quantile(values[rows], _KNOTS)), bool((values > 0).all())
    axis, at_knots = (np.log(each) if positive else each for each in (values, knots))
    axis, at_knots = ((each - axis.mean()) / (axis.std() or 1.0) for each in (axis, at_knots))
    basis, weights = np.array([axis, axis**2]), np.zeros(2)
    basis = (basis - total(basis * rows) / total(rows))[:, rows].T
    for _ in range(2 * _STEPS):
        fits = _fit(Scaled.of(stack, shape), rows)
        squares = fits.residuals**2 / np.maximum(fits.scales(rows) ** 2 * (1 - fits.leverages), ZERO**2)
        weights += np.linalg.lstsq(basis, np.nan_to_num(np.minimum(squares[rows], 16.0) - 1) / 2)[0]
        heights = np.clip(weights[0] * at_knots + weights[1] * at_knots**2, -8.0, 8.0).round(3)
        shape = replace(shape, spreads=(Spread(name, tuple(knots.tolist()), tuple(heights.tolist())),))
    return shape


def _departures(shape: SharedShape) -> int:
    logged = any(scale.power != 1 for scale in shape.predictor_scales.values())
    return (shape.response.power != 1) + logged + any(term.is_bend for term in shape.terms) + 2 * len(shape.spreads)


def _best(stack: Stack, shapes: Sequence[SharedShape], rows: Array, plain_terms: int) -> SharedShape:
    """Each challenges the best so far. No group may count for more than its rows, as an exact fit would."""
    best, reached = shapes[0], _likelihoods(stack, shapes[0], rows, plain_terms)
    for shape in shapes[1:]:
        found = _likelihoods(stack, shape, rows, plain_terms)
        gain = np.nansum(np.clip(found - reached, -total(rows), total(rows)))
        if gain > _PRICE * (_departures(shape) - _departures(best)):
            best, reached = shape, found
    return best


def _choose(stacks: Sequence[Stack], plain: SharedShape) -> SharedShape:
    stack, real = _as_one(stacks)
    shapes = [plain, *_forms(stack, plain)]
    straight = (each for each in shapes if not any(term.is_bend for term in each.terms))
    rows = real & (np.fmin.reduce([_sizes(Scaled.of(stack, each), real) for each in straight]) < _ORDINARY)
    even = _best(stack, shapes, rows, len(plain.terms))
    bases = [even] if even is plain else [plain, even]
    uneven = [_with_spread(stack, each, name, rows) for each in bases for name in stack.predictors]
    return _best(stack, [even, *uneven], rows, len(plain.terms))


def learn_shared(stacks: Sequence[Stack], plain: SharedShape) -> SharedShape:
    """From a sample of the groups. The tails are those of the very errors that the verdict will test."""
    stacks = [each.take(~each.tied()) for each in stacks if each.n >= len(plain.terms) + _SPARE_ROWS]
    if sum(each.y.size for each in stacks) < _FEWEST_ROWS:
        return plain
    shape, errors, freedom = _choose([each for each in stacks if len(each.y)], plain), [], []
    stride = 1 + sum(each.y.size for each in stacks) // _TAIL_ROWS
    for stack in stacks:
        if len(groups := np.flatnonzero(on_the_scales(stack, shape))[::stride]):
            h = default_coverage(stack.n, len(shape.terms))
            tested = tested_on(stack.take(groups), shape, None, h, 0.05)[0]
            known = np.isfinite(found := tested.errors) & (tested.freedom > 0) & (tested.scales > 1e3 * ZERO)
            errors.append(found[known])
            freedom.append(tested.freedom[known])
    if sum(map(len, errors)) < _FEWEST_ROWS:
        return shape
    return replace(shape, tails=learn_tails(np.concatenate(errors), np.concatenate(freedom)))

"""Check what a regression's verdict assumes: that no bend, uneven spread or odd tail is left in the residuals."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import scipy.special

from ...core.numerics.linear import rows_of, solve_quickly
from ...core.numerics.ordering import thinned
from ...dataset import Array
from ...documents.shape import FitShape
from ...errors import counted, listing
from ...estimators.regression.problem import Problem
from ..cautions.normality import CHECKED_ROWS, FEWEST_CHECKED_ROWS, has_heavy_tails, is_skewed
from ..forward.regressions import Regression
from ..learning.columns import dithered
from ..model.predictive import Predictive
from ..model.tails import chance_beyond
from ..model.terms import design_of, transformed_predictors

# Judgements, whose rates of warnings benchmarks/calibration.py measures.
_TEST_LEVEL = 0.005  # For each of the curve and the spread, over all the columns tried.
_LEAST_CORRELATION = 0.1  # A smaller departure is not named, however sure.
_CLIP_SD = 2.5  # Residuals are clipped here, so that no outlier makes a pattern.
_CLEAR_GAP = 2.2  # Outliers so many times as far out as every good row are not the ends of tails.
_CLUSTER_SHARE = 0.1  # A cluster in the predictors holds this share of the kept rows,
_CLUSTER_ROWS = 5  # and at least so many,
_CLUSTER_SEPARATION = 6.0  # and lies so many deviations from the rest.

_FITTED = "the fitted value"


@dataclass(frozen=True)
class CheckedResiduals:
    """These are the residuals of the rows that are checked."""

    rows: Array  # Their positions.
    design: Array  # Times `roots`, with any bends last.
    roots: Array | float  # Of the rows' precisions.
    axes: dict[str, Array]  # The fitted value and the predictors, by the names to call them.
    scores: Array  # In standard deviations, clipped.
    studentised: Array
    far: Array | None  # Those of the outliers, if the tails are taken to be normal.
    bends: Array = field(default_factory=lambda: np.zeros(1))  # What those add to each fitted value.
    bend_count: int = 0


def _strongest(terms: Array, values: Array, freedom: int) -> tuple[int, float] | None:
    """Return the term most correlated with the values, and its correlation, if that is both large and sure."""
    norms = np.sqrt(np.einsum("ij,ij->i", terms, terms)) * np.linalg.norm(values)
    correlations = np.divide(terms @ values, norms, out=np.zeros(len(terms)), where=norms > 1e-6)
    best = int(np.abs(correlations).argmax())
    t = -scipy.special.stdtrit(freedom, _TEST_LEVEL / 2 / len(terms))
    needed = max(_LEAST_CORRELATION, t / math.sqrt(freedom + t * t))
    return (best, float(correlations[best])) if abs(correlations[best]) > needed else None


def _ranks(values: Array) -> Array:
    """Return ranks that are centred on zero, with ties sharing one."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((2 * np.cumsum(counts) - counts)[places] / len(values) - 1)


def _curve(design: Array, axes: dict[str, Array], residuals: Array, roots: Array | float) -> str | None:
    """Say so if a square of a predictor, or a square or cube of the fitted value, would explain the residuals."""
    powers = [*((name, 2) for name in axes), (_FITTED, 3)]
    unit = {name: (axis - axis.mean()) / (axis.std() or 1.0) for name, axis in axes.items()}
    terms = np.array([*(unit[name] ** power * roots for name, power in powers), residuals])
    transform = solve_quickly(design, residuals)[1]
    basis = transform.T @ design
    terms -= terms @ basis.T @ basis
    found = _strongest(terms[:-1], terms[-1], len(residuals) - len(basis) - 1)
    return found and f"the residuals curve with {powers[found[0]][0]}, so the model misses a bend or an interaction"


def _spread(axes: dict[str, Array], residuals: Array) -> str | None:
    ranks = {name: _ranks(axis) for name, axis in axes.items()}
    terms = np.array([*ranks.values(), np.abs(ranks[_FITTED])])
    sizes = np.abs(residuals)
    found = _strongest(terms - terms.mean(axis=1, keepdims=True), sizes - sizes.mean(), len(sizes) - 2)
    if found is None:
        return None
    how = "changes" if found[0] == len(axes) else "grows" if found[1] > 0 else "shrinks"
    return f"the errors are not of one spread: it {how} with {[*axes, _FITTED][found[0]]}"


def _sureness(good: Array, far: Array) -> float:
    """Return how much evidence of heavy tails to ask of the good rows: less if the outliers look like the ends of
    tails.
    """
    if not len(far) or np.abs(far).min() > _CLEAR_GAP * np.abs(good).max():
        return 2.6
    if far.min() < 0 < far.max():
        return 0.9
    return 1.4 if len(far) <= 3 else 2.6


def _non_normality(good: Array, far: Array) -> str | None:
    if is_skewed(good, 3.3):
        return "the errors are not normal: they are skewed"
    if has_heavy_tails(good, _sureness(good, far)):
        return "the errors are not normal: they have heavy tails"
    return None


def _checked(problem: Problem, rows: Array) -> Array:
    return thinned(rows, max(CHECKED_ROWS, 20 * problem.p))


def _axes(problem: Problem, rows: Array, fitted: Array) -> dict[str, Array]:
    predictors = zip(map(repr, problem.data.names), rows_of(problem.units.columns[:-1], rows), strict=True)
    return {_FITTED: fitted.round(9), **dict(predictors)} if problem.data.names else {}


def plain_residuals(problem: Problem, model: Regression, kept: Array, near: Array) -> CheckedResiduals | None:
    """Return the residuals of the plain model.

    `near` adds to the kept rows those outliers whose predictors are ordinary, since they may be the ends of a curve.
    """
    residuals, leverages, freedom = model.refit(kept)
    factors = np.where(kept, 1 - leverages, 1 + leverages)
    rows = _checked(problem, near & (factors > 0.01))
    if min(freedom + problem.p, len(rows)) < max(FEWEST_CHECKED_ROWS, problem.p + 10):
        return None
    if (scale := math.sqrt(np.sum(residuals[kept] ** 2) / freedom)) <= problem.units.zero:
        return None
    roots = 1.0 if problem.roots is None else problem.roots[rows]
    scaled = residuals[rows] / scale
    axes = _axes(problem, rows, (problem.y[rows] - residuals[rows]) / roots)
    design = rows_of(problem.design, rows)
    scores = np.clip(scaled, -_CLIP_SD, _CLIP_SD)
    return CheckedResiduals(
        rows, design, roots, axes, scores, scaled / np.sqrt(factors[rows]), residuals[~kept] / scale
    )


def shaped_residuals(problem: Problem, shape: FitShape, kept: Array) -> CheckedResiduals | None:
    """Return the residuals of a shape as normal scores, which are standard normal if the shape is right."""
    data = problem.data
    assert data.y is not None
    rows = _checked(problem, kept & ~np.isin(data.y, shape.response.shared_values))
    if len(rows) < max(FEWEST_CHECKED_ROWS, len(shape.terms) + 10):
        return None
    predictors = {name: values[rows] for name, values in data.named.items()}
    responses = Predictive.of_shape(shape, predictors, 1.0 if data.weights is None else data.weights[rows], len(rows))
    errors = responses.errors(dithered(data.y[rows], shape.response.step, np.argsort(data.y[rows], kind="stable")))
    normal = scipy.special.ndtri(
        np.clip(chance_beyond(responses.tails, responses.freedom, errors, False), 1e-9, 1 - 1e-9)
    )
    transformed = transformed_predictors(shape.predictor_scales, predictors)
    roots = np.median(responses.spread) / responses.spread
    design = design_of(shape.terms, transformed, len(rows))
    bent = np.array([term.is_bend for term in shape.terms])
    axes = (
        {_FITTED: responses.centre, **{repr(name): values for name, values in transformed.items()}}
        if transformed
        else {}
    )
    bends = np.array(shape.coefficients)[bent] @ design[bent] / responses.spread
    return CheckedResiduals(
        rows, design * roots, roots, axes, np.clip(normal, -_CLIP_SD, _CLIP_SD), normal, None, bends, int(bent.sum())
    )


def _uneven(residuals: CheckedResiduals) -> str | None:
    return _spread(residuals.axes, np.clip(residuals.studentised, -_CLIP_SD, _CLIP_SD)) if residuals.axes else None


def is_uneven(residuals: CheckedResiduals | None) -> bool:
    """Say whether the residuals show a spread that changes."""
    return residuals is not None and _uneven(residuals) is not None


def _faults(residuals: CheckedResiduals, kept: Array) -> Iterator[str | None]:
    if residuals.axes:
        yield _curve(residuals.design, residuals.axes, residuals.scores, residuals.roots)
    yield _uneven(residuals)
    if residuals.far is not None:
        yield _non_normality(residuals.studentised[kept[residuals.rows]], residuals.far)


def error_cautions(residuals: CheckedResiduals | None, kept: Array) -> list[str]:
    """Return one caution on how the kept rows depart from the model, if they do."""
    if residuals is None or not (faults := list(filter(None, _faults(residuals, kept)))):
        return []
    outcome = "The limits and p-values may be off" if kept.all() else "The outliers may be the model's fault"
    return [f"{'; '.join(faults[:2])}. {outcome}"]


def cluster_caution(points: Array, kept: Array, numbers: Array) -> list[str]:
    """Warn if a tenth or more of the kept rows form a tight cluster far out in the continuous predictors."""
    rows = thinned(kept, CHECKED_ROWS)
    fewest = max(_CLUSTER_ROWS, int(_CLUSTER_SHARE * len(rows)))
    if not len(points) or len(rows) < 3 * fewest:
        return []
    sample = rows_of(points, rows)
    sample -= np.median(sample, axis=1, keepdims=True)
    direction = np.median(sample[:, np.argsort((sample**2).sum(axis=0), kind="stable")[-fewest:]], axis=1)
    along = np.sort((direction / (np.abs(direction).max() or 1.0)) @ sample)
    first = len(rows) // 2
    split = first + 1 + int(np.diff(along[first : len(rows) - fewest + 1]).argmax())
    bulk = along[:split]
    cluster = along[split:]
    if not cluster.mean() - bulk.mean() > _CLUSTER_SEPARATION * max(bulk.std(), cluster.std()):
        return []
    heights = direction @ points
    members = numbers[kept & (heights >= np.sort(heights[rows])[split])].tolist()
    return [
        f"the cleaned fit rests on a tight cluster of {counted(len(members), 'row')} far out in the predictors "
        f"({listing(members, 5)}); if they are wrong then so is the fit, so fit again without them"
    ]

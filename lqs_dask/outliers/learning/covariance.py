"""Learn a covariance's shape: a power for each column that makes its middle normal, and Student's tails.

The powers follow Raymaekers and Rousseeuw (2021), but are chosen by BIC beside contamination, as a regression's are.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.numerics.constants import ORDINARY_ERROR
from ...core.numerics.ordering import thinned
from ...dataset import Array
from ...documents.shape import ColumnShape, CovarianceShape, Transformation
from ..model.distances import as_one_column, distances_of, p_values_of
from .columns import dithered, plain_transformation, power_transformations
from .contamination import HEAVY_CONTAMINATION, LIGHT_CONTAMINATION, beyond_gap, contamination_density
from .learned import CHOOSING_ROWS, FITTING_ROWS, Learned
from .levels import Levels
from .limit import limit_of
from .multivariate_mixture import CloudMixture, CloudSample, fit_cloud, with_group
from .penalties import (
    INVERSE_FREEDOMS,
    NEUTRAL_INVERSE_FREEDOM,
    ROWS_FOR_TAILS,
    capped_gain,
    choice_penalty,
    choices_in,
    tails_penalty,
)

_MOST_REVISED = 8  # Chosen for speed: with up to so many columns, each power is tried again given the others.

# Tuned.
_FEWEST_FOR_A_POWER = 12
_HEAVIER_TAILS = 1.25  # Columns that go wrong one at a time reach further than the likeliest common tail.


def sample_of(points: Array, columns: Sequence[ColumnShape], levels: Levels | None = None) -> CloudSample:
    """Make a sample to learn from.

    Each column is dithered in an order of its own, so the dithers are not correlated.
    """
    values = points.copy()
    absent = np.zeros(points.shape, bool)
    log_contamination = np.zeros(points.shape)
    order = np.lexsort(points[:8])
    for k, column in enumerate(columns):
        values[k] = dithered(points[k], column.step, order[np.random.default_rng(k).permutation(len(order))])
        absent[k] = np.isin(points[k], column.shared_values) | np.isnan(points[k])
        log_contamination[k, ~absent[k]] = contamination_density(values[k, ~absent[k]]) if not absent[k].all() else 0.0
    return CloudSample(values, absent, log_contamination, levels)


def transformations_for(values: Array, column: ColumnShape) -> list[Transformation]:
    """Return the transformations of a column that are worth trying, with the plain one first."""
    own = values[~np.isin(values, column.shared_values) & ~np.isnan(values)]
    return [plain_transformation(own), *power_transformations(own, column.step)]


class _PowerSearch:
    """This search chooses the power of each column among its `options`, and then the tails."""

    def __init__(
        self,
        cells: CloudSample,
        options: Sequence[Sequence[Transformation]],
        transformation_penalty: float | None = None,
    ) -> None:
        self.cells = cells
        self.options = options
        self.choice_penalty = choice_penalty(cells.n, len(options))
        self.transformation_penalty = transformation_penalty

    def penalty(self, transformations: Sequence[Transformation], inverse_freedom: float) -> float:
        return (self.transformation_penalty or self.choice_penalty + math.log(len(transformations))) * sum(
            map(choices_in, transformations)
        ) + tails_penalty(inverse_freedom)

    def score(self, fit: CloudMixture) -> float:
        return float(fit.log_likelihoods.sum()) - self.penalty(fit.transformations, fit.inverse_freedom)

    def best_of(self, fit: CloudMixture, choices: Sequence[tuple[Transformation, ...]]) -> CloudMixture:
        best = fit
        most = 0.0
        for transformations in choices:
            penalty = self.penalty(transformations, fit.inverse_freedom)
            tried = fit_cloud(
                self.cells,
                transformations,
                fit.inverse_freedom,
                fit.weights,
                HEAVY_CONTAMINATION,
                self.score(best) + penalty,
            )
            gain = (
                capped_gain(fit.log_likelihoods, tried.log_likelihoods)
                - penalty
                + self.penalty(fit.transformations, fit.inverse_freedom)
            )
            if gain > most:
                best = tried
                most = gain
        return best

    def revised(self, fit: CloudMixture, k: int) -> CloudMixture:
        """Give one column its best transformation."""
        others = [scale for scale in self.options[k] if scale != fit.transformations[k]]
        return self.best_of(fit, [(*fit.transformations[:k], scale, *fit.transformations[k + 1 :]) for scale in others])

    def _alone(self, k: int, weights: Array) -> Transformation:
        present = ~self.cells.absent[k]
        options = self.options[k]
        if len(options) == 1 or present.sum() < _FEWEST_FOR_A_POWER:
            return options[0]
        search = _PowerSearch(self.cells.take(present, slice(k, k + 1)), [options], self.transformation_penalty)
        start = fit_cloud(
            search.cells, (options[0],), NEUTRAL_INVERSE_FREEDOM, weights[present] + 1e-6, HEAVY_CONTAMINATION
        )
        return search.revised(start, 0).transformations[0]

    def powers(self, fit: CloudMixture) -> CloudMixture:
        """Choose the powers, starting from each column's own best or from logarithms all round."""
        alone = tuple(self._alone(k, fit.weights) for k in range(len(self.options)))
        if alone == fit.transformations:
            return fit
        logs = tuple(next((scale for scale in each if scale.power == 0), each[0]) for each in self.options)
        fit = self.best_of(fit, list(dict.fromkeys([alone, logs])))
        for k in range(len(alone)) if 1 < len(alone) <= _MOST_REVISED else ():
            fit = self.revised(fit, k)
        return fit

    def tails(self, fit: CloudMixture) -> CloudMixture:
        """Try ever heavier tails until the likelihood falls, and return the best."""
        tried = [fit_cloud(self.cells, fit.transformations, 0.0, fit.weights, LIGHT_CONTAMINATION)]
        for inverse_freedom in INVERSE_FREEDOMS if self.cells.n - len(fit.transformations) >= ROWS_FOR_TAILS else ():
            tried.append(
                fit_cloud(
                    self.cells,
                    fit.transformations,
                    inverse_freedom,
                    (tried[-1] if len(tried) > 1 else fit).weights,
                    LIGHT_CONTAMINATION,
                )
            )
            if tried[-1].log_likelihoods.sum() < tried[-2].log_likelihoods.sum() and len(tried) > 2:
                break
        return max(tried, key=self.score)

    def grouped(self, fit: CloudMixture) -> tuple[float, Array]:
        if (found := with_group(fit, self.cells)) is None:
            return -math.inf, np.zeros(self.cells.n, bool)
        return found[0] - self.penalty(fit.transformations, 0.0) - self.choice_penalty - len(
            fit.transformations
        ) / 2, found[1]


def choose_cloud(
    cells: CloudSample,
    options: Sequence[Sequence[Transformation]],
    start: Array,
    transformation_penalty: float | None = None,
) -> tuple[CloudMixture, Array]:
    """Return the best shape, and a mask of the rows that it was fitted to. The others are in groups of outliers."""
    search = _PowerSearch(cells, options, transformation_penalty)
    transformations = tuple(each[0] for each in options)
    plain = fit_cloud(cells, transformations, 0.0, start.astype(float), HEAVY_CONTAMINATION)
    fit = search.powers(fit_cloud(cells, transformations, NEUTRAL_INVERSE_FREEDOM, plain.weights, HEAVY_CONTAMINATION))
    normals = (
        [plain]
        if fit.transformations == transformations
        else [plain, fit_cloud(cells, fit.transformations, 0.0, fit.weights, HEAVY_CONTAMINATION)]
    )
    (score, members), normal = max(((search.grouped(each), each) for each in normals), key=lambda pair: pair[0][0])
    rows = ~beyond_gap(normals[-1].sizes)
    if score > -math.inf and score >= search.score(search.tails(fit)):
        rows = ~members & ~beyond_gap(normal.sizes)
        return fit_cloud(cells.take(rows), normal.transformations, 0.0, normal.weights[rows], LIGHT_CONTAMINATION), rows
    search = _PowerSearch(cells.take(rows), options)
    return search.tails(replace(fit, weights=fit.weights[rows])), rows


def with_best_tails(fit: CloudMixture, cells: CloudSample) -> CloudMixture:
    """Choose the tails of a fit, starting from its weights. A fit with normal tails keeps them."""
    if fit.inverse_freedom:
        return _PowerSearch(cells, [[scale] for scale in fit.transformations]).tails(fit)
    return fit_cloud(cells, fit.transformations, 0.0, fit.weights, LIGHT_CONTAMINATION)


def shape_of(fit: CloudMixture, columns: dict[str, ColumnShape]) -> CovarianceShape:
    """Return a fit as a result stores it."""
    scaled = {
        name: replace(column, scale=scale)
        for (name, column), scale in zip(columns.items(), fit.transformations, strict=True)
    }
    location = tuple(fit.location.tolist())
    scatter = tuple(map(tuple, fit.scatter.tolist()))
    return CovarianceShape(
        scaled, location, scatter, min(_HEAVIER_TAILS * fit.inverse_freedom, INVERSE_FREEDOMS[-1]), fit.freedom
    )


def _sizes(shape: CovarianceShape, points: Array) -> tuple[Array, Array]:
    """Return each row's p-value, or 1 if it is plainly ordinary, and its size as if it were one column."""
    distances, cells = distances_of(shape, points)
    p_values = np.ones(len(cells))
    sizes = as_one_column(distances, len(points))
    far = as_one_column(distances, cells) > ORDINARY_ERROR
    p_values[far] = p_values_of(shape, distances[far], cells[far])
    return p_values, sizes


def learn_covariance(
    points: Array, columns: dict[str, ColumnShape], start: Array, level: float, plain_is_wanted: bool
) -> Learned[CovarianceShape] | None:
    """Learn a shape from ``[column, row]`` values, of which those in a mask are good enough to start with.

    Return None if it is the plain one, unless that is wanted too.
    """
    everyone = np.ones(points.shape[1], bool)
    kinds = list(columns.values())
    some = thinned(everyone, max(CHOOSING_ROWS, 20 * len(points)))
    cells = sample_of(points[:, some], kinds)
    options = list(map(transformations_for, points, kinds))
    fit, used = choose_cloud(cells, options, start[some])
    is_plain = not fit.inverse_freedom and all(scale.power == 1 for scale in fit.transformations)
    if is_plain and not plain_is_wanted:
        return None
    shape = shape_of(fit, columns)
    p_values, sizes = _sizes(shape, points)
    if len(some) < len(everyone) and not is_plain:
        more = thinned(sizes < sizes[some[~used]].min(initial=np.inf), FITTING_ROWS)
        start_fit = replace(fit, weights=1.0 * (p_values[more] > 0.01))
        shape = shape_of(with_best_tails(start_fit, sample_of(points[:, more], kinds)), columns)
        p_values, sizes = _sizes(shape, points)
    return Learned(shape, limit_of(p_values, sizes, level), is_plain)

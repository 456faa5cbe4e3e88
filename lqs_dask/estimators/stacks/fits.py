"""Finish the robust fits of a stack, and give all that `pipeline/analyses/fit.py` does but the verdict.

A test keeps the numbers of the two equal.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.numerics.ordering import total
from ...core.options import CUTOFF, Options
from ...dataset import Array
from ...documents.fit import CLASSES
from ..regression.criteria import criterion_of
from .least_squares import BatchedFits
from .leverage import StackLeverage, packed_moments
from .standardised import StandardisedStack

# These allow for rounding error in standardised data.
NEARLY_EXACT = 1e-7  # A fit with a smaller scale may be exact.
_LARGEST_VALUE = 1e8
_LOST_DIGITS = 1e-11  # Centring lays bare rounding error of more than this.


class StackEstimate(NamedTuple):
    """An estimate holds the standardised robust fit of each group in a stack. An `irregular` group has none."""

    coefficients: Array  # [term, group, 1].
    objective: Array
    maxima: Array  # The raw resistant diagnostic.
    irregular: Array
    draws: Array | None = None  # If subsets were drawn: how many in each group, and how many of them were singular.


@dataclass(frozen=True)
class StackFits:
    """The finished fits of a stack are held in arrays that have a line for each group."""

    columns: dict[str, Array]  # Of the observations.
    estimates: dict[str, Array]
    records: dict[str, Array]  # What scoring a new row, or making the group's document, needs.
    residuals: Array  # Weighted and standardised.
    exact: Array
    irregular: Array


def ill_scaled(standardised: StandardisedStack, given: Array) -> Array:
    """Return a mask of the groups that only exact arithmetic can fit. `given` has the predictors and the response."""
    q = len(given)
    whole = (given == np.rint(given)).all(axis=-1, keepdims=True)
    rounded = ~whole & (np.spacing(np.abs(standardised.centres[-q:])) > _LOST_DIGITS * standardised.scales[-q:])
    far = (np.abs(standardised.columns[-q:]) > _LARGEST_VALUE) | ~(np.abs(np.log(standardised.roots)) < 20)
    return np.asarray((rounded | far).any(axis=(0, 2)))


def _in_users_order(fits: BatchedFits, intercept: bool) -> tuple[Array, Array]:
    """Return the coefficients, with any intercept last, and their variances for errors of spread 1."""
    slopes = fits.coefficients[intercept:]
    variances = np.sum(fits.root[:, intercept:] ** 2, axis=0)
    if intercept:
        at_zero, leverages = fits.at(np.eye(len(fits.coefficients))[0][:, None, None])
        slopes = np.concatenate([slopes, at_zero[None]])
        variances = np.concatenate([variances, leverages[None]])
    return slopes[..., 0].T, variances[..., 0].T


def estimates_of(name: str, fits: BatchedFits, intercept: bool) -> dict[str, Array]:
    """Return two columns of the table of coefficients, as ``[group, term]``. A term that is not determined has NaN."""
    values, variances = _in_users_order(fits, intercept)
    unknown = np.where(variances > 0, 0.0, np.nan)
    return {name: values + unknown, f"{name}_standard_error": fits.scales * np.sqrt(variances) + unknown}


def _without_rounding(standardised: StandardisedStack, estimate: StackEstimate) -> tuple[Array, Array, Array]:
    """Return the coefficients, the residuals and a mask of the exact fits, whose rows on the plane get exactly 0."""
    weighted = standardised.columns * standardised.roots
    coefficients = estimate.coefficients
    residuals = weighted[-1] - np.sum(coefficients * weighted[:-1], axis=0)
    exact = estimate.objective <= NEARLY_EXACT
    if exact.any():
        on_plane = np.abs(residuals) <= 4 * NEARLY_EXACT * (1 + np.abs(weighted[-1]))
        residuals = np.where(exact & on_plane, 0.0, residuals)
        coefficients = np.where(exact & (np.abs(coefficients) < 1e-14), 0.0, coefficients)
    return coefficients, residuals, exact


def finish_fits(
    given: Array,
    standardised: StandardisedStack,
    estimate: StackEstimate,
    leverage: StackLeverage,
    h: int,
    options: Options,
) -> StackFits:
    """Find the scales, weights and classical fits of every group. `given` has the predictors and the response."""
    p, (_, n) = len(estimate.coefficients), standardised.y.shape
    intercept = standardised.intercept
    coefficients, residuals, exact = _without_rounding(standardised, estimate)
    preliminary = estimate.objective * criterion_of(options.method).scale_factor(n, p, h)
    close = np.abs(residuals) <= CUTOFF * preliminary
    scale = np.sqrt(total(residuals**2 * close) / (total(close) - p))
    clear = np.isfinite(scale) & (scale > NEARLY_EXACT)
    scale = np.where(exact, 0.0, np.where(clear, scale, preliminary))
    kept = np.abs(residuals) <= options.cutoff * scale
    everyone = np.ones(residuals.shape, bool)
    ordinary, reweighted = standardised.fit(everyone), standardised.fit(kept)
    irregular = estimate.irregular | ~ordinary.full_rank | ill_scaled(standardised, given)
    if estimate.draws is None:  # The sweep promises the very numbers that the group has alone.
        flat = leverage.continuous.any(axis=0) & np.isnan(leverage.robust[:, :1])
        irregular |= ~(clear & (reweighted.scales(kept) > NEARLY_EXACT) & ~flat)[:, 0] | ~reweighted.full_rank

    to_users = standardised.scales[-1] / standardised.roots
    typical = np.median(estimate.maxima, axis=1, keepdims=True)
    diagnosed = (typical > 0) & ~exact & (not options.no_diagnostics)
    hat = ordinary.leverages
    ordinary_scale = ordinary.scales(everyone)
    cooks_distances = (ordinary.residuals / ordinary_scale / (1 - hat)) ** 2 * hat / p
    columns = {
        "response": given[-1],
        "fitted": given[-1] - residuals * to_users,
        "residual": residuals * to_users,
        "standardized_residual": np.where(residuals == 0, 0.0, residuals / scale),
        "weight": kept.astype(np.int64),
        "robust_distance": leverage.robust,
        "mahalanobis_distance": leverage.classical,
        "class": np.array(CLASSES, object)[2 * ~kept + leverage.far],
        **({"predictor": given[0]} if len(given) == 2 else {}),
        "resistant_diagnostic": np.where(diagnosed, estimate.maxima / typical, np.nan),
        "least_squares_residual": ordinary.residuals * to_users,
        "cooks_distance": np.where((hat < 1 - 1e-12) & (ordinary_scale > NEARLY_EXACT), cooks_distances, np.nan),
    }
    robust = standardised.in_own_units(ordinary._replace(coefficients=coefficients), scale)
    estimates = {"robust": _in_users_order(robust, intercept)[0]}
    estimates |= estimates_of("reweighted", standardised.in_own_units(reweighted, reweighted.scales(kept)), intercept)
    estimates |= estimates_of("least_squares", standardised.in_own_units(ordinary, ordinary_scale), intercept)
    constants = [] if intercept else [np.zeros(scale.shape)]
    records = {"robust": np.hstack([estimates["robust"], *constants, robust.scales])}
    records["leverage"] = packed_moments(given[:-1], leverage)
    records |= {} if estimate.draws is None else {"draws": estimate.draws.astype(float)}
    records |= {"predictors": given[:-1].swapaxes(0, 1).reshape(len(scale), -1)} if len(given) > 2 else {}
    return StackFits(columns, estimates, records, residuals, exact[:, 0], irregular)

"""Standardise columns robustly, so that every tolerance after that is relative to the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...dataset import Array, Dataset
from ...errors import InputError
from .constants import LARGEST_TO_SQUARE, ROUNDING_ERROR

_FINEST_ZERO = 4e-15  # A response that is known exactly may be trusted down to this, which is some ulps.


@dataclass(frozen=True)
class Standardised:
    """These columns are less their centres and over their scales. A value up to `zero` is rounding error."""

    columns: Array
    centres: Array
    scales: Array
    zero: float  # Standardised values this small cannot be told from rounding error.


def low_median(values: Array) -> float:
    """Return the lower of the two middle values, so always one of the data."""
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])


def _deviations(values: Array, centre: float) -> tuple[Array, float]:
    """Return deviations from the centre, and the rounding error the input left in them.

    1700000010.1 is stored with an error of 1e-7, which centring would lay bare. If every value near
    the centre is a short decimal to within that error, the decimals are what was meant.
    """
    deviations = values - centre
    if abs(centre) < 1e-280:
        return deviations, 0.0
    error = math.ulp(centre)
    grid = 10.0 ** math.ceil(math.log10(32 * error))
    near = np.abs(deviations) < abs(centre)
    decimals = np.rint(deviations[near] / grid) * grid
    if (np.abs(decimals - deviations[near]) <= 3 * error).all():
        deviations[near] = decimals
        return deviations, 0.0
    whole = abs(centre) < 2**52 and bool((deviations == np.rint(deviations)).all())
    return deviations, 0.0 if whole else error


def _scale(deviations: Array) -> float:
    """Return a power of two, so that dividing is exact, near the MAD or else the least nonzero deviation."""
    sizes = np.abs(deviations)
    spread = low_median(sizes) or float(sizes.min(where=sizes > 0, initial=np.inf))
    return math.ldexp(1.0, math.frexp(spread)[1] - 1) if spread < math.inf else 1.0


def exact_unit(values: Array, remainders: Array | None) -> float:
    """Return the unit to which a column is known to be exact: 1, a billionth, or else 0."""
    whole = bool((values == np.rint(values)).all())
    if remainders is not None:
        return 1.0 if whole and (remainders == np.rint(remainders)).all() else 1e-9
    return float(whole and np.abs(values).max() < 2**53)


def standardise(data: Dataset, used: Sequence[int], with_response: bool, centre: bool = True) -> Standardised:
    """Standardise the `used` columns of the data, and then the response if it is asked for."""
    named = [(data.names[k], data.columns[k]) for k in used]
    named += [(str(data.response), data.y)] if with_response else []
    result = np.empty((len(named), data.n))
    centres = np.zeros(len(named))
    scales = np.ones(len(named))
    rounding = 0.0
    for k, (name, values) in enumerate(named):
        centres[k] = low_median(values) if centre else 0.0
        with np.errstate(over="ignore"):
            if centre and name in data.remainders:
                deviations = (values - centres[k]) + data.remainders[name]
                error = 0.0
                deviations -= (shift := low_median(deviations))
                centres[k] += shift
            else:
                deviations, error = _deviations(values, float(centres[k]))
            scales[k] = _scale(deviations)
            np.divide(deviations, scales[k], out=result[k])
        rounding = max(rounding, error / float(scales[k]))
        worst = int(np.abs(result[k]).argmax())
        if abs(result[k, worst]) > LARGEST_TO_SQUARE:
            raise InputError(
                f"column {name!r}, row {data.rows[worst]}: {values[worst]:g} is over {LARGEST_TO_SQUARE:g} times the "
                "spread of the other values; if it stands for a missing value, leave it empty, "
                "or leave the column out with --predictors or --columns"
            )
    unit = exact_unit(named[-1][1], data.remainders.get(named[-1][0])) if with_response and centre else 0.0
    # Noise of a few units in an exact response is real, however wide its range, as far as floats can show it.
    zero = min(ROUNDING_ERROR, max(_FINEST_ZERO, unit / (50 * float(scales[-1])))) if unit else ROUNDING_ERROR
    return Standardised(result, centres, scales, min(zero + 4 * rounding, 1e-6))


def with_ones(columns: Array) -> Array:
    """Put a constant column before the others."""
    return np.concatenate([np.ones((1, columns.shape[1])), columns])

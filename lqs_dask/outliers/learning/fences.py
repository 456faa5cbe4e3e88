"""Fence off the rows that are so far from all others in one column that no shape should be asked to reach them."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ...dataset import Array
from ...documents.shape import Fence
from ..model.codes import is_code

# Tuned.
_FEWEST_OTHERS = 15  # A fence leaves at least so many values inside it.
_CODE_GAP = 1.5  # A code lies beyond a gap of so many times the range of the other values,
_FAR_GAP = 3.0  # and a cluster beyond one of so many.
_MOST_APART = 3  # So many slips may lie beyond a gap in the ratios,
_APART_SHARE = 0.03  # or this share of the values if that is more.
_NEIGHBOURS = 8  # The gap is compared with the spacings of so many further values.
_LEAST_LOG_GAP = 0.3


def _far_ends(values: Array, gap: float) -> Iterator[tuple[Array, float, bool]]:
    """Yield each side's values beyond a gap of so many ranges of the rest, its middle, and whether they are above."""
    ordered = np.sort(values)
    n = len(values)
    for above in (False, True):
        sizes = ordered if above else -ordered[::-1]
        first = max(n // 2 + 1, _FEWEST_OTHERS)
        ranges = sizes[first - 1 : -1] - sizes[n // 20]
        wide = np.flatnonzero((np.diff(sizes[first - 1 :]) > gap * ranges) & (ranges > 0))
        if len(wide):
            k = first + int(wide[0])
            sign = 1 if above else -1
            yield sign * sizes[k:], sign * (float(sizes[k - 1]) / 2 + float(sizes[k]) / 2), above


def code_fences(columns: Mapping[str, Array]) -> list[Fence]:
    """Fence off codes that stand for a missing value, such as -9999: a far end that one value holds alone.

    It must look like a code, or else fill several rows of several columns.
    """
    ends = [
        (Fence(name, limit, above, float(far[0])), len(far))
        for name, values in columns.items()
        for far, limit, above in _far_ends(values, _CODE_GAP)
        if far[0] == far[-1]
    ]
    repeated = [fence.code for fence, count in ends if count > 1]
    return [fence for fence, _ in ends if fence.code and (is_code(fence.code) or repeated.count(fence.code) > 1)]


def cluster_fences(columns: Mapping[str, Array]) -> Iterator[Fence]:
    """Fence off each tight cluster of rows that is far out in a column."""
    for name, values in columns.items():
        for far, limit, above in _far_ends(values, _FAR_GAP):
            if len(far) > 1 and np.ptp(far) < abs(far[0] - limit):
                yield Fence(name, limit, above)


def _ratio_gap(logs: Array, blur: Array, level: float) -> tuple[int, float] | None:
    """Return how many of these falling logarithms lie beyond a gap, and a bound on the chance of so wide a one.

    In an exponential tail, k times the k-th spacing has one mean, which the next few spacings estimate. Most tails
    are lighter. `blur` is the rounding of the logarithms.
    """
    places = np.flatnonzero(np.diff(logs) < 0) + 1
    most = int(np.searchsorted(places, max(_MOST_APART, _APART_SHARE * len(logs)), "right"))
    for j in reversed(range(min(most, len(places) - _NEIGHBOURS))):
        k = int(places[j])
        end = int(places[j + _NEIGHBOURS])
        if (gap := logs[k - 1] - blur[k - 1] - logs[k] - blur[k]) > _LEAST_LOG_GAP:
            inner = np.sum(logs[k:end] - logs[end]) + k * (logs[k] - logs[end])
            if (chance := k * (k + 1) * float(1 + k * gap / inner) ** -min(end - k, 2 * _NEIGHBOURS)) < level:
                return k, chance
    return None


def ratio_fences(name: str, values: Array, step: float, level: float) -> Iterator[Fence]:
    """Fence off a few values that are several times smaller, or larger, than all the others of their sign.

    Each has the chance of its gap, which is under `level`, for its p-value.
    """
    sign = -1.0 if np.median(values) < 0 else 1.0
    sizes = np.sort(sign * values[sign * values > 0])
    for larger in (True, False) if len(sizes) == len(values) else (True,):
        ordered = sizes[::-1] if larger else sizes
        logs = np.log(ordered) * (1 if larger else -1)
        if found := _ratio_gap(logs, step / 2 / np.maximum(ordered, step / 2), level):
            k, chance = found
            limit = sign * math.sqrt(ordered[k - 1]) * math.sqrt(ordered[k])
            yield Fence(name, limit, larger == (sign > 0), p_value=max(chance, 1e-300))

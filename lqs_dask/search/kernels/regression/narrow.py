"""Screen trials first by sorting 16-bit keys. What this cannot drop goes on to `trials.py`.

Why it is sound
---------------
Each trial's residuals are centred and scaled by a guess, which changes no ratio, and rounded to keys that saturate.
As in `trials.py`, the sorted keys are within `shift` of the sorted residuals once those are clipped to the keys' range.

Clipping never raises a window's cost, so the least cost of the keys bounds the objective from below. The centre is that
of a window whose cost comes within the error of the least. Those windows must all be clear of the ends of the range,
or the trial is kept. A poor guess therefore costs only time.

Sums of up to 512 keys are exact in float32. Only LTS's sum of squares is rounded, at each addition by at most 2**-24
of its largest possible value, which is 64 for each key in it.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import routine, step
from ..criteria import LQS, LTS, SURELY_WORSE, Best, Scoring
from ..simd.keys import (
    KEY_LANES,
    LARGEST_KEY,
    float_rows,
    get_float_tile,
    get_floats,
    key_at,
    load_floats,
    spread_floats,
    to_keys,
)
from ..simd.sorting import BLOCK, sort_lanes
from ..simd.vector import (
    TILE,
    Array,
    Vec,
    bits,
    fma,
    full,
    lane_rows,
    maximum,
    minimum,
    pad_rows,
    put,
    round_up,
    select,
    sqrt,
)
from .best_intercept import SUM_BLOCK, cost_of, objective_of
from .hyperplanes import Batch, fill_register, keep_lanes

MOST_COVERED = 512
_ROUNDING = 2.0**-24
_CLEAR = LARGEST_KEY - 64.0
_MOST_SHIFT = 32.0
_KEYS_A_SPREAD = LARGEST_KEY / 4


class Keys(NamedTuple):
    """This is working storage, with a trial in each lane."""

    data: Array  # [column, row]
    reach: Array  # The largest magnitude in each column, at least 1.
    triangle: Array  # Triangular. Times a fit it gives the mean of the central residuals, then parts of their spread.
    fit: Array
    values: Array
    keys: Array
    costs: Array
    centres: Array  # NaN where the window is not clear of the ends.
    n: int
    padded: int


def new_keys(columns: Array, triangle: Array) -> Keys:
    """Return working storage for sorting 16-bit keys."""
    m, n = columns.shape
    data = pad_rows(columns, np.float32)
    padded = round_up(n, BLOCK)
    keys = lane_rows(padded + BLOCK, np.int16)
    keys[:] = LARGEST_KEY
    values, costs, centres = (float_rows(padded) for _ in range(3))
    reach = np.maximum(np.abs(data).max(axis=1), 1)
    return Keys(data, reach, triangle.astype(np.float32), float_rows(m), values, keys, costs, centres, n, padded)


@step
def _guess(work: Keys, batch: Batch, position: int) -> tuple[Vec, Vec, Vec]:
    """Leave the scaled fit in the work. Return its scale and offset, and a bound on the size of its other terms."""
    response = len(work.data) - 1
    for j in range(1, response):
        put(work.fit, j, load_floats(batch.fits, j, position))
    squares = mean = reach = full(get_floats(work.fit, 0), 0.0)
    for k in range(response + 1):
        part = full(mean, work.triangle[k, response])
        for j in range(max(k, 1), response):
            part = fma(get_floats(work.fit, j), work.triangle[k, j], part)
        mean, squares = (mean, fma(part, part, squares)) if k else (part, squares)
    scale = _KEYS_A_SPREAD / sqrt(squares)
    for j in range(1, response):
        reach = fma(abs(get_floats(work.fit, j)) + 1e-30, work.reach[j], reach)
        put(work.fit, j, get_floats(work.fit, j) * scale)
    return scale, -mean * scale, (reach + abs(mean)) * scale


@step
def _sort_keys(work: Keys, scale: Vec, offset: Vec) -> None:
    response = len(work.data) - 1
    for row in range(0, work.n, TILE):
        residuals = fma(spread_floats(work.data, response, row), scale, offset)
        for j in range(1, response):
            residuals = fma(spread_floats(work.data, j, row), get_floats(work.fit, j), residuals)
        put(work.values, row, residuals)
        put(work.keys, row, to_keys(residuals))
    for row in range(work.n, (work.n + TILE - 1) & -TILE):
        put(work.keys, row, to_keys(full(scale, LARGEST_KEY)))
    sort_lanes(work.keys, work.keys, work.padded)


@step
def _note(work: Keys, k: int, cost: Vec, centre: Vec, low: Vec, high: Vec) -> None:
    put(work.costs, k, cost)
    put(work.centres, k, select(maximum(high, -low) < _CLEAR, centre, np.nan))


@step
def _widths(work: Keys, h: int, least: Vec) -> Vec:
    for k in range(work.n - h + 1):
        low, high = key_at(work.keys, k), key_at(work.keys, k + h - 1)
        _note(work, k, high - low, low + high, low, high)
        least = minimum(least, high - low)
    return least


@step
def _sums_of_squares(work: Keys, h: int, least: Vec) -> Vec:
    sums = squares = full(least, 0.0)
    for k in range(h - 1):
        key = key_at(work.keys, k)
        sums = sums + key
        squares = fma(key, key, squares)
    gone = full(least, 0.0)
    for first in range(0, work.n - h + 1, SUM_BLOCK):
        part = full(least, 0.0)
        for k in range(first, min(first + SUM_BLOCK, work.n - h + 1)):
            low, high = key_at(work.keys, k), key_at(work.keys, k + h - 1)
            sums = sums + (high - gone)
            part = fma(high - gone, high + gone, part)
            cost = fma(sums * (-1.0 / h), sums, squares + part)
            gone = low
            _note(work, k, cost, sums, low, high)
            least = minimum(least, cost)
        squares = squares + part
    return least


@step
def _absolute_sums(work: Keys, h: int, least: Vec) -> Vec:
    cost = full(least, 0.0)
    half = h >> 1
    for k in range(half):
        cost = cost + (key_at(work.keys, h - 1 - k) - key_at(work.keys, k))
    low = key_at(work.keys, 0)
    high = key_at(work.keys, h - 1)
    upper = key_at(work.keys, half)
    lower = key_at(work.keys, h - 1 - half)
    for k in range(work.n - h + 1):
        _note(work, k, cost, lower + upper, low, high)
        least = minimum(least, cost)
        leaving = upper - low
        low = key_at(work.keys, k + 1)
        high = key_at(work.keys, k + h)
        following = key_at(work.keys, k + 1 + half)
        lower, upper = following if h & 1 else upper, following
        cost = cost + ((high - lower) - leaving)
    return least


@step
def _centre_range(work: Keys, final: int, limit: Vec) -> tuple[Vec, Vec]:
    first = last = full(limit, np.nan)
    for k in range(final + 1):
        first = select(get_floats(work.costs, final - k) <= limit, get_floats(work.centres, final - k), first)
        last = select(get_floats(work.costs, k) <= limit, get_floats(work.centres, k), last)
    return first, last


@routine
def _dropped(work: Keys, scoring: Scoring, batch: Batch, position: int, best: Best) -> int:
    """Return the lanes, as bits, whose trials are proved not to matter."""
    scale, offset, reach = _guess(work, batch, position)
    _sort_keys(work, scale, offset)
    h = scoring.h
    g = 2 * (len(work.data) + 6) * _ROUNDING
    cost = full(scale, np.inf)
    shift = fma(reach + LARGEST_KEY, g, 0.52)
    common = drift = 0.0  # The rounding that all the windows' costs share, and that of each.
    if scoring.criterion == LQS:
        cost = _widths(work, h, cost)
        unit = 0.5
    elif scoring.criterion == LTS:
        cost = _sums_of_squares(work, h, cost)
        unit = 1 / h
        common = 32.0 * h * (h + 1)
        drift = 64.0 * ((work.n - h + 1) * (SUM_BLOCK + h / SUM_BLOCK) + 6 * h)
    else:
        cost = _absolute_sums(work, h, cost)
        unit = 0.5
    highest = objective_of(scoring, cost + (common + drift)) * (1 + g)
    allowed = cost_of(scoring, fma(shift, 2.0, highest)) * (1 + g) - cost_of(scoring, highest) * (1 - g)
    limit = cost + allowed + 2 * drift
    first, last = _centre_range(work, work.n - h, limit)
    centre = (first + last) * (0.5 * unit)
    slack = fma(last - first, 0.5 * unit, shift * 2.0) * (1 + g)
    least = (objective_of(scoring, cost - (common + drift)) * (1 - g) - shift) * (1 - 2 * g)

    excess = full(get_float_tile(work.values, 0), -np.inf)
    for row in range(0, work.n, TILE):
        distance = abs(get_float_tile(work.values, row) - centre)
        excess = maximum(excess, fma(spread_floats(best.coarse_maxima, 0, row), -least, distance))

    sound = (shift < _MOST_SHIFT) & (scale * work.reach[len(work.data) - 1] < 2.0**30) & (scale > 1e-15)
    worse = least > scale * (max(best.objective[0], scoring.zero) * SURELY_WORSE)
    return bits(sound & worse) & bits(excess < -slack)


@Kernel
def narrow_screen(work: Keys, scoring: Scoring, batch: Batch, count: int, best: Best) -> int:
    """Keep at the front of the batch the trials that may matter. Return their number."""
    fill_register(batch, count, KEY_LANES)
    kept = 0
    for position in range(0, count, KEY_LANES):
        dropped = _dropped(work, scoring, batch, position, best)
        if dropped != (1 << KEY_LANES) - 1:
            kept = keep_lanes(batch, position, min(KEY_LANES, count - position), dropped, kept)
    return kept

"""Find a robust fit for each of many small groups from drawn subsets, as in Rousseeuw and Van Driessen (2006).

The hyperplanes through drawn subsets are scored, and the best few are improved by concentration steps: least squares on
the h rows that lie closest. It claims no proof.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import routine, step
from ..criteria import LQS, Scoring
from ..simd.vector import Array
from ..subsets.small import draw_rows, smallest_first, solve

_STARTS = 4  # So many of the best trials are improved,
_STEPS = 5  # by at most so many steps.
_ATTEMPTS = 8  # For each trial that is wanted, where ties make most subsets singular.


class Room(NamedTuple):
    """This is the working storage for one group at a time."""

    rows: Array
    system: Array
    starts: Array  # Each line has a fit, and then its objective.
    sizes: Array  # Of the residuals.
    ordered: Array


def new_room(p: int, n: int) -> Room:
    """Return room for groups of n rows and p coefficients."""
    return Room(np.zeros(p, np.int64), np.zeros((p, p + 1)), np.zeros((_STARTS, p + 1)), np.zeros(n), np.zeros(n))


@routine
def _score(columns: Array, scoring: Scoring, room: Room) -> tuple[float, float]:
    """Score the fit that the system was solved for. Return its objective, and the size of its h-th residual."""
    p = len(room.system)
    sizes = room.sizes
    for i in range(len(sizes)):
        sizes[i] = columns[p, i]
    for k in range(p):
        coefficient = room.system[k, p]
        for i in range(len(sizes)):
            sizes[i] -= coefficient * columns[k, i]
    for i in range(len(sizes)):
        sizes[i] = room.ordered[i] = abs(sizes[i])
    edge = smallest_first(room.ordered, scoring.h)
    if scoring.criterion == LQS:
        return edge, edge
    squares = 0.0
    for i in range(scoring.h):
        squares += room.ordered[i] * room.ordered[i]
    return np.sqrt(squares / scoring.h), edge


@step
def _keep(room: Room, objective: float, fit: Array) -> None:
    p = len(room.system)
    for k in range(p):
        fit[k] = room.system[k, p]
    fit[p] = objective


@routine
def _try_subsets(
    columns: Array, scoring: Scoring, seed: int, wanted: int, room: Room, maxima: Array
) -> tuple[int, int]:
    """Keep the best trials as starts, and return how many subsets were drawn and how many of those were singular."""
    p = len(room.system)
    starts = room.starts
    for start in range(_STARTS):
        starts[start, p] = np.inf
    drawn = singular = 0
    while drawn - singular < wanted and drawn < _ATTEMPTS * wanted:
        draw_rows(seed, drawn, len(room.sizes), room.rows)
        drawn += 1
        for i in range(p):
            for k in range(p + 1):
                room.system[i, k] = columns[k, room.rows[i]]
        if solve(room.system, p, p + 1) == 0:
            singular += 1
            continue
        objective = _score(columns, scoring, room)[0]
        worst = 0
        for start in range(1, _STARTS):
            worst = start if starts[start, p] > starts[worst, p] else worst
        if objective < starts[worst, p]:
            _keep(room, objective, starts[worst])
        if objective <= scoring.zero:
            break
        reciprocal = 1.0 / objective
        for i in range(len(maxima)):
            maxima[i] = max(maxima[i], room.sizes[i] * reciprocal)
    return drawn, singular


@routine
def _concentrate(columns: Array, scoring: Scoring, start: Array, room: Room, best: Array) -> None:
    """Improve a start by concentration steps, and keep in `best` any fit on the way that beats it."""
    p = len(room.system)
    for k in range(p):
        room.system[k, p] = start[k]
    last = np.nan
    for _ in range(_STEPS + 1):
        objective, edge = _score(columns, scoring, room)
        if objective < best[p]:
            _keep(room, objective, best)
        if objective == last or objective <= scoring.zero:
            return
        last = objective
        for j in range(p):
            for k in range(j, p + 1):
                product = 0.0
                for i in range(len(room.sizes)):
                    product += columns[j, i] * columns[k, i] * (room.sizes[i] <= edge)
                room.system[j, k] = product
                if k < p:
                    room.system[k, j] = product
        if solve(room.system, p, p + 1) == 0:
            return


@Kernel
def small_fits(
    columns: Array, scoring: Scoring, seed: int, wanted: int, room: Room, fits: Array, maxima: Array, counts: Array
) -> None:
    """Fit each group of `columns`, which are ``[group, term and then the response, row]``.

    Each line of `fits` gets the coefficients and then the objective, which is infinite if every subset was singular.
    `maxima` get the raw resistant diagnostic, and `counts` the numbers of subsets that were drawn and singular.
    """
    p = len(room.system)
    for group in range(len(columns)):
        drawn, singular = _try_subsets(columns[group], scoring, seed, wanted, room, maxima[group])
        counts[group, 0] = drawn
        counts[group, 1] = singular
        fits[group, p] = np.inf
        for start in range(_STARTS):
            if room.starts[start, p] < np.inf:
                _concentrate(columns[group], scoring, room.starts[start], room, fits[group])

"""Exchange steps, which take an LQS or LTA fit to a local minimum by swapping one defining row at a time.

The table holds m functions, as their values at the rows and then their coefficients. Function k is 1 at the k-th
defining row and 0 at the others. For LTA there are p such rows, and the last function is the residual. For LQS there
are p + 1, and the minimax fit is the sum of the functions with signs, divided by its response coefficient.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import routine, step
from ..criteria import LQS, Scoring
from ..simd.order_statistic import smallest
from ..simd.vector import (
    RUN,
    Array,
    aligned,
    count_true,
    fma,
    full,
    item,
    largest,
    load_run,
    maximum,
    round_up,
    select,
    store,
    total,
)

_SIZES, _VALUES, _COVERED, _NEAR = range(4)
_SMALLEST_PIVOT = 1e-9
_GAIN = 1 - 1e-11
_NEAR_ROWS = 40  # That may enter an LTA fit.
_ENTERING = 3  # Rows outside the band that may enter an LQS fit.
_MOST_ENTERING = 10  # With those that are tied on its edge.


class Exchange(NamedTuple):
    data: Array  # The table before any step. Its coefficients start at a whole run.
    table: Array
    saved: Array
    lines: Array
    rows: Array  # [current or saved, function]
    signs: Array
    n: int
    coefficients: int


def new_exchange(columns: Array) -> Exchange:
    """Return working storage for exchanges on these columns."""
    m, n = columns.shape
    start = round_up(n, RUN)
    data, table, saved = (aligned((m, start + round_up(m, RUN))) for _ in range(3))
    data[:, :n] = columns
    data[:, start : start + m] = np.eye(m)
    lines = aligned((4, data.shape[1]))
    return Exchange(data, table, saved, lines, np.zeros((2, m), np.int64), np.zeros(m), n, start)


@routine
def _copy(source: Array, target: Array) -> None:
    for k in range(len(source)):
        for column in range(0, source.shape[1], RUN):
            store(target, k, column, load_run(source, k, column))


@routine
def _pivot(work: Exchange, k: int, row: int) -> None:
    table = work.table
    reciprocal = 1.0 / item(work.table, k, row)
    for column in range(0, table.shape[1], RUN):
        store(table, k, column, load_run(table, k, column) * reciprocal)
    for other in range(len(table)):
        factor = item(table, other, row)
        for column in range(0, table.shape[1] if other != k else 0, RUN):
            store(table, other, column, fma(load_run(table, k, column), -factor, load_run(table, other, column)))
    work.rows[0, k] = row


@routine
def _combine(work: Exchange) -> None:
    """Sum the functions with their signs."""
    for column in range(0, work.table.shape[1], RUN):
        value = load_run(work.table, 0, column) * work.signs[0]
        for k in range(1, len(work.table)):
            value = fma(load_run(work.table, k, column), work.signs[k], value)
        store(work.lines, _VALUES, column, value)


@routine
def _mark(work: Exchange, count: int, line: int) -> float:
    """Mark that many rows of least absolute value, and return the last one's."""
    lines = work.lines
    for row in range(0, work.n, RUN):
        store(lines, _SIZES, row, abs(load_run(lines, _VALUES, row)))
    for row in range(work.n, work.coefficients):
        lines[_SIZES, row] = np.inf
    edge, marked = smallest(lines, work.n, count)
    for row in range(work.coefficients - 1, -1, -1):
        surplus = marked > count and lines[_SIZES, row] == edge
        lines[line, row] = lines[_SIZES, row] <= edge and not surplus
        marked = marked - surplus
    return edge


@step
def _keep(work: Exchange, fit: Array) -> None:
    for j in range(len(fit)):
        fit[j] = work.lines[_VALUES, work.coefficients + j] / work.lines[_VALUES, work.coefficients + len(fit) - 1]


@routine
def _savings(work: Exchange, k: int, move: float, edge: float) -> float:
    """Return how far the residuals lie under an edge, in sum, after a move along function k."""
    residual = len(work.table) - 1
    sums = full(load_run(work.table, 0, 0), 0.0)
    for row in range(0, work.n, RUN):
        sizes = abs(fma(load_run(work.table, k, row), move, load_run(work.table, residual, row)))
        sums = sums + maximum(edge - sizes, 0.0)
    return total(sums) - (work.coefficients - work.n) * edge


@routine
def _absolute_sum(work: Exchange, h: int, k: int, move: float) -> tuple[float, float]:
    """Return the trimmed sum after a move along function k, and its last term."""
    for column in range(0, work.table.shape[1], RUN):
        residuals = fma(load_run(work.table, k, column), move, load_run(work.table, len(work.table) - 1, column))
        store(work.lines, _VALUES, column, residuals)
    edge = _mark(work, h, _COVERED)
    return h * edge - _savings(work, k, move, edge), edge


@step
def _descend_lta(work: Exchange, h: int, sweeps: int, fit: Array) -> None:
    table = work.table
    p = len(fit) - 1
    for k in range(p):  # The shortest move along each function that brings a row onto the plane.
        nearest = -1
        least = np.inf
        for row in range(work.n):
            size = abs(table[k, row])
            if size > _SMALLEST_PIVOT and abs(table[p, row]) + 1e-14 < least * size:
                nearest = row
                least = (abs(table[p, row]) + 1e-14) / size
        if nearest < 0:
            return
        _pivot(work, k, nearest)
    best, edge = _absolute_sum(work, h, 0, 0.0)
    for _ in range(sweeps):
        before = best
        _absolute_sum(work, h, 0, 0.0)
        _mark(work, min(work.n, p + _NEAR_ROWS), _NEAR)
        for row in range(work.n):
            for k in range(p if work.lines[_NEAR, row] else 0):
                move = -table[p, row] / table[k, row]
                if abs(table[k, row]) > _SMALLEST_PIVOT and h * edge - _savings(work, k, move, edge) < best * _GAIN:
                    reached, last = _absolute_sum(work, h, k, move)
                    if reached < best * _GAIN:
                        best = reached
                        edge = last
                        _pivot(work, k, row)
        if best == before:
            break
    _absolute_sum(work, h, 0, 0.0)
    _keep(work, fit)


@step
def _farthest_covered(work: Exchange) -> int:
    """Return the covered row that lies farthest outside the band, or -1."""
    sizes = full(load_run(work.lines, _VALUES, 0), 0.0)
    for row in range(0, work.n, RUN):
        sizes = maximum(sizes, abs(load_run(work.lines, _VALUES, row)) * load_run(work.lines, _COVERED, row))
    most = largest(sizes)
    for first in range(0, work.n if most > 1 + 1e-10 else 0, RUN):
        run = abs(load_run(work.lines, _VALUES, first)) * load_run(work.lines, _COVERED, first)
        for row in range(first, first + RUN if count_true(run < most) < RUN else 0):
            if abs(work.lines[_VALUES, row]) * work.lines[_COVERED, row] == most:
                return row
    return -1


@routine
def _minimax(work: Exchange, ceiling: float) -> float:
    """Run Stiefel's exchange on the covered rows.

    Its width only grows, so it gives up, with infinity, at the ceiling.
    """
    table = work.table
    m = len(work.table)
    response = work.coefficients + m - 1
    for k in range(m):
        work.signs[k] = -1.0 if table[k, response] < 0 else 1.0
    for _ in range(20 * m):
        _combine(work)
        if not work.lines[_VALUES, response] * ceiling > 1:
            break
        row = _farthest_covered(work)
        if row < 0:
            return 1.0 / work.lines[_VALUES, response]
        side = 1.0 if work.lines[_VALUES, row] > 0 else -1.0
        leaving = -1
        least = np.inf
        for k in range(m):
            pull = work.signs[k] * side * table[k, row]
            if pull > _SMALLEST_PIVOT and abs(table[k, response]) < least * pull:
                leaving = k
                least = abs(table[k, response]) / pull
        if leaving < 0:
            break
        _pivot(work, leaving, row)
        work.signs[leaving] = side
    return np.inf


@routine
def _fit_covered(work: Exchange, ceiling: float) -> float:
    """Return the minimax fit of the covered rows, starting from the defining rows that are among them."""
    table = work.table
    lines = work.lines
    for k in range(len(table)):
        if work.rows[0, k] < 0 or lines[_COVERED, work.rows[0, k]] == 0:
            chosen = -1
            most = 0.0
            for row in range(work.n):
                size = abs(table[k, row]) * lines[_COVERED, row]
                if size > _SMALLEST_PIVOT and size * (lines[_SIZES, row] + 1e-9) > most:
                    chosen = row
                    most = size * (lines[_SIZES, row] + 1e-9)
            if chosen < 0:  # The covered rows leave this direction free, so an outside row can fix it.
                for row in range(work.n):
                    chosen, most = (row, abs(table[k, row])) if abs(table[k, row]) > most else (chosen, most)
                if not most > _SMALLEST_PIVOT:
                    return np.inf
                lines[_COVERED, chosen] = 1.0
            _pivot(work, k, chosen)
    return _minimax(work, ceiling)


@step
def _swapped(work: Exchange, h: int, best: float) -> float:
    """Exchange a defining row for a near one outside the band, if that narrows it (Hawkins 1993)."""
    lines = work.lines
    m = len(work.table)
    _mark(work, min(work.n, h + _ENTERING), _NEAR)
    _copy(work.table, work.saved)
    for k in range(m):
        work.rows[1, k] = work.rows[0, k]
    entered = 0
    for row in range(work.n):
        entering = lines[_NEAR, row] > lines[_COVERED, row] and entered < _MOST_ENTERING
        entered += entering
        for k in range(m if entering else 0):
            lines[_COVERED, work.rows[1, k]] = 0.0
            lines[_COVERED, row] = 1.0
            width = _fit_covered(work, best * _GAIN)
            if width < best:
                return width
            lines[_COVERED, work.rows[1, k]] = 1.0
            lines[_COVERED, row] = 0.0
            _copy(work.saved, work.table)
            for j in range(m):
                work.rows[0, j] = work.rows[1, j]
    return np.inf


@step
def _descend_lqs(work: Exchange, h: int, sweeps: int, fit: Array) -> None:
    for k in range(len(fit)):
        work.signs[k] = 1.0 * (k == len(fit) - 1)
        work.rows[0, k] = -1
    _combine(work)
    _mark(work, h, _COVERED)
    width = _fit_covered(work, np.inf)
    for _ in range(sweeps * len(fit)):
        if not width < np.inf:
            break
        _keep(work, fit)
        if _mark(work, h, _NEAR) < 1 - 1e-9:  # Rows have come inside the band, so a closer set can be covered.
            _mark(work, h, _COVERED)
            width = _fit_covered(work, width * _GAIN)
        else:
            width = _swapped(work, h, width)


@Kernel
def exchanges(work: Exchange, scoring: Scoring, sweeps: int, fits: Array) -> None:
    """Replace each fit by the one its exchanges end at. The caller scores them afresh."""
    m = fits.shape[1]
    for start in range(len(fits)):
        fit = fits[start]
        _copy(work.data, work.table)
        for column in range(0, work.table.shape[1], RUN):
            value = load_run(work.data, m - 1, column)
            for j in range(m - 1):
                value = fma(load_run(work.data, j, column), fit[j], value)
            store(work.table, m - 1, column, select(abs(value) < 1e300, value, 1e300))
        if scoring.criterion == LQS:
            _descend_lqs(work, scoring.h, sweeps, fit)
        else:
            _descend_lta(work, scoring.h, sweeps, fit)

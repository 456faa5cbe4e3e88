"""Search the vertices, passing over every subset whose fits surely do not beat a ceiling.

Take p + 1 independent rows of ``[X y]``, and signs s. One function has the value s_k at row k. It is the residual of a
fit divided by a width t, and with l_k the response's share in the function that is 1 at row k, ``1/t = sum s_k l_k``.

Fix the h covered rows of an optimum, and the residual signs of the others. The covered rows can be taken to fix every
coefficient, or else the fit could move to take in one more row at no cost. The pairs (fit, t) with the covered rows
inside the band ±t and the others outside form a polyhedron, and t is least at one of its vertices. Unless t is 0, that
vertex is a fit as above. By duality its row k is covered if ``s_k l_k / t > 0``, is not if that is negative, and may be
either if l_k is 0. So:

- LQS (Stromberg 1993) needs only the signs with no ``s_k l_k`` negative, and a count of the band.
- LTS (Klouda 2015) needs all signs, with least squares only where exactly h rows are then covered. Other rows that lie
  exactly on the band's edge are placed as if y had been nudged by an infinitesimal, generic amount.
- LTA, and an exact fit under any criterion, need only the hyperplanes through p rows.

A subset that cannot be ruled out is a *contender*, and the caller settles it in exact arithmetic.
"""

from typing import NamedTuple

import numpy as np

from ..compilation.cache import Kernel
from ..compilation.inlining import routine, step
from ..criteria import LQS, LTA, Scoring
from ..simd.order_statistic import smallest
from ..simd.vector import RUN, Array, aligned, count_true, fma, full, load_run, maximum, minimum, select, store, total
from ..subsets.ranks import advance, subsets_after, unrank
from .dependence import DEPENDENT, INDEPENDENT, Chain, Residues, leave_a_coefficient_free, new_chain, spanned, take
from .inverse import Inverse, checked_error, combine, include, new_inverse, response_share
from .least_squares import squares_reach
from .rows import REACH, Rows, sum_rounding, values_at

_VALUES, _COVERED, _NUDGED = range(3)
# Under LTA.
_FIT = _COVERED
_ALONG = _NUDGED
_USUAL_EDGE = 2.1  # Near a good fit, the h-th residual is about this many times the LTA objective.


class Vertex(NamedTuple):
    """This is the working storage of the vertex search."""

    inverse: Inverse
    subset: Array
    signs: Array
    moves: Array
    functions: Array
    lines: Array  # [_VALUES, _COVERED or _NUDGED, row]
    gram: Array
    prefix: Chain
    chain: Chain
    nudges: Array


def new_vertex(rows: Rows, residues: Residues, size: int, nudges: Array) -> Vertex:
    """Return working storage for the subsets of `size` rows."""
    m = len(rows.data)
    inverse = new_inverse(m)
    lines = aligned((3, rows.data.shape[1]))
    functions = aligned((2, inverse.levels.shape[1]))
    chains = (new_chain(residues), new_chain(residues))
    subset = np.zeros(size, np.int64)
    return Vertex(inverse, subset, np.zeros(m), np.zeros(m), functions, lines, np.zeros((m, m)), *chains, nudges)


@routine
def _count_band(rows: Rows, vertex: Vertex, width: float, error: float) -> tuple[int, int]:
    """Count the rows surely inside a band about the function with the vertex's signs, and those that may be."""
    combine(vertex.inverse, vertex.signs, vertex.functions, 0)
    inside = possible = 0
    for row in range(0, rows.n, RUN):
        sizes = abs(values_at(rows, vertex.functions, 0, row))
        reach = load_run(rows.sizes, REACH, row)
        inside += count_true(fma(reach, error, sizes) < width)
        possible += count_true(fma(reach, -error, sizes) <= width)
    return inside, possible


@step
def _trimmed_bound(rows: Rows, vertex: Vertex, h: int, edge: float) -> float:
    """Return a lower bound on the sum of the h smallest values.

    Any edge gives one, and the h-th value gives the sum itself.
    """
    sums = full(load_run(vertex.lines, _VALUES, 0), 0.0)
    for row in range(0, rows.n, RUN):
        sums = sums + maximum(edge - load_run(vertex.lines, _VALUES, row), 0.0)
    return h * edge * (1 - rows.rounding) - total(sums) * (1 + sum_rounding(rows))


@step
def _hyperplane_contends(rows: Rows, scoring: Scoring, vertex: Vertex, error: float, ceiling: float) -> bool:
    m = len(vertex.signs)
    h = scoring.h
    for k in range(m):
        vertex.signs[k] = 1.0 * (k == m - 1)
    if scoring.criterion != LTA:
        return _count_band(rows, vertex, 0.0, error)[1] >= h
    combine(vertex.inverse, vertex.signs, vertex.functions, 0)
    for row in range(0, rows.n, RUN):
        least = fma(load_run(rows.sizes, REACH, row), -error, abs(values_at(rows, vertex.functions, 0, row)))
        store(vertex.lines, _VALUES, row, minimum(full(least, np.inf), maximum(least, 0.0)))
    if _trimmed_bound(rows, vertex, h, _USUAL_EDGE * ceiling) >= h * ceiling:
        return False
    return not _trimmed_bound(rows, vertex, h, smallest(vertex.lines, rows.n, h)[0]) >= h * ceiling


@routine
def _pass_along_line(rows: Rows, h: int, vertex: Vertex, error: float, ceiling: float, most: int) -> int:
    """Count the next last rows, up to `most`, that surely lose too after a regular p-subset under LTA.

    Their fits are f + t g, where f is this one, and g vanishes on the other rows and leaves out the response. A row
    fixes t to within its own doubt over its value of g, and that adds to the doubt of every residual.
    """
    lines = vertex.lines
    m = len(vertex.signs)
    last = vertex.subset[-1]
    for k in range(m):
        vertex.moves[k] = (k == m - 2) / vertex.inverse.scales[k]
    combine(vertex.inverse, vertex.moves, vertex.functions, 1)
    steepest = error  # Of g, at a reach of 1.
    for j in range(m):
        steepest += 1.01 * abs(vertex.functions[1, j])
    for row in range(0, rows.n, RUN):
        store(lines, _FIT, row, values_at(rows, vertex.functions, 0, row))
        store(lines, _ALONG, row, values_at(rows, vertex.functions, 1, row))
    for passed in range(most):
        along = lines[_ALONG, last + 1 + passed]
        own = rows.sizes[REACH, last + 1 + passed]
        t = -lines[_FIT, last + 1 + passed] / along
        doubt = 1.1 * error * (1 + abs(t)) * (1 + 2 * own * steepest / abs(along))
        if not (abs(along) > 2 * error * own and doubt < 1):
            return passed
        for row in range(0, rows.n, RUN):
            sizes = abs(fma(load_run(lines, _ALONG, row), t, load_run(lines, _FIT, row)))
            least = fma(load_run(rows.sizes, REACH, row), -doubt, sizes)
            store(lines, _VALUES, row, minimum(full(least, np.inf), maximum(least, 0.0)))
        if not _trimmed_bound(rows, vertex, h, _USUAL_EDGE * ceiling) >= h * ceiling:
            return passed
    return most


@step
def _shares(vertex: Vertex, error: float) -> tuple[int, int]:
    """Return, as bits, which l_k are surely negative and which may be zero."""
    negative = unsure = 0
    for k in range(len(vertex.signs)):
        share = response_share(vertex.inverse, k)
        negative = negative | (share < -error) << k
        unsure = unsure | (abs(share) <= error) << k
    return negative, unsure


@step
def _set_signs(vertex: Vertex, negative: int) -> float:
    """Return 1/t."""
    reciprocal = 0.0
    for k in range(len(vertex.signs)):
        vertex.signs[k] = 1.0 - 2.0 * (negative >> k & 1)
        reciprocal += vertex.signs[k] * response_share(vertex.inverse, k)
    return reciprocal


@step
def _lqs_contends(rows: Rows, scoring: Scoring, vertex: Vertex, error: float, ceiling: float) -> bool:
    negative, unsure = _shares(vertex, error)
    flipped = unsure
    while flipped >= 0:
        narrow = (_set_signs(vertex, negative | flipped) + error) * ceiling > 1
        if narrow and _count_band(rows, vertex, 1.0, error)[1] >= scoring.h:
            return True
        flipped = (flipped - 1) & unsure if flipped else -1
    return False


@step
def _bit_count(word: int) -> int:
    count = 0
    while word:
        word = word & (word - 1)
        count = count + 1
    return count


@routine
def _cover_ties(rows: Rows, residues: Residues, vertex: Vertex, error: float, direction: float) -> int:
    """Cover the other rows on the band's edge that the nudge moves inside. Return how many, or -1 if in doubt."""
    lines = vertex.lines
    m = len(vertex.signs)
    covered = 0
    for k in range(m):
        vertex.moves[k] = vertex.nudges[vertex.subset[k]]
        lines[_COVERED, vertex.subset[k]] = 1.0
        if take(residues, vertex.chain, k, vertex.subset[k], m, vertex.signs[k]) != INDEPENDENT:
            return -1
    combine(vertex.inverse, vertex.moves, vertex.functions, 1)
    for row in range(0, rows.n, RUN):
        store(lines, _NUDGED, row, values_at(rows, vertex.functions, 1, row))
    for row in range(rows.n):
        value = lines[_VALUES, row]
        doubt = rows.sizes[REACH, row] * error
        if lines[_COVERED, row] == 0 and abs(value) - doubt <= 1:
            side = 1.0 if value > 0 else -1.0
            nudge = vertex.nudges[row] - lines[_NUDGED, row]
            if not (abs(nudge) > 2 * doubt and spanned(residues, vertex.chain, m, row, m, side)):
                return -1
            if side * direction * nudge < 0:
                lines[_COVERED, row] = 1.0
                covered = covered + 1
    return covered


@step
def _mark_inside(rows: Rows, vertex: Vertex, error: float) -> None:
    for row in range(0, rows.n, RUN):
        values = values_at(rows, vertex.functions, 0, row)
        inside = fma(load_run(rows.sizes, REACH, row), error, abs(values)) < 1.0
        store(vertex.lines, _VALUES, row, values)
        store(vertex.lines, _COVERED, row, select(inside, full(values, 1.0), 0.0))


@step
def _lts_contends(
    rows: Rows, residues: Residues, scoring: Scoring, vertex: Vertex, error: float, ceiling: float
) -> bool:
    m = len(vertex.signs)
    h = scoring.h
    negative, unsure = _shares(vertex, error)
    widest = np.sqrt(h) * ceiling * (1 + rows.rounding)  # t is at most the optimum's largest covered residual.
    for pattern in range(1 << (m - 1)):  # Opposite signs give the same fit.
        reciprocal = _set_signs(vertex, pattern)
        if (abs(reciprocal) + error) * widest < 1:
            continue
        inside, possible = _count_band(rows, vertex, 1.0, error)
        if not inside < h <= possible:
            continue
        if abs(reciprocal) <= error:
            return True
        sure = (pattern ^ (negative if reciprocal < 0 else ~negative)) & ~unsure & ((1 << m) - 1)
        missing = h - inside - _bit_count(sure)
        ties = possible - inside - m
        if not 0 <= missing <= _bit_count(unsure) + ties:
            continue
        _mark_inside(rows, vertex, error)
        tied = _cover_ties(rows, residues, vertex, error, reciprocal) if ties else 0
        if tied < 0:
            return True
        chosen = unsure
        while chosen >= 0:
            if _bit_count(chosen) == missing - tied:
                for k in range(m):
                    vertex.lines[_COVERED, vertex.subset[k]] = (sure | chosen) >> k & 1
                if not (
                    squares_reach(rows, vertex.lines, _COVERED, vertex.gram, h * ceiling * ceiling)
                    or leave_a_coefficient_free(residues, vertex.chain, vertex.lines, _COVERED, rows.n)
                ):
                    return True
            chosen = (chosen - 1) & unsure if chosen else -1
    return False


@Kernel
def vertices(
    rows: Rows,
    residues: Residues,
    scoring: Scoring,
    counts: Array,
    vertex: Vertex,
    ranks: tuple[int, int],
    ceiling: float,
) -> int:
    """Return the first contender in a range of subsets of p + 1 rows or of p, or else the end of the range."""
    rank, stop = ranks
    subset = vertex.subset
    m = len(vertex.signs)
    size = len(subset)
    included = 0
    taken = 0
    if rank < stop:
        unrank(counts, rank, subset)
    while rank < stop:
        scale = 0.0
        for depth in range(m):
            if depth >= included:
                include(rows, vertex.inverse, depth, subset[depth] if depth < size else rows.n)
            scale = max(scale, vertex.inverse.scales[depth]) if size == m else 1.0
        error = checked_error(rows, vertex.inverse) * scale
        position = size - 1
        if not error < 1e100:
            outcome = INDEPENDENT
            while outcome == INDEPENDENT and taken < size:
                outcome = take(residues, vertex.prefix, taken, subset[taken], size, 0.0)
                taken += outcome == INDEPENDENT
            if outcome != DEPENDENT:
                return rank
            position = taken  # Every subset that starts with these rows is singular.
        elif size < m:
            if _hyperplane_contends(rows, scoring, vertex, error, ceiling):
                return rank
            most = min(rows.n - 1 - subset[position], stop - 1 - rank)
            if scoring.criterion == LTA and most:
                passed = _pass_along_line(rows, scoring.h, vertex, error, ceiling, most)
                rank = rank + passed
                subset[position] = subset[position] + passed
        elif scoring.criterion == LQS:
            if _lqs_contends(rows, scoring, vertex, error, ceiling):
                return rank
        elif _lts_contends(rows, residues, scoring, vertex, error, ceiling):
            return rank
        rank = rank + 1 if position == size - 1 else counts[-1, -1] - subsets_after(counts, subset, position)
        included = advance(subset, rows.n, position)
        taken = min(taken, included)
    return stop

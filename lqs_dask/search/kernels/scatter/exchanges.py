"""Lower an MCD's determinant by exchanging a covered row for another (Hawkins 1994).

With few rows for each column, every covered row is close by its own weight, so concentration steps stop almost where
they start. Exchanges do not. With Z = [1, X] and S the sums of products of the covered rows, let G = Z S⁻¹ Z'.
Exchanging row i for row j multiplies the determinant by ``(1 - G[i, i]) * (1 + G[j, j]) + G[i, j]**2``.
"""

from typing import NamedTuple

from ..compilation.cache import Kernel
from ..compilation.inlining import routine, step
from ..concentration.step import choose, chosen_sum, measure, refit
from ..concentration.storage import WEIGHTS, Sample, StepStorage
from ..simd.vector import RUN, WIDE, Array, aligned, bits, fma, item, lane, load, load_run, round_up, store, wide

_GAIN = 1 - 1e-9
_FLAT = 1e-9
_PIVOT, _ADDED, _BARRED = range(3)


class Products(NamedTuple):
    """This is the working storage of the MCD's exchanges."""

    whitened: Array  # [function, row]
    matrix: Array  # G
    lines: Array  # [_PIVOT, _ADDED or _BARRED, row]


def new_products(m: int, n: int) -> Products:
    """Return working storage for the products of n rows of m columns."""
    width = round_up(n, RUN)
    return Products(aligned((m, width)), aligned((n, width)), aligned((3, width)))


@step
def _fill(sample: Sample, work: StepStorage, products: Products, h: int) -> None:
    """Fill in the products of every two rows, after a refit."""
    data = sample.data
    m = len(sample.data)
    whitened = products.whitened
    measure(sample, work, True)
    scale = (m - 1) / chosen_sum(sample, work, False)
    for row in range(0, sample.n, RUN):
        for k in range(1, m):
            term = load_run(data, 0, row) * item(work.functions, k, 0)
            for j in range(1, k + 1):
                term = fma(load_run(data, j, row), item(work.functions, k, j), term)
            store(whitened, k, row, term)
    for i in range(sample.n):
        for row in range(0, sample.n, RUN):
            sums = load_run(whitened, 1, row) * item(whitened, 1, i)
            for k in range(2, m):
                sums = fma(load_run(whitened, k, row), item(whitened, k, i), sums)
            store(products.matrix, i, row, sums * scale + 1 / h)


@routine
def _update(products: Products, pivot: int, sign: float) -> None:
    """Cover a row, or with a sign of -1 drop it."""
    matrix = products.matrix
    lines = products.lines
    factor = -1 / (sign + item(matrix, pivot, pivot))
    for row in range(0, len(matrix), RUN):
        store(lines, _PIVOT, row, load_run(matrix, pivot, row))
    for i in range(len(matrix)):
        weight = factor * item(lines, _PIVOT, i)
        for row in range(0, len(matrix), RUN):
            store(matrix, i, row, fma(load_run(lines, _PIVOT, row), weight, load_run(matrix, i, row)))


@step
def _best_exchange(products: Products, rows: Array) -> tuple[float, int, int]:
    matrix = products.matrix
    lines = products.lines
    n = len(products.matrix)
    for j in range(lines.shape[1]):
        free = j < n and rows[WEIGHTS, j] == 0
        lines[_ADDED, j] = 1 + item(matrix, j, j) if free else 0.0
        lines[_BARRED, j] = 0.0 if free else 2.0
    least = _GAIN
    leaving = -1
    entering = -1
    for i in range(n):
        kept = 1 - item(matrix, i, i)
        for first in range(0, n if rows[WEIGHTS, i] > 0 else 0, WIDE):
            cross = load(matrix, i, first)
            ratios = fma(cross, cross, fma(load(lines, _ADDED, first), kept, load(lines, _BARRED, first)))
            for k in range(WIDE if bits(ratios < wide(least)) else 0):
                if lane(ratios, k) < least:
                    least = lane(ratios, k)
                    leaving = i
                    entering = first + k
    return least, leaving, entering


@Kernel
def determinant_exchanges(sample: Sample, h: int, work: StepStorage, products: Products, fits: Array) -> None:
    """Replace each fit by that of h rows which no single exchange improves."""
    m = len(sample.data)
    for start in range(len(fits)):
        for k in range(m):
            for j in range(m):
                work.functions[k, j] = fits[start, k, j]
        measure(sample, work, False)
        choose(sample, work, h, -1.0)
        refit(sample, work, True)
        _fill(sample, work, products, h)
        for _ in range(sample.n):
            ratio, leaving, entering = _best_exchange(products, work.rows)
            if leaving < 0:
                break
            work.rows[WEIGHTS, leaving] = 0.0
            work.rows[WEIGHTS, entering] = 1.0
            if ratio < _FLAT:
                break
            _update(products, entering, 1.0)
            _update(products, leaving, -1.0)
        refit(sample, work, True)
        for k in range(m):
            for j in range(m):
                fits[start, k, j] = work.functions[k, j]

"""A concentration step measures every row, keeps the closest h, and refits to them.

Both problems are a set of linear functions whose squares sum to a row's value. A regression has one,
its residual. A covariance has the rows of a whitening matrix, scaled to a determinant of 1. Both are
refitted from the Gram matrix of the chosen rows. No BLAS is used, so all workers agree to the bit.
"""

import numpy as np

from ..compilation.inlining import routine, step
from ..simd.logarithm import exp2, log2
from ..simd.order_statistic import CLOSE_GUESS, smallest, smallest_near
from ..simd.vector import RUN, WIDE, fma, full, item, lane, load, load_run, maximum, select, sqrt, store, total, wide
from .gram import fill_gram
from .storage import RESIDUALS, VALUES, WEIGHTS, Sample, StepStorage

_DEPENDENT = 1e-13


@routine
def measure(sample: Sample, work: StepStorage, triangular: bool) -> None:
    """Compute every row's value, which is its squared residual or distance."""
    data = sample.data
    m = len(sample.data)
    for row in range(0, sample.n, RUN):
        squares = term = full(load_run(data, 0, 0), 0.0)
        for k in range(m - 1 if sample.regression else 0, m):
            term = full(squares, 0.0)
            for j in range(k + 1 if triangular else m):
                term = fma(load_run(data, j, sample.first + row), item(work.functions, k, j), term)
            squares = fma(term, term, squares)
        store(work.rows, VALUES, row, select(squares < 1e300, squares, 1e300))
        store(work.rows, RESIDUALS, row, term)
    for row in range(sample.n, (sample.n + RUN - 1) & -RUN):
        work.rows[VALUES, row] = np.inf


@routine
def choose(sample: Sample, work: StepStorage, h: int, guess: float) -> float:
    """Give weight 1 to the h rows of least value, earlier rows winning ties. Return the h-th value, of which the guess
    is negative if there is none."""
    rows = work.rows
    limit, count = smallest(rows, sample.n, h) if guess < 0 else smallest_near(rows, sample.n, h, guess, CLOSE_GUESS)
    for row in range(0, sample.n, RUN):
        store(
            rows,
            WEIGHTS,
            row,
            select(load_run(rows, VALUES, row) <= limit, full(load_run(rows, VALUES, row), 1.0), 0.0),
        )
    row = sample.n
    while count > h:
        row -= 1
        if rows[VALUES, row] == limit:
            rows[WEIGHTS, row] = 0.0
            count = count - 1
    return limit


@step
def chosen_sum(sample: Sample, work: StepStorage, roots: bool) -> float:
    """Return the sum of the chosen rows' values, or of their square roots."""
    sums = full(load_run(work.rows, VALUES, 0), 0.0)
    for row in range(0, sample.n, RUN):
        values = select(load_run(work.rows, WEIGHTS, row) > 0.0, load_run(work.rows, VALUES, row), 0.0)
        sums = sums + (sqrt(values) if roots else values)
    return total(sums)


@step
def weigh_for_absolute_loss(sample: Sample, work: StepStorage, floor: float) -> None:
    """Weigh the rows by 1/|r|, with which least squares takes a step toward the least absolute deviations."""
    for row in range(0, sample.n, RUN):
        sizes = maximum(sqrt(load_run(work.rows, VALUES, row)), floor)
        store(work.rows, WEIGHTS, row, load_run(work.rows, WEIGHTS, row) / sizes)


@routine
def refit(sample: Sample, work: StepStorage, afresh: bool) -> None:
    """Fit least squares, or the mean and covariance, under the weights.

    Unless `afresh`, the last refit was of this sample.

    Where the chosen rows leave a direction undetermined, a regression keeps its coefficient and a
    covariance gets a tiny variance, which draws the next step onto that hyperplane.
    """
    fill_gram(sample, work, afresh)
    gram = work.gram
    m = len(sample.data)
    width = work.gram.shape[1] // 2
    log_determinant = 0.0
    for k in range(m):
        pivot = item(gram, k, k)
        least = _DEPENDENT * work.diagonal[k]
        if not sample.regression:
            work.diagonal[k] = max(pivot, least, _DEPENDENT * item(gram, 0, 0))
            log_determinant += lane(log2(wide(work.diagonal[k])), 0) if k else 0.0
        for j in range(k + 1, m if pivot > least else 0):
            factor = -item(gram, k, j) / pivot
            for column in range(j & -WIDE, width + k + 1, WIDE):
                store(gram, j, column, fma(load(gram, k, column), factor, load(gram, j, column)))
    if sample.regression:
        for j in range(m - 1):
            work.functions[m - 1, j] += item(gram, m - 1, width + j)
        return
    root = lane(exp2(wide(0.5 * log_determinant / (m - 1))), 0)
    for k in range(m):
        scale = root / np.sqrt(work.diagonal[k]) if k else 0.0
        for column in range(0, width, WIDE):
            store(work.functions, k, column, load(gram, k, width + column) * scale)

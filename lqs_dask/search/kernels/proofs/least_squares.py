"""Bound a least-squares fit surely from below, by a Cholesky factorisation (after Rump 2006).

The residual sum of squares is at least c if the Gram matrix of ``[X y]``, less c in its last entry, has no negative
direction. Forming and factoring it moves entry (j, k) by at most e times the root of the two diagonal entries' product,
and such an error is outweighed by m e times the diagonal. So that much is taken off the diagonal first.
"""

from ..compilation.inlining import routine
from ..simd.vector import RUN, Array, full, load_run, select, total
from .rows import DAMPING, Rows, sum_rounding


@routine
def squares_reach(rows: Rows, weights: Array, line: int, gram: Array, ceiling: float) -> bool:
    """Say whether least squares on the rows of weight 1 surely leaves a sum of squares of at least `ceiling`."""
    m = len(gram)
    for j in range(m):
        for k in range(j + 1):
            sums = full(load_run(weights, line, 0), 0.0)
            for row in range(0, rows.n, RUN):
                term = load_run(rows.data, j, row) * load_run(rows.sizes, DAMPING, row) * load_run(rows.data, k, row)
                sums = sums + select(load_run(weights, line, row) > 0.0, term, 0.0)
            gram[j, k] = total(sums)
        gram[j, j] = gram[j, j] * (1 - m * (sum_rounding(rows) + rows.rounding)) - 1e-280
    gram[m - 1, m - 1] -= ceiling * (1 + rows.rounding)
    for k in range(m):
        if not gram[k, k] > 0:
            return False
        for j in range(k + 1, m):
            factor = gram[j, k] / gram[k, k]
            for column in range(k + 1, j + 1):
                gram[j, column] -= factor * gram[column, k]
    return True

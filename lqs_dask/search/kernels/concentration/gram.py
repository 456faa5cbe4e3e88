"""Keep the weighted Gram matrix of a sample up to date as rows enter and leave (De Ketelaere and others 2020).

After the first few steps only a few rows change, so only their products are added or taken away. Taking away a far row
would leave its rounding error behind. So the matrix is summed afresh when a column's sum of squares has fallen far.

A regression's last column is its residual, so that a refit is a correction to the fit. Its products are always new.
"""

from ..compilation.inlining import routine, step
from ..simd.vector import (
    RUN,
    WIDE,
    Array,
    Vec,
    bits,
    count_true,
    fma,
    full,
    item,
    load,
    load_run,
    lowest_bit,
    store,
    sum_rows,
    total,
    wide,
)
from .storage import BLOCK, RESIDUALS, SUMMED, WEIGHTS, Sample, StepStorage

_MOST_FALL = 8.0
_GATHERING = 24  # It costs as much to fetch a changed row's value as to add this many products.


@step
def _add(sums: Array, pair: int, terms: Vec) -> None:
    store(sums, pair, 0, load(sums, pair, 0) + terms)


@routine
def _add_products(block: Array, data: Array, first: int, count: int, j: int, sums: Array) -> None:
    """Add the products of the block's weighted column with the data's columns up to j, four at a time, over `count`
    rows.
    """
    weighted = len(block) - 1
    pair = j * (j + 1) // 2
    for k in range(0, j - 2, 4):
        a = b = c = d = wide(0.0)
        for row in range(0, count, WIDE):
            values = load(block, weighted, row)
            at = first + row
            a, b = fma(values, load(data, k, at), a), fma(values, load(data, k + 1, at), b)
            c, d = fma(values, load(data, k + 2, at), c), fma(values, load(data, k + 3, at), d)
        _add(sums, pair + k, a)
        _add(sums, pair + k + 1, b)
        _add(sums, pair + k + 2, c)
        _add(sums, pair + k + 3, d)
    for k in range((j + 1) & -4, j + 1):
        terms = full(load_run(block, 0, 0), 0.0)
        for row in range(0, count, RUN):
            terms = fma(load_run(block, weighted, row), load_run(data, k, first + row), terms)
        _add(sums, pair + k, sum_rows(terms))


@step
def _add_rows(sample: Sample, work: StepStorage, low: int, high: int) -> None:
    """Sum afresh, over all the rows, the products of the columns from `low` to `high` with those before them."""
    data = sample.data
    m = len(sample.data)
    for pair in range(low * (low + 1) // 2, high * (high + 1) // 2):
        store(work.sums, pair, 0, wide(0.0))
    for start in range(0, sample.n, BLOCK):
        count = min(BLOCK, sample.n - start)
        for j in range(low, high):
            residual = sample.regression and j == m - 1
            for row in range(start, start + count, RUN):
                column = load_run(work.rows, RESIDUALS, row) if residual else load_run(data, j, sample.first + row)
                store(work.block, m + 1, row - start, column * load_run(work.rows, WEIGHTS, row))
            _add_products(work.block, data, sample.first + start, count, j, work.sums)


@routine
def _add_block(sample: Sample, work: StepStorage, count: int, columns: int) -> None:
    """Add the changes of the rows that are listed."""
    block = work.block
    m = len(sample.data)
    for k in range(count):
        block[m, k] = item(work.rows, WEIGHTS, work.changed[k]) - item(work.rows, SUMMED, work.changed[k])
    for k in range(count, (count + RUN - 1) & -RUN):
        block[m, k] = 0.0
    for j in range(columns):
        for k in range(count):
            block[j, k] = item(sample.data, j, sample.first + work.changed[k])
        for row in range(0, count, RUN):
            store(block, m + 1, row, load_run(block, j, row) * load_run(block, m, row))
        _add_products(block, block, 0, count, j, work.sums)


@step
def _updated(sample: Sample, work: StepStorage, columns: int) -> bool:
    """Add the changes in the weights, and return whether that paid and the sums can be trusted."""
    rows = work.rows
    changes = 0
    count = 0
    for row in range(0, sample.n, RUN):
        changes += count_true(abs(load_run(rows, WEIGHTS, row) - load_run(rows, SUMMED, row)) > 0.0)
    if changes * (columns + _GATHERING) > sample.n * columns:
        return False
    for row in range(0, sample.n, WIDE):
        lanes = bits(abs(load(rows, WEIGHTS, row) - load(rows, SUMMED, row)) > 0.0)
        while lanes:
            work.changed[count] = row + lowest_bit(lanes)
            count = count + 1
            lanes &= lanes - 1
        if count > BLOCK - WIDE or (count and row + WIDE >= sample.n):
            _add_block(sample, work, count, columns)
            count = 0
    trusted = True
    for j in range(columns):
        trusted &= total(load(work.sums, j * (j + 3) // 2, 0)) * _MOST_FALL >= work.turnover[j]
    return trusted


@step
def fill_gram(sample: Sample, work: StepStorage, afresh: bool) -> None:
    """Fill the upper triangle of the Gram matrix, with the identity to its right.

    Unless `afresh`, the sums are those of this sample.
    """
    gram = work.gram
    m = len(sample.data)
    pair = 0
    kept = m - 1 if sample.regression else m
    afresh = afresh or not _updated(sample, work, kept)
    _add_rows(sample, work, 0 if afresh else kept, m)
    for row in range(0, sample.n, RUN):
        store(work.rows, SUMMED, row, load_run(work.rows, WEIGHTS, row))
    for j in range(m):
        for k in range(0, gram.shape[1], WIDE):
            store(gram, j, k, wide(0.0))
        gram[j, gram.shape[1] // 2 + j] = 1.0
        for k in range(j + 1):
            gram[k, j] = total(load(work.sums, pair, 0))
            pair += 1
        work.diagonal[j] = gram[j, j]
        work.turnover[j] = gram[j, j] if afresh else max(work.turnover[j], gram[j, j])

"""Find the marginals of rows with gaps in a kernel. Learning needs them hundreds of times, and scoring only once."""

import functools

import numpy as np

from ...dataset import Array
from ...search.kernels.scatter.submatrices import new_block, new_outcomes, submatrices
from ..model import distances


def solve_in_kernel(
    matrix: Array, members: Array, values: Array, weights: Array, with_inverses: bool
) -> distances.Solved:
    """Return what `solve_submatrices` does, but faster."""
    rows, count = members.shape
    outcomes = new_outcomes(rows, count, len(matrix), with_inverses)
    matrix, values, weights = (np.require(each, np.float64, ["C", "W"]) for each in (matrix, values, weights))
    submatrices(matrix, members, values, weights, outcomes, new_block(count))
    return distances.Solved(*outcomes)


marginals = functools.partial(distances.marginals, solve=solve_in_kernel)

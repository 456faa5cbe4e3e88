"""The short cuts that large tables take give the answers of the long ways."""

import numpy as np
import pytest

from lqs_dask.core.numerics.linear import leverages, solve
from lqs_dask.core.numerics.ordering import stable_order


@pytest.mark.parametrize("apart", [1.0, 0.06, 1e-5])
@pytest.mark.parametrize("n", [50, 25_000])
def test_least_squares_keeps_its_digits_as_columns_draw_together(n, apart):
    random = np.random.default_rng(n)
    columns = random.normal(size=n) + apart * random.normal(size=(4, n))
    coefficients, transform = solve(columns, np.arange(1, 5) @ columns)
    assert coefficients == pytest.approx([1, 2, 3, 4], abs=1e-14 / apart)
    assert (transform.T @ columns) @ (transform.T @ columns).T == pytest.approx(np.eye(4), abs=1e-9)
    assert leverages(columns) == pytest.approx((np.linalg.qr(columns.T)[0] ** 2).sum(axis=1), rel=1e-7)


@pytest.mark.parametrize("repeated", [[], [0.5, 0.5], [0.0, -0.0], [np.nan] * 40, [np.inf] * 40])
def test_ties_keep_their_order(repeated):
    random = np.random.default_rng(0)
    values = random.permutation(np.append(random.normal(size=3000), repeated))
    assert stable_order(values).tolist() == np.argsort(values, kind="stable").tolist()

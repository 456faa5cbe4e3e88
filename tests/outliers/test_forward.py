"""The forward search gives a table the same verdict alone and in any batch, and its tests are the textbook's."""

import numpy as np
import pytest
import samples
from hypothesis import given, settings
from hypothesis import strategies as st

from lqs_dask.outliers.forward.regressions import Regression, RegressionStack
from lqs_dask.outliers.forward.search import forward_search, search_one_table


def stack_of(seed, n, groups=6):
    random = np.random.default_rng(seed)
    x = random.normal(size=(groups, n))
    wrong = random.random((groups, n)) < random.uniform(0, 0.3, (groups, 1))
    y = random.normal(size=(groups, n)) + wrong * random.uniform(3, 8, (groups, 1))
    return RegressionStack(np.array([np.ones_like(x), x]), y, np.array([x, y]), np.full((groups, 1), 1e-12))


def alone(stack, k):
    return Regression(stack.design[:, k], stack.response[k], stack.points[:, k], 1e-12)


@settings(max_examples=25)
@given(samples.seeds, st.sampled_from([8, 25, 99, 100, 400]))
def test_a_batch_gives_each_table_its_own_verdict(seed, n):
    stack = stack_of(seed, n)
    closeness = np.abs(stack.response)
    together = forward_search(stack, closeness, (n + 3) // 2, 0.05)
    for k in range(len(closeness)):
        own = search_one_table(alone(stack, k), closeness[k], (n + 3) // 2, 0.05)
        assert (own.kept.tolist(), own.hidden.tolist()) == (together.kept[k].tolist(), together.hidden[k].tolist())


def test_each_row_is_tested_against_the_fit_without_it():
    stack = stack_of(0, 12, groups=1)
    inside = np.arange(12) % 4 > 0
    design, y = stack.design[:, 0].T, stack.response[0]
    expected = []
    for row in range(12):
        others = inside & (np.arange(12) != row)
        coefficients, (squares,), *_ = np.linalg.lstsq(design[others], y[others])
        leverage = design[row] @ np.linalg.inv(design[others].T @ design[others]) @ design[row]
        expected.append((y[row] - design[row] @ coefficients) ** 2 / (1 + leverage) / (squares / (others.sum() - 2)))
    assert stack.test(inside[None]).statistics[0] == pytest.approx(expected)
    assert alone(stack, 0).test(inside).statistics == pytest.approx(expected)

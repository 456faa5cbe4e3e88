"""The arithmetic of judging a cell, against naive NumPy."""

import numpy as np
import pytest
import samples
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from lqs_dask.documents.shape import ColumnShape, CovarianceShape, Transformation
from lqs_dask.outliers.cells.conditionals import Conditional, Rows
from lqs_dask.outliers.cells.digits import commoner, decimal_counts
from lqs_dask.outliers.learning.levels import Levels
from lqs_dask.tables.columns import Column
from lqs_dask.tables.formulas.factors import parse_factor
from lqs_dask.tables.formulas.inverses import column_behind, in_own_units, undone


def normal_rows(X):
    """As the shape of a check has them, when every row has full weight."""
    n, q = X.shape
    scatter = np.cov(X.T).reshape(q, q) * (n + 1) / (n - q)
    columns = {f"x{k}": ColumnShape(Transformation()) for k in range(q)}
    rows = Rows.unfitted(CovarianceShape(columns, tuple(X.mean(axis=0)), tuple(map(tuple, scatter)), 0.0, n - q), X.T)
    rows.shares[:] = 1 / n
    return rows


@given(samples.seeds, st.integers(1, 5))
def test_a_cell_is_expected_from_a_regression_on_the_other_rows(seed, q):
    random = np.random.default_rng(seed)
    X = random.normal(size=(40, q)) @ (random.normal(size=(q, q)) + 3 * np.eye(q))
    (centres, widths, _), _ = normal_rows(X).conditionals(np.ones((q, 40), bool))
    for j in range(q):
        design = np.column_stack([np.ones(40), np.delete(X, j, axis=1)])
        fit, squares = np.linalg.lstsq(design[1:], X[1:, j])[:2]
        leverage = design[0] @ np.linalg.solve(design[1:].T @ design[1:], design[0])
        assert centres[j, 0] == pytest.approx(design[0] @ fit, abs=1e-8)
        assert widths[j, 0] == pytest.approx(np.sqrt(squares[0] / (39 - q) * (1 + leverage)), rel=0.03)


@given(samples.seeds, st.integers(2, 6))
def test_a_cell_given_only_the_trusted_ones(seed, q):
    random = np.random.default_rng(seed)
    X, trusted = random.normal(size=(30, q)), random.random((q, 30)) < 0.6
    rows = normal_rows(X)
    rows.shares[:] = 0
    (centres, widths, freedom), _ = rows.conditionals(trusted)
    scatter, centred = np.array(rows.shape.scatter), X - X.mean(axis=0)
    for i, j in np.ndindex(5, q):
        rest = trusted[:, i] & (np.arange(q) != j)
        inverse = np.linalg.inv(scatter[np.ix_(rest, rest)])
        slopes, distance = scatter[j, rest] @ inverse, centred[i, rest] @ inverse @ centred[i, rest]
        variance = (scatter[j, j] - slopes @ scatter[rest, j]) * (30 - q + distance) / (30 - q + rest.sum())
        variance *= 29 / (29 - rest.sum())
        expected = X[:, j].mean() + slopes @ centred[i, rest], np.sqrt(variance), 29 - rest.sum()
        assert (centres[j, i], widths[j, i], freedom[j, i]) == pytest.approx(expected, abs=1e-8)


def test_the_density_and_the_range_on_the_log_scale():
    cell, values = (
        Conditional.of(ColumnShape(Transformation(0.0, 0.0, 5.0)), *np.full((3, 2), [[1.0], [0.2], [9.0]])),
        np.array([9, 30.0]),
    )
    reference = scipy.stats.t(9, np.log(5) + 1, 0.2)
    assert cell.log_density(values) == pytest.approx(reference.logpdf(np.log(values)) - np.log(values), abs=1e-3)
    low, high = cell.range(np.full(2, 0.01))
    assert (cell.expected[0], cell.p_values(low), cell.p_values(high)) == (
        pytest.approx(5 * np.e),
        *[pytest.approx([0.01] * 2)] * 2,
    )


@given(samples.seeds)
def test_the_effects_of_levels_are_those_of_the_other_rows(seed):
    random = np.random.default_rng(seed)
    codes, y = [random.permutation(np.arange(60) % k) for k in (3, 4)], random.normal(size=60)
    levels = Levels.of(codes, np.ones(60))
    design = np.column_stack([np.ones(60), *(each == k for each in codes for k in range(1, each.max() + 1))])
    assert levels.effects(y[None])[0, 0] == pytest.approx(design[0] @ np.linalg.lstsq(design[1:], y[1:])[0], abs=0.01)
    leverage = design[0] @ np.linalg.solve(design[1:].T @ design[1:], design[0])
    assert levels.widening[0] == pytest.approx(np.sqrt(1 + leverage), rel=1e-3)


def test_a_value_with_a_decimal_too_many_is_rare_only_among_fixed_decimals():
    values = np.random.default_rng(0).lognormal(3, 2, 500)
    fixed, significant = np.append(values.round(1), 2.15), np.array([float(f"{each:.3g}") for each in values])
    assert commoner(decimal_counts(fixed), np.array([2.15]), (-1,))[0] > 500
    assert decimal_counts(significant) is None
    assert decimal_counts(values) is None


@pytest.mark.parametrize(
    "text",
    ["log(y)", "log10(y + 1)", "log1p(y)", "sqrt(y)", "I(1 / y)", "I(y / 60)", "log(500 - y)", "I(y ** 0.25)", "I(-y)"],
)
def test_a_left_side_is_turned_back_into_its_column(text):
    y = np.array([340.0, 0.07, 12.5])
    values = parse_factor(text).evaluate({"y": Column("y", y)}, np.arange(3))
    assert undone(text, values) == ("y", pytest.approx(y, rel=1e-9))
    own = in_own_units(text, {"expected": values, "expected_low": values - 0.1, "expected_high": values + 0.1})
    assert ((own["expected_low"] < y) & (y < own["expected_high"])).all()


@pytest.mark.parametrize("text", ["y", "abs(y)", "I(y ** 2)", "log(y / x)", "sin(y)"])
def test_a_left_side_that_hides_its_column_is_left_alone(text):
    assert column_behind(text) is None

"""A category may have thousands of levels, and each level may have its own spread."""

import numpy as np
import pytest

import lqs_dask
from lqs_dask.outliers.learning.levels import Levels

pytestmark = pytest.mark.filterwarnings("ignore::lqs_dask.AnalysisWarning")


def test_effects_equal_those_of_a_dense_fit_without_each_row():
    random = np.random.default_rng(0)
    codes = [random.integers(count, size=60) for count in (3, 14, 5)]
    weights, y = 1.0 * (random.random(60) < 0.9), random.normal(size=60)
    X = np.column_stack([np.ones(60), *(np.eye(each.max() + 1)[each] for each in codes)])
    ridge = np.diag([1e-9, *[0.02] * (X.shape[1] - 1)])
    levels = Levels.of(codes, weights)
    for i in range(60):
        others = weights * (np.arange(60) != i)
        inverse = np.linalg.inv(X.T * others @ X + ridge)
        assert levels.effects(y[None])[0, i] == pytest.approx(X[i] @ inverse @ (X.T @ (others * y)), abs=1e-6)
        assert levels.widening[i] == pytest.approx(np.sqrt(1 + X[i] @ inverse @ X[i]), rel=1e-6)


@pytest.mark.parametrize(("counties", "years"), [(1500, 5), (5000, 6)])
def test_thousands_of_counties_explain_their_rows(counties, years):
    random = np.random.default_rng(0)
    county = random.permutation(np.repeat(np.arange(counties), years))
    values = random.normal(500, 60, (2, counties))[:, county] + random.normal(0, 2, (2, len(county)))
    wrong = random.choice(len(county), 10, replace=False)
    values[0, wrong] += 40  # Ordinary for the column.
    result = lqs_dask.check({"county": [f"c{k}" for k in county], "a": values[0].round(1), "b": values[1].round(1)})
    found = set(result.findings["row"].tolist())
    assert len(result.categories["county"]) == counties
    assert set(wrong + 1) <= found
    assert len(found) <= 12


def long_table(seed, levels=6, each=60):
    random = np.random.default_rng(seed)
    kind = random.permutation(np.repeat(np.arange(levels), each))
    centres, spreads = random.uniform(100, 300, levels), np.geomspace(0.3, 20, levels)
    values = centres[kind] + spreads[kind] * random.normal(size=len(kind))
    return {"measure": [f"m{k}" for k in kind], "value": values.round(2)}, kind


def test_a_miss_counts_in_the_spread_of_its_own_level():
    table, kind = long_table(0)
    narrow = np.flatnonzero(kind == 0)[3]
    table["value"][narrow] += 3.0
    result = lqs_dask.check(table)
    assert result.findings["row"].tolist() == [narrow + 1]
    assert result.own_spreads == {"value": "measure"}
    assert result.findings[0]["why"].endswith("is expected where 'measure' is m0")


@pytest.mark.parametrize(("levels", "each"), [(6, 60), (30, 12)])
def test_own_spreads_raise_few_false_alarms(levels, each):
    alarms = [len(lqs_dask.check(long_table(seed, levels, each)[0], threads=1).findings) > 0 for seed in range(30)]
    assert sum(alarms) <= 4

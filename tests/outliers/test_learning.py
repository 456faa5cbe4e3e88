"""The EM fitters and the learning of tails recover what made the data."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.stats

from lqs_dask.documents.shape import ColumnShape, Tails, Transformation
from lqs_dask.outliers.groups.tails import learn_tails
from lqs_dask.outliers.learning.candidates import Candidates
from lqs_dask.outliers.learning.contamination import HEAVY_CONTAMINATION, contamination_density, with_groups
from lqs_dask.outliers.learning.covariance import sample_of, with_best_tails
from lqs_dask.outliers.learning.mixture import RegressionSample, fit_mixture
from lqs_dask.outliers.learning.multivariate_mixture import fit_cloud
from lqs_dask.outliers.learning.one_table import TableSearch
from lqs_dask.outliers.learning.trends import Trend
from lqs_dask.outliers.model import tails as two_piece

N = 4000
X = np.random.default_rng(0).uniform(1, 20, N)
SCATTER = np.array([[1.0, 1.2, 0.0], [1.2, 4.0, -1.0], [0.0, -1.0, 2.0]])


def regression(errors):
    """Return a sample of y = 3 + 2x + errors, and its candidates, whose plain model is in the units of the data."""
    y = 3 + 2 * X + errors
    sample = RegressionSample({"x": X}, y, np.zeros(N), contamination_density(y), np.zeros((0, N), bool))
    found = Candidates.of({"x": X}, y, 0.0, True, {"x": X})
    plain = replace(found.plain, transformation=Transformation(), predictor_transformations={"x": Transformation()})
    return sample, replace(found, plain=plain)


def test_em_finds_the_line_the_spread_and_the_contamination():
    random = np.random.default_rng(1)
    wrong = np.arange(N) < N // 5
    sample, candidates = regression(0.5 * random.normal(size=N) + wrong * random.uniform(8, 300, N))
    fit = fit_mixture(sample, candidates.plain, 1.0 * (np.arange(N) > N // 2), HEAVY_CONTAMINATION)
    assert fit.coefficients == pytest.approx(np.polyfit(X[~wrong], sample.response[~wrong], 1)[::-1], abs=0.01)
    assert np.exp(fit.log_spread) == pytest.approx(0.5, rel=0.04)
    assert (fit.good[wrong].max() < 1e-6, np.mean(fit.good[~wrong] > 0.5) > 0.995) == (True, True)


def test_em_gives_the_likeliest_scale_of_a_t():
    errors = 0.7 * np.random.default_rng(2).standard_t(4, N)
    sample, candidates = regression(errors)
    fit = fit_mixture(sample, replace(candidates.plain, tails=Tails(heaviness=(0.25, 0.25))), np.ones(N), 1e-4)
    _, _, scale = scipy.stats.t.fit(errors, fix_df=4)
    assert np.exp(fit.log_spread) == pytest.approx(scale, rel=0.02)
    assert fit.log_likelihoods.sum() == pytest.approx(scipy.stats.t.logpdf(errors, 4, 0, scale).sum(), abs=5)


def test_em_follows_a_spread_that_grows():
    sample, candidates = regression((1 + X) / 10 * np.random.default_rng(3).normal(size=N))
    fit = fit_mixture(sample, replace(candidates.plain, trends=(Trend("x", "size"),)), np.ones(N), 0.02)
    assert np.exp(fit.log_spreads) == pytest.approx((1 + X) / 10, rel=0.12)  # It levels off at the low end.


@pytest.mark.parametrize(
    ("draw", "inverse_freedoms", "ratio"),
    [
        (lambda random: random.normal(size=N), (0, 0), 1),
        (lambda random: random.standard_t(4, N), (0.25, 0.25), 1),
        (lambda random: np.abs(random.normal(size=N)) * np.where(random.random(N) < 0.25, -0.5, 1.5), (0, 0), 3),
    ],
    ids=["normal", "t4", "lopsided"],
)
def test_one_table_learns_its_tails(draw, inverse_freedoms, ratio):
    sample, candidates = regression(draw(np.random.default_rng(4)))
    start = fit_mixture(sample, candidates.plain, np.ones(N), 0.02)
    tails = TableSearch(sample, candidates).with_best_tails(start).candidate.tails
    assert tails.heaviness == pytest.approx(inverse_freedoms, abs=0.07)
    assert tails.widths[1] / tails.widths[0] == pytest.approx(ratio, rel=0.35)


def test_a_group_that_stands_clear_is_found_beside_normal_errors():
    errors = np.random.default_rng(5).normal(size=500) + 7 * (np.arange(500) < 60)
    _, members, count = with_groups(errors, np.full(500, -12.0))
    assert (np.flatnonzero(members).tolist(), count) == (list(range(60)), 1)
    assert with_groups(np.clip(errors, -3, 3), np.full(500, -12.0)) is None


def cloud(points):
    return sample_of(points, [ColumnShape(Transformation())] * 3), (Transformation(),) * 3


def test_em_finds_a_scatter_through_gaps_and_contamination():
    random = np.random.default_rng(6)
    points = random.multivariate_normal([5, -2, 0], SCATTER, N).T
    points[:, :400] += random.choice([-1, 1], (3, 400)) * random.uniform(30, 90, (3, 400))
    points[1, ::4] = np.nan
    fit = fit_cloud(*cloud(points), 0.0, 1.0 * (np.arange(N) > N // 2), HEAVY_CONTAMINATION)
    assert (fit.location, fit.scatter) == (pytest.approx([5, -2, 0], abs=0.1), pytest.approx(SCATTER, abs=0.2))
    assert (fit.good[:400].max() < 1e-6, np.mean(fit.good[400:] > 0.5) > 0.995) == (True, True)


@pytest.mark.parametrize("freedom", [4, 1e6])
def test_a_covariance_learns_its_tails(freedom):
    sample, transformations = cloud(scipy.stats.multivariate_t(shape=SCATTER, df=freedom, seed=7).rvs(N).T)
    fit = with_best_tails(fit_cloud(sample, transformations, 1 / 8, np.ones(N), 0.02), sample)
    assert (fit.inverse_freedom, fit.scatter) == (pytest.approx(1 / freedom, abs=1e-3), pytest.approx(SCATTER, abs=0.3))


def shared_tails(errors):
    return learn_tails(errors, np.full(len(errors), 1e4))


@pytest.mark.parametrize("mistakes", [0, 300])
@pytest.mark.parametrize("shift", [6, 15])
def test_groups_take_no_cluster_of_mistakes_for_a_tail(mistakes, shift):
    assert (
        shared_tails(np.random.default_rng(8).normal(size=20_000) + shift * (np.arange(20_000) < mistakes)) == Tails()
    )


@pytest.mark.parametrize(
    "truth",
    [scipy.stats.t(4, scale=0.8), scipy.stats.gamma(4, -2, 0.5), scipy.stats.expon(-1)],
    ids=lambda each: each.dist.name,
)
def test_shared_tails_have_the_median_and_are_long_enough(truth):
    tails = shared_tails(truth.rvs(40_000, random_state=9))
    assert two_piece.quantile(tails, 1e4, 0.5, upward=True) == pytest.approx(truth.median(), abs=0.02)
    assert 0.85 < two_piece.quantile(tails, 1e4, 1e-4, upward=True) / truth.isf(1e-4) < 2.5  # A t errs long.
    assert tails.is_symmetric == (truth.dist.name == "t")

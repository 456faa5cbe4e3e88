"""Compare the candidate shapes of one table as mixtures of good rows and contamination, and choose their tails."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.numerics.constants import LARGEST_TO_MULTIPLY
from ...core.numerics.linear import solve_quickly
from ...dataset import Array
from ...documents.shape import Tails
from ..model import tails as two_piece
from ..model.terms import design_of, transformed_predictors
from ..model.transformations import inverse_transform, transform
from .candidates import Candidates, CandidateShape
from .contamination import HEAVY_CONTAMINATION, LIGHT_CONTAMINATION, contamination_share, mixed, with_groups
from .mixture import Mixture, RegressionSample, fit_mixture, widths_for
from .penalties import INVERSE_FREEDOMS, ROWS_FOR_TAILS, capped_gain, tails_penalty
from .stepwise import Stepwise
from .trends import Trend

# Tuned.
WIDE_LOG_SPREAD = math.log(0.5)  # With logarithms this spread out, a tenfold slip is hard to tell from a long tail.
_CONTAMINATION_PENALTY = 1.5  # There, each of the first two contaminated rows costs a shape this much.
_MOSTLY_GOOD = 0.9  # With a larger share of good rows, a proportional spread is left to the ordinary moves.
_PLAINLY_LONGER = 1.5  # A side is plainly the shorter if the other is this many times as wide.

_LEAST_PROPORTIONAL_SPREAD = 1e-12  # In the response's typical deviations. A smaller one is rounding error.


@dataclass
class TableSearch(Stepwise[Mixture]):
    """This is the stepwise search of one table."""

    sample: RegressionSample
    candidates: Candidates
    most_contamination: float = HEAVY_CONTAMINATION  # While moves are tried.
    inverse_freedoms: Sequence[float] = INVERSE_FREEDOMS

    def __post_init__(self) -> None:
        super().__init__(self.candidates, self.sample.predictors, self.sample.n)

    def score(self, fit: Mixture) -> float:
        """Return the penalised log-likelihood of a fit."""
        return float(fit.log_likelihoods.sum()) - self.penalty(fit.candidate)

    def refit(self, old: Mixture, candidate: CandidateShape, most: float, to_beat: float = -math.inf) -> Mixture:
        """Fit another candidate from the weights of a fit, with at `most` that share of contamination."""
        log_spreads = old.log_spreads if candidate.transformation == old.candidate.transformation else None
        return fit_mixture(self.sample, candidate, old.weights, most, log_spreads, to_beat)

    def challenger(self, fit: Mixture, candidate: CandidateShape) -> Mixture:
        return self.refit(fit, candidate, self.most_contamination, self.score(fit) + self.penalty(candidate))

    def likelihood_gain(self, old: Mixture, new: Mixture) -> float:
        return capped_gain(old.log_likelihoods, new.log_likelihoods)

    def column_gains(self, fit: Mixture, columns: Array) -> Array:
        now = fit.candidate
        roots = np.sqrt(fit.weights) * np.exp(-fit.log_spreads)
        used = roots > 1e-3 * np.median(roots)
        design = design_of(now.terms, transformed_predictors(now.predictor_transformations, self.predictors), self.n)
        design = design[:, used] * roots[used]
        columns = np.nan_to_num(columns[:, used], posinf=0, neginf=0)
        columns = np.clip(columns, -LARGEST_TO_MULTIPLY, LARGEST_TO_MULTIPLY) * roots[used]
        errors = fit.errors[used] * np.sqrt(fit.weights[used])
        errors = errors / two_piece.by_side(errors, now.tails.widths) ** 2
        basis = solve_quickly(design, errors)[1].T @ design
        unexplained = columns - columns @ basis.T @ basis
        squares = np.sum(unexplained**2, axis=1)
        new = squares > 1e-10 * np.sum(columns**2, axis=1)
        return np.asarray(np.divide((unexplained @ errors) ** 2 / 2, squares, out=np.zeros(len(columns)), where=new))

    def proportional(self, fit: Mixture) -> Mixture:
        """Try errors in proportion to the fitted value. The ordinary moves miss them if they pass for contamination."""
        now = fit.candidate
        if now.transformation.power != 1 or now.trends:
            return fit
        if not self.candidates.continuous or fit.good.mean() > _MOSTLY_GOOD:
            return fit
        sizes = np.abs(inverse_transform(now.transformation, fit.fitted)) / now.transformation.unit
        sizes += np.quantile(sizes, 0.2) + _LEAST_PROPORTIONAL_SPREAD
        ratios = np.abs(transform(now.transformation, self.sample.response) - fit.fitted) / sizes
        usual = float(np.median(ratios))
        narrowest, widest = usual * float(sizes.min()), usual * float(sizes.max())
        if not _LEAST_PROPORTIONAL_SPREAD < narrowest <= widest < 1 / _LEAST_PROPORTIONAL_SPREAD:
            return fit
        candidate = replace(now, trends=(Trend(None, "size"),))
        start = 1.0 * (ratios < 6 * usual)
        tried = fit_mixture(self.sample, candidate, start, HEAVY_CONTAMINATION, np.log(1.5 * usual * sizes))
        return tried if self.gain(fit, tried) > 0 else fit

    def _likeliest_tails(self, fit: Mixture, options: Sequence[Tails], lopsided: bool) -> Tails:
        """Return the likeliest of these tails, with their widths fitted and the rest of the fit held still."""
        errors = np.clip(fit.errors, -LARGEST_TO_MULTIPLY, LARGEST_TO_MULTIPLY)
        scores = []
        for tails in options:
            good = fit.good
            factor = 1.0
            for _ in range(4):
                logs, weights = two_piece.density(tails, errors / factor)
                share = contamination_share(good, LIGHT_CONTAMINATION)
                log_likelihoods, good = mixed(logs - math.log(factor), fit.log_contamination, share)
                tails, change = widths_for(tails, errors / factor, weights * good, max(good.sum(), 1.0), lopsided)
                factor *= max(change, 0.1)
            scores.append((float(log_likelihoods.sum()) - tails_penalty(max(tails.heaviness)), tails))
        return max(scores, key=lambda pair: pair[0])[1]

    def _tail_of_each_side(self, fit: Mixture) -> Tails:
        """Choose the long side's tail, then the short side's. A heavy tail on a plainly short side is outliers."""
        tails = start = fit.candidate.tails
        long = int(start.widths[1] > start.widths[0])
        for side in (long, 1 - long):
            short = side != long and max(start.widths) > _PLAINLY_LONGER * min(start.widths)
            options = [each for each in (0.0, *self.inverse_freedoms) if not short or each <= tails.heaviness[long]]
            pairs = ((each, tails.heaviness[1]) if side == 0 else (tails.heaviness[0], each) for each in options)
            tails = self._likeliest_tails(fit, [Tails(start.widths, pair) for pair in pairs], lopsided=True)
        return tails

    def with_best_tails(self, fit: Mixture) -> Mixture:
        """Refit a shape with the best of normal, heavy and lopsided tails."""

        def refit(start: Mixture, tails: Tails, lopsided: bool) -> Mixture:
            return self.refit(start, replace(fit.candidate, tails=tails, lopsided=lopsided), LIGHT_CONTAMINATION)

        tried = [refit(fit, Tails(), lopsided=False)]
        if self.n - len(fit.candidate.terms) >= ROWS_FOR_TAILS:
            options = [Tails(heaviness=(each, each)) for each in self.inverse_freedoms]
            even_tails = self._likeliest_tails(fit, options, lopsided=False)
            tried.append(heavy := refit(fit, even_tails, lopsided=False))
            leaning = refit(heavy, even_tails, lopsided=True)
            if self.score(leaning) > self.score(heavy) - self.choice_penalty / 2:
                tried.append(refit(leaning, self._tail_of_each_side(leaning), lopsided=True))
        slips_may_hide = fit.candidate.transformation.power == 0 and np.median(fit.log_spreads) > WIDE_LOG_SPREAD
        per_row = _CONTAMINATION_PENALTY if slips_may_hide else 0.0
        return max(tried, key=lambda each: self.score(each) - per_row * min(float(np.sum(1 - each.good)), 2))

    def beside_groups(self, fit: Mixture) -> tuple[float, Array]:
        """Return the score of a fit with normal errors beside groups of outliers, and a mask of those."""
        if (found := with_groups(fit.errors, fit.log_contamination)) is None:
            return -math.inf, np.zeros(self.n, bool)
        log_likelihoods, members, count = found
        penalty = self.penalty(replace(fit.candidate, tails=Tails(), lopsided=False)) + count * self.choice_penalty
        return float(np.sum(log_likelihoods + fit.log_units)) - penalty, members

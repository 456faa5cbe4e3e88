"""Score a regression's candidate shapes by BIC, and climb from one to a better one."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...dataset import Array
from ...documents.shape import Tails
from ..model import tails as two_piece
from ..model.transformations import inverse_transform, transform
from .contamination import ANY_SHARE, FEW, mixed, stray_share, with_groups
from .mixture import CandidateShape, Mixture, RegressionSample, fit_mixture, widths_for
from .moves import Choices, Moves
from .penalties import HEAVINESS, ROWS_FOR_TAILS, capped_gain, choice_price, scale_count, tails_price, term_price
from .trends import Trend

_MOST_MOVES = 12
_LEAST_PROPORTIONAL = 1e-12  # A spread, in the units of the plain scale.
_FEW_STRAYS = 0.9  # The share of good rows.
_CROWDING = 0.6  # Times p squared over n: what uneven weights gain by chance, by fitting some rows closely.
_TREND = 1.15  # Of a bend's price, since a row helps to fit its own spread but not its own mean.
WIDE_LOG_SPREAD = math.log(0.5)  # On the log scale, a tenfold slip is then hard to tell from a long tail.
_STRAY_PRICE = 1.5
_PLAINLY_LONGER = 1.5
_LOPSIDED_ON_A_SCALE = 0.4  # Of its price, since a power seldom leaves the errors quite even.

Kind = Callable[[Mixture], Iterator[CandidateShape]]


class Climb:
    """Improves a shape one move at a time, for as long as a move gains more than its price."""

    def __init__(self, sample: RegressionSample, choices: Choices, heaviest: float = 1.0) -> None:
        self.sample, self.choices = sample, choices
        self.heaviness = [each for each in HEAVINESS if each <= heaviest]
        self.price = choice_price(sample.n, len(choices.plain.terms))
        self.term_price = term_price(sample.n, len(choices.plain.terms), len(choices.continuous))
        self.crowding = _CROWDING * len(choices.plain.terms) ** 2 / sample.n
        self.moves = Moves(sample, choices, self.price)

    def cost(self, candidate: CandidateShape) -> float:
        """Logs all round count as one choice, since that is the usual power law."""
        logged = sum(scale.power != 1 for scale in candidate.predictor_scales.values())
        changed = candidate.scale.power != 1
        added = sum(term.is_bend for term in candidate.terms) + len(candidate.trends) * _TREND
        count = candidate.lopsided * (_LOPSIDED_ON_A_SCALE if changed else 1) + scale_count(candidate.scale)
        count += min(logged, (0.25 if changed else 1) + len(self.choices.logs) - logged)
        heaviness = max(candidate.tails.heaviness)
        crowded = self.crowding * (bool(heaviness) + candidate.lopsided + len(candidate.trends))
        return self.price * count + self.term_price * added + tails_price(heaviness) + crowded

    def score(self, fit: Mixture) -> float:
        return float(fit.log_likelihoods.sum()) - self.cost(fit.candidate)

    def _gain(self, old: Mixture, new: Mixture) -> float:
        gain = capped_gain(old.log_likelihoods, new.log_likelihoods)
        return gain - self.cost(new.candidate) + self.cost(old.candidate)

    def refit(self, old: Mixture, candidate: CandidateShape, most_strays: float, race: bool = False) -> Mixture:
        same = candidate.scale == old.candidate.scale
        to_beat = self.score(old) + self.cost(candidate) if race else -math.inf
        return fit_mixture(self.sample, candidate, old.weights, most_strays, old.log_spreads if same else None, to_beat)

    def best_move(self, fit: Mixture, moves: Kind, most_strays: float) -> Mixture:
        """The fit itself if none gains."""
        tried = [self.refit(fit, candidate, most_strays, race=True) for candidate in moves(fit)]
        gains = [self._gain(fit, each) for each in tried]
        return tried[int(np.argmax(gains))] if gains and max(gains) > 0 else fit

    def proportional(self, fit: Mixture) -> Mixture:
        """With errors in proportion to the fitted value, if that gains. Strays would hide it from the climb."""
        now = fit.candidate
        if now.scale.power != 1 or now.trends or not self.choices.continuous or fit.good.mean() > _FEW_STRAYS:
            return fit
        sizes = np.abs(inverse_transform(now.scale, fit.fitted))
        sizes = sizes / now.scale.unit
        sizes += np.quantile(sizes, 0.2) + _LEAST_PROPORTIONAL
        ratios = np.abs(transform(now.scale, self.sample.response) - fit.fitted) / sizes
        usual = float(np.median(ratios))
        if not _LEAST_PROPORTIONAL < usual * float(sizes.min()) <= usual * float(sizes.max()) < 1 / _LEAST_PROPORTIONAL:
            return fit
        candidate = replace(now, trends=(Trend(None, "size"),))
        tried = fit_mixture(self.sample, candidate, 1.0 * (ratios < 6 * usual), ANY_SHARE, np.log(1.5 * usual * sizes))
        return tried if self._gain(fit, tried) > 0 else fit

    def ascend(self, fit: Mixture, kinds: Sequence[Kind], most_strays: float) -> Mixture:
        """Take the best move of each kind in turn, until none gains."""
        idle = 0
        for moves in itertools.islice(itertools.cycle(kinds), _MOST_MOVES * len(kinds)):
            if (moved := self.best_move(fit, moves, most_strays)) is not fit:
                fit, idle = moved, 0
            elif (idle := idle + 1) == len(kinds):
                break
        return fit

    def _heaviest(self, fit: Mixture, options: Sequence[Tails], lopsided: bool) -> Tails:
        """The likeliest of these tails, with the fit held still."""
        errors, scores = np.clip(fit.errors, -1e40, 1e40), []
        for tails in options:
            good, factor = fit.good, 1.0
            for _ in range(4):
                logs, weights = two_piece.density(tails, errors / factor)
                total, good = mixed(logs - math.log(factor), fit.log_strays, stray_share(good, FEW))
                tails, change = widths_for(tails, errors / factor, weights * good, max(good.sum(), 1.0), lopsided)
                factor *= max(change, 0.1)
            scores.append((float(total.sum()) - tails_price(max(tails.heaviness)), tails))
        return max(scores, key=lambda pair: pair[0])[1]

    def _each_side(self, fit: Mixture) -> Tails:
        """The long side's heaviness, then the short side's. A heavy tail on a plainly short side would be outliers."""
        tails = start = fit.candidate.tails
        long = int(start.widths[1] > start.widths[0])
        for side in (long, 1 - long):
            short = side != long and max(start.widths) > _PLAINLY_LONGER * min(start.widths)
            options = [each for each in (0.0, *self.heaviness) if not short or each <= tails.heaviness[long]]
            pairs = ((each, tails.heaviness[1]) if side == 0 else (tails.heaviness[0], each) for each in options)
            tails = self._heaviest(fit, [Tails(start.widths, pair) for pair in pairs], True)
        return tails

    def tails(self, fit: Mixture) -> Mixture:
        """The best of normal, heavy and lopsided tails."""
        now = replace(fit.candidate, lopsided=False)
        tried = [self.refit(fit, replace(now, tails=Tails()), FEW)]
        if self.sample.n - len(now.terms) >= ROWS_FOR_TAILS:
            even = self._heaviest(fit, [Tails(heaviness=(each, each)) for each in self.heaviness], False)
            tried.append(self.refit(fit, replace(now, tails=even), FEW))
            leaning = self.refit(tried[1], replace(now, tails=even, lopsided=True), FEW)
            if self.score(leaning) > self.score(tried[1]) - self.price / 2:
                tried.append(self.refit(leaning, replace(now, tails=self._each_side(leaning), lopsided=True), FEW))
        if now.scale.power == 0 and np.median(fit.log_spreads) > WIDE_LOG_SPREAD:
            return max(tried, key=lambda each: self.score(each) - _STRAY_PRICE * min(float(np.sum(1 - each.good)), 2))
        return max(tried, key=self.score)

    def grouped(self, fit: Mixture) -> tuple[float, Array]:
        """The score of this fit with normal errors beside groups of outliers, and a mask of those."""
        found = with_groups(fit.errors, fit.log_strays)
        if found is None:
            return -math.inf, np.zeros(self.sample.n, bool)
        total, members, count = found
        cost = self.cost(replace(fit.candidate, tails=Tails(), lopsided=False)) + count * self.price
        return float(np.sum(total + fit.log_units)) - cost, members

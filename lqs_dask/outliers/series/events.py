"""Find the spikes and the shifts of some series, and how surprising each is.

Whatever stands out is set aside in rounds, the largest first, so that one spike does not make three. Each is then
tested against the spread of what is left, to which those that turn out to be ordinary are given back.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.special

from ...dataset import Array
from ..spread_prior import learn_prior, moderated
from .rhythms import period_of, season_of, seasonal_series
from .timeline import Timeline
from .wandering import CORRELATIONS, Wandering, fit_wandering

# Judgements, which benchmarks/series.py tests.
_SET_ASIDE = 2.8  # In spreads.
_GIVEN_BACK = 3.5
_MOST_ROUNDS = 8
_TURNS = 3
_NEAR_THE_LARGEST = 0.55  # What a larger event may have caused waits for the next round, unless it is this share of it.
_ABRUPT = 2.0  # In a series that wanders, a shift is so many times as large as the steps beside it.
_CANCELS = 0.25  # The smaller of a spike's two steps is this share of the larger, or more.
_WANDERS = -0.4  # A correlation over this.
_PLAUSIBLE = 0.5  # The most wandering model within this log-likelihood of the best is used,
_SHORT = 60  # or within more if there are under so many values.
_LEARNING_COST = 1.5  # In steps. Spreads are widened, since the scale and the model were chosen to make them small.
_GROSS = 6.0  # Errors beyond so many spreads tell nothing of the tails.
_TAIL_QUANTILE = 0.95
_TAIL_DOUBT = 6.0  # Its ratio to the median is lowered by this over the root of the count: 1.5 standard errors.
_TAIL_FREEDOMS = np.array([1e6, 30, 15, 10, 7, 5, 4, 3])
_LEAST_DECAY = 0.8  # No tail falls more slowly than an exponential with this rate,
_SURE_FREEDOM = 10  # once the spread rests on so many steps.

_LEARNED_PLACES = 30_000  # Chosen for speed.


class Events(NamedTuple):
    """Each of these arrays has one value for each spike or shift. Sizes are on the scale of the values given."""

    places: Array
    is_shift: Array
    sizes: Array
    spreads: Array
    freedom: Array
    decay: Array  # The least rate at which the tail falls, or 0.

    def take(self, some: Array) -> "Events":
        return Events(*(each[some] for each in self))

    @property
    def p_values(self) -> Array:
        errors = np.abs(self.sizes) / self.spreads
        return np.asarray(np.minimum(2 * scipy.special.stdtr(self.freedom, -errors), np.exp(-self.decay * errors)))

    def reach(self, level: Array) -> Array:
        """Return the sizes whose p-value is this level."""
        by_decay = -np.log(level) / np.maximum(self.decay, 1e-9)
        return np.asarray(self.spreads * np.minimum(-scipy.special.stdtrit(self.freedom, level / 2), by_decay))


@dataclass
class _Cleaning:
    """This holds some series while their events are set aside."""

    line: Timeline
    values: Array
    roundings: Array
    period: int
    correlation: float

    def __post_init__(self) -> None:
        self.count = int(self.line.series[-1]) + 1
        self.kept = np.ones(len(self.values), bool)
        self.shifted = np.zeros(len(self.values), bool)
        # Those of each event when it was set aside, as [spike or shift, place].
        self.sizes, self.variances = np.zeros((2, 2, len(self.values)))
        lengths = np.maximum(np.bincount(self.line.series), 1)
        self.seasonal_terms = (self.period - 1) * seasonal_series(self.line, self.period, self.count)
        self.leaks = np.minimum(3 * (self.seasonal_terms + 1) / lengths, _NEAR_THE_LARGEST)

    def fit(self, correlation: float) -> Wandering:
        line = self.line.take(self.kept)
        values = self.values[self.kept]
        shifted = np.diff(np.cumsum(self.shifted)[self.kept], prepend=0) > 0
        values = values - season_of(line, values, shifted, self.period, self.count)
        return fit_wandering(line, values, shifted, correlation, self.count)

    def spreads(self, fit: Wandering, series: Array, squares: Array, more_steps: Array | int) -> tuple[Array, Array]:
        """Return spreads from these sums of squares in some series, shrunk toward the others', and their freedom."""
        own = np.maximum(fit.freedom - self.seasonal_terms, 0)
        known = (own > 0) & (fit.squares > 0)
        prior = learn_prior(np.sqrt(fit.squares[known] / fit.freedom[known]), own[known], np.zeros(known.sum()))
        usual, borrowed = (np.exp(prior.log_spread), prior.freedom) if prior else (np.array(0.0), 1e-9)
        variances = np.maximum(squares, 0) / np.maximum(fit.freedom[series] + more_steps, 1)
        freedom = np.maximum(own[series] + more_steps, 0)
        spreads = np.sqrt(moderated(variances, freedom, usual, borrowed))
        return np.where(freedom + borrowed >= 1, spreads, np.inf), np.maximum(freedom + borrowed, 1.0)

    def _candidates(self, fit: Wandering) -> tuple[Array, Array]:
        """Return each place's statistic as a spike or as a shift, whichever is larger, and a mask of the shifts."""
        padded = np.concatenate([[np.nan], fit.arrivals, [np.nan, np.nan]])
        before, arrival, departure, after = (padded[k : k + len(fit.arrivals)] for k in range(4))
        factor = _ABRUPT if self.correlation > _WANDERS else 0.0
        arrives = np.abs(arrival) > factor * np.nan_to_num(np.fmax(np.abs(before), np.abs(departure)))
        departs = np.abs(departure) > factor * np.nan_to_num(np.abs(after))
        cancels = -arrival * departure > _CANCELS * np.maximum(arrival**2, departure**2)
        returns = np.where(np.isnan(arrival), departs, np.where(np.isnan(departure), arrives, cancels))
        spikes = returns * fit.spikes.statistics
        shifts = (arrives & ~np.isnan(before) & ~np.isnan(departure)) * fit.shifts.statistics
        return np.maximum(spikes, shifts), shifts > spikes

    def _trimmed_spreads(self, fit: Wandering, series: Array) -> Array:
        """Return each place's spread from the mean size of its series' errors, of which the largest are pulled in."""
        sizes = fit.spikes.statistics
        counts = np.maximum(np.bincount(series), 1)
        for _ in range(4):
            spreads = 1.27 * (np.bincount(series, sizes) / counts)[series]
            sizes = np.minimum(sizes, 2.2 * spreads)
        return np.asarray(spreads)

    def _set_aside(self, fit: Wandering) -> bool:
        places = np.flatnonzero(self.kept)
        series = self.line.series[places]
        statistics, is_shift = self._candidates(fit)
        spreads = self.spreads(fit, series, fit.squares[series] - statistics**2, -1)[0]
        spreads = np.maximum(np.minimum(spreads, self._trimmed_spreads(fit, series)), self.roundings[places])
        largest = np.zeros(self.count)
        np.maximum.at(largest, series, statistics)
        of_shifts = _NEAR_THE_LARGEST if self.correlation > _WANDERS else 1.0
        least = np.where(is_shift, of_shifts, self.leaks[series]) * largest[series]
        chosen = (statistics > _SET_ASIDE * spreads) & (statistics >= least)
        for lag in (1, 2):
            apart = series[lag:] != series[:-lag]
            chosen[lag:] &= apart | (statistics[lag:] > statistics[:-lag])
            chosen[:-lag] &= apart | (statistics[:-lag] >= statistics[lag:])
        self.kept[places[chosen & ~is_shift]] = False
        self.shifted[places[chosen & is_shift]] = True
        for kind, estimates in enumerate((fit.spikes, fit.shifts)):
            own = chosen & (is_shift == kind)
            self.sizes[kind, places[own]] = estimates.sizes[own]
            self.variances[kind, places[own]] = estimates.variances[own]
        return bool(chosen.any())

    def give_back_small_events(self, fit: Wandering) -> Wandering:
        """Put back what only the trimmed spread made stand out, so that it leaves no gap beside a shift."""
        kinds, places = np.nonzero(self.variances)
        series = self.line.series[places]
        squares = self.sizes[kinds, places] ** 2 / self.variances[kinds, places]
        small = squares < (_GIVEN_BACK * self.spreads(fit, series, fit.squares[series], 0)[0]) ** 2
        small &= np.isin(series, series[~small & (kinds == 1)])
        if not small.any():
            return fit
        self.kept[places[small & (kinds == 0)]] = True
        self.shifted[places[small & (kinds == 1)]] = False
        self.variances[kinds[small], places[small]] = 0.0
        return self.fit(self.correlation)

    def measure_shifts_again(self) -> None:
        """Estimate each shift with the spikes and its neighbouring shifts set aside, which it may have come before."""
        places = np.flatnonzero(self.shifted)
        among_kept = np.minimum(np.cumsum(self.kept)[places] - self.kept[places], self.kept.sum() - 1)
        for turn in range(min(len(places), _TURNS)):
            own = places[turn::_TURNS]
            self.shifted[own] = False
            sizes, variances = (each[among_kept[turn::_TURNS]] for each in self.fit(self.correlation).shifts)
            self.shifted[own] = True
            known = np.isfinite(variances)
            self.sizes[1, own[known]] = sizes[known]
            self.variances[1, own[known]] = variances[known]

    def run(self) -> Wandering:
        """Set every event aside, and return the fit of the rest."""
        for _ in range(_MOST_ROUNDS):
            if not self._set_aside(fit := self.fit(self.correlation)):
                return fit
        return self.fit(self.correlation)


def _learned(line: Timeline, values: Array, roundings: Array) -> tuple[int, float]:
    """Return the period and the correlation, from the first series, once their plainest events are set aside."""
    line, values, roundings = line.take(slice(_LEARNED_PLACES)), values[:_LEARNED_PLACES], roundings[:_LEARNED_PLACES]
    period = period_of(line, values)
    cleaning = _Cleaning(line, values, roundings, period, 0.0)
    cleaning.correlation = max(CORRELATIONS, key=lambda each: cleaning.fit(each).log_likelihood)
    cleaning.run()
    likelihoods = np.array([cleaning.fit(each).log_likelihood for each in CORRELATIONS])
    plausible = _PLAUSIBLE * max(1, _SHORT / len(values))
    most_wandering = CORRELATIONS[np.flatnonzero(likelihoods >= likelihoods.max() - plausible)[-1]]
    return period, min(most_wandering, max(CORRELATIONS[likelihoods.argmax()], 0.0))


def _tails(errors: Array, freedom: Array) -> tuple[float, float]:
    """Return the freedom of a t that describes some errors beyond what their own freedom does, and its scale.

    Both change smoothly with the errors, so that one more month of rows does not change the verdict on the old ones.
    """
    some = slice(None, None, 1 + len(errors) // _LEARNED_PLACES)
    scores = -scipy.special.ndtri(scipy.special.stdtr(freedom[some], -errors[some]))
    if not len(scores := scores[(errors[some] < _GROSS) & (errors[some] > 0)]):
        return np.inf, 1.0
    median, tail = np.quantile(scores, [0.5, _TAIL_QUANTILE])
    medians, tails = (scipy.special.stdtrit(_TAIL_FREEDOMS, (1 + each) / 2) for each in (0.5, _TAIL_QUANTILE))
    ratio = tail / max(median, 1e-9) - _TAIL_DOUBT / np.sqrt(len(scores))
    if ratio <= tails[0] / medians[0]:
        return np.inf, 1.0
    own = 1 / np.interp(ratio, tails / medians, 1 / _TAIL_FREEDOMS)
    scale = tail / scipy.special.stdtrit(own, (1 + _TAIL_QUANTILE) / 2)
    return float(own), 1 + (scale - 1) * min(1.0, _TAIL_FREEDOMS[1] / own)


def events_of(line: Timeline, values: Array, roundings: Array, level: float) -> Events:
    """Return the events that stand out, some of them by chance. Those with p-values over a level count as ordinary.

    `roundings` are the least spreads that the places can have.
    """
    cleaning = _Cleaning(line, values, roundings, *_learned(line, values, roundings))
    fit = cleaning.give_back_small_events(cleaning.run())
    cleaning.measure_shifts_again()
    kinds, places = np.nonzero(cleaning.variances)
    variances = cleaning.variances[kinds, places]
    series = line.series[places]
    sizes = cleaning.sizes[kinds, places]
    squares = sizes**2 / variances

    widening = 1 + _LEARNING_COST / max(fit.freedom.sum(), 1)

    def tested(ordinary: Array, tails: float, scale: float) -> Events:
        given_back = np.bincount(series, ordinary * squares, cleaning.count)[series] - ordinary * squares
        more_steps = np.bincount(series, ordinary, cleaning.count)[series] - ordinary
        spreads, freedom = cleaning.spreads(fit, series, fit.squares[series] + given_back, more_steps)
        spreads = np.maximum(scale * widening * spreads, roundings[places]) * np.sqrt(variances)
        spreads = np.maximum(spreads, roundings[places])  # However smooth a series is, a value is only so exact.
        decay = _LEAST_DECAY * (freedom >= _SURE_FREEDOM)
        return Events(places, kinds == 1, sizes, spreads, 1 / (1 / freedom + 1 / tails), decay)

    left = line.series[cleaning.kept]
    spreads, freedom = cleaning.spreads(fit, left, fit.squares[left] - fit.spikes.statistics**2, -1)
    errors = fit.spikes.statistics / np.maximum(spreads, roundings[cleaning.kept])
    first = tested(ordinary := np.zeros(len(places), bool), np.inf, 1.0)
    tails = _tails(np.append(errors, np.abs(sizes) / first.spreads), np.append(freedom, first.freedom))
    for _ in range(_MOST_ROUNDS):
        events = tested(ordinary, *tails)
        if not (~ordinary & (events.p_values >= level)).any():
            break
        ordinary |= events.p_values >= level
    return events.take(np.isfinite(events.spreads))

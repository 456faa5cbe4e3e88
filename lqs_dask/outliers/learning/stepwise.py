"""Choose among a regression's candidate shapes stepwise, by their penalised likelihoods.

From a fitted candidate, the best move of one kind after another is taken for as long as one gains more than its
penalty. There are many bends and trends, so score tests pick the few that are worth fitting. The moves and the
penalties are the same for one table and for many groups. A subclass supplies the way to fit a candidate.
"""

import abc
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from ...dataset import Array
from ...documents.shape import Spread
from ..model.tails import in_widths
from ..model.terms import Columns, design_of, height_of, transformed_predictors
from .candidates import ROWS_FOR_A_PARAMETER, Candidates, CandidateShape
from .penalties import choice_penalty, choices_in, tails_penalty, term_penalty
from .trends import TABLE_KNOTS, spread_of

# Tuned.
_CROWDING = 0.6  # Times p squared over n: what uneven weights gain by chance, by fitting some rows closely.
_TREND_COST = 1.15  # In bends, since a row helps to fit its own spread but not its own mean.
_LOPSIDED_COST_IF_TRANSFORMED = 0.4  # In choices, since a power seldom leaves the errors quite even.
_PROMISING_SHARE = 1 / 3  # A move is fitted if its score test promises this share of a choice's penalty.

_MOST_ROUNDS = 12  # It only stops a cycle.


class FittedCandidate(Protocol):
    """The moves need to know this much of a fitted candidate. Its errors are in spreads."""

    @property
    def candidate(self) -> CandidateShape: ...
    @property
    def fitted(self) -> Array: ...
    @property
    def errors(self) -> Array: ...
    @property
    def spreads(self) -> tuple[Spread, ...]: ...


Fit = TypeVar("Fit", bound=FittedCandidate)
Moves = Callable[[Fit], Iterator[CandidateShape]]


class Stepwise(abc.ABC, Generic[Fit]):
    """A stepwise search improves a shape one move at a time. It is given the predictors of its n rows."""

    knots = TABLE_KNOTS

    def __init__(self, candidates: Candidates, predictors: Columns, n: int) -> None:
        self.candidates = candidates
        self.predictors = predictors
        self.n = n
        self.p = len(candidates.plain.terms)
        self.choice_penalty = choice_penalty(n, self.p)
        self.all_moves: list[Moves[Fit]] = [self.bends, self.transformations, self.logs, self.trends, self.removals]

    @abc.abstractmethod
    def challenger(self, fit: Fit, candidate: CandidateShape) -> Fit:
        """Fit a candidate that may take the place of this fit."""

    @abc.abstractmethod
    def likelihood_gain(self, old: Fit, new: Fit) -> float:
        """Return how much likelier the rows are under the new fit, as a logarithm."""

    @abc.abstractmethod
    def column_gains(self, fit: Fit, columns: Array) -> Array:
        """Return roughly what each of these columns would add to the log-likelihood, as a further term."""

    def penalty(self, candidate: CandidateShape) -> float:
        """Return what a candidate must gain. Logarithms all round count as one choice, being the usual power law."""
        logged = sum(each.power != 1 for each in candidate.predictor_transformations.values())
        transformed = candidate.transformation.power != 1
        choices = candidate.lopsided * (_LOPSIDED_COST_IF_TRANSFORMED if transformed else 1)
        choices += choices_in(candidate.transformation)
        choices += min(logged, (0.25 if transformed else 1) + len(self.candidates.logs) - logged)
        added = candidate.bend_count + len(candidate.trends) * _TREND_COST
        for_terms = term_penalty(self.n, self.p, len(self.candidates.continuous)) * added
        inverse_freedom = max(candidate.tails.heaviness)
        reweightings = bool(inverse_freedom) + candidate.lopsided + len(candidate.trends)
        for_crowding = _CROWDING * self.p**2 / self.n * reweightings
        return self.choice_penalty * choices + for_terms + tails_penalty(inverse_freedom) + for_crowding

    def gain(self, old: Fit, new: Fit) -> float:
        """Return what the new fit gains, once both have paid their penalties."""
        return self.likelihood_gain(old, new) - self.penalty(new.candidate) + self.penalty(old.candidate)

    def best_move(self, fit: Fit, moves: Moves[Fit]) -> Fit:
        """Return the fit after the best of these moves, or the fit itself if none gains."""
        tried = [self.challenger(fit, candidate) for candidate in moves(fit)]
        gains = [self.gain(fit, each) for each in tried]
        return tried[int(np.argmax(gains))] if gains and max(gains) > 0 else fit

    def ascend(self, fit: Fit, kinds: Sequence[Moves[Fit]]) -> Fit:
        """Take the best move of each kind in turn, until none gains."""
        kinds_without_gain = 0
        for moves in itertools.islice(itertools.cycle(kinds), _MOST_ROUNDS * len(kinds)):
            moved = self.best_move(fit, moves)
            kinds_without_gain = kinds_without_gain + 1 if moved is fit else 0
            fit = moved
            if kinds_without_gain == len(kinds):
                break
        return fit

    def _has_room(self, candidate: CandidateShape) -> bool:
        return (candidate.bend_count + len(candidate.trends) + 1) * ROWS_FOR_A_PARAMETER <= self.n - self.p

    def first_moves(self, fit: Fit) -> Iterator[CandidateShape]:
        """Offer every power of the response, and the power law."""
        yield from self.candidates.transformations(fit.candidate, reach=2)
        yield from self.candidates.power_laws(fit.candidate)

    def transformations(self, fit: Fit) -> Iterator[CandidateShape]:
        """Offer the neighbouring powers of the response."""
        return self.candidates.transformations(fit.candidate)

    def removals(self, fit: Fit) -> Iterator[CandidateShape]:
        """Offer the shape without each of its trends and bends."""
        return self.candidates.removals(fit.candidate)

    def logs(self, fit: Fit) -> Iterator[CandidateShape]:
        """Offer the two predictors that would gain most by changing to their logarithms, or back."""
        if switches := self.candidates.log_switches(fit.candidate):
            others = {name: each.predictor_transformations[name] for name, each in switches.items()}
            gains = self.column_gains(fit, np.array(list(transformed_predictors(others, self.predictors).values())))
            yield from (list(switches.values())[k] for k in np.argsort(-gains, kind="stable")[:2] if gains[k] > 1)

    def bends(self, fit: Fit) -> Iterator[CandidateShape]:
        """Offer the most promising power or product of predictors, and the most promising change of slope."""
        now = fit.candidate
        transformed = transformed_predictors(now.predictor_transformations, self.predictors)
        if not (terms := self.candidates.bends(now, transformed)) or not self._has_room(now):
            return
        gains = self.column_gains(fit, design_of(terms, transformed, self.n))
        for knotted in (False, True):
            ranked = [k for k in np.argsort(-gains, kind="stable") if (terms[k].knot is not None) == knotted]
            if ranked and gains[ranked[0]] > _PROMISING_SHARE * self.choice_penalty:
                yield replace(now, terms=(*now.terms, terms[ranked[0]]))

    def trends(self, fit: Fit) -> Iterator[CandidateShape]:
        """Offer the two trends in the spread that the sizes of the errors follow most."""
        now = fit.candidate
        if not (trends := self.candidates.trends(now)) or not self._has_room(now):
            return
        everyone = np.ones(self.n)
        spreads = (
            spread_of(trend, self.predictors, fit.fitted, now.transformation, everyone, self.knots) for trend in trends
        )
        heights = np.array([height_of(spread, self.predictors, fit.fitted) for spread in spreads])
        known = np.array([everyone, *(height_of(spread, self.predictors, fit.fitted) for spread in fit.spreads)])
        heights -= np.linalg.lstsq(known.T, heights.T, rcond=None)[0].T @ known
        sizes = np.minimum(np.abs(in_widths(now.tails, fit.errors)), 3.0)
        gains = (heights @ sizes) ** 2 / (2 * sizes.var() * np.sum(heights**2, axis=1) + 1e-6)
        for k in np.argsort(-gains, kind="stable")[:2]:
            if gains[k] > _PROMISING_SHARE * self.choice_penalty:
                yield replace(now, trends=(*now.trends, trends[k]))

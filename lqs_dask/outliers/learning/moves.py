"""The changes that may be tried on a regression's shape. Cheap scores pick the few that are worth fitting."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.numerics.linear import solve_quickly
from ...dataset import Array
from ...documents.shape import Term, Transformation
from ..model import tails as two_piece
from ..model.terms import design_of, height_of, scaled_predictors
from .mixture import CandidateShape, Mixture, RegressionSample
from .trends import KINDS, Trend, spread_of

_ROWS_FOR_A_PARAMETER = 8
_MOST_CROSSED, _MOST_TRIED = 8, 12
_MOST_TRENDS = 3


@dataclass(frozen=True)
class Choices:
    """What may be tried beside the plain model."""

    plain: CandidateShape
    scales: Sequence[Transformation]  # Of the response.
    logs: dict[str, Transformation]  # Of the predictors that have one.
    continuous: Sequence[str]
    levels: Sequence[str]  # Dummies with enough rows on both sides for a spread of their own.


class Moves:
    """Each method gives the candidates of one kind that are one step from a fit."""

    def __init__(self, sample: RegressionSample, choices: Choices, price: float) -> None:
        self.sample, self.choices, self.price = sample, choices, price
        self.kinds = [self.bends, self.scales, self.logs, self.trends, self.removals]

    def _has_room(self, candidate: CandidateShape) -> bool:
        added = sum(term.is_bend for term in candidate.terms) + len(candidate.trends)
        return (added + 1) * _ROWS_FOR_A_PARAMETER <= self.sample.n - len(self.choices.plain.terms)

    def _with_scale(self, candidate: CandidateShape, scale: Transformation) -> CandidateShape:
        """A changed scale moves the origin, so it needs an intercept even where the user's model has none."""
        terms = tuple(term for term in candidate.terms if term != Term())
        constant = scale.power != 1 or Term() in self.choices.plain.terms
        return replace(candidate, scale=scale, terms=(Term(), *terms) if constant else terms)

    def power_laws(self, fit: Mixture) -> Iterator[CandidateShape]:
        """Logs all round, which no single change need lead to."""
        logged = replace(fit.candidate, predictor_scales=fit.candidate.predictor_scales | self.choices.logs)
        if self.choices.logs:
            yield from (self._with_scale(logged, scale) for scale in self.choices.scales if scale.power == 0)

    def scales(self, fit: Mixture, reach: float = 1) -> Iterator[CandidateShape]:
        """The powers within reach of the present. Each does without the trends in the spread, which it may replace."""
        now, plain = fit.candidate, self.choices.plain
        for scale in (plain.scale, *self.choices.scales):
            if scale != now.scale and abs(scale.power - now.scale.power) <= reach:
                candidate = self._with_scale(now, scale)
                if Term() in candidate.terms or candidate.predictor_scales == plain.predictor_scales:
                    yield replace(candidate, trends=())
                    yield from [candidate] if now.trends else []

    def _reductions(self, fit: Mixture, columns: Array) -> Array:
        """Roughly what each column would add to the log-likelihood."""
        now, roots = fit.candidate, np.sqrt(fit.weights) * np.exp(-fit.log_spreads)
        design = design_of(now.terms, scaled_predictors(now.predictor_scales, self.sample.predictors), self.sample.n)
        used = roots > 1e-3 * np.median(roots)
        design, columns = design[:, used] * roots[used], np.nan_to_num(columns[:, used], posinf=0, neginf=0)
        errors, columns = (fit.errors[used] * np.sqrt(fit.weights[used])), np.clip(columns, -1e40, 1e40) * roots[used]
        errors = errors / two_piece.by_side(errors, now.tails.widths) ** 2
        basis = solve_quickly(design, errors)[1].T @ design
        left = columns - columns @ basis.T @ basis
        squares = np.sum(left**2, axis=1)
        new = squares > 1e-10 * np.sum(columns**2, axis=1)
        return np.asarray(np.divide((left @ errors) ** 2 / 2, squares, out=np.zeros(len(left)), where=new))

    def logs(self, fit: Mixture) -> Iterator[CandidateShape]:
        """The predictor that would gain most by changing to its logarithm, or back."""
        now, plain = fit.candidate, self.choices.plain.predictor_scales
        others = {
            name: plain[name] if now.predictor_scales[name] == log else log for name, log in self.choices.logs.items()
        }
        if others and Term() in now.terms:
            gains = self._reductions(fit, np.array(list(scaled_predictors(others, self.sample.predictors).values())))
            for name in [list(others)[k] for k in np.argsort(-gains, kind="stable")[:2] if gains[k] > 1]:
                terms = tuple(term for term in now.terms if term.knot is None or name not in term.predictors)
                yield replace(now, predictor_scales=now.predictor_scales | {name: others[name]}, terms=terms)

    def _bends(self, fit: Mixture, on_scales: dict[str, Array]) -> Iterator[Term]:
        names = self.choices.continuous
        for name in names:
            yield Term((name,) * (3 if Term((name, name)) in fit.candidate.terms else 2))
            ordered = np.sort(on_scales[name])
            for share in (0.15, 0.3, 0.5, 0.7, 0.85) if len(names) <= _MOST_TRIED else ():
                if min(share, 1 - share) * len(ordered) >= _ROWS_FOR_A_PARAMETER:
                    yield Term((name,), float(ordered[int(share * len(ordered))]))
        if len(names) <= _MOST_CROSSED:
            yield from map(Term, itertools.combinations(names, 2))

    def bends(self, fit: Mixture) -> Iterator[CandidateShape]:
        """The most promising power or product of predictors, and the most promising change of slope at a knot."""
        now = fit.candidate
        on_scales = scaled_predictors(now.predictor_scales, self.sample.predictors)
        terms = [term for term in self._bends(fit, on_scales) if term not in now.terms]
        if terms and self._has_room(now):
            gains = self._reductions(fit, design_of(terms, on_scales, self.sample.n))
            for knotted in (False, True):
                ranked = [k for k in np.argsort(-gains, kind="stable") if (terms[k].knot is not None) == knotted]
                if ranked and gains[ranked[0]] > self.price / 3:
                    yield replace(now, terms=(*now.terms, terms[ranked[0]]))

    def trends(self, fit: Mixture) -> Iterator[CandidateShape]:
        """The two trends in the spread that the sizes of the errors follow most."""
        now, choices, predictors = fit.candidate, self.choices, self.sample.predictors
        if len(now.trends) >= _MOST_TRENDS or not self._has_room(now) or not predictors:
            return
        axes = [None, *choices.continuous[:_MOST_TRIED]] if len(predictors) > 1 else list(choices.continuous)
        trends = [Trend(axis, kind) for axis in axes for kind in KINDS]
        trends += [Trend(name, "rank") for name in choices.levels[:_MOST_TRIED]]
        if not (trends := [trend for trend in trends if trend not in now.trends]):
            return
        everyone = np.ones(self.sample.n)
        spreads = (spread_of(trend, predictors, fit.fitted, now.scale, everyone) for trend in trends)
        heights = np.array([height_of(spread, predictors, fit.fitted) for spread in spreads])
        known = np.array([everyone, *(height_of(spread, predictors, fit.fitted) for spread in fit.spreads)])
        heights -= np.linalg.lstsq(known.T, heights.T, rcond=None)[0].T @ known
        sizes = np.minimum(np.abs(two_piece.in_widths(now.tails, fit.errors)), 3.0)
        gains = (heights @ sizes) ** 2 / (2 * sizes.var() * np.sum(heights**2, axis=1) + 1e-6)
        for k in np.argsort(-gains, kind="stable")[:2]:
            if gains[k] > self.price / 3:
                yield replace(now, trends=(*now.trends, trends[k]))

    def removals(self, fit: Mixture) -> Iterator[CandidateShape]:
        now = fit.candidate
        for trend in now.trends:
            yield replace(now, trends=tuple(each for each in now.trends if each != trend))
        for term in now.terms:
            if term.is_bend:
                yield replace(now, terms=tuple(each for each in now.terms if each != term))

    def first(self, fit: Mixture) -> Iterator[CandidateShape]:
        return itertools.chain(self.scales(fit, reach=2), self.power_laws(fit))

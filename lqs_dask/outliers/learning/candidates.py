"""These are the shapes that a regression may be given, whether it is one table or many groups that share a shape.

A candidate differs from the plain model by some *moves*: a transformation of the response, the logarithm of a
predictor, a bend, or a trend in the spread. `Candidates` lists the moves of each kind from any candidate.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...dataset import Array
from ...documents.shape import Tails, Term, Transformation
from ..model.terms import Columns
from ..model.transformations import transform
from .columns import plain_transformation, power_transformations
from .trends import KINDS, Trend

# Tuned.
FEWEST_DISTINCT_VALUES = 4  # A predictor with fewer is given no bend, logarithm or trend.
ROWS_FOR_A_PARAMETER = 8  # Each bend or trend needs so many spare rows, and a knot so many on each side.
_FEWEST_IN_A_LEVEL = 15  # Each value of a two-valued predictor needs so many rows, for a spread of its own.
_KNOT_QUANTILES = (0.15, 0.3, 0.5, 0.7, 0.85)
_MOST_TRENDS = 3

# Chosen for speed, as numbers of predictors.
_MOST_CROSSED = 8  # With more, no products are tried.
_MOST_TRIED = 12  # With more, no knots are tried, and trends only along so many.


@dataclass(frozen=True)
class CandidateShape:
    """A candidate is a shape but for the numbers that are fitted. Its tails give widths to start from."""

    transformation: Transformation
    predictor_transformations: dict[str, Transformation]
    terms: tuple[Term, ...]
    trends: tuple[Trend, ...] = ()
    tails: Tails = Tails()  # noqa: RUF009  It is frozen.
    lopsided: bool = False

    @property
    def bend_count(self) -> int:
        return sum(term.is_bend for term in self.terms)


@dataclass(frozen=True)
class Candidates:
    """This record says what may be tried beside the plain model."""

    plain: CandidateShape
    powers: Sequence[Transformation]  # Of the response.
    logs: dict[str, Transformation]  # Of the predictors that have one.
    continuous: Sequence[str]
    trend_axes: Sequence[str | None]  # None stands for the fitted value.
    levels: Sequence[str]  # Dummies with enough rows on both sides for a spread of their own.
    groups: int = 1  # That share the rows, and each fit their own coefficients.

    @classmethod
    def of(
        cls,
        sample: Columns,
        response: Array,
        step: float,
        intercept: bool,
        every_row: Columns,
        fixed: Collection[str] = (),
    ) -> "Candidates":
        """Find the candidates from a sample of the predictors, and its responses with the step of their rounding.

        A logarithm must suit `every_row` of its predictor. The `fixed` predictors are taken as they were written.
        """
        counts = {name: np.unique(column, return_counts=True)[1] for name, column in sample.items()}
        continuous = [name for name in sample if name not in fixed and len(counts[name]) >= FEWEST_DISTINCT_VALUES]
        levels = [name for name in sample if len(counts[name]) == 2 and counts[name].min() >= _FEWEST_IN_A_LEVEL]
        logs = {
            name: log
            for name in continuous
            for log in power_transformations(every_row[name], 0.0, (0.0,))
            if np.isfinite(transform(log, every_row[name])).all()
        }
        plain = CandidateShape(
            plain_transformation(response, intercept),
            {name: plain_transformation(column, intercept) for name, column in sample.items()},
            (*([Term()] if intercept else []), *(Term((name,)) for name in sample)),
        )
        axes = [None, *continuous[:_MOST_TRIED]] if len(sample) > 1 else list(continuous)
        return cls(plain, power_transformations(response, step), logs, continuous, axes, levels)

    def _transformed(self, candidate: CandidateShape, transformation: Transformation) -> CandidateShape:
        """Transform the response. That moves the origin, so it needs an intercept even if the user's model has none."""
        terms = tuple(term for term in candidate.terms if term != Term())
        constant = transformation.power != 1 or Term() in self.plain.terms
        return replace(candidate, transformation=transformation, terms=(Term(), *terms) if constant else terms)

    def power_laws(self, now: CandidateShape) -> Iterator[CandidateShape]:
        """Offer logarithms all round, which no single move need lead to."""
        logged = replace(now, predictor_transformations=now.predictor_transformations | self.logs)
        if self.logs:
            yield from (self._transformed(logged, each) for each in self.powers if each.power == 0)

    def transformations(self, now: CandidateShape, reach: float = 1) -> Iterator[CandidateShape]:
        """Offer the powers within reach of the present one, with and without the trends that each may replace."""
        for each in (self.plain.transformation, *self.powers):
            if each != now.transformation and abs(each.power - now.transformation.power) <= reach:
                moved = self._transformed(now, each)
                if Term() in moved.terms or moved.predictor_transformations == self.plain.predictor_transformations:
                    yield replace(moved, trends=())
                    if now.trends:
                        yield moved

    def log_switches(self, now: CandidateShape) -> dict[str, CandidateShape]:
        """Offer, for each predictor that has a logarithm, the change to it or back. Its knots are then dropped."""
        switches = {}
        for name, log in self.logs.items() if Term() in now.terms else ():
            other = self.plain.predictor_transformations[name] if now.predictor_transformations[name] == log else log
            terms = tuple(term for term in now.terms if term.knot is None or name not in term.predictors)
            transformations = now.predictor_transformations | {name: other}
            switches[name] = replace(now, predictor_transformations=transformations, terms=terms)
        return switches

    def bends(self, now: CandidateShape, transformed: Columns) -> list[Term]:
        """Offer the further terms: a square or a cube, a change of slope at a knot, or a product of two predictors."""
        terms = []
        for name in self.continuous:
            terms.append(Term((name,) * (3 if Term((name, name)) in now.terms else 2)))
            ordered = np.sort(transformed[name])
            for share in _KNOT_QUANTILES if len(self.continuous) <= _MOST_TRIED else ():
                if min(share, 1 - share) * len(ordered) >= ROWS_FOR_A_PARAMETER * self.groups:
                    terms.append(Term((name,), float(ordered[int(share * len(ordered))])))
        if len(self.continuous) <= _MOST_CROSSED:
            terms += map(Term, itertools.combinations(self.continuous, 2))
        return [term for term in terms if term not in now.terms]

    def trends(self, now: CandidateShape) -> list[Trend]:
        """Offer the further trends in the spread."""
        trends = [Trend(axis, kind) for axis in self.trend_axes for kind in KINDS]
        trends += [Trend(name, "rank") for name in self.levels[:_MOST_TRIED]]
        return [trend for trend in trends if trend not in now.trends and len(now.trends) < _MOST_TRENDS]

    def removals(self, now: CandidateShape) -> Iterator[CandidateShape]:
        """Offer the candidate without each of its trends and bends."""
        for trend in now.trends:
            yield replace(now, trends=tuple(each for each in now.trends if each != trend))
        for term in now.terms:
            if term.is_bend:
                yield replace(now, terms=tuple(each for each in now.terms if each != term))

"""Learn the shape that many small groups share: their transformations, bends, trends in the spread, and tails.

The candidates, the moves between them and their penalties are those of one table (`learning/stepwise.py`). Only the
fit differs. Every group has its own coefficients and its own size of spread, so only the form is shared. Forms are
compared by their normal likelihood, on the rows that are ordinary under any of the usual transformations. The tails
come last, from the very errors that the verdict will test.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.numerics.constants import ROUNDING_ERROR
from ...core.numerics.coverage import default_coverage
from ...core.numerics.ordering import total
from ...core.options import Options
from ...dataset import Array
from ...documents.many_groups import SharedShape
from ...documents.shape import FEWEST_ROWS, Spread, Tails, Term
from ...estimators.stacks.least_squares import BatchedFits, StackFit
from ...estimators.stacks.standardised import StandardisedStack
from ..learning.candidates import Candidates, CandidateShape
from ..learning.penalties import choices_in
from ..learning.stepwise import Stepwise
from ..learning.trends import SHARED_KNOTS, Trend, scaled_spreads, spread_of
from ..model.terms import height_of
from ..model.transformations import log_jacobian
from ..spread_prior import learn_prior, log_levels
from .price_lists import are_lists, learn_lists
from .stacks import MOST_SHARING_ROWS, Stack
from .tails import FEWEST_FOR_TAILS, learn_tails
from .verdicts import LEAST_SCALE, SearchedStack, search_under, with_prior

# Chosen for speed.
_CHOOSING_GROUPS = 300
_CHOOSING_ROWS_A_GROUP = 48  # Fewer groups give more rows each.
_TAIL_ROWS = 40_000
_MOST_STEPS = 4  # Of reweighting, or of scoring a trend.

# Tuned on benchmarks/groups.py.
_SPARE_ROWS = 3  # A group takes part only with so many rows beyond its coefficients.
_ORDINARY_SD = 4.5  # A row is ordinary within so many spreads of a fit with t4 errors.
_REMOTE_SD = 3.0  # A predictor is remote beyond so many of its spreads from its median.
_SLIP_LOG = 1.5  # A row that is so far under its fit on the log scale may have had its decimal point moved.
_LARGEST_SQUARE = 16.0  # A squared error counts for no more than this in a trend.


@dataclass(frozen=True)
class _SharedFit:
    """This is a candidate that was fitted to every group. `fitted` and `errors` have a value for each ordinary row."""

    candidate: CandidateShape
    slopes: dict[Trend, float]
    spreads: tuple[Spread, ...]
    standardised: StandardisedStack
    fit: StackFit
    errors: Array
    fitted: Array
    log_likelihoods: Array  # Of each group.


def _shape_of(candidate: CandidateShape, spreads: tuple[Spread, ...] = ()) -> SharedShape:
    return SharedShape(candidate.transformation, candidate.predictor_transformations, candidate.terms, spreads)


def _as_one_stack(stacks: Sequence[Stack]) -> tuple[Stack, Array]:
    """Pad or thin some groups of every size to one. Return them with a mask of the rows that are no padding."""
    groups = sum(len(each.y) for each in stacks)
    width = min(max(each.n for each in stacks), _CHOOSING_ROWS_A_GROUP * max(_CHOOSING_GROUPS // groups, 1))
    stride = 1 + groups // _CHOOSING_GROUPS
    places = [np.arange(width) * max(each.n, width) // width % each.n for each in stacks]

    def joined(arrays: Iterable[Array]) -> Array:
        return np.concatenate([each[:, rows] for each, rows in zip(arrays, places, strict=True)])[::stride]

    predictors = {name: joined(each.predictors[name] for each in stacks) for name in stacks[0].predictors}
    weights = joined(each.case_weights * np.ones(each.y.shape) for each in stacks)
    y = joined(each.y for each in stacks)
    real = np.concatenate([np.tile(np.arange(width) < each.n, (len(each.y), 1)) for each in stacks])[::stride]
    return Stack(np.arange(len(y)), real, predictors, y, weights), real


def _remoteness(standardised: StandardisedStack) -> Array:
    """Return how many times as far out as `_REMOTE_SD` each row's predictors lie, or 1 if they lie within that."""
    return np.abs(standardised.columns[standardised.intercept : -1] / _REMOTE_SD).max(axis=0, initial=1.0)


def _robust_errors(standardised: StandardisedStack, real: Array) -> tuple[Array, Array]:
    """Return the sizes of the errors in spreads, and the errors themselves, from a fit that takes them for a t4.

    A few wrong rows do not sway it. Rows whose predictors are remote start with little weight, or else bad leverage
    points would draw the fit to themselves and pass for a bend.
    """
    weights = real / _remoteness(standardised) ** 6
    for _ in range(_MOST_STEPS):
        fit = standardised.fit(weights)
        squares = fit.residuals**2 / np.maximum(fit.scales(weights) ** 2, ROUNDING_ERROR**2)
        weights = real * 5 / (4 + squares)
    return np.sqrt(squares), fit.residuals / standardised.roots * standardised.scales[-1]


def _ordinary_rows(stack: Stack, real: Array, usual: Sequence[CandidateShape]) -> Array:
    """Return a mask of the rows that are ordinary under any of the usual transformations.

    A price that is ten times too low is only a few spreads out on its own scale, but would count heavily against the
    logarithm that exposes it. So such rows are left out too.
    """
    ordinary, slips = np.zeros((2, *real.shape), bool)
    for candidate in usual:
        standardised = stack.under(_shape_of(candidate))
        sizes, errors = _robust_errors(standardised, real)
        ordinary |= sizes < _ORDINARY_SD
        if candidate.transformation.power == 0 and not candidate.transformation.shift:
            slips |= (sizes > _ORDINARY_SD) & (errors < -_SLIP_LOG) & (_remoteness(standardised) == 1)
    return np.asarray(real & ordinary & ~slips)


class _SharedSearch(Stepwise[_SharedFit]):
    """This is the stepwise search of many groups, on a mask of their rows."""

    knots = SHARED_KNOTS

    def __init__(self, stack: Stack, rows: Array, candidates: Candidates) -> None:
        super().__init__(candidates, {name: each[rows] for name, each in stack.predictors.items()}, int(rows.sum()))
        self.stack = stack
        self.rows = rows
        self._tried: dict[str, _SharedFit] = {}

    def _studentised(self, fit: StackFit) -> Array:
        variances = np.maximum(fit.scales(self.rows) ** 2 * (1 - fit.leverages), ROUNDING_ERROR**2)
        return np.nan_to_num((fit.residuals / np.sqrt(variances))[self.rows])

    def _with_trends(
        self, even: StandardisedStack, bases: list[Spread], slopes: Array
    ) -> tuple[StandardisedStack, StackFit]:
        """Improve the trends' slopes by Fisher scoring within the groups, since each has its own size of spread."""
        rows = self.rows
        heights = np.array([height_of(each, self.stack.predictors, even.y) for each in bases])
        heights = np.nan_to_num(heights - total(heights * rows) / total(rows))
        within = heights[:, rows]
        information = 2 * within @ within.T + np.eye(len(bases))
        for _ in range(2 * _MOST_STEPS):
            weighted = replace(even, roots=even.roots * np.exp(-np.tensordot(slopes, heights, 1)))
            fit = weighted.fit(rows)
            scores = within @ (np.minimum(self._studentised(fit) ** 2, _LARGEST_SQUARE) - 1)
            step = np.linalg.solve(information, scores)
            slopes += step
            if step @ scores < 1:  # The log-likelihood would gain under half a unit more.
                break
        return weighted, fit

    def _log_likelihoods(self, candidate: CandidateShape, standardised: StandardisedStack, fit: StackFit) -> Array:
        """Return each group's log-likelihood, less twice what its further terms would gain by chance."""
        rows = self.rows
        slopes = np.nan_to_num(log_jacobian(candidate.transformation, self.stack.y), posinf=0.0, neginf=0.0)
        log_units = total((slopes + np.log(standardised.roots)) * rows) / total(rows) - np.log(standardised.scales[-1])
        squares = np.maximum(total(fit.residuals**2 * rows), ROUNDING_ERROR**2)
        freedom = total(rows) - self.p
        further = len(candidate.terms) - self.p
        found = freedom * (log_units - np.log(squares) / 2 - further / (freedom - further - 1))
        return np.where(freedom > further + 1, found, np.nan)

    def _fitted(self, candidate: CandidateShape, known_slopes: dict[Trend, float]) -> _SharedFit:
        standardised = self.stack.under(_shape_of(candidate))
        everyone = np.ones(self.n)
        bases = [
            spread_of(each, self.predictors, everyone, candidate.transformation, everyone, self.knots)
            for each in candidate.trends
        ]
        slopes = np.array([known_slopes.get(each, 0.0) for each in candidate.trends])
        if bases:
            standardised, fit = self._with_trends(standardised, bases, slopes)
        else:
            fit = standardised.fit(self.rows)
        return _SharedFit(
            candidate=candidate,
            slopes=dict(zip(candidate.trends, slopes.tolist(), strict=True)),
            spreads=scaled_spreads(bases, slopes.round(3)),
            standardised=standardised,
            fit=fit,
            errors=self._studentised(fit),
            fitted=(standardised.y - fit.residuals / standardised.roots)[self.rows],
            log_likelihoods=self._log_likelihoods(candidate, standardised, fit),
        )

    def challenger(self, fit: _SharedFit | None, candidate: CandidateShape) -> _SharedFit:
        """Fit a candidate to every group. The moves offer some again and again, so each is fitted only once."""
        if (key := repr(candidate)) not in self._tried:
            self._tried[key] = self._fitted(candidate, fit.slopes if fit else {})
        return self._tried[key]

    def first_step(self, fit: _SharedFit) -> _SharedFit:
        """Take the best logarithm of a predictor, and then a trend or else bends. Each can pass for the other."""
        fit = self.best_move(fit, self.logs)
        fit = self.best_move(fit, lambda now: itertools.chain(self.bends(now), self.trends(now)))
        return self.ascend(fit, [self.bends, self.trends]) if fit.candidate.bend_count else fit

    def likelihood_gain(self, old: _SharedFit, new: _SharedFit) -> float:
        """Sum the groups' gains. None may count for more than its rows, as an exact fit would."""
        return float(np.nansum(np.clip(new.log_likelihoods - old.log_likelihoods, -total(self.rows), total(self.rows))))

    def column_gains(self, fit: _SharedFit, columns: Array) -> Array:
        """Sum the groups' score tests of each column, less the half unit that a group would gain by chance."""
        roots = fit.standardised.roots * self.rows
        basis = np.sum(fit.fit.root * (fit.standardised.columns[:-1] * roots), axis=1)
        errors = fit.fit.residuals / fit.fit.scales(self.rows)
        gains = []
        for column in columns:
            values = np.zeros(self.rows.shape)
            values[self.rows] = column
            values *= roots
            unexplained = values - np.sum(basis * total(basis * values), axis=0)
            squares = total(unexplained**2)
            tests = total(unexplained * errors) ** 2 / squares
            gains.append(np.nansum(tests[squares > 1e-10 * total(values**2)] - 1) / 2)
        return np.array(gains)


def _chosen(stacks: Sequence[Stack], plain: SharedShape) -> SharedShape:
    """Choose all but the tails. A bend or a trend may do the work of a transformation, so the two compete."""
    stack, real = _as_one_stack(stacks)
    sample = {name: values[real] for name, values in stack.predictors.items()}
    candidates = Candidates.of(sample, stack.y[real], 0.0, Term() in plain.terms, sample)
    axes = [axis for axis in candidates.trend_axes if axis is not None]  # The groups' fitted values do not compare.
    candidates = replace(candidates, trend_axes=axes, groups=len(stack.y))
    usual = [candidates.plain, *candidates.transformations(candidates.plain), *candidates.power_laws(candidates.plain)]
    usual = [each for each in usual if choices_in(each.transformation) <= 1]
    search = _SharedSearch(stack, _ordinary_rows(stack, real, usual), candidates)
    start = search.challenger(None, candidates.plain)
    best = search.first_step(start)
    if (transformed := search.best_move(start, search.first_moves)) is not start:
        rival = search.first_step(transformed)
        best = rival if search.gain(best, rival) > 0 else best
    best = search.ascend(best, [search.trends, search.bends, search.logs, search.removals])
    if best.candidate.trends:  # A wrong row that was ordinary under another transformation may have bought one.
        rows = search.rows.copy()
        rows[search.rows] = np.abs(best.errors) < _ORDINARY_SD
        search = _SharedSearch(stack, rows, candidates)
        best = search.ascend(search.challenger(best, best.candidate), [search.removals])
    return plain if best.candidate == candidates.plain else _shape_of(best.candidate, best.spreads)


def _inexact(searched: SearchedStack, fits: BatchedFits) -> Array:
    """Return a mask of the groups that have a spread of their own, as ``[group, 1]``."""
    return np.asarray((searched.scales > LEAST_SCALE) & (searched.fit.freedom > 1) & np.isfinite(fits.scales))


def _with_errors(shape: SharedShape, stacks: Sequence[Stack], borrows: bool) -> SharedShape:
    """Add how alike the groups' spreads are, and then the tails, from the very errors that the verdict will test."""
    stride = 1 + sum(each.y.size for each in stacks) // _TAIL_ROWS
    taken = (each.take(np.flatnonzero(each.suited_to(shape))[::stride]) for each in stacks)
    searches = [
        (*search_under(each, shape, None, default_coverage(each.n, len(shape.terms)), Options.false_alarm), each)
        for each in taken
        if len(each.y)
    ]
    spreads = [np.zeros((3, 0))]
    for searched, fits, stack in searches:
        freedom, doubtful, widening = searched.inflation
        of_groups = np.array([fits.scales[:, 0] * widening, freedom + doubtful, log_levels(stack.y)[:, 0]])
        spreads.append(of_groups[:, _inexact(searched, fits)[:, 0]])
    prior = learn_prior(*np.hstack(spreads)) if borrows else None
    errors = [np.zeros((2, 0))]
    for searched, fits, stack in searches:
        tested = with_prior(searched, fits, stack, prior, Options.false_alarm)[0]
        known = np.isfinite(found := tested.errors) & (searched.freedom > 0) & _inexact(searched, fits)
        errors.append(np.array([found[known], tested.freedom[known]]))
    sizes, freedom = np.hstack(errors)
    return replace(shape, tails=learn_tails(sizes, freedom) if len(sizes) >= FEWEST_FOR_TAILS else Tails(), prior=prior)


def learn_shared(stacks: Sequence[Stack], plain: SharedShape, pools: bool, logged: bool) -> SharedShape:
    """Learn the shape of all the groups from the stacks of a sample of them.

    A job that `pools` also learns which groups are price lists, and lets the others borrow their spreads. A plain shape
    with no terms stands for groups that have no design in common, which can share only the former. `logged` says that
    the response is a logarithm already.
    """
    lists = learn_lists([(each.predictors, each.y) for each in stacks], logged) if pools and stacks else None
    sized = [each for each in stacks if plain.terms and len(plain.terms) + _SPARE_ROWS <= each.n <= MOST_SHARING_ROWS]
    others = [each.take(~each.tied() & ~are_lists(lists, each.predictors, each.y)) for each in sized]
    others = [each for each in others if len(each.y)]
    shape = _chosen(others, plain) if sum(each.y.size for each in others) >= FEWEST_ROWS else plain
    return replace(_with_errors(shape, others, pools), lists=lists)

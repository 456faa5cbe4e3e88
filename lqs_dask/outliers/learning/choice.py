"""Choose one regression's shape, without letting a group of outliers pass for one.

A shape that is flexible enough can explain any outlier: a bend reaches out to it, or a long tail takes it in. So the
parts of a shape are chosen in the order of how little they can be abused, and outliers are set aside in between.

1. Set aside any tight cluster far out in a predictor, since every fit through it would be likelier for that alone.
2. Choose the transformations and the spread, with moderately heavy tails and up to 45% of contamination. These parts
   act on every row, so a minority cannot buy them.
3. Set aside the rows that now lie beyond a gap in the errors, or are far out both in a predictor and in their errors.
4. Choose among all the moves, bends too, on the rows that are left.
5. Choose the tails, with at most 2% of contamination, which would otherwise take their place.
6. Let normal errors compete once more, with their outliers as a group on either side. They win a tie.

Each choice is by BIC (Schwarz 1978), as `stepwise.py` makes it. The order is our own, and rests on simulation.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...dataset import Array
from ...documents.shape import Tails
from ..model.transformations import transform
from .candidates import Candidates
from .contamination import FAR_ERROR_SD, HEAVY_CONTAMINATION, LIGHT_CONTAMINATION, beyond_gap
from .mixture import Mixture, RegressionSample, fit_mixture
from .one_table import TableSearch
from .penalties import INVERSE_FREEDOMS, NEUTRAL_INVERSE_FREEDOM

_NEUTRAL_TAILS = Tails(heaviness=(NEUTRAL_INVERSE_FREEDOM, NEUTRAL_INVERSE_FREEDOM))

# Tuned.
_TIGHT_CLUSTER_SD = 3.0  # A far cluster is left out if its residuals vary by less than this many deviations.
_DETACHING_GAP = 0.3  # A gap in a predictor parts rows from the rest if it is this share of their range.
_LOPSIDED_GAIN = 0.3  # Lopsided tails may do the work of a shape that gains less than this for each row.
_HEAVIEST_FOR_ALL = 1 / 4  # A shape that must follow nearly every row has no heavier tails than a t4.


class ChosenShape(NamedTuple):
    """The winning fit comes with a mask of the rows that it was fitted to. The others are in groups of outliers."""

    fit: Mixture
    rows: Array


def _detached(sample: RegressionSample, candidates: Candidates, start: Array, tight: bool = False) -> Array:
    """Return a mask of the rows that a gap in some predictor parts from the start, or only of `tight` clusters."""
    detached = np.zeros(sample.n, bool)
    for name in candidates.continuous:
        for values in (sample.predictors[name], -sample.predictors[name]):
            beyond = np.sort(values[values >= values[start].max()])
            if len(wide := np.flatnonzero(np.diff(beyond) > _DETACHING_GAP * np.ptp(values[start]))):
                edge, first = beyond[wide[0] : wide[0] + 2]
                if not tight or (beyond[-1] - first < (first - edge) / 2 and len(beyond) > wide[0] + 2):
                    detached |= values > edge
    return detached


def _outside_tight_clusters(sample: RegressionSample, candidates: Candidates, start: Array) -> Array:
    """Return a mask of the rows that step 1 leaves in."""
    rows = ~_detached(sample, candidates, start, tight=True)
    if not rows.all():
        plain = fit_mixture(sample, candidates.plain, start.astype(float), HEAVY_CONTAMINATION, most_steps=1)
        residuals = transform(candidates.plain.transformation, sample.response) - plain.fitted
        rows |= np.std(residuals[~rows]) > _TIGHT_CLUSTER_SD * math.exp(plain.log_spread)
    return rows


def _with_any_moves(search: TableSearch, fit: Mixture, neutral: Mixture) -> Mixture:
    """Take step 4. A bend may do what a transformation was chosen for, so terms are also chosen without that."""
    fit = search.ascend(fit, search.all_moves)
    if fit.candidate.transformation != search.candidates.plain.transformation:
        bent = search.ascend(neutral, [search.bends, search.logs])
        if search.score(bent) > search.score(fit) - 4 * search.choice_penalty:
            return max(fit, search.ascend(bent, search.all_moves), key=search.score)
    return fit


def _with_tails(search: TableSearch, fit: Mixture, neutral: Mixture) -> Mixture:
    """Take step 5. Lopsided tails may do the work of a slight shape, and once chosen they may call for other moves."""
    best = search.with_best_tails(fit)
    if fit.candidate != neutral.candidate and search.score(fit) - search.score(neutral) < _LOPSIDED_GAIN * search.n:
        best = max(search.with_best_tails(neutral), best, key=search.score)
    if best.candidate.lopsided:
        moved = replace(search, most_contamination=LIGHT_CONTAMINATION).ascend(best, search.all_moves)
        return best if moved is best else search.with_best_tails(moved)
    return best


def _choose(sample: RegressionSample, candidates: Candidates, start: Array) -> ChosenShape:
    """Take steps 2 to 6. The `neutral` fit is the plain model with the tails that are used while choosing."""
    search = TableSearch(sample, candidates)
    plain = fit_mixture(sample, candidates.plain, start.astype(float), HEAVY_CONTAMINATION)
    neutral = search.refit(plain, replace(candidates.plain, tails=_NEUTRAL_TAILS), HEAVY_CONTAMINATION)
    fit = search.proportional(search.best_move(neutral, search.first_moves))
    fit = search.ascend(fit, [search.transformations, search.logs, search.trends])

    is_plain = search.beside_groups(plain)[0] >= search.score(fit)
    sizes = np.abs((plain if is_plain else fit).errors)
    rows = ~beyond_gap(sizes) & ~(_detached(sample, candidates, start) & (sizes > FAR_ERROR_SD))
    if not rows.all():
        search = TableSearch(sample.take(rows), candidates)
        plain, neutral, fit = (
            fit_mixture(search.sample, each.candidate, each.weights[rows], HEAVY_CONTAMINATION, each.log_spreads[rows])
            for each in (plain, neutral, neutral if is_plain else fit)
        )

    fit = _with_any_moves(search, fit, neutral)
    best = _with_tails(search, fit, neutral)

    normals = [plain]
    if fit.candidate != neutral.candidate:
        normals.append(search.refit(fit, replace(fit.candidate, tails=Tails()), HEAVY_CONTAMINATION))
    score, members, normal = max(((*search.beside_groups(each), each) for each in normals), key=lambda found: found[0])
    if score >= search.score(best):
        rows[np.flatnonzero(rows)[members]] = False
        best = fit_mixture(sample.take(rows), normal.candidate, normal.weights[~members], LIGHT_CONTAMINATION)
    return ChosenShape(best, rows)


def choose(sample: RegressionSample, candidates: Candidates, start: Array) -> ChosenShape:
    """Choose the best shape, from a mask of the rows that are good enough to start with."""
    rows = _outside_tight_clusters(sample, candidates, start)
    fit, used = _choose(sample.take(rows), candidates, start[rows])
    rows[rows] = used
    return ChosenShape(fit, rows)


def choose_for_all(sample: RegressionSample, candidates: Candidates) -> ChosenShape:
    """Choose the best shape that follows nearly every row. Its tails are too light to hold a large share of them."""
    most = LIGHT_CONTAMINATION / 10
    search = TableSearch(sample, candidates, most, [each for each in INVERSE_FREEDOMS if each <= _HEAVIEST_FOR_ALL])
    weights = np.exp(sample.log_contamination - sample.log_contamination.max())
    neutral = fit_mixture(sample, replace(candidates.plain, tails=_NEUTRAL_TAILS), weights, most)
    fit = search.ascend(neutral, [search.transformations, search.logs])
    return ChosenShape(search.with_best_tails(fit), np.ones(sample.n, bool))

"""Choose a regression's shape, without letting a group of outliers pass for one."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...dataset import Array
from ...documents.shape import Tails
from ..model.transformations import transform
from .contamination import ANY_SHARE, BEYOND_GAP, FEW, beyond_gap
from .mixture import Mixture, RegressionSample, fit_mixture
from .moves import Choices
from .penalties import NEUTRAL_HEAVINESS
from .stepwise import Climb

_NEUTRAL = Tails(heaviness=(NEUTRAL_HEAVINESS, NEUTRAL_HEAVINESS))
_LOPSIDED_GAIN = 0.3  # For each row. Lopsided tails may do what a shape that gains less than this does.
_TIGHT = 3.0  # Spreads.
_HEAVIEST_FOR_ALL = 1 / 4
_DETACHED = 0.3  # Of the range of the other rows.


class ChosenShape(NamedTuple):
    """The winning fit, and the rows that it was fitted to."""

    fit: Mixture
    rows: Array  # A mask of those that it was fitted to. The others are in groups of outliers.


def _detached(sample: RegressionSample, choices: Choices, start: Array, tight: bool = False) -> Array:
    """The rows that a gap in some predictor parts from all those to start with; or only a `tight` cluster of them."""
    detached = np.zeros(sample.n, bool)
    for name in choices.continuous:
        for values in (sample.predictors[name], -sample.predictors[name]):
            beyond = np.sort(values[values >= values[start].max()])
            if len(wide := np.flatnonzero(np.diff(beyond) > _DETACHED * np.ptp(values[start]))):
                edge, first = beyond[wide[0] : wide[0] + 2]
                if not tight or (beyond[-1] - first < (first - edge) / 2 and len(beyond) > wide[0] + 2):
                    detached |= values > edge
    return detached


def _choose(sample: RegressionSample, choices: Choices, start: Array) -> ChosenShape:
    climb = Climb(sample, choices)
    plain = fit_mixture(sample, choices.plain, start.astype(float), ANY_SHARE)
    neutral = climb.refit(plain, replace(choices.plain, tails=_NEUTRAL), ANY_SHARE)
    fit = climb.proportional(climb.best_move(neutral, climb.moves.first, ANY_SHARE))
    fit = climb.ascend(fit, [climb.moves.scales, climb.moves.logs, climb.moves.trends], ANY_SHARE)
    is_plain = climb.grouped(plain)[0] >= climb.score(fit)
    sizes = np.abs((plain if is_plain else fit).errors)
    rows = ~beyond_gap(sizes) & ~(_detached(sample, choices, start) & (sizes > BEYOND_GAP))
    if not rows.all():
        climb = Climb(sample.take(rows), choices)
        plain, neutral, fit = (
            fit_mixture(climb.sample, each.candidate, each.weights[rows], ANY_SHARE, each.log_spreads[rows])
            for each in (plain, neutral, neutral if is_plain else fit)
        )
    fit = climb.ascend(fit, climb.moves.kinds, ANY_SHARE)
    if fit.candidate.scale != choices.plain.scale:  # A bend may do what the scale was chosen for.
        bent = climb.ascend(neutral, [climb.moves.bends, climb.moves.logs], ANY_SHARE)
        if climb.score(bent) > climb.score(fit) - 4 * climb.price:
            fit = max(fit, climb.ascend(bent, climb.moves.kinds, ANY_SHARE), key=climb.score)
    best, normals = climb.tails(fit), [plain]
    if fit.candidate != neutral.candidate:
        normals.append(climb.refit(fit, replace(fit.candidate, tails=Tails()), ANY_SHARE))
        if climb.score(fit) - climb.score(neutral) < _LOPSIDED_GAIN * climb.sample.n:
            best = max(climb.tails(neutral), best, key=climb.score)
    if best.candidate.lopsided and (moved := climb.ascend(best, climb.moves.kinds, FEW)) is not best:
        best = climb.tails(moved)
    (score, members), normal = max(((climb.grouped(each), each) for each in normals), key=lambda pair: pair[0][0])
    if score >= climb.score(best):
        rows[np.flatnonzero(rows)[members]] = False
        best = fit_mixture(sample.take(rows), normal.candidate, normal.weights[~members], FEW)
    return ChosenShape(best, rows)


def choose(sample: RegressionSample, choices: Choices, start: Array) -> ChosenShape:
    """The best shape, from a mask of rows that are good enough to start with.

    A far cluster of outliers takes no part. Any fit through it would be likelier for that alone.
    """
    rows = ~_detached(sample, choices, start, tight=True)
    if not rows.all():
        plain = fit_mixture(sample, choices.plain, start.astype(float), ANY_SHARE, most_steps=1)
        residuals = transform(choices.plain.scale, sample.response) - plain.fitted
        rows |= np.std(residuals[~rows]) > _TIGHT * math.exp(plain.log_spread)
    fit, used = _choose(sample.take(rows), choices, start[rows])
    rows[rows] = used
    return ChosenShape(fit, rows)


def choose_for_all(sample: RegressionSample, choices: Choices) -> ChosenShape:
    """The best shape that follows nearly every row. Its tails are too light to leave a large share of them there."""
    climb = Climb(sample, choices, _HEAVIEST_FOR_ALL)
    neutral = fit_mixture(
        sample, replace(choices.plain, tails=_NEUTRAL), np.exp(sample.log_strays - sample.log_strays.max()), FEW / 10
    )
    return ChosenShape(
        climb.tails(climb.ascend(neutral, [climb.moves.scales, climb.moves.logs], FEW / 10)), np.ones(sample.n, bool)
    )

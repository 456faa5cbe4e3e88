"""Learn the tails that the groups share, from the errors of all their rows together.

They are of the same family as one table's: normal, heavy or lopsided. But a list of all groups needs p-values near one
in a million, so the middle of the errors must not decide them. Only the *shoulder* is read, from 1.5 to 6 spreads,
since beyond it rows are as likely mistakes as the end of a tail. Each side's shoulder gives its degrees of freedom
and how far it reaches. The tails are then the two-piece t with those reaches and with the median of the errors.
"""

from typing import NamedTuple

import numpy as np
import scipy.special

from ...core.numerics.student import student_p, student_size
from ...dataset import Array
from ...documents.shape import Tails
from ..learning.contamination import GROUP_CENTRE_SD
from ..learning.penalties import INVERSE_FREEDOMS
from ..model import tails as two_piece
from .discoveries import SURE_P_VALUE

# Tuned on benchmarks/groups.py. Errors are in spreads, and gains in log-likelihood.
FEWEST_FOR_TAILS = 100  # Rows in all the groups together.
_BIN_EDGES = np.array([0.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0])
_WIDTHS = np.linspace(0.5, 1.6, 45)  # Those that are tried for a side.
_MISTAKE_SHARES = np.append(0.0, np.geomspace(2e-4, 0.4, 24))  # Those that are tried for the mistakes on a side.
_FARTHEST_MISTAKE = 20.0  # Scattered mistakes lie evenly out to here.
_CLUSTER_CENTRES = (GROUP_CENTRE_SD, 5.0, 6.0, 8.0)  # Or mistakes form a cluster about one of these.
_SURE_GAIN = 8.0  # It is needed to leave normal errors, or to tell the two sides apart.
_LIKELY_LOSS = 1.35  # The longest tail within this of the likeliest is taken, which is a one-sided 95% limit.
_SYMMETRIC_LOSS = 3.0  # The same where both sides are long. Those are the tails that reach furthest past the shoulder.
_FAR_ERROR = 5.0  # Tails are compared in length here.
_POWERS = np.linspace(0.6, 1.6, 21)  # Those that are tried for a stretched exponential, of which 1 is the plain one.
_NEAR_CHANCE = 0.01  # A t is matched to it here, and at the p-value of a sure outlier.
_FINE_INVERSE_FREEDOMS = np.linspace(0.0, 0.3, 31).round(2)

_MATCHING_STEPS = 12


class _Side(NamedTuple):
    """One side of the errors is taken for half of a t about the fit, which by default is normal."""

    width: float = 1.0
    inverse_freedom: float = 0.0


def _shares_beyond(inverse_freedoms: Array, widths: Array, freedom: Array) -> Array:
    """Return the share of a side's good rows beyond each edge, along a last axis. `freedom` is that of each error."""
    kinds = np.maximum(np.round(np.log(1 / freedom) * 2), -9)
    edges = _BIN_EDGES / widths[..., None]
    alike = [1 / freedom[kinds == kind] for kind in np.unique(kinds)]
    shares = (len(each) * student_p(1 / (inverse_freedoms[..., None] + each.mean()), edges) for each in alike)
    return np.asarray(sum(shares) / len(freedom))


def _log_likelihoods(counts: Array, good: Array, mistakes: Array) -> Array:
    """Return the log-likelihood of the counts at the best share of mistakes, from the shares beyond each edge."""
    beyond = good[..., None, :] * (1 - _MISTAKE_SHARES[:, None]) + mistakes * _MISTAKE_SHARES[:, None]
    return np.asarray(np.sum(counts * np.log(np.maximum(-np.diff(beyond, append=0.0), 1e-300)), axis=-1).max(axis=-1))


def _highest_log_likelihood(counts: Array) -> float:
    return float(np.sum(scipy.special.xlogy(counts, counts / counts.sum())))


def _side_of(counts: Array, freedom: Array, loss: float = _LIKELY_LOSS) -> _Side:
    """Fit a side to its counts. Normal errors stand if they do as well, with mistakes scattered or in a cluster."""
    scattered = 1 - _BIN_EDGES / _FARTHEST_MISTAKE
    clusters = [
        np.append(1.0, scipy.special.ndtr((centre - _BIN_EDGES[1:]) / (0.6 + centre / 10)))
        for centre in _CLUSTER_CENTRES
    ]
    normal = _shares_beyond(np.zeros(1), np.ones(1), freedom)
    to_beat = _SURE_GAIN + max(float(_log_likelihoods(counts, normal, each)[0]) for each in (scattered, *clusters))
    if to_beat > _highest_log_likelihood(counts):
        return _Side()
    inverse_freedoms, widths = np.meshgrid((0.0, *INVERSE_FREEDOMS), _WIDTHS)
    found = _log_likelihoods(counts, _shares_beyond(inverse_freedoms, widths, freedom), scattered)
    usual = float(np.median(freedom))
    lengths = student_p(two_piece.side_freedom(inverse_freedoms, usual), _FAR_ERROR / widths)
    lengths[found <= found.max() - loss] = 0.0
    if found.max() < to_beat or lengths.max() <= student_p(usual, _FAR_ERROR):
        return _Side()
    return _Side(float(widths.flat[lengths.argmax()]), float(inverse_freedoms.flat[lengths.argmax()]))


def _shortened(side: _Side, counts: Array, freedom: float) -> _Side:
    """Fit the long side of lopsided errors again, as a stretched exponential, and return the t that reaches as far.

    Such errors are like a gamma's or a lognormal's. The t that fits their shoulder reaches much too far, and would
    hide mistakes of ten spreads. It stands if it fits the shoulder surely better, or is the shorter.
    """
    powers, widths = (each.ravel() for each in np.meshgrid(_POWERS, _WIDTHS - 0.2))
    beyond = np.exp(-((_BIN_EDGES / widths[:, None]) ** powers[:, None]))
    scattered = 1 - _BIN_EDGES / _FARTHEST_MISTAKE
    found = _log_likelihoods(counts, beyond, scattered)
    own_freedom = two_piece.side_freedom(side.inverse_freedom, freedom)
    as_t = _log_likelihoods(counts, student_p(own_freedom, _BIN_EDGES / side.width), scattered)
    near, far = (widths * (-np.log(chance)) ** (1 / powers) for chance in (_NEAR_CHANCE, SURE_P_VALUE))
    best = int(np.where(found > found.max() - _LIKELY_LOSS / 2, far, 0.0).argmax())
    if as_t > found.max() + _LIKELY_LOSS or far[best] > side.width * student_size(own_freedom, SURE_P_VALUE):
        return side
    freedoms = two_piece.side_freedom(_FINE_INVERSE_FREEDOMS, freedom)
    t_near, t_far = (student_size(freedoms, chance) for chance in (_NEAR_CHANCE, SURE_P_VALUE))
    nearest = int(np.abs(t_far / t_near - far[best] / near[best]).argmin())
    return _Side(float(far[best] / t_far[nearest]), float(_FINE_INVERSE_FREEDOMS[nearest]))


def _matching(below: _Side, above: _Side, median: float, freedom: float) -> Tails:
    """Return the two-piece t with this median, in which each side reaches as far as these do at `SURE_P_VALUE`."""
    widths, inverse_freedoms = np.array([below, above]).T
    reaches = np.array([-1, 1]) * widths * student_size(two_piece.side_freedom(inverse_freedoms, freedom), SURE_P_VALUE)
    mode = 0.0
    for _ in range(_MATCHING_STEPS):
        about_zero = Tails(tuple(widths), tuple(inverse_freedoms))
        mode = median - float(two_piece.quantile(about_zero, freedom, 0.5, upward=False))
        ends = [two_piece.quantile(about_zero, freedom, SURE_P_VALUE / 2, upward) for upward in (False, True)]
        widths = widths * (reaches - mode) / ends
    return Tails(tuple(widths.round(3).tolist()), tuple(inverse_freedoms.tolist()), round(mode, 3))


def learn_tails(errors: Array, freedom: Array) -> Tails:
    """Learn tails from errors in spreads, each known with its freedom. A side is normal unless it is surely longer."""
    counts = np.array([np.histogram(side, np.append(_BIN_EDGES, np.inf))[0] for side in (-errors, errors)], float)
    counts[:, 0] = np.maximum(len(errors) / 2 - counts[:, 1:].sum(axis=1), 0.0)
    if sum(map(_highest_log_likelihood, counts)) < _highest_log_likelihood(counts.sum(axis=0)) + _SURE_GAIN:
        side = _side_of(counts.sum(axis=0), freedom, _SYMMETRIC_LOSS)
        return Tails((round(side.width, 3),) * 2, (side.inverse_freedom,) * 2)
    below, above = (_side_of(each, freedom) for each in counts)
    if below == above == _Side():
        return Tails()
    usual = float(np.median(freedom))
    if below == _Side():
        above = _shortened(above, counts[1], usual)
    elif above == _Side():
        below = _shortened(below, counts[0], usual)
    return _matching(below, above, float(np.median(errors)), usual)

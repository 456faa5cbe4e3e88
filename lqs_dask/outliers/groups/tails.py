"""The tails that the groups share, from the errors of all their rows together."""

import numpy as np
import scipy.special

from ...core.numerics.student import student_p
from ...dataset import Array
from ...documents.shape import Tails

# In spreads. Only the shoulder is read: beyond it, rows are as likely mistakes as the end of a tail.
_EDGES = np.array([0.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0])
_HEAVINESS, _WIDTHS = np.linspace(0.0, 0.5, 26), np.linspace(0.5, 1.6, 45)
_MISTAKES = np.append(0.0, np.geomspace(2e-4, 0.4, 24))  # Their share of a side.
_FARTHEST, _CLUSTERS = 20.0, (4.0, 5.0, 6.0, 8.0)
_SURE, _LIKELY = (
    8.0,
    1.35,
)  # Gains in the log likelihood: to leave the normal, and within which the longest tail is taken.
_FAR = 5.0


def _beyond(heaviness: Array, widths: Array, inverse_freedom: Array) -> Array:
    """The share of the good rows of a side that lie beyond each edge, along a last axis."""
    kinds, edges = np.maximum(np.round(np.log(inverse_freedom) * 2), -9), _EDGES / widths[..., None]
    alike = [inverse_freedom[kinds == kind] for kind in np.unique(kinds)]
    shares = (len(each) * student_p(1 / (heaviness[..., None] + each.mean()), edges) for each in alike)
    return np.asarray(sum(shares) / len(inverse_freedom))


def _log_likelihoods(counts: Array, good: Array, mistakes: Array) -> Array:
    """At the best share of mistakes."""
    beyond = good[..., None, :] * (1 - _MISTAKES[:, None]) + mistakes * _MISTAKES[:, None]
    return np.asarray(np.sum(counts * np.log(np.maximum(-np.diff(beyond, append=0.0), 1e-300)), axis=-1).max(axis=-1))


def _side(sizes: Array, inverse_freedom: Array, half: float) -> tuple[float, float]:
    """Its width and heaviness. Normal errors stand if they do as well, with mistakes spread out or in a cluster."""
    counts = np.histogram(sizes, np.append(_EDGES, np.inf))[0].astype(float)
    counts[0] = max(half - counts[1:].sum(), 0.0)
    spread_out, normal = 1 - _EDGES / _FARTHEST, _beyond(np.zeros(1), np.ones(1), inverse_freedom)
    clusters = (np.append(1.0, scipy.special.ndtr((centre - _EDGES[1:]) / (0.6 + centre / 10))) for centre in _CLUSTERS)
    plain = max(float(_log_likelihoods(counts, normal, each)[0]) for each in (spread_out, *clusters))
    if plain + _SURE > np.sum(scipy.special.xlogy(counts, counts / counts.sum())):
        return 1.0, 0.0
    heaviness, widths = np.meshgrid(_HEAVINESS, _WIDTHS)
    found = _log_likelihoods(counts, _beyond(heaviness, widths, inverse_freedom), spread_out)
    usual = float(np.median(inverse_freedom))
    far = np.where(found > found.max() - _LIKELY, student_p(1 / (heaviness + usual), _FAR / widths), 0.0)
    if found.max() < plain + _SURE or far.max() <= student_p(1 / usual, _FAR):
        return 1.0, 0.0
    return round(float(widths.flat[far.argmax()]), 3), round(float(heaviness.flat[far.argmax()]), 3)


def learn_tails(errors: Array, freedom: Array) -> Tails:
    """A side is normal unless it is surely longer. Each error is in spreads, which are known with that freedom."""
    below, above = (_side(side[side > 0], 1 / freedom, len(errors) / 2) for side in (-errors, errors))
    return Tails((below[0], above[0]), (below[1], above[1]))

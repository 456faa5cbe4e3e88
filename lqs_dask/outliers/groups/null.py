"""Check the model against the job's own p-values, and correct them by an empirical null (after Efron 2004).

The list rests on p-values far smaller than any that a job's good rows can vouch for. So the *shoulder* is read, from
0.05 down to one in a million. Many nulls are weighed by how well they explain it, beside some share of true mistakes,
and each p-value is replaced by its average under them. A large job whose model holds is left as it is. A small job
cannot rule out longer tails, and is corrected for that doubt. No p-value is ever lowered.

Only counts are needed, and those add up over the parts of a job.
"""

import numpy as np
import scipy.special

from ...core.numerics.student import student_p, student_size
from ...dataset import Array
from ...documents.pooling import Calibration

_EDGES = np.array([1.0, 0.05, 0.02, 0.005, 1e-3, 1e-4, 1e-5, 1e-6])
_SHOULDER = slice(1, 4)  # The bins from 0.05 to 0.001.
_KNOTS = 10.0 ** -np.array([300, 100, 40, 24, 16, 12, 10, 8, 7, 6, 5, 4, 3, 2, 1, 0.0])

# Tuned on benchmarks/discoveries.py. A null is Student's t with more inverse freedom than the rows have, and a width.
_PRIOR_OF_TAILS = {0.0: 0.3, 1 / 40: 0.08, 1 / 20: 0.08, 1 / 12: 0.08, 1 / 8: 0.1, 1 / 6: 0.12, 1 / 4: 0.14, 1 / 3: 0.1}
_WIDTHS = np.exp(np.linspace(-0.7, 0.9, 129))
_WIDTH_DOUBT = 0.12  # Of its logarithm, about the width at which the null has about the spread of the model.
_MISTAKE_SHARES = np.append(0.0, np.geomspace(1e-5, 0.3, 24))
_FARTHEST_MISTAKE = 20.0  # In spreads. Mistakes lie evenly out to here.
_FREEDOM_LIMITS = (12.0, 60.0)
_NEGLIGIBLE = 1.5  # A correction by less than this factor, at a p-value that matters, is left out.

# Judgements. The promise is withdrawn if the shoulder has so many times the rows that it should, by so many deviations.
_MOST_EXCESS = {False: 1.5, True: 3.0}  # By whether the p-values are corrected.
_SURE_EXCESS = 4.0
_SURE_GAIN = 7.0  # Or if no correction is made, although the likelihood gains so much by a large one.
_LARGE_CORRECTION = 5.0


def shoulder_counts(p_values: Array) -> Array:
    """Count the tested rows in each bin of p-values, from the highest to the lowest."""
    tested = p_values[~np.isnan(p_values)]
    return -np.diff([len(tested), *(np.count_nonzero(tested < edge) for edge in _EDGES[1:]), 0])


def _nulls(p_values: Array, freedom: float) -> Array:
    """Return the share of good rows under each p-value, as ``[tails, width, p-value]``."""
    inverse_freedoms = np.array(list(_PRIOR_OF_TAILS))[:, None, None]
    return student_p(1 / (1 / freedom + inverse_freedoms), student_size(freedom, p_values) / _WIDTHS[:, None])


def _log_likelihoods(counts: Array, freedom: float) -> Array:
    """Return the log-likelihood of the counts under each null, averaged over the shares of mistakes."""
    mistakes = 1 - student_size(freedom, _EDGES) / _FARTHEST_MISTAKE
    shares = _MISTAKE_SHARES[:, None]
    under = _nulls(_EDGES, freedom)[:, :, None] * (1 - shares) + mistakes * shares
    found = np.sum(counts * np.log(np.maximum(-np.diff(under, append=0.0), 1e-300)), axis=-1)
    return np.asarray(scipy.special.logsumexp(found, axis=-1))


def _log_prior() -> Array:
    inverse_freedoms = np.array(list(_PRIOR_OF_TAILS))[:, None]
    departures = (np.log(_WIDTHS) - np.log1p(-inverse_freedoms) / 2) / _WIDTH_DOUBT
    return np.asarray(np.log(list(_PRIOR_OF_TAILS.values()))[:, None] - departures**2 / 2)


def has_excess(counts: Array, corrected: bool) -> bool:
    """Say whether there are far too many p-values from 0.001 to 0.05, for a list that is or is not corrected."""
    expected = counts.sum() * -np.diff(_EDGES)[_SHOULDER].sum()
    found = counts[_SHOULDER].sum()
    return bool(found > _MOST_EXCESS[corrected] * expected and found > expected + _SURE_EXCESS * np.sqrt(expected))


def calibration_of(counts: Array, groups: int, corrects: bool) -> Calibration:
    """Learn from the counts of a job of so many groups how its p-values need correcting, and whether that will do."""
    if not (tested := int(counts.sum())):
        return Calibration()
    freedom = float(np.clip(tested / groups, *_FREEDOM_LIMITS))
    likelihoods = _log_likelihoods(counts, freedom)
    weights = scipy.special.softmax(likelihoods + _log_prior())
    averages = np.sum(weights[:, :, None] * _nulls(_KNOTS, freedom), axis=(0, 1))
    logs = np.log(np.clip(averages, _KNOTS, 1.0)).round(3)
    deciding = np.log(0.05 / tested)  # About the p-value that a first discovery needs.
    factor = np.exp(np.interp(deciding, np.log(_KNOTS), logs) - deciding)
    holds = not has_excess(counts, corrects)
    if not corrects:
        as_stated = likelihoods[0, _WIDTHS <= 1.0 + 1e-9].max()
        return Calibration(
            holds=holds and not (factor > _LARGE_CORRECTION and likelihoods.max() > as_stated + _SURE_GAIN)
        )
    if factor < _NEGLIGIBLE:
        return Calibration(holds=holds)
    return Calibration(tuple(np.log(_KNOTS).round(3).tolist()), tuple(logs.tolist()), holds)


def corrected(calibration: Calibration, p_values: Array) -> Array:
    """Correct p-values by a job's empirical null. One of 0 is no matter of chance, and stays as it is."""
    if not calibration.log_p_values:
        return p_values
    with np.errstate(divide="ignore"):
        logs = np.interp(np.log(p_values), calibration.log_p_values, calibration.log_corrected, left=-np.inf)
    return np.asarray(np.maximum(np.exp(logs), p_values))

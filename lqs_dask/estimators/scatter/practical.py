"""Compute Olive's practical estimators of location and scatter (definitions 7.12 to 7.21 of his chapter).

They try no subsets, so they have no use for a plan or a runner.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.numerics.constants import ATTRACTOR_STEPS, TOLERANCE_SHARE
from ...dataset import Array
from ...documents.search import Trials
from ...errors import InputError
from ...search.kernels.concentration.starts import Schedule
from ...search.kernels.criteria import LTS, Scoring
from ...search.spaces.starts import Stepper
from .concentration import classical_start, median_ball_start
from .ellipsoid import Cloud, Ellipsoid, Flat, ScatterEstimate, chi_squared

_COVMB2_STEPS = 9  # This is from Olive's definition of covmb2.
_COVMB2_DEVIATIONS = 5  # By that definition, rows within so many MADs above the median distance are kept.


@dataclass(frozen=True)
class Attractor:
    name: str
    ellipsoid: Ellipsoid
    notes: tuple[str, ...] = ()


def half(n: int) -> int:
    """Return the number of rows that Olive's estimators cover."""
    return (n + 1) // 2


def _attractor(cloud: Cloud, name: str, start: Array) -> Attractor:
    if half(cloud.n) <= cloud.q:
        raise InputError(f"too few rows: half of {cloud.n} cannot span {cloud.q} columns; use --method covmb2")
    stepper = Stepper(cloud.columns, Scoring(LTS, half(cloud.n), False, 0.0), True)
    return Attractor(name, cloud.ellipsoid(stepper.run(start[None], Schedule(ATTRACTOR_STEPS - 1, 0.0)).chosen))


def _euclidean(cloud: Cloud, points: Array, centre: Array) -> Array:
    """Return Euclidean distances from a centre in the user's units, divided by the scale of the widest column."""
    scaled = (points - centre[:, None]) * (cloud.units.scales / cloud.units.scales.max())[:, None]
    return np.sqrt(np.einsum("ij,ij->j", scaled, scaled))


def _mb(cloud: Cloud) -> Attractor:
    return _attractor(cloud, "mb", median_ball_start(cloud.points, cloud.units.scales))


def _dgk(cloud: Cloud) -> Attractor:
    try:
        return _attractor(cloud, "dgk", classical_start(cloud.points))
    except Flat:
        return Attractor("mb", _mb(cloud).ellipsoid, ("DGK turned singular, so MB is used in its place.",))


def _mba(cloud: Cloud, dgk: Attractor | None = None) -> Attractor:
    return min(dgk or _dgk(cloud), _mb(cloud), key=lambda attractor: attractor.ellipsoid.log_determinant)


def _fch(cloud: Cloud) -> Attractor:
    """Choose between the DGK and median ball attractors, trusting DGK only if its centre is within the median ball."""
    dgk = _dgk(cloud)
    median = np.median(cloud.points, axis=1)
    away = _euclidean(cloud, dgk.ellipsoid.location[:, None], median)[0]
    return (
        _mb(cloud) if away > np.median(_euclidean(cloud, cloud.points, median)) and not dgk.notes else _mba(cloud, dgk)
    )


def _calibrated(ellipsoid: Ellipsoid, quantile: float = 0.5) -> Ellipsoid:
    """Scale an ellipsoid so that the median squared distance is a quantile of the chi-squared distribution."""
    return ellipsoid.scaled(
        float(np.median(ellipsoid.squared_distances)) / chi_squared(len(ellipsoid.location), quantile)
    )


def _reweighted(cloud: Cloud, ellipsoid: Ellipsoid, allow_for_outliers: bool) -> tuple[Ellipsoid, Array]:
    for _ in range(2):
        kept = ellipsoid.within()
        quantile = min(0.5 * TOLERANCE_SHARE / float(kept.mean()), 0.995) if allow_for_outliers else 0.5
        ellipsoid = _calibrated(cloud.ellipsoid(kept), quantile)
    return ellipsoid, kept


def rmvn_set(cloud: Cloud) -> Array:
    """Return the rows that the RMVN estimate is the scaled mean and covariance of."""
    return _reweighted(cloud, _calibrated(_fch(cloud).ellipsoid), True)[1]


def _estimate(
    attract: Callable[[Cloud], Attractor], reweight: str | None, cloud: Cloud, *unused: object
) -> ScatterEstimate:
    attractor = attract(cloud)
    raw = _calibrated(attractor.ellipsoid)
    robust = _reweighted(cloud, raw, reweight == "mvn")[0] if reweight else raw
    trials = Trials(winner=attractor.name)
    return ScatterEstimate(raw, robust, trials, attractor.ellipsoid.log_determinant, 2, attractor.notes)


def covmb2(cloud: Cloud, *unused: object) -> ScatterEstimate:
    """Return the mean and covariance of the rows near a concentrated median. Nothing is inverted."""
    centre = np.median(cloud.points, axis=1)
    for _ in range(_COVMB2_STEPS):
        distances = _euclidean(cloud, cloud.points, centre)
        centre = np.median(cloud.points[:, distances <= np.median(distances)], axis=1)
    distances = _euclidean(cloud, cloud.points, centre)
    unit = float(cloud.units.scales.max())
    middle = np.median(distances)
    cutoff = float(middle + _COVMB2_DEVIATIONS * np.median(np.abs(distances - middle)))
    ellipsoid = Ellipsoid(*cloud.moments(distances <= cutoff), distances**2, math.nan)
    notes = ("Robust distances are Euclidean, in the units of the data.",)
    return ScatterEstimate(
        ellipsoid,
        ellipsoid,
        Trials(),
        notes=notes,
        euclidean=(distances * unit, cutoff * unit),
        centre=centre,
    )


def covmb2_set(cloud: Cloud) -> Array:
    """Return the rows that the covmb2 estimate is the mean and covariance of."""
    euclidean = covmb2(cloud).euclidean
    assert euclidean is not None
    return euclidean[0] <= euclidean[1]


dgk = functools.partial(_estimate, _dgk, None)
mb = functools.partial(_estimate, _mb, None)
mba = functools.partial(_estimate, _mba, None)
fch = functools.partial(_estimate, _fch, None)
rfch = functools.partial(_estimate, _fch, "plain")
rmvn = functools.partial(_estimate, _fch, "mvn")
rmb = functools.partial(_estimate, _mb, "mvn")  # As RMVN is, by his section 7.2.5.
rmba = functools.partial(_estimate, _mba, "plain")

"""Find the spherical LMS location (Rousseeuw 1984, equation 4.3), the centre of the smallest ball around h rows."""

import math

import numpy as np

from ...core.numerics.constants import TOLERANCE_SHARE
from ...core.plans import SearchPlan
from ...dataset import Array
from ...documents.search import Trials
from ...search.engine.runner import Runner
from .ellipsoid import Cloud, Ellipsoid, ScatterEstimate, chi_squared

_WORK = 3e7
_STARTS = (10, 1000)
_FINALISTS = (2, 40)
_MOST_STEPS = 100
_NOTE = "Robust distances are Euclidean, in the units of the data. The ball is the smallest of many local minima."


def _squares(points: Array, centre: Array) -> Array:
    deviations = points - centre[:, None]
    return np.asarray(np.einsum("ij,ij->j", deviations, deviations))


def enclosing_centre(points: Array, start: Array) -> Array:
    """Return the centre of the smallest ball around all the points.

    Only those near its surface enter the quadratic programme.
    """
    from scipy.optimize import minimize

    q = len(points)
    unit = math.sqrt(_squares(points, start).max()) or 1.0
    points = (points - start[:, None]) / unit
    centre = np.zeros(q)
    active = np.zeros(points.shape[1], bool)
    while not active.all():
        squares = _squares(points, centre)
        farthest = np.argsort(-squares, kind="stable")[: 4 * q + 4]
        if active.any() and squares.max() <= squares[active].max() * (1 + 1e-12):
            break
        active[farthest] = True
        rim = np.column_stack([2 * points[:, active].T, np.ones(active.sum())])
        floors = _squares(points[:, active], np.zeros(q))
        constraint = {"type": "ineq", "fun": lambda z, a=rim, b=floors: a @ z - b, "jac": lambda z, a=rim: a}
        centre = minimize(
            lambda z: (z[:q] @ z[:q] + z[q], np.append(2 * z[:q], 1.0)),  # The squared radius.
            np.append(np.zeros(q), 1.0),
            jac=True,
            method="SLSQP",
            constraints=constraint,
            options={"ftol": 1e-14, "maxiter": 300},
        ).x[:q]
    return np.asarray(start + unit * centre)


def _radius(points: Array, centre: Array, h: int) -> float:
    return math.sqrt(np.partition(_squares(points, centre), h - 1)[h - 1])


def _concentrated(points: Array, centre: Array, h: int) -> tuple[float, Array]:
    """Shrink a ball by steps, each of which encloses the h nearest rows.

    When that gains nothing, the next row is tried for each on the surface.
    """
    radius = _radius(points, centre, h)
    exchanges = min(len(points) + 1, h) if h < points.shape[1] <= 2000 else 0
    for _ in range(_MOST_STEPS):
        order = np.argsort(_squares(points, centre), kind="stable")
        for rows in (order[:h], *(np.delete(order[: h + 1], h - 1 - k) for k in range(exchanges))):
            trial = enclosing_centre(points[:, rows], centre)
            if (smaller := _radius(points, trial, h)) < radius * (1 - 1e-9):
                centre = trial
                radius = smaller
                break
        else:
            break
    return radius, centre


def spherical(cloud: Cloud, plan: SearchPlan, runner: Runner) -> ScatterEstimate:
    """Find the smallest ball that holds h rows.

    The starts are the median and evenly spaced rows, each moved once to the mean of its nearest rows.
    """
    n = cloud.n
    h = cloud.h
    unit = float(cloud.units.scales.max())
    shares = cloud.units.scales / unit
    points = cloud.points * shares[:, None]
    count = int(np.clip(_WORK / n / cloud.q, *_STARTS))
    starts = [np.median(points, axis=1), *points[:, :: -(-n // count)].T]
    starts += [points[:, np.argpartition(_squares(points, start), h - 1)[:h]].mean(axis=1) for start in starts]
    radii = np.array([_radius(points, start, h) for start in starts])
    found = []
    finalists = np.unique(radii, return_index=True)[1][: int(np.clip(count / 8 / cloud.q, *_FINALISTS))]
    for k in runner.in_time(finalists.tolist()):
        found.append(_concentrated(points, starts[k], h))
    radius, centre = min(found, key=lambda ball: ball[0])
    variance = radius**2 / chi_squared(cloud.q, min(h, n - 0.5) / n)
    squares = _squares(points, centre)
    ball = Ellipsoid(centre / shares, np.diag(variance / shares**2), squares, math.nan)
    distances = np.sqrt(squares) * unit, math.sqrt(variance * chi_squared(cloud.q, TOLERANCE_SHARE)) * unit
    log_radius = math.log(radius * unit) if radius else -math.inf
    return ScatterEstimate(ball, ball, Trials(), log_radius, 0, (_NOTE,), distances, ball.location)

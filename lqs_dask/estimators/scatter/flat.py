"""Find exact fits in a covariance problem, in which h or more rows lie on one hyperplane."""

from dataclasses import dataclass

import numpy as np

from ...core.numerics.linear import first_dependence, on_planes, rows_of
from ...dataset import Array
from ...search.kernels.subsets.draws import drawn_subsets
from ...search.spaces.target import Target
from .ellipsoid import Cloud

_PROBED_ROWS = 200  # A drawn plane is first tried on so many rows.
_MOST_WORK = 2e8  # This budget, in arithmetic operations, limits the planes that are drawn.


@dataclass(frozen=True)
class Plane:
    """A plane has the weights of ``[1, X]`` that vanish on it, and a mask of its rows."""

    weights: Array  # Of [1, X]; they give zero on the plane.
    rows: Array  # A mask.


def plane_through(cloud: Cloud, rows: Array) -> Plane | None:
    """Return the hyperplane that holds these rows, if there is one and it holds h rows in all."""
    weights = first_dependence(rows_of(cloud.columns, rows), cloud.units.zero)
    if weights is None:
        return None
    on = on_planes(weights, cloud.columns, cloud.units.zero)
    on[rows] = True
    return Plane(weights, on) if np.count_nonzero(on) >= cloud.h else None


def constant_plane(cloud: Cloud) -> Plane | None:
    """Return a plane that holds all rows, or one on which a single column is constant."""
    masks = [np.ones(cloud.n, bool), *(mask for mask in cloud.points == 0 if np.count_nonzero(mask) >= cloud.h)]
    return next(filter(None, (plane_through(cloud, mask) for mask in masks)), None)


def facet_plane(cloud: Cloud, target: Target) -> Plane | None:
    """Look for an exact fit among the facets of random simplices.

    The ellipsoid search cannot see one, as subsets within the plane are singular. A simplex has a
    facet in it with a chance of about (q + 1) / 2**(q + 1) or more, so a miss is below 1e-8 up to
    q = 10. Beyond that the number of simplices is held down by their cost.
    """
    m = cloud.q + 1
    count = int(min(24 * 2.0 ** min(m, 60) / m, _MOST_WORK / (m * m * (m + _PROBED_ROWS)) + 1))
    simplices = cloud.columns[:, drawn_subsets(target.sampled_space(0), 0, count)].transpose(1, 0, 2)
    simplices = simplices[np.linalg.slogdet(simplices).sign != 0]
    facets = np.linalg.inv(simplices).reshape(-1, m)
    facets[np.abs(facets) < 1e-12 * np.abs(facets).max(axis=1, keepdims=True)] = 0.0
    probe = cloud.columns[:, np.random.default_rng(0).permutation(cloud.n)[:_PROBED_ROWS]]
    share = on_planes(facets, probe, cloud.units.zero).mean(axis=1)
    enough = cloud.h / cloud.n * (0.999 if cloud.n <= _PROBED_ROWS else 0.6)
    for k in np.argsort(-share, kind="stable")[:20]:
        if share[k] >= enough and (
            plane := plane_through(cloud, on_planes(facets[k], cloud.columns, cloud.units.zero))
        ):
            return plane
    return None

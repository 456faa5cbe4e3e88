"""The whole covariance analysis: estimate, measure distances and flag rows."""

import dataclasses
import math

import numpy as np

from ..dataset import Array, Dataset
from ..engine.runner import Runner
from ..errors import InputError
from ..numerics.coverage import check_rows, coverage, coverage_warnings
from ..numerics.standardise import standardise, with_ones
from ..options import Options
from ..results.common import SearchRecord, Values, finite, matrix, vector
from ..results.covariance import CovarianceResult, Hyperplane, LocationScatter
from ..results.observations import Observations
from ..searches.target import sampling_warnings
from .ellipsoid import Cloud, Ellipsoid, Estimate, Flat, chi_squared
from .flat import Plane, constant_plane, plane_through
from .practical import ESTIMATORS, covmb2, half
from .subset_methods import mcd, mve


def make_cloud(data: Dataset, options: Options) -> Cloud:
    q = 1 if options.method == "covmb2" else len(data.names)  # It allows more columns than rows.
    check_rows(data.n, q, "column", len(data.dropped))
    h = coverage(data.n, q, options.h)
    units = standardise(list(data.columns), data.names, data.rows, centre=True)
    return Cloud(units, with_ones(units.columns), data.rows, h)


def _exact_fit(cloud: Cloud, plane: Plane) -> Estimate:
    within = cloud.ellipsoid(plane.rows, allow_flat=True)
    flat = dataclasses.replace(within, squared_distances=np.where(plane.rows, within.squared_distances, np.inf))
    return Estimate(flat, flat, SearchRecord("direct", 0, 0, None, optimal=True), -math.inf)


def _estimate(cloud: Cloud, options: Options, runner: Runner, stage: str) -> tuple[Estimate, Plane | None]:
    method = options.method
    if method == "covmb2":
        return covmb2(cloud), None
    plane = constant_plane(cloud)
    if plane is None:
        try:
            if method in ESTIMATORS:
                return ESTIMATORS[method](cloud), None
            return (mve if method == "mve" else mcd)(cloud, options, runner, stage), None
        except Flat as flat:
            plane = plane_through(cloud, flat.rows)
        if plane is None:
            other = "mve" if method == "mcd" else "mcd"
            raise InputError(f"the central rows lie on one hyperplane, so {method} is singular; try {other} or covmb2")
    return _exact_fit(cloud, plane), plane


def _classical(cloud: Cloud) -> Ellipsoid:
    rows = np.ones(cloud.n, bool)
    if cloud.n > cloud.q + 1:
        return cloud.ellipsoid(rows, allow_flat=True)
    return Ellipsoid(*cloud.moments(rows), np.full(cloud.n, np.nan), math.nan)


def _in_user_units(cloud: Cloud, ellipsoid: Ellipsoid) -> LocationScatter:
    scales = cloud.units.scales
    with np.errstate(over="ignore"):
        scatter = ellipsoid.scatter * scales * scales[:, None]
    return LocationScatter(vector(cloud.units.centres + ellipsoid.location * scales), matrix(scatter))


def _hyperplane(cloud: Cloud, names: tuple[str, ...], plane: Plane) -> Hyperplane:
    normal = plane.weights[1:] / cloud.units.scales
    length = float(np.hypot.reduce(normal, initial=0.0))
    offset = (normal @ cloud.units.centres - plane.weights[0]) / length
    return Hyperplane(Values.of(names, normal / length + 0.0), float(offset), tuple(cloud.rows[~plane.rows].tolist()))


def _log_objective(cloud: Cloud, estimate: Estimate) -> float:
    if estimate.log_objective is None:
        return math.nan
    return estimate.log_objective + estimate.objective_power * float(np.log(cloud.units.scales).sum())


def analyse_covariance(data: Dataset, options: Options, runner: Runner, stage: str = "search") -> CovarianceResult:
    cloud = make_cloud(data, options)
    estimate, plane = _estimate(cloud, options, runner, stage)
    classical, n = _classical(cloud), cloud.n
    mahalanobis = np.sqrt(estimate.robust.squared_distances), math.sqrt(chi_squared(cloud.q, 0.975))
    distances, cutoff = estimate.euclidean or mahalanobis
    columns: dict[str, Array | None] = {
        "robust_distance": distances,
        "mahalanobis_distance": np.sqrt(classical.squared_distances),
        "weight": (plane.rows if plane else distances <= cutoff).astype(np.int64),
        **dict(zip(("first_column", "second_column"), data.columns, strict=False)),
    }
    h, spanned = cloud.h if options.method in ("mve", "mcd") else half(n), 0 if estimate.euclidean else cloud.q
    log_objective = _log_objective(cloud, estimate)
    return CovarianceResult(
        method=options.method,
        n=n,
        p=cloud.q,
        h=h,
        breakdown=None if options.method == "dgk" else max(min(h - spanned, n - h + 1), 1) / n,
        dropped_rows=data.dropped,
        search=estimate.record,
        notes=(*data.notes, *estimate.notes),
        warnings=(
            *coverage_warnings(n, spanned, cloud.h, "column"),
            *sampling_warnings(estimate.record, "the estimate"),
        ),
        observations=Observations.of(data.rows, data.labels, columns),
        columns=data.names,
        objective=math.exp(log_objective) if log_objective < 709 else None,
        log_objective=finite(log_objective),
        cutoff=cutoff,
        exact_fit=plane is not None,
        hyperplane=_hyperplane(cloud, data.names, plane) if plane else None,
        raw=_in_user_units(cloud, estimate.raw),
        robust=_in_user_units(cloud, estimate.robust),
        classical=_in_user_units(cloud, classical),
    )

"""Estimate a robust location and scatter by the chosen method, and measure every row's distance."""

import dataclasses
import math

import numpy as np

from ...core.methods import METHODS, Method, load
from ...core.numerics.constants import TOLERANCE_SHARE
from ...core.numerics.coverage import check_rows, coverage, coverage_warnings
from ...core.numerics.standardise import standardise, with_ones
from ...core.plans import SearchPlan
from ...dataset import Array, Dataset
from ...documents.covariance import PLOTTED_COLUMNS, CovarianceDocument, Hyperplane
from ...documents.observations import Observations
from ...documents.plain import Values, finite, vector
from ...documents.search import Proof, Refinement, Trials, search_record
from ...errors import InputError
from ...search.engine.runner import Runner
from ...search.spaces.target import sampling_warnings
from .ellipsoid import Cloud, Ellipsoid, Flat, ScatterEstimate, chi_squared
from .flat import Plane, constant_plane, plane_through
from .practical import half
from .span import Span


def make_cloud(data: Dataset, method: Method, h: int | float | None = None) -> Cloud:
    """Check and standardise the data."""
    q = 1 if method.wide else len(data.names)
    check_rows(data.n, q, "column", len(data.dropped))
    covered = coverage(data.n, q, h)
    units = standardise(data, range(len(data.names)), with_response=False)
    return Cloud(units, with_ones(units.columns), data.rows, covered, data.given(with_response=False))


def _estimate(cloud: Cloud, method: Method, plan: SearchPlan, runner: Runner) -> tuple[ScatterEstimate, Plane | None]:
    """Return the estimate, and the hyperplane that holds h rows if there is one. That plane is then the estimate."""
    if method.euclidean or (plane := constant_plane(cloud)) is None:
        try:
            return load(method.estimator)(cloud, plan, runner), None
        except Flat as flat:
            plane = plane_through(cloud, flat.rows)
    if plane is None:
        other = [each.name for each in METHODS["covariance"] if each.searched and each != method][-1]
        raise InputError(f"the central rows lie on one hyperplane, so {method.name} is singular; try {other} or covmb2")
    within = cloud.ellipsoid(plane.rows, allow_flat=True)
    exact = dataclasses.replace(within, squared_distances=np.where(plane.rows, within.squared_distances, np.inf))
    return ScatterEstimate(exact, exact, Trials(), -math.inf, proof=Proof(gap=0.0)), plane


def _classical(cloud: Cloud) -> Ellipsoid:
    rows = np.ones(cloud.n, bool)
    if cloud.n > cloud.q + 1:
        return cloud.ellipsoid(rows, allow_flat=True)
    return Ellipsoid(*cloud.moments(rows), np.full(cloud.n, np.nan), math.nan)


def _hyperplane(cloud: Cloud, names: tuple[str, ...], plane: Plane) -> Hyperplane:
    normal = plane.weights[1:] / cloud.units.scales
    length = float(np.hypot.reduce(normal, initial=0.0))
    offset = (normal @ cloud.units.centres - plane.weights[0]) / length
    return Hyperplane(Values.of(names, normal / length + 0.0), float(offset), tuple(cloud.rows[~plane.rows].tolist()))


def _log_objective(cloud: Cloud, estimate: ScatterEstimate) -> float:
    if estimate.log_objective is None:
        return math.nan
    return estimate.log_objective + estimate.objective_power * float(np.log(cloud.units.scales).sum())


def estimate_in_span(
    data: Dataset, whole: Cloud, span: Span, method: Method, plan: SearchPlan, runner: Runner
) -> CovarianceDocument:
    """Estimate in the columns of the span, and report on all of them."""
    cloud = dataclasses.replace(whole.of_columns(span.used), h=plan.sizes.h)
    n = whole.n
    estimate, plane = _estimate(cloud, method, plan, runner)
    classical = _classical(cloud)
    mahalanobis = np.sqrt(estimate.robust.squared_distances), math.sqrt(chi_squared(cloud.q, TOLERANCE_SHARE))
    distances, cutoff = estimate.euclidean or mahalanobis
    kept = plane.rows if plane else distances <= cutoff
    columns: dict[str, Array | None] = {
        "robust_distance": distances,
        "mahalanobis_distance": np.sqrt(classical.squared_distances),
        "weight": kept.astype(np.int64),
        **dict(zip(PLOTTED_COLUMNS, data.columns, strict=False)),
        **estimate.columns,
    }
    raw, robust = ((ellipsoid.location, ellipsoid.scatter) for ellipsoid in (estimate.raw, estimate.robust))
    ordinary = classical.location, classical.scatter
    if span.set_aside:
        raw, robust = (span.widened(whole, *moments, kept) for moments in (raw, robust))
        ordinary = whole.moments(np.ones(n, bool))
        plane = span.widened_plane(whole, plane) if plane else plane_through(whole, np.ones(n, bool))
    h = cloud.h if method.takes_h else half(n)
    spanned = 0 if method.euclidean else cloud.q
    log_objective = _log_objective(cloud, estimate)
    objective = math.exp(log_objective) if log_objective < 709 else None
    proof = estimate.proof
    if objective is not None and proof.gap is not None:
        proof = dataclasses.replace(proof, lower_bound=objective * (1 - proof.gap))
    record = search_record(estimate.trials, Refinement(), proof)
    return CovarianceDocument(
        method=method.name,
        n=n,
        p=whole.q,
        h=h,
        breakdown=max(min(h - spanned, n - h + 1), 1) / n if method.proved_breakdown else None,
        dropped_rows=data.dropped,
        search=record,
        notes=(*data.notes, *estimate.notes),
        read_as=data.read_as,
        warnings=(
            *coverage_warnings(n, spanned, cloud.h, "column"),
            *sampling_warnings(record, "the estimate"),
        ),
        observations=Observations.of(data.rows, data.labels, columns),
        columns=data.names,
        objective=objective,
        log_objective=finite(log_objective),
        cutoff=cutoff,
        exact_fit=plane is not None,
        hyperplane=_hyperplane(whole, data.names, plane) if plane else None,
        raw=whole.in_user_units(*raw),
        robust=whole.in_user_units(*robust),
        classical=whole.in_user_units(*ordinary),
        centre=None if estimate.centre is None else vector(cloud.units.centres + estimate.centre * cloud.units.scales),
    )


def estimate_covariance(data: Dataset, method: Method, plan: SearchPlan, runner: Runner) -> CovarianceDocument:
    """Return the robust covariance in every column, with no verdict on the rows."""
    cloud = make_cloud(data, method)
    plan = dataclasses.replace(plan, sizes=dataclasses.replace(plan.sizes, h=cloud.h))
    return estimate_in_span(data, cloud, Span.of_all(cloud), method, plan, runner)

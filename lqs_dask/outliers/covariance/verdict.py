"""Judge a covariance's rows, and find the mean and covariance of those that are not outliers."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import scipy.special

from ...core.numerics import ties
from ...core.numerics.coverage import default_coverage
from ...core.numerics.linear import rows_of
from ...core.numerics.ordering import thinned
from ...core.options import Options
from ...dataset import Array, Dataset
from ...documents.covariance import CovarianceDocument
from ...documents.plain import Values
from ...documents.shape import CovarianceShape, Limits
from ...errors import listing
from ...estimators.scatter.ellipsoid import Cloud
from ...estimators.scatter.span import Span
from ..cautions import sentences as cautions
from ..cautions.levels import level_cautions
from ..cautions.normality import CHECKED_ROWS, FEWEST_CHECKED_ROWS, has_heavy_tails, is_skewed
from ..forward.scatter import Scatter
from ..forward.search import search_one_table
from ..learning.learned import Learned
from ..model.distances import as_one_column
from ..model.expectations import limit_over
from ..model.verdicts import with_verdict
from ..new_rows import covariance_verdicts, shaped_tests
from .shape import covariance_shape


def _least_spreads(cloud: Cloud, columns: Array, names: list[str]) -> tuple[Array, list[str]]:
    """Return the spread that rounding or a tie may hide in each column, and what to say of the ties."""
    spreads = np.zeros(cloud.q)
    said = []
    for k, values in enumerate(cloud.points):
        ordered = np.sort(values)
        spreads[k] = ties.grid_step(values, cloud.units.zero, ordered) / 2
        tie = ties.commonest(values, cloud.units.zero, ordered)
        if tie is not None and 3 * tie.count > cloud.n:
            decimal = ties.last_decimal(columns[k]) / cloud.units.scales[k]
            untied = ties.untied_spread(values[~tie.rows] - values[tie.rows][0], cloud.n, decimal)
            spreads[k] = max(spreads[k], untied)
            if 2 * tie.count > cloud.n:
                said.append(cautions.tied_column(names[k], float(columns[k][tie.rows][0]), tie.count, cloud.n))
    return spreads, said[:3]


def _normality(cloud: Cloud, names: list[str], kept: Array) -> list[str]:
    sample = rows_of(cloud.points, thinned(kept, CHECKED_ROWS))
    if sample.shape[1] < FEWEST_CHECKED_ROWS:
        return []
    sample -= sample.mean(axis=1, keepdims=True)
    heavy, skewed = (-float(scipy.special.ndtri(level / cloud.q)) for level in (0.002 if kept.all() else 0.02, 0.0005))
    odd = [
        name
        for name, deviations in zip(names, sample, strict=True)
        if deviations.any() and (is_skewed(deviations, skewed) or has_heavy_tails(deviations, heavy))
    ]
    outcome = "The p-values may be off" if kept.all() else "The outliers may be the model's fault"
    return (
        [f"the data are not normal: they are skewed or have heavy tails in {listing(odd, 4)}. {outcome}"] if odd else []
    )


class _Verdict(NamedTuple):
    kept: Array
    p_values: Array
    sizes: Array
    limits: Limits
    cautions: list[str]
    shape: CovarianceShape | None = None


def _plain(result: CovarianceDocument, cloud: Cloud, names: list[str], points: Array, false_alarm: float) -> _Verdict:
    table = result.observations
    spreads, said = _least_spreads(cloud, points, names)
    model = Scatter(cloud.columns, spreads, cloud.units.zero, cloud.sums)
    h = max(result.h, default_coverage(cloud.n, cloud.q))
    verdict = search_one_table(model, table["robust_distance"], h, false_alarm)
    kept = verdict.kept
    tests = dataclasses.replace(model, least_spreads=np.zeros(cloud.q)).test(kept)
    said = said or _normality(cloud, names, kept) + cautions.many_suspects(kept & (table["weight"] == 0), cloud.q)
    said += cautions.captured(result.method, ~kept & (table["weight"] == 1), verdict.hidden)
    p_values = tests.p_values()
    limit = limit_over(model.test(kept).p_values(~kept) if spreads.any() else p_values[~kept], false_alarm, cloud.n)
    limits = Limits(limit, tuple((spreads * cloud.units.scales).tolist()))
    sizes = np.where(np.isinf(tests.statistics), 1e300 + 1e290 * table["mahalanobis_distance"], tests.statistics)
    return _Verdict(kept, p_values, sizes, limits, said)


def _shaped(result: CovarianceDocument, learned: Learned[CovarianceShape], points: Array) -> _Verdict:
    p_values, sizes = shaped_tests(learned.shape, points)
    kept = ~(p_values < learned.p_value)
    said = cautions.fenced(
        learned.shape.fences, dict(zip(learned.shape.columns, points, strict=True)), result.observations["row"]
    )
    if result.hyperplane and result.hyperplane.rows_off:
        said.append(cautions.FLAT_BY_TIES)
    said += cautions.without_gap(as_one_column(sizes, len(points)), kept, p_values)
    return _Verdict(kept, p_values, sizes, Limits(learned.p_value), said, learned.shape)


def judge_covariance(
    result: CovarianceDocument, data: Dataset, whole: Cloud, span: Span, options: Options, sheared: bool = False
) -> CovarianceDocument:
    """Give a covariance its verdict. That needs only what a result stores, so one from a checkpoint can have it too.

    Sheared columns, and those with more digits than floats hold, keep the plain model.
    """
    n = whole.n
    used = span.used
    untested = np.full(whole.n, math.nan)
    verdict = _Verdict(np.ones(n, bool), untested, result.observations["robust_distance"], Limits(0.0), [])
    if used:
        cloud = whole.of_columns(used)
        names = [data.names[k] for k in used]
        points = data.columns[used]
        verdict = _plain(result, cloud, names, points, options.false_alarm)
        learns = options.errors == "auto" and not (sheared or data.remainders)
        if learns and (learned := covariance_shape(cloud, names, points, verdict.kept, options.false_alarm)):
            shaped = _shaped(result, learned, points)
            verdict = shaped if 2 * np.count_nonzero(shaped.kept) > n else verdict
        if options.errors == "auto":
            verdict.cautions.extend(level_cautions(data, ~verdict.kept, result.observations))
    result = dataclasses.replace(
        with_verdict(result, verdict.kept, verdict.p_values, verdict.sizes, verdict.cautions),
        false_alarm=options.false_alarm,
        errors=options.errors,
        limits=verdict.limits,
        shape=verdict.shape,
        cleaned=whole.in_user_units(*whole.moments(verdict.kept)),
        set_aside=Values(span.set_aside),
        notes=tuple(dict.fromkeys((*result.notes, *span.notes))),
    )
    if (verdict.p_values[verdict.kept] < verdict.limits.p_value).any():
        scores = covariance_verdicts(result, data.columns, n)
        past = scores["p_value"][verdict.kept & (scores["verdict"] == "outlier")]
        result = dataclasses.replace(result, limits=dataclasses.replace(verdict.limits, kept=tuple(past.tolist())))
    return result
